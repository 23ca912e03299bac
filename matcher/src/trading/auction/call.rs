//! The call, in which an auction collects orders: what it takes, when it freezes and what it shows.

use super::closing::check_closing_minimum;
use super::uncross::indicative;
use crate::book::{BookId, Order};
use crate::day::{Timer, Timers, phases, seconds};
use crate::market::Market;
use crate::reference::Settings;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{Phase, RejectReason, TimeInForce};
use rueda_protocol::{SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// Finding the indicative price walks every crossed order, so it is published at most this often.
const INDICATIVE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Call {
    ends: Timestamp,
    frozen: bool,
    next_indicative: Timestamp,
}

impl Call {
    /// Starts the call of an opening, closing or volatility auction, and sets its timers.
    pub fn open(market: &mut Market, security: SecurityId, phase: Phase) -> Self {
        let rules = market.rules();
        let (ends, window) = match phase {
            Phase::OPENING => (market.day.times().continuous, rules.opening_freeze_seconds),
            Phase::CLOSING => (market.day.times().end, rules.closing_freeze_seconds),
            _ => (market.now + seconds(rules.volatility_auction_seconds), rules.volatility_freeze_seconds),
        };
        market.timers.set(freeze_moment(&market.settings, security, ends, window), Timer::Freeze(security));
        if phase == Phase::VOLATILITY {
            market.timers.set(ends, Timer::VolatilityEnd(security));
        }
        Self { ends, frozen: false, next_indicative: market.now }
    }

    pub fn clear_timers(timers: &mut Timers, security: SecurityId) {
        for timer in [Timer::Freeze(security), Timer::Indicative(security), Timer::VolatilityEnd(security)] {
            timers.clear(timer);
        }
    }

    pub fn ends(self) -> Timestamp {
        self.ends
    }

    pub fn is_frozen(self) -> bool {
        self.frozen
    }

    pub fn schedule_indicative(self, security: SecurityId, now: Timestamp, timers: &mut Timers) {
        if !timers.is_set(Timer::Indicative(security)) {
            timers.set(self.next_indicative.max(now), Timer::Indicative(security));
        }
    }
}

/// MO 67: an auction freezes at a random moment in its last part.
fn freeze_moment(settings: &Settings, security: SecurityId, ends: Timestamp, window_seconds: u32) -> Timestamp {
    let draw = settings.draw(&[b"freeze", &security.get().to_le_bytes(), &ends.get().to_le_bytes()]);
    ends - Duration::from_millis(draw.checked_rem(u64::from(window_seconds) * 1000).unwrap_or(0))
}

pub(crate) fn freeze(market: &mut Market, security: SecurityId) {
    if let Some(call) = &mut market.listings[security].call {
        call.frozen = true;
        phases::announce_phase(market, security);
    }
}

/// MO 67: nothing is entered or cancelled after the freeze. Only the CN book takes part, so no other book freezes.
pub(crate) fn is_frozen(market: &Market, order: &Order) -> bool {
    market.listings[order.security].call.is_some_and(Call::is_frozen) && order.is_main_cn()
}

/// MO 67: an auction takes only CN orders. Ruling: and only those that are divisible and rest.
#[cold]
pub(crate) fn check_terms(market: &Market, order: &Order, time_in_force: TimeInForce, is_amendment: bool) -> Verdict {
    let listing = &market.listings[order.security];
    let takes_part = order.is_main_cn() && order.is_divisible() && time_in_force.rests();
    require(takes_part, RejectReason::NOT_ALLOWED_IN_AUCTION)?;
    let at_close = order.book == BookId::AT_CLOSE;
    // MO 70: an at-close order may be amended to the very end.
    require(!is_frozen(market, order) || (at_close && is_amendment), RejectReason::AUCTION_FROZEN)?;
    if at_close {
        require(listing.phase == Phase::CLOSING, RejectReason::AT_CLOSE_OUTSIDE_CLOSING)?;
    } else {
        listing.check_price(order.price, order.leaves + order.filled)?;
    }
    if listing.phase == Phase::CLOSING { check_closing_minimum(market, order) } else { Ok(()) }
}

pub(crate) fn publish_indicative(market: &mut Market, security: SecurityId) {
    if let Some(call) = &mut market.listings[security].call {
        call.next_indicative = market.now + INDICATIVE_INTERVAL;
        market.output.emit(indicative(market, security));
    }
}
