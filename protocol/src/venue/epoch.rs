//! Epochs keep a venue that has lost the end of its journal from giving out the same ids twice.

use serde::{Deserialize, Serialize};

/// The part of a venue's life since it was last restored or salvaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Epoch {
    /// The record that began it.
    pub sequence: u64,
    /// Ids of 64 bits go on from here. It is about the microseconds from the start of 2026 to the restore.
    pub number: u64,
}

impl Epoch {
    /// Where ids of 32 bits go on from: the number in seconds. Those ids are given out far less often than that.
    pub fn short_number(self) -> u32 {
        (self.number / 1_000_000).min((u32::MAX / 2).into()) as u32
    }
}
