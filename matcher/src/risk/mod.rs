//! Controls that the rulebooks do not ask for and trading firms do. Apart from the venue's own limit
//! on an order's value, none applies until someone turns it on.

pub(crate) mod cancels;
mod largest_value;
mod limits;
mod searches;

pub(crate) use largest_value::{check_value, fits_at};
pub(crate) use limits::{FastLimits, check_limits, check_resting_limits, set_limits};
pub(crate) use searches::{LONG_SEARCH, allow_search};
