//! The continuous market (pregón): MO 3 to 21.

mod crossed;
mod divisibility;
mod incoming;
mod sieve;

pub(crate) use divisibility::{Steps, gcd};
pub(crate) use incoming::Stop;
pub(crate) use sieve::Sieves;
