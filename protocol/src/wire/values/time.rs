//! Instants and calendar dates.

use crate::ParseError;
use jiff::{SignedDuration, civil};
use std::{
    fmt, ops,
    str::FromStr,
    time::{Duration, SystemTime},
};

wire_type! {
    /// Nanoseconds since 1970-01-01 UTC.
    #[derive(Default, Hash, PartialOrd, Ord)]
    #[repr(C, packed)]
    pub struct Timestamp(pub u64);
}

impl Timestamp {
    /// Later than any other instant, for a timer that is not set.
    pub const NEVER: Self = Self(u64::MAX);

    /// Reads the system clock.
    pub fn now() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64)
    }

    /// The nanoseconds since 1970.
    #[inline]
    pub const fn get(self) -> u64 {
        self.0
    }

    /// The time from `earlier` to this instant, or zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }

    /// The same instant, for calendar arithmetic and formatting.
    pub fn to_jiff(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into()).expect("64 bits of nanoseconds are within jiff's range")
    }

    /// Converts an instant. `None` if it is before 1970 or does not fit 64 bits.
    pub fn from_jiff(instant: jiff::Timestamp) -> Option<Self> {
        instant.as_nanosecond().try_into().ok().map(Self)
    }
}

impl ops::Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_nanos() as u64))
    }
}

impl ops::Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(span.as_nanos() as u64))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.get() == 0 { f.write_str("none") } else { self.to_jiff().fmt(f) }
    }
}

impl FromStr for Timestamp {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text == "none" {
            return Ok(Self(0));
        }
        let instant = text.parse().ok().and_then(Self::from_jiff);
        instant.ok_or_else(|| ParseError::new(text, "an instant like 2026-03-02T13:00:00Z"))
    }
}

written_as_text!(Timestamp);

wire_type! {
    /// Days since 1970-01-01.
    #[derive(Default, Hash, PartialOrd, Ord)]
    #[repr(C, packed)]
    pub struct Date(pub u16);
}

const EPOCH: civil::Date = civil::date(1970, 1, 1);

impl Date {
    /// The last day of 2148. No later date can be read back from text.
    pub const MAX: Self = Self(65_378);

    /// Converts a calendar date. `None` outside the years 1970 to 2148.
    pub fn from_civil(date: civil::Date) -> Option<Self> {
        let days = date.duration_since(EPOCH).as_hours() / 24;
        days.try_into().ok().filter(|_| date.year() <= 2148).map(Self)
    }

    /// The same date, as year, month and day.
    pub fn to_civil(self) -> civil::Date {
        EPOCH + SignedDuration::from_hours(24 * i64::from(self.0))
    }

    /// The date that many calendar days later, or earlier if negative. It saturates at the ends of the range.
    pub fn plus_days(self, days: i16) -> Self {
        Self(self.0.saturating_add_signed(days))
    }

    /// The calendar days from `earlier` to this date, or zero if `earlier` is later.
    pub fn days_since(self, earlier: Self) -> u16 {
        self.0.saturating_sub(earlier.0)
    }

    /// Whether it is a Saturday or a Sunday.
    pub fn is_weekend(self) -> bool {
        // Day 0 was a Thursday.
        matches!(self.0 % 7, 2 | 3)
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_civil().fmt(f)
    }
}

impl FromStr for Date {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let date = text.parse().ok().and_then(Self::from_civil);
        date.ok_or_else(|| ParseError::new(text, "a date like 2026-03-02, from 1970 to 2148"))
    }
}

written_as_text!(Date);
