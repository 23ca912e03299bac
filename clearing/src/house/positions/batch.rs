//! The unit of settlement: one chamber on one day.

use crate::house::at::At;
use crate::house::chambers;
use crate::house::parameters::Settings;
use rueda_protocol::venue::clearing::house::Chamber;
use rueda_protocol::{Date, Timestamp};
use serde::{Deserialize, Serialize};
use std::fmt;

/// The trades that settle together at one cut-off.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Batch {
    pub date: Date,
    pub chamber: Chamber,
    /// In the bilateral register, where each trade settles alone, the trade's id. Zero in other chambers.
    #[serde(rename = "lot")]
    pub trade: u64,
}

impl Batch {
    /// Sorts before every other batch.
    pub(super) const FIRST: Self = Self { date: Date(0), chamber: Chamber::Ph, trade: 0 };

    /// When the batch settles. If its date has become a holiday, that is on the next business day.
    pub fn cut_off(self, at: At, parameters: &Settings) -> Timestamp {
        at.instant(at.business_day_after(self.date.plus_days(-1), 1), chambers::cut_off_time(self.chamber, parameters))
    }
}

impl fmt::Display for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.chamber, self.date)
    }
}
