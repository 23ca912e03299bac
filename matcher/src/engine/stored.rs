//! The engine as the JSON of a snapshot holds it.
//!
//! These names and their order are a stored format, so the types in memory can change without changing them.
//! `docs/changing.md` says how to add a field. The resting orders are not here: `snapshot.rs` stores them as binary.

use super::Engine;
use crate::book::OffBookOrders;
use crate::day::{Day, Timers};
use crate::interconnect::Interconnect;
use crate::market::{Counters, Market};
use crate::reference::{Alarms, Holds, Listings, Member, Rates, Settings, members};
use crate::trading::OffBookMechanisms;
use crate::trading::annulment::Annulments;
use crate::trading::direct::DirectOperations;
use crate::trading::remate::Remates;
use crate::trading::reported::ReportedTrades;
use crate::trading::tender::Tenders;
use crate::trading::term::TermBooks;
use rueda_protocol::venue::after_trade::Restrictions;
use rueda_protocol::venue::directive::Seed;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::reference::{Calendar, Limits, Rules, Zone};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{ClientOrderId, MemberId, MemberName, OrderId, SecretHash, Timestamp};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::borrow::Cow;
use std::collections::BTreeMap;

/// It borrows the engine's parts to write them, and owns those that it has read.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredEngine<'a> {
    edition: Edition,
    sequence: u64,
    now: Timestamp,
    clock_offset_ns: i64,
    seed: Cow<'a, Seed>,
    rules: Cow<'a, Rules>,
    zone: Cow<'a, Zone>,
    calendar: Cow<'a, Calendar>,
    rates: Cow<'a, Rates>,
    configured: Cow<'a, BTreeMap<String, String>>,
    members: Vec<StoredMember<'a>>,
    listings: Cow<'a, Listings>,
    day: Cow<'a, Day>,
    market_suspended: bool,
    timers: Cow<'a, Timers>,
    alarms: Cow<'a, Alarms>,
    #[serde(rename = "aside")]
    off_book_orders: Cow<'a, OffBookOrders>,
    reports: Cow<'a, ReportedTrades>,
    term_books: Cow<'a, TermBooks>,
    remates: Cow<'a, Remates>,
    tenders: Cow<'a, Tenders>,
    disputes: Cow<'a, DirectOperations>,
    busted: Cow<'a, Annulments>,
    interconnect: Cow<'a, Interconnect>,
    orders: u64,
    last_arrival: u64,
    trades: u64,
    epoch: Option<Epoch>,
    holds: Cow<'a, Holds>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredMember<'a> {
    /// These follow from the off-book orders, so they are written but not needed for reading.
    #[serde(rename = "aside")]
    off_book_ids: Cow<'a, BTreeMap<ClientOrderId, OrderId>>,
    name: MemberName,
    role: Role,
    active: bool,
    secret_hash: SecretHash,
    #[serde(rename = "listed_at")]
    last_long_search: Timestamp,
    #[serde(rename = "rehearsed_at")]
    last_long_dry_run: Timestamp,
    limits: Limits,
    blocked_by_broker: bool,
    blocked_by_operator: bool,
    restrictions: Cow<'a, Restrictions>,
}

impl Serialize for Engine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        StoredEngine::borrow(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Engine {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        StoredEngine::deserialize(deserializer)?.into_engine().map_err(de::Error::custom)
    }
}

