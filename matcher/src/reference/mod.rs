//! Reference data: the venue's settings, its instruments, its members and the daily rates.

mod alarms;
mod divisibility;
mod holds;
pub(crate) mod instruments;
mod listing;
pub(crate) mod members;
mod presence;
mod rates;
mod settings;
mod tick_divisor;
pub mod valuation;

pub(crate) use alarms::{Alarms, review_alarms, set_peer_alarms};
pub(crate) use divisibility::{QuantitySteps, Size};
pub(crate) use holds::Holds;
pub(crate) use listing::{Listing, Listings};
pub(crate) use members::{Member, Members};
pub(crate) use rates::Rates;
pub(crate) use settings::Settings;
