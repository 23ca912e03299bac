//! The continuous market (pregón): MO 3 to 21.

mod crossed;
mod divisibility;
mod incoming;

pub(crate) use divisibility::{Steps, gcd};
pub(crate) use incoming::Stop;
