//! Business days (días hábiles bursátiles, MO 2n).

use crate::Date;
use jiff::civil::Time;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// The days on which the venue is closed, or closes early.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Calendar {
    /// The days without trading, besides weekends.
    pub holidays: BTreeSet<Date>,
    /// When continuous trading ends on a short day.
    pub early_closes: BTreeMap<Date, Time>,
}

/// Chile's public and bank holidays that fall on weekdays, as month and day.
const SANTIAGO: [(u16, &str); 7] = [
    (2024, "01-01 03-29 05-01 05-21 06-20 07-16 08-15 09-18 09-19 09-20 10-31 11-01 12-25 12-31"),
    (2025, "01-01 04-18 05-01 05-21 06-20 07-16 08-15 09-18 09-19 10-31 12-08 12-25 12-31"),
    (2026, "01-01 04-03 05-01 05-21 06-29 07-16 09-18 10-12 12-08 12-25 12-31"),
    (2027, "01-01 03-26 05-21 06-21 06-28 07-16 09-17 10-11 11-01 12-08 12-31"),
    (2028, "04-14 05-01 06-20 06-26 08-15 09-18 09-19 10-09 10-27 11-01 12-08 12-25"),
    (2029, "01-01 03-30 05-01 05-21 06-20 07-02 07-16 08-15 09-17 09-18 09-19 10-15 11-01 11-02 12-25 12-31"),
    (2030, "01-01 04-19 05-01 05-21 06-21 07-16 08-15 09-18 09-19 09-20 10-31 11-01 12-25 12-31"),
];

impl Calendar {
    /// The built-in calendar, 2024 to 2030.
    pub fn santiago() -> Self {
        let dates = SANTIAGO.iter().flat_map(|(year, days)| days.split(' ').map(move |day| format!("{year}-{day}")));
        Self {
            holidays: dates.map(|date| date.parse().expect("a valid date")).collect(),
            early_closes: BTreeMap::new(),
        }
    }

    /// Whether the date is neither a weekend nor a holiday.
    pub fn is_business_day(&self, date: Date) -> bool {
        !date.is_weekend() && !self.holidays.contains(&date)
    }

    /// The business days from `date` on, itself included.
    pub fn business_days_from(&self, date: Date) -> impl Iterator<Item = Date> {
        (date.0..=u16::MAX).map(Date).filter(|&day| self.is_business_day(day))
    }

    /// The business days before `date`, latest first.
    pub fn business_days_before(&self, date: Date) -> impl Iterator<Item = Date> {
        (0..date.0).rev().map(Date).filter(|&day| self.is_business_day(day))
    }

    /// Whether the holidays of the date's year have been entered. Every year has some, so a year with none has not.
    pub fn covers(&self, date: Date) -> bool {
        let year = date.to_civil().year();
        self.holidays.range(date.plus_days(-366)..date.plus_days(366)).any(|day| day.to_civil().year() == year)
    }
}
