//! The time at which a rule of the house runs, and the calendar arithmetic around it.

use crate::Context;
use crate::market::Market;
use jiff::civil::Time;
use rueda_protocol::{Date, Timestamp};
use rusqlite::Connection;

/// The present instant and date, with the reference data and the database as they stand then.
#[derive(Clone, Copy)]
pub(crate) struct At<'a> {
    pub db: &'a Connection,
    pub market: &'a Market,
    pub now: Timestamp,
    pub today: Date,
}

impl<'a> At<'a> {
    pub fn new(db: &'a Connection, market: &'a Market, now: Timestamp) -> Self {
        Self { db, market, now, today: market.zone.local(now).0 }
    }

    pub fn of(context: &Context<'a>) -> Self {
        Self::new(context.db, context.market, context.now)
    }

    pub fn instant(self, date: Date, time: Time) -> Timestamp {
        self.market.zone.instant(date, time)
    }

    /// The venue's local date and time, to the second.
    pub fn local_text(self, instant: Timestamp) -> String {
        let (date, time) = self.market.zone.local(instant);
        format!("{date} {time:.0}")
    }

    /// It stops at the last date that can be stored.
    pub fn business_day_after(self, date: Date, days: u8) -> Date {
        let later = self.market.calendar.business_days_from(date.plus_days(1));
        later.take(days.into()).last().unwrap_or(date).min(Date::MAX)
    }

    pub fn next_business_day_at(self, time: Time) -> Timestamp {
        self.instant(self.business_day_after(self.today, 1), time)
    }
}
