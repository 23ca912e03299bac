//! The trading day: its timetable, its stages and the roll to the next. The board sets the hours (MO 100).

use crate::Engine;
use crate::timers::Timer;
use jiff::civil::Time;
use rueda_protocol::messages::{CancelReason, ClosingPrice, Condition, Phase, RefusalReason, TradeKind, TradingDay};
use rueda_protocol::reference::Profile;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Date, Price, Timestamp};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Stage {
    /// Before the opening, or all of a day without trading.
    #[default]
    Waiting,
    Opening,
    Continuous,
    Closing,
    Over,
}

/// All zero on a day without a timetable.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Times {
    pub opening: Timestamp,
    pub continuous: Timestamp,
    pub close: Timestamp,
    pub end: Timestamp,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Day {
    pub date: Date,
    pub times: Times,
    pub volatility_until: Timestamp,
    stage: Stage,
    midnight: Timestamp,
    /// By settlement condition.
    settles: [Date; 3],
}

impl Day {
    /// What the timetable says now.
    pub fn phase(&self) -> Phase {
        match self.stage {
            Stage::Waiting | Stage::Over => Phase::CLOSED,
            Stage::Opening => Phase::OPENING,
            Stage::Continuous => Phase::CONTINUOUS,
            Stage::Closing => Phase::CLOSING,
        }
    }

    #[inline(always)]
    pub fn settlement(&self, condition: Condition) -> Date {
        self.settles[usize::from(condition.0)]
    }

    pub fn is_over(&self) -> bool {
        self.stage == Stage::Over
    }

    /// When continuous trading ends today.
    pub fn last_moment(&self) -> Timestamp {
        if self.has_timetable() { self.times.close } else { Timestamp::NEVER }
    }

    pub fn has_timetable(&self) -> bool {
        self.times.opening != Timestamp(0)
    }

    fn next_stage(&self) -> Option<(Timestamp, Stage)> {
        match self.stage {
            _ if !self.has_timetable() => None,
            Stage::Waiting => Some((self.times.opening, Stage::Opening)),
            Stage::Opening => Some((self.times.continuous, Stage::Continuous)),
            Stage::Continuous => Some((self.times.close, Stage::Closing)),
            Stage::Closing => Some((self.times.end, Stage::Over)),
            Stage::Over => None,
        }
    }
}

impl Engine {
    pub(crate) fn begin_day(&mut self, date: Date) {
        let stage = if self.rules.always_open { Stage::Continuous } else { Stage::Waiting };
        self.day = Day { date, stage, ..Day::default() };
        self.plan_day();
        let is_trading_day = self.day.has_timetable() || self.rules.always_open;
        self.review_reference_data(is_trading_day);
    }

    /// Applies the rules, the calendar and the zone to today. The hours of a day that has opened stay as they are.
    pub(crate) fn plan_day(&mut self) {
        let date = self.day.date;
        if self.day.stage == Stage::Waiting {
            self.day.times = if self.calendar.is_business_day(date) { self.timetable(date) } else { Times::default() };
        }
        self.day.midnight = self.zone.instant(date.plus_days(1), Time::midnight());
        // MO 99: today, the next business day and the one after.
        let mut business_days = self.calendar.business_days_from(date.plus_days(1));
        self.day.settles[usize::from(Condition::PH.0)] = date;
        for condition in [Condition::PM, Condition::CN] {
            self.day.settles[usize::from(condition.0)] = business_days.next().unwrap_or(date);
        }
        drop(business_days);
        self.announce_day();
    }

    pub(crate) fn is_trading_day(&self, date: Date) -> bool {
        self.rules.always_open || self.calendar.is_business_day(date)
    }

    /// For the mechanisms that keep their own hours.
    pub(crate) fn is_within(&self, opens: Time, closes: Time) -> bool {
        let (date, time) = self.zone.local(self.now);
        self.rules.always_open || (self.calendar.is_business_day(date) && (opens..closes).contains(&time))
    }

    fn timetable(&self, date: Date) -> Times {
        let (rules, at) = (&self.rules, |time: Time| self.zone.instant(date, time));
        let early = self.calendar.early_closes.get(&date).copied();
        let close = at(early.unwrap_or(rules.close).clamp(rules.continuous, rules.close));
        if rules.profile == Profile::Bpc {
            // SIPEP has no auctions.
            return Times { opening: at(rules.continuous), continuous: at(rules.continuous), close, end: close };
        }
        let end = close + Duration::from_secs(rules.closing_auction_seconds.into());
        Times { opening: at(rules.opening_auction), continuous: at(rules.continuous), close, end }
    }

    pub(crate) fn announce_day(&mut self) {
        let Times { opening, continuous, close, end } = self.day.times;
        self.day.volatility_until = close - Duration::from_secs(self.rules.volatility_cutoff_seconds.into());
        self.timers.set(self.day.next_stage().map_or(self.day.midnight, |(due, _)| due), Timer::Timetable);
        let phase = if self.market_suspended { Phase::SUSPENDED } else { self.day.phase() };
        self.output.emit(TradingDay { opening, continuous, close, end, date: self.day.date, phase });
    }

    pub(crate) fn extend_day(&mut self, minutes: u16) -> Result<(), Refusal> {
        let extra = Duration::from_secs(u64::from(minutes) * 60);
        if !matches!(self.day.stage, Stage::Opening | Stage::Continuous) || !self.day.has_timetable() {
            return Err(RefusalReason::NOT_EXTENSIBLE_NOW.into());
        }
        if minutes == 0 || self.day.times.end + extra >= self.day.midnight {
            return Err(RefusalReason::INVALID_EXTENSION.into());
        }
        self.day.times.close = self.day.times.close + extra;
        self.day.times.end = self.day.times.end + extra;
        self.announce_day();
        Ok(())
    }

    pub(crate) fn next_stage(&mut self) {
        let Some((_, stage)) = self.day.next_stage() else {
            if self.rules.always_open {
                // Their terms count from the day on which they were entered.
                self.expire_term_orders(false);
                self.expire_term_orders(true);
                self.close_day();
            }
            return self.begin_day(self.day.date.plus_days(1));
        };
        self.day.stage = stage;
        self.announce_day();
        for security in self.listings.ids() {
            match self.listings[security].phase {
                // MO 68: what does not trade goes on to the continuous book.
                Phase::OPENING => drop(self.uncross(security, TradeKind::OPENING_AUCTION)),
                Phase::CLOSING => self.uncross_closing(security),
                _ => {}
            }
            // MO 13, 70: whatever rests expires when continuous trading ends, and again after the closing auction.
            if matches!(stage, Stage::Closing | Stage::Over) {
                self.cancel_where(security, CancelReason::EXPIRED, |_| true);
            }
            self.follow_timetable(security);
        }
        if stage == Stage::Closing {
            self.expire_term_orders(false);
        }
        if stage == Stage::Over {
            self.close_day();
        }
    }

    /// Ruling (MO 70 defers to a manual we lack): the close is the last CN trade, else the previous close.
    fn close_day(&mut self) {
        self.expire_reports();
        for security in self.listings.ids() {
            let listing = &mut self.listings[security];
            listing.close_before = std::mem::replace(&mut listing.previous_close, listing.reference);
            listing.presence.close_day(self.day.date);
            self.output.emit(ClosingPrice {
                time: self.now,
                price: listing.reference.unwrap_or(Price::NULL),
                security,
            });
        }
    }
}
