//! The time in which an auction collects orders: what it takes, when it freezes and what it shows.

use crate::Engine;
use crate::book::{BookId, Order};
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use crate::timers::Timer;
use rueda_protocol::messages::{Phase, RejectReason, TimeInForce};
use rueda_protocol::{SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::time::Duration;

/// Finding the indicative price walks every crossed order, so it is published at most this often.
const INDICATIVE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Call {
    pub ends: Timestamp,
    pub frozen: bool,
    next_indicative: Timestamp,
}

impl Listing {
    /// MO 67: nothing is entered or cancelled after the freeze. The other books take no part, so they never freeze.
    pub(crate) fn is_frozen(&self, order: &Order) -> bool {
        self.call.is_some_and(|call| call.frozen) && order.is_main_cn()
    }
}

impl Engine {
    pub(crate) fn open_call(&mut self, security: SecurityId, phase: Phase) -> Call {
        let rules = &self.rules;
        let (ends, window) = match phase {
            Phase::OPENING => (self.day.times.continuous, rules.opening_freeze_seconds),
            Phase::CLOSING => (self.day.times.end, rules.closing_freeze_seconds),
            _ => (
                self.now + Duration::from_secs(rules.volatility_auction_seconds.into()),
                rules.volatility_freeze_seconds,
            ),
        };
        self.timers.set(self.freeze_moment(security, ends, window), Timer::Freeze(security));
        if phase == Phase::VOLATILITY {
            self.timers.set(ends, Timer::VolatilityEnd(security));
        }
        Call { ends, frozen: false, next_indicative: self.now }
    }

    pub(crate) fn clear_call_timers(&mut self, security: SecurityId) {
        for timer in [Timer::Freeze(security), Timer::Indicative(security), Timer::VolatilityEnd(security)] {
            self.timers.clear(timer);
        }
    }

    /// MO 67: a random moment in the auction's last part. It is drawn from the venue's secret seed, so nobody can guess
    /// it and the journal reproduces it.
    fn freeze_moment(&self, security: SecurityId, ends: Timestamp, window_seconds: u32) -> Timestamp {
        let hash = Sha256::new_with_prefix(self.seed.0).chain_update("freeze");
        let digest = hash.chain_update(security.get().to_le_bytes()).chain_update(ends.get().to_le_bytes()).finalize();
        let draw = u64::from_le_bytes(std::array::from_fn(|at| digest[at]));
        ends - Duration::from_millis(draw.checked_rem(u64::from(window_seconds) * 1000).unwrap_or(0))
    }

    pub(crate) fn freeze(&mut self, security: SecurityId) {
        if let Some(call) = &mut self.listings[security].call {
            call.frozen = true;
            self.announce_phase(security);
        }
    }

    /// MO 67: CN only. Ruling: and only divisible day orders.
    #[cold]
    pub(crate) fn check_call_terms(
        &self,
        listing: &Listing,
        order: &Order,
        time_in_force: TimeInForce,
        is_amendment: bool,
    ) -> Verdict {
        let takes_part = order.is_main_cn() && order.is_divisible() && time_in_force == TimeInForce::DAY;
        require(takes_part, RejectReason::NOT_ALLOWED_IN_AUCTION)?;
        let at_close = order.book == BookId::AT_CLOSE;
        // MO 70: an at-close order may be amended to the very end.
        require(!listing.is_frozen(order) || (at_close && is_amendment), RejectReason::AUCTION_FROZEN)?;
        if at_close {
            require(listing.phase == Phase::CLOSING, RejectReason::AT_CLOSE_OUTSIDE_CLOSING)?;
        } else {
            listing.check_price(order.price, order.leaves + order.filled)?;
        }
        if listing.phase == Phase::CLOSING { self.check_closing_minimum(listing, order) } else { Ok(()) }
    }

    /// Has the indicative price published soon, if the instrument is in a call.
    #[cold]
    pub(crate) fn call_changed(&mut self, security: SecurityId) {
        if let Some(call) = self.listings[security].call
            && !self.timers.is_set(Timer::Indicative(security))
        {
            self.timers.set(call.next_indicative.max(self.now), Timer::Indicative(security));
        }
    }

    pub(crate) fn publish_indicative(&mut self, security: SecurityId) {
        if let Some(call) = &mut self.listings[security].call {
            call.next_indicative = self.now + INDICATIVE_INTERVAL;
            self.output.emit(self.indicative(security));
        }
    }
}
