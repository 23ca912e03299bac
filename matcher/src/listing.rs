//! An instrument while it trades: its books, its phase and its prices.

use crate::auction::Call;
use crate::book::{BookId, Grain, Ladder, Order, Rank};
use crate::continuous::{Steps, gcd};
use crate::engine::{Verdict, require};
use crate::interconnect::Remote;
use crate::presence::Presence;
use crate::valuation::Valuer;
use rueda_protocol::messages::{Class, Currency, InstrumentDefinition, Phase, RejectReason, Side};
use rueda_protocol::reference::{Instrument, Profile};
use rueda_protocol::shared::cache::prefetch;
use rueda_protocol::{Price, Quantity, SecurityId, Symbol, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

/// What every order reads comes first, so that a plain CN order touches two cache lines of it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[repr(C, align(64))]
pub(crate) struct Listing {
    pub phase: Phase,
    #[serde(skip)]
    is_quoted_by_yield: bool,
    #[serde(skip)]
    has_tick_table: bool,
    #[serde(skip)]
    pub has_peer_quotes: bool,
    /// Its orders can take the [short way](crate::plain).
    #[serde(skip)]
    pub is_plain: bool,
    /// Some side of its books has a [`Sieve`](crate::continuous::Sieves).
    #[serde(skip)]
    pub has_sieve: bool,
    /// Its prices are pesos.
    #[serde(skip)]
    pub is_in_pesos: bool,
    /// It trades under the products exchange's rules.
    pub is_product: bool,
    /// The last CN trade, else the previous close.
    pub reference: Option<Price>,
    /// The largest step that divides every price on the grid.
    #[serde(skip)]
    grain: Grain,
    #[serde(skip)]
    pub ladders: [[Ladder; 2]; BookId::ALL.len()],
    pub steps: Steps,
    /// The trade that set the reference, if one did.
    pub last_trade: TradeId,
    pub previous_close: Option<Price>,
    /// The close before that, in case every trade of its day is annulled.
    pub close_before: Option<Price>,
    pub presence: Presence,
    pub id: SecurityId,
    pub instrument: Instrument,
    /// The generic code whose book holds this series' offers.
    pub generic: SecurityId,
    pub has_series: bool,
    pub call: Option<Call>,
    pub suspended: bool,
    pub remote: Remote,
    #[serde(skip)]
    pub valuer: Option<Valuer>,
}

impl Listing {
    pub fn new(id: SecurityId, instrument: Instrument, profile: Profile) -> Self {
        Self {
            is_product: profile == Profile::Bpc,
            last_trade: TradeId(0),
            close_before: None,
            id,
            generic: SecurityId::NONE,
            has_series: false,
            phase: Phase::CLOSED,
            call: None,
            suspended: false,
            steps: Steps { lot: instrument.lot, factor: instrument.factor },
            previous_close: instrument.reference,
            reference: instrument.reference,
            presence: Presence::default(),
            ladders: Default::default(),
            is_quoted_by_yield: false,
            has_tick_table: false,
            has_peer_quotes: false,
            has_sieve: false,
            is_plain: false,
            is_in_pesos: false,
            remote: Remote::default(),
            grain: Grain::default(),
            valuer: None,
            instrument,
        }
    }

    /// Works out what follows from the instrument, after it is listed, changed or restored.
    pub fn derive(&mut self) {
        let ticks = self.instrument.tick_bands(self.id).map(|band| band.tick.get() as u64);
        self.grain = Grain::new(ticks.fold(0, gcd) as i64);
        self.is_quoted_by_yield = self.instrument.class.is_quoted_by_yield();
        self.is_in_pesos = self.instrument.currency == Currency::CLP && !self.is_quoted_by_yield;
        self.has_tick_table = !self.instrument.tick_table.is_empty();
        self.has_peer_quotes = self.remote.has_quotes();
        self.valuer = self.instrument.terms.as_ref().map(|terms| Valuer::new(terms, self.instrument.unit()));
        self.review_plainness();
    }

    /// MO 67: auctions are for shares and investment-fund units.
    #[inline]
    pub fn has_auctions(&self) -> bool {
        matches!(self.instrument.class, Class::SHARE | Class::FUND) && !self.is_product
    }

    #[inline]
    pub fn is_quoted_by_yield(&self) -> bool {
        self.is_quoted_by_yield
    }

    #[inline(always)]
    pub fn ladder(&self, book: BookId, side: Side) -> &Ladder {
        &self.ladders[usize::from(book.0)][usize::from(side == Side::SELL)]
    }

    #[inline(always)]
    pub fn ladder_mut(&mut self, book: BookId, side: Side) -> &mut Ladder {
        &mut self.ladders[usize::from(book.0)][usize::from(side == Side::SELL)]
    }

    pub fn has_orders(&self) -> bool {
        self.ladders.as_flattened().iter().any(|ladder| ladder.best().is_some())
    }

    /// 1 where a lower number is the better offer, -1 where a higher one is. MO 16: yields rank the other way round.
    #[inline(always)]
    fn direction(&self, side: Side) -> i64 {
        std::hint::select_unpredictable((side == Side::SELL) != self.is_quoted_by_yield, 1, -1)
    }

    #[inline(always)]
    pub fn rank(&self, side: Side, price: Price) -> Rank {
        Rank::new(if price.is_null() { 0 } else { self.direction(side) * self.grain.steps(price) })
    }

    /// After a change of its phase, its sieves or its instrument.
    pub fn review_plainness(&mut self) {
        let is_special = self.has_tick_table || self.is_product || self.has_sieve;
        self.is_plain = self.phase == Phase::CONTINUOUS && self.is_in_pesos && !is_special;
    }

    /// The rank of a price above zero, if the instrument is plain and the price on its grid.
    #[inline(always)]
    pub fn plain_rank(&self, side: Side, price: Price) -> Option<Rank> {
        let steps = self.grain.whole_steps(price).filter(|_| self.is_plain)?;
        Some(Rank::new(std::hint::select_unpredictable(side == Side::SELL, steps, steps.wrapping_neg())))
    }

    /// Whether an order on `side` with this `limit` would trade at `price` (MO 5).
    #[inline(always)]
    pub fn accepts(&self, side: Side, limit: Price, price: Price) -> bool {
        self.direction(side) * (price.get() - limit.get()) >= 0
    }

    /// Ruling: rounded half up to the tick.
    pub fn mean(&self, one: Price, other: Price) -> Price {
        let twice = one.get() + other.get();
        let tick = self.instrument.tick_at(Price(twice / 2)).get();
        Price((twice + tick).div_euclid(2 * tick) * tick)
    }

    /// The next price on the grid that is better for an order on `side` to offer.
    pub fn one_tick_better(&self, side: Side, price: Price) -> Price {
        match self.direction(side) {
            -1 => Price(price.get() + self.instrument.tick_at(price).get()),
            _ => Price(price.get() - self.instrument.tick_at(Price(price.get() - 1)).get()),
        }
    }

    /// MO 5b: that of the order published first. BPC 10: for products, the mean of the two.
    #[inline(always)]
    pub fn trade_price(&self, first: Price, second: Price) -> Price {
        if self.is_product { self.mean(first, second) } else { first }
    }

    /// Whether the order's price is a monthly rate.
    pub fn quotes_a_rate(&self, order: &Order) -> bool {
        order.board.has_term() && !self.is_product
    }

    #[inline(always)]
    pub fn is_price(&self, price: Price) -> bool {
        price > if self.is_quoted_by_yield() { Price::whole(-100) } else { Price(0) } && price <= Price::MAX
    }

    /// MO 16: a price off the grid is refused, never rounded.
    #[inline(always)]
    pub fn check_price(&self, price: Price, quantity: Quantity) -> Verdict {
        require(self.is_price(price), RejectReason::INVALID_PRICE)?;
        let fits_table = || !self.has_tick_table || price.get() % self.instrument.tick_at(price).get() == 0;
        require(self.grain.divides(price) && fits_table(), RejectReason::PRICE_OFF_GRID)?;
        let fits = self.is_quoted_by_yield() || price.get().checked_mul(quantity.get() as i64).is_some();
        require(fits, RejectReason::VALUE_TOO_LARGE)
    }

    pub fn definition(&self) -> InstrumentDefinition {
        InstrumentDefinition {
            symbol: self.instrument.symbol,
            security: self.id,
            generic: self.generic,
            class: self.instrument.class,
            currency: self.instrument.currency,
            lot: self.steps.lot,
            factor: self.steps.factor.unwrap_or(Quantity::NULL),
            previous_close: self.previous_close.unwrap_or(Price::NULL),
            presence: self.presence.holds.into(),
            presence_days: self.presence.days,
            overall_presence_days: self.presence.overall_days,
            forward: self.instrument.forward.into(),
            lending: self.instrument.lending.into(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Listings {
    /// Security 1 comes first.
    pub all: Vec<Listing>,
    /// Of those that are listed.
    #[serde(skip)]
    pub by_name: BTreeMap<(Symbol, Currency), SecurityId>,
}

impl Listings {
    #[inline(always)]
    pub fn get(&self, id: SecurityId) -> Option<&Listing> {
        self.all.get((id.get() as usize).wrapping_sub(1))
    }

    #[inline(always)]
    pub fn get_mut(&mut self, id: SecurityId) -> Option<&mut Listing> {
        self.all.get_mut((id.get() as usize).wrapping_sub(1))
    }

    /// The part that a plain order reads.
    #[inline(always)]
    pub fn prefetch(&self, id: SecurityId) {
        let listing = self.all.as_ptr().wrapping_add(id.get() as usize).wrapping_sub(1);
        prefetch(listing);
        prefetch(listing.wrapping_byte_add(64));
    }

    pub fn listed(&self) -> impl Iterator<Item = &Listing> {
        self.all.iter().filter(|listing| listing.phase != Phase::DELISTED)
    }

    /// Of those that are listed.
    pub fn ids(&self) -> Vec<SecurityId> {
        self.listed().map(|listing| listing.id).collect()
    }

    pub fn find(&self, symbol: Symbol, currency: Currency) -> Option<&Listing> {
        self.get(*self.by_name.get(&(symbol, currency))?)
    }

    /// After instruments are listed, delisted or restored.
    pub fn reindex(&mut self) {
        self.by_name = self
            .listed()
            .map(|listing| ((listing.instrument.symbol, listing.instrument.currency), listing.id))
            .collect();
        let generics: Vec<SecurityId> = self.listed().map(|listing| listing.generic).collect();
        self.all.iter_mut().for_each(|listing| listing.has_series = false);
        generics.into_iter().for_each(|id| self.get_mut(id).into_iter().for_each(|generic| generic.has_series = true));
    }
}

impl Index<SecurityId> for Listings {
    type Output = Listing;

    #[inline(always)]
    fn index(&self, id: SecurityId) -> &Listing {
        &self.all[id.get() as usize - 1]
    }
}

impl IndexMut<SecurityId> for Listings {
    #[inline(always)]
    fn index_mut(&mut self, id: SecurityId) -> &mut Listing {
        &mut self.all[id.get() as usize - 1]
    }
}
