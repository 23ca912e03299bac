//! The venue's reference data, as the journal has given it.

use crate::{Result, store};
use rueda_protocol::venue::directive::{Directive, Rate};
use rueda_protocol::venue::reference::{Calendar, Instrument, Rules, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    Currency, Flag, InstrumentDefinition, MemberChanged, Phase, PhaseChanged, TradingDay,
};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Date, MemberId, MemberName, Price, SecurityId, Symbol, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The dollar is not observed on holidays, so its last value serves for this many days.
const DOLLAR_LIFE_DAYS: i16 = 7;

/// A security that is or was listed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Listing {
    /// The matcher's latest definition of it.
    pub definition: InstrumentDefinition,
    /// The terms with which it was listed. `None` for a generic code that is known only through its series.
    pub instrument: Option<Instrument>,
    /// Its present trading phase.
    pub phase: Phase,
    /// The day on which it was listed. `None` if the venue started with it.
    pub listed_on: Option<Date>,
    /// The day on which it was delisted, if it has been.
    pub delisted_on: Option<Date>,
}

/// Clearing's copy of the venue's rules, calendar, members, listings, prices and rates.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Market {
    /// The edition of the rules in force.
    pub edition: Edition,
    /// The venue's time zone.
    pub zone: Zone,
    /// The venue's business days.
    pub calendar: Calendar,
    /// The venue's trading rules.
    pub rules: Rules,
    /// The present trading day.
    pub day: TradingDay,
    founded: Timestamp,
    clock_offset_ns: i64,
    uf: BTreeMap<Date, Price>,
    dollar: BTreeMap<Date, Price>,
    members: BTreeMap<u16, MemberChanged>,
    listings: BTreeMap<u32, Listing>,
    /// Reference prices. They are saved separately from the rest, because they change with every trade.
    #[serde(skip)]
    prices: BTreeMap<u32, Price>,
    #[serde(skip)]
    has_changed: bool,
    #[serde(skip)]
    have_prices_changed: bool,
}

impl Market {
    /// Reads the reference data from the database.
    pub fn load(db: &Connection) -> Result<Self> {
        let unfounded = || Self { edition: Edition::LATEST, ..Self::default() };
        let market = store::load::<Option<Self>>(db, "market")?.unwrap_or_else(unfounded);
        Ok(Self { prices: store::load(db, "prices")?, ..market })
    }

    pub(crate) fn flush(&mut self, db: &Connection) -> Result<()> {
        if std::mem::take(&mut self.has_changed) {
            store::save(db, "market", self)?;
        }
        if std::mem::take(&mut self.have_prices_changed) { store::save(db, "prices", &self.prices) } else { Ok(()) }
    }

    /// A security's listing, or an empty one if it is unknown. Every security that has traded is known.
    pub fn listing(&self, security: SecurityId) -> &Listing {
        static UNKNOWN: std::sync::LazyLock<Listing> = std::sync::LazyLock::new(Listing::default);
        self.listings.get(&security.get()).unwrap_or_else(|| &UNKNOWN)
    }

    /// Every listing, including delisted ones.
    pub fn listings(&self) -> impl Iterator<Item = &Listing> {
        self.listings.values()
    }

    /// The latest listing with this symbol and currency.
    pub fn find(&self, symbol: Symbol, currency: Currency) -> Option<&Listing> {
        let is_it = |listing: &&Listing| (listing.definition.symbol, listing.definition.currency) == (symbol, currency);
        self.listings.values().rfind(is_it)
    }

    /// A security's reference price: its last CN trade, or else its previous close.
    pub fn price(&self, security: SecurityId) -> Option<Price> {
        self.prices.get(&security.get()).and_then(|price| price.known())
    }

    /// Every member, including revoked ones.
    pub fn members(&self) -> impl Iterator<Item = &MemberChanged> {
        self.members.values()
    }

    /// The member with this code.
    pub fn member(&self, name: MemberName) -> Option<&MemberChanged> {
        self.members().find(|member| member.name == name)
    }

    /// A member's code. It is empty for the venue itself.
    pub fn name_of(&self, id: MemberId) -> MemberName {
        self.members.get(&id.get()).map(|member| member.name).unwrap_or_default()
    }

    pub(crate) fn authenticate(&self, credentials: &Credentials) -> Option<&MemberChanged> {
        self.member(credentials.id)
            .filter(|member| credentials.matches(&member.secret_hash) && member.active == Flag::YES)
    }

