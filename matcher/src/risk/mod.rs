//! Controls that the rulebooks do not ask for and trading firms do. None applies until someone turns it on.

pub(crate) mod cancels;
mod limits;
mod searches;

pub(crate) use limits::{FastLimits, check_limits, check_resting_limits, set_limits};
pub(crate) use searches::{LONG_SEARCH, allow_search};
