//! Today's date, hours and settlement dates. The board sets the hours (MO 100).

use super::seconds;
use crate::reference::Settings;
use jiff::civil::Time;
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{Condition, Phase, RefusalReason};
use rueda_protocol::{Date, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// Before the opening, or all of a day without trading.
    #[default]
    Waiting,
    Opening,
    Continuous,
    Closing,
    Over,
}

/// When each stage begins. All are zero on a day without a timetable.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Times {
    pub opening: Timestamp,
    pub continuous: Timestamp,
    pub close: Timestamp,
    pub end: Timestamp,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Day {
    date: Date,
    times: Times,
    volatility_until: Timestamp,
    pub(super) stage: Stage,
    midnight: Timestamp,
    /// The date on which today's trades settle, for each spot condition.
    settles: [Date; 3],
}

impl Day {
    pub(super) fn new(date: Date, settings: &Settings) -> Self {
        let stage = if settings.rules.always_open { Stage::Continuous } else { Stage::Waiting };
        Self { date, stage, ..Self::default() }
    }

    #[inline(always)]
    pub fn date(&self) -> Date {
        self.date
    }

    pub fn times(&self) -> Times {
        self.times
    }

    /// MO 69: no volatility auction starts in the last 5 minutes of continuous trading.
    #[inline(always)]
    pub fn allows_volatility_auction(&self, now: Timestamp) -> bool {
        now < self.volatility_until
    }

    /// The phase that the timetable gives the market now.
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

    pub(super) fn next_stage(&self) -> Option<(Timestamp, Stage)> {
        match self.stage {
            _ if !self.has_timetable() => None,
            Stage::Waiting => Some((self.times.opening, Stage::Opening)),
            Stage::Opening => Some((self.times.continuous, Stage::Continuous)),
            Stage::Continuous => Some((self.times.close, Stage::Closing)),
            Stage::Closing => Some((self.times.end, Stage::Over)),
            Stage::Over => None,
        }
    }

    /// When the next stage begins, or else the next day.
    pub(super) fn next_change(&self) -> Timestamp {
        self.next_stage().map_or(self.midnight, |(due, _)| due)
    }

    /// Applies the rules, the calendar and the zone to today. The hours of a day that has opened stay as they are.
    pub(super) fn plan(&mut self, settings: &Settings) {
        let date = self.date;
        if self.stage == Stage::Waiting {
            let is_business_day = settings.calendar.is_business_day(date);
            self.times = if is_business_day { timetable(date, settings) } else { Times::default() };
        }
        self.set_volatility_cutoff(settings);
        self.midnight = settings.zone.instant(date.plus_days(1), Time::midnight());
        // MO 99: PH settles today, PM on the next business day and CN on the one after.
        let mut business_days = settings.calendar.business_days_from(date.plus_days(1));
        self.settles[usize::from(Condition::PH.0)] = date;
        for condition in [Condition::PM, Condition::CN] {
            self.settles[usize::from(condition.0)] = business_days.next().unwrap_or(date);
        }
    }

    pub(super) fn extend(&mut self, minutes: u16, settings: &Settings) -> Result<(), Refusal> {
        let extra = seconds(u32::from(minutes) * 60);
        if !matches!(self.stage, Stage::Opening | Stage::Continuous) || !self.has_timetable() {
            return Err(RefusalReason::NOT_EXTENSIBLE_NOW.into());
        }
        if minutes == 0 || self.times.end + extra >= self.midnight {
            return Err(RefusalReason::INVALID_EXTENSION.into());
        }
        self.times.close = self.times.close + extra;
        self.times.end = self.times.end + extra;
        self.set_volatility_cutoff(settings);
        Ok(())
    }

    fn set_volatility_cutoff(&mut self, settings: &Settings) {
        self.volatility_until = self.times.close - seconds(settings.rules.volatility_cutoff_seconds);
    }
}

fn timetable(date: Date, Settings { rules, zone, calendar, .. }: &Settings) -> Times {
    let at = |time: Time| zone.instant(date, time);
    let early = calendar.early_closes.get(&date).copied();
    let close = at(early.unwrap_or(rules.close).clamp(rules.continuous, rules.close));
    if rules.profile == Profile::Bpc {
        // SIPEP has no auctions.
        return Times { opening: at(rules.continuous), continuous: at(rules.continuous), close, end: close };
    }
    let end = close + seconds(rules.closing_auction_seconds);
    Times { opening: at(rules.opening_auction), continuous: at(rules.continuous), close, end }
}