    /// The value in pesos of the UF, Chile's inflation-indexed unit, on a day.
    pub fn uf(&self, date: Date) -> Option<Decimal> {
        self.uf.get(&date).copied().or(self.rules.fixed_uf).map(Price::to_decimal)
    }

    /// The UF of a day, or else the last one known before it.
    pub fn latest_uf(&self, date: Date) -> Option<Decimal> {
        self.uf(date).or_else(|| self.uf.range(..date).next_back().map(|(_, uf)| uf.to_decimal()))
    }

    /// The dollar's observed value in pesos on a day, or else the last one in the week before.
    pub fn dollar(&self, date: Date) -> Option<Decimal> {
        let observed = self.dollar.range(date.plus_days(-DOLLAR_LIFE_DAYS)..=date).next_back();
        observed.map(|(_, &rate)| rate).or(self.rules.fixed_dollar).map(Price::to_decimal)
    }

    /// The venue's local date at an instant.
    pub fn date_of(&self, instant: Timestamp) -> Date {
        self.zone.local(instant).0
    }

    /// What the venue's clock shows when the system's shows `system`.
    pub fn venue_time(&self, system: Timestamp) -> Timestamp {
        Timestamp(system.get().saturating_add_signed(self.clock_offset_ns))
    }

    pub(crate) fn set_price(&mut self, security: SecurityId, price: Price) {
        self.prices.insert(security.get(), price);
        self.have_prices_changed = true;
    }

    pub(crate) fn set_day(&mut self, day: TradingDay) {
        self.day = day;
        self.has_changed = true;
    }

    pub(crate) fn set_edition(&mut self, edition: Edition) {
        self.edition = edition;
        self.has_changed = true;
    }

    pub(crate) fn set_member(&mut self, member: MemberChanged) {
        self.members.insert(member.member.get(), member);
        self.has_changed = true;
    }

    pub(crate) fn set_phase(&mut self, change: &PhaseChanged) {
        let listing = self.listings.entry(change.security.get()).or_default();
        listing.phase = change.phase;
        listing.delisted_on = (change.phase == Phase::DELISTED).then_some(self.day.date);
        self.has_changed = true;
    }

    /// Records a security's definition. `listed` holds the instruments that the same record lists.
    pub(crate) fn define(&mut self, definition: InstrumentDefinition, listed: &[Instrument], now: Timestamp) {
        let listed_on = (now != self.founded).then(|| self.date_of(now));
        let is_new = |listing: &Listing| listing.definition.symbol.is_empty();
        let listing = self.listings.entry(definition.security.get()).or_default();
        let before = std::mem::take(listing);
        let is_it = |it: &&Instrument| (it.symbol, it.currency) == (definition.symbol, definition.currency);
        let has_new_close = is_new(&before) || before.definition.previous_close != definition.previous_close;
        *listing = Listing {
            definition,
            listed_on: if is_new(&before) { listed_on } else { before.listed_on },
            instrument: listed.iter().find(is_it).cloned().or(before.instrument),
            ..before
        };
        if has_new_close {
            self.set_price(definition.security, definition.previous_close);
        }
        self.has_changed = true;
    }

    /// Updates the reference data from a directive that the matcher has carried out.
    pub(crate) fn apply_directive(&mut self, directive: &Directive, now: Timestamp) {
        match directive {
            Directive::Found { zone, rules, calendar, clock_offset_ns, .. } => {
                self.zone = zone.clone();
                self.rules = (**rules).clone();
                self.calendar = calendar.clone();
                self.founded = now;
                self.clock_offset_ns = *clock_offset_ns;
                // Any later edition is announced by this record's first event.
                self.edition = Edition::FIRST;
            }
            Directive::SetZone(zone) => self.zone.clone_from(zone),
            Directive::SetRules(rules) => self.rules.clone_from(rules),
            Directive::SetCalendar(calendar) => self.calendar.clone_from(calendar),
            Directive::SetRates { rate: Rate::Uf, values } => self.uf.extend(values),
            Directive::SetRates { rate: Rate::Dollar, values } => self.dollar.extend(values),
            Directive::ShiftClock { offset_ns } => self.clock_offset_ns = *offset_ns,
            _ => return,
        }
        self.has_changed = true;
    }
}
