//! The venue's time zone as plain data. It is journaled, so a newer time-zone database never changes a replay.

use crate::{Date, Timestamp};
use jiff::civil::{self, Time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

const DAY_SECONDS: i64 = 86_400;
const NANOS: u64 = 1_000_000_000;

/// Each change of the clocks, in order: the second since 1970 at which it happens, and the new offset from UTC.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Zone(Vec<(i64, i32)>);

impl Zone {
    /// America/Santiago from 2000 to 2100, from the database built into this program.
    pub fn santiago() -> Self {
        let zone = TimeZone::get("America/Santiago").expect("the time-zone database is built in");
        let start = civil::date(2000, 1, 1).to_zoned(zone.clone()).expect("a valid date");
        let changes = zone.following(start.timestamp()).take(200);
        let changes = changes.map(|change| (change.timestamp().as_second(), change.offset().seconds()));
        Self(std::iter::once((0, start.offset().seconds())).chain(changes).collect())
    }

    fn offset_at(&self, second: i64) -> i64 {
        let passed = self.0.partition_point(|&(from, _)| from <= second);
        self.0.get(passed.saturating_sub(1)).map_or(0, |&(_, offset)| offset.into())
    }

    /// The local date and time at an instant.
    pub fn local(&self, instant: Timestamp) -> (Date, Time) {
        let second = (instant.get() / NANOS) as i64;
        let local = (second + self.offset_at(second)).max(0);
        let into_day = jiff::SignedDuration::new(local % DAY_SECONDS, (instant.get() % NANOS) as i32);
        (Date((local / DAY_SECONDS) as u16), Time::midnight() + into_day)
    }

    /// The instant of a local time. A time that the clocks skip is moved forward; one they repeat is the first.
    pub fn instant(&self, date: Date, time: Time) -> Timestamp {
        let local = i64::from(date.0) * DAY_SECONDS + time.duration_since(Time::midnight()).as_secs();
        let before = self.offset_at(local - DAY_SECONDS);
        let after = self.offset_at(local + DAY_SECONDS);
        let holds = |offset: i64| self.offset_at(local - offset) == offset;
        let offset = if !holds(before) && holds(after) { after } else { before };
        Timestamp((local - offset).max(0) as u64 * NANOS + time.subsec_nanosecond() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_half_hour_of_a_year_agrees_with_the_time_zone_database() {
        let zone = Zone::santiago();
        let database = TimeZone::get("America/Santiago").unwrap();
        for wall in civil::date(2026, 1, 1).at(0, 0, 0, 7).series(jiff::Span::new().minutes(30)).take(366 * 48) {
            let expected = wall.to_zoned(database.clone()).unwrap();
            let instant = zone.instant(Date::from_civil(wall.date()).unwrap(), wall.time());
            assert_eq!(instant.to_jiff(), expected.timestamp(), "{wall}");
            assert_eq!(zone.local(instant), (Date::from_civil(expected.date()).unwrap(), expected.time()));
        }
    }
}