impl<'a> StoredEngine<'a> {
    fn borrow(engine: &'a Engine) -> Self {
        let Engine { market, off_book, .. } = engine;
        Self {
            edition: market.edition,
            sequence: engine.sequence,
            now: market.now,
            clock_offset_ns: engine.clock_offset_ns,
            seed: Cow::Borrowed(&market.settings.seed),
            rules: Cow::Borrowed(market.rules()),
            zone: Cow::Borrowed(market.zone()),
            calendar: Cow::Borrowed(market.calendar()),
            rates: Cow::Borrowed(&market.rates),
            configured: Cow::Borrowed(&engine.configured),
            members: market.members.ids().map(|id| StoredMember::borrow(market, id)).collect(),
            listings: Cow::Borrowed(&market.listings),
            day: Cow::Borrowed(&market.day),
            market_suspended: market.is_suspended,
            timers: Cow::Borrowed(&market.timers),
            alarms: Cow::Borrowed(&market.alarms),
            off_book_orders: Cow::Borrowed(market.books.off_book()),
            reports: Cow::Borrowed(&off_book.reports),
            term_books: Cow::Borrowed(&off_book.term_books),
            remates: Cow::Borrowed(&off_book.remates),
            tenders: Cow::Borrowed(&off_book.tenders),
            disputes: Cow::Borrowed(&off_book.direct),
            busted: Cow::Borrowed(&engine.annulments),
            interconnect: Cow::Borrowed(&engine.interconnect),
            orders: market.counters.orders,
            last_arrival: market.counters.last_arrival,
            trades: market.counters.trades,
            epoch: engine.epoch,
            holds: Cow::Borrowed(&market.holds),
        }
    }

    fn into_engine(self) -> Result<Engine, String> {
        let mut market = Market {
            edition: self.edition,
            now: self.now,
            settings: Settings {
                seed: self.seed.into_owned(),
                rules: self.rules.into_owned(),
                zone: self.zone.into_owned(),
                calendar: self.calendar.into_owned(),
            },
            rates: self.rates.into_owned(),
            listings: self.listings.into_owned(),
            alarms: self.alarms.into_owned(),
            holds: self.holds.into_owned(),
            day: self.day.into_owned(),
            is_suspended: self.market_suspended,
            timers: self.timers.into_owned(),
            counters: Counters { orders: self.orders, last_arrival: self.last_arrival, trades: self.trades },
            ..Market::default()
        };
        market.timers.hold(market.holds.timers().collect());
        for member in self.members {
            members::add(&mut market, member.into_member()).or(Err("it has too many members"))?;
        }
        for _ in market.listings.all() {
            market.books.add_instrument();
        }
        if self.off_book_orders.all().any(|order| market.members.get(order.member).is_none()) {
            return Err("an order has no broker".into());
        }
        market.books.restore_off_book(self.off_book_orders.into_owned());
        self.interconnect.restore_ids(&mut market.books);
        Ok(Engine {
            sequence: self.sequence,
            clock_offset_ns: self.clock_offset_ns,
            configured: self.configured.into_owned(),
            epoch: self.epoch,
            market,
            off_book: OffBookMechanisms {
                reports: self.reports.into_owned(),
                term_books: self.term_books.into_owned(),
                remates: self.remates.into_owned(),
                tenders: self.tenders.into_owned(),
                direct: self.disputes.into_owned(),
            },
            annulments: self.busted.into_owned(),
            interconnect: self.interconnect.into_owned(),
            ..Engine::default()
        })
    }
}

impl<'a> StoredMember<'a> {
    fn borrow(market: &'a Market, id: MemberId) -> Self {
        let member = &market.members[id];
        Self {
            off_book_ids: Cow::Borrowed(market.books.off_book_ids(id)),
            name: member.name,
            role: member.role,
            active: member.active,
            secret_hash: member.secret_hash,
            last_long_search: member.last_long_search,
            last_long_dry_run: member.last_long_dry_run,
            limits: member.limits,
            blocked_by_broker: member.blocked_by_broker,
            blocked_by_operator: member.blocked_by_operator,
            restrictions: Cow::Borrowed(&member.restrictions),
        }
    }

    fn into_member(self) -> Member {
        Member {
            name: self.name,
            role: self.role,
            active: self.active,
            secret_hash: self.secret_hash,
            last_long_search: self.last_long_search,
            last_long_dry_run: self.last_long_dry_run,
            limits: self.limits,
            blocked_by_broker: self.blocked_by_broker,
            blocked_by_operator: self.blocked_by_operator,
            restrictions: self.restrictions.into_owned(),
            ..Member::default()
        }
    }
}
