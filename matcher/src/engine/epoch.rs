//! After a restore or a salvage, ids leap past any that the lost records can have given out.

use super::Engine;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::planted::Bug;
use rueda_protocol::{RemateId, Timestamp};

/// 2026-01-01T00:00:00Z. Microseconds since then outrun any venue's ids, and fit a double's 53 bits for centuries.
const ORIGIN: Timestamp = Timestamp(1_767_225_600_000_000_000);
/// The least leap, which is more than the lost records can have used up.
const LEAST_LEAP: u64 = 1_000_000_000;

impl Engine {
    /// Begins an epoch, unless one has begun since the journal was cut after record `cut_after`, and returns it. `wall`
    /// makes the ids differ when one backup is restored twice.
    ///
    /// Call it before anything else is journaled. It fires no timer and publishes no market data. A venue that has
    /// lost every record must be founded again first.
    pub fn begin_epoch_after(&mut self, cut_after: u64, wall: Timestamp) -> Option<Epoch> {
        let has_begun = self.epoch.is_some_and(|epoch| epoch.sequence > cut_after);
        if has_begun || !self.journals_mishaps() || Bug::ReuseIdsAfterRestore.is_planted() {
            return None;
        }
        let counters = &self.market.counters;
        let highest = counters.orders.max(counters.trades).max(self.interconnect.last_number());
        self.execute_own(&Directive::BeginEpoch { number: epoch_number(highest, wall) });
        self.epoch
    }

    pub(super) fn begin_epoch(&mut self, number: u64) {
        let epoch = Epoch { sequence: self.sequence, number };
        let counters = &mut self.market.counters;
        counters.orders = counters.orders.max(number);
        counters.trades = counters.trades.max(number);
        self.interconnect.skip_numbers_through(number);
        self.off_book.remates.skip_ids_through(RemateId(epoch.short_number()));
        self.epoch = Some(epoch);
    }
}

fn epoch_number(highest: u64, wall: Timestamp) -> u64 {
    let least = highest + LEAST_LEAP;
    let by_clock = wall.since(ORIGIN).as_micros() as u64;
    // Where the clock gives too low a number, its last digits still tell one restore from another.
    if by_clock >= least { by_clock } else { least + wall.get() / 1000 % (10 * LEAST_LEAP) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn the_number_is_above_every_id_and_differs_between_restores_whatever_the_clock_shows() {
        let today = ORIGIN + Duration::from_secs(100 * 86_400);
        let todays_number = epoch_number(7, today);
        assert_eq!(todays_number, 8_640_000_000_000);
        for (highest, wall) in [(7, today), (todays_number, today), (7, Timestamp(0))] {
            let [first, second] = [0, 1].map(|later| epoch_number(highest, wall + Duration::from_secs(later)));
            assert!(first >= highest + LEAST_LEAP && second == first + 1_000_000);
        }
    }
}
