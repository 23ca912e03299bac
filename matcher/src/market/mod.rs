//! The state that all ways to trade have in common, and the steps that they share.
//!
//! The engine lends a [`Market`] to the mechanism that handles a command. No mechanism keeps its own state here, so
//! one mechanism cannot reach into another.

mod entry;
mod off_book;
mod output;
mod resting;
mod trades;
mod values;

pub(crate) use entry::check_fields;
pub(crate) use off_book::{Response, on_behalf};
pub(crate) use output::{Command, CommandPrefix, OneEventRecord, Output};

use crate::book::Books;
use crate::day::{Day, Timers};
use crate::reference::{Alarms, Holds, Listings, Members, Rates, Settings};
use rueda_protocol::venue::reference::{Calendar, Rules, Zone};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{OrderId, Timestamp, TradeId};

#[derive(Default)]
pub(crate) struct Market {
    /// The edition of the rules in force.
    pub edition: Edition,
    /// The time of the command that is being carried out.
    pub now: Timestamp,
    pub settings: Settings,
    pub rates: Rates,
    pub members: Members,
    pub listings: Listings,
    pub alarms: Alarms,
    pub holds: Holds,
    pub day: Day,
    /// Whether trading in every instrument is suspended.
    pub is_suspended: bool,
    pub timers: Timers,
    pub books: Books,
    pub counters: Counters,
    pub output: Output,
}

impl Market {
    #[inline(always)]
    pub fn rules(&self) -> &Rules {
        &self.settings.rules
    }

    pub fn zone(&self) -> &Zone {
        &self.settings.zone
    }

    pub fn calendar(&self) -> &Calendar {
        &self.settings.calendar
    }
}

/// The numbers that have been given out. Checks look at the next one, and only an accepted request uses it up.
#[derive(Default)]
pub(crate) struct Counters {
    pub orders: u64,
    /// The latest [`arrival`](crate::book::Order::arrival).
    pub last_arrival: u64,
    pub trades: u64,
}

impl Counters {
    #[inline(always)]
    pub fn next_order_id(&self) -> OrderId {
        OrderId(self.orders + 1)
    }

    #[inline(always)]
    pub fn next_arrival(&self, now: Timestamp) -> u64 {
        now.get().max(self.last_arrival + 1)
    }

    #[inline(always)]
    pub fn next_trade_id(&self) -> TradeId {
        TradeId(self.trades + 1)
    }

    /// Uses up the next order id and the next arrival.
    #[inline(always)]
    pub fn count_order(&mut self, now: Timestamp) {
        self.orders += 1;
        self.count_arrival(now);
    }

    /// Uses up the next arrival, for an order that has lost its priority.
    #[inline(always)]
    pub fn count_arrival(&mut self, now: Timestamp) -> u64 {
        self.last_arrival = self.next_arrival(now);
        self.last_arrival
    }

    #[inline(always)]
    pub fn count_trade(&mut self) -> TradeId {
        self.trades += 1;
        TradeId(self.trades)
    }
}
