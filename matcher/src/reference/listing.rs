//! An instrument while it trades: its phase, its prices and its price grid.

use super::divisibility::{QuantitySteps, gcd};
use super::presence::Presence;
use super::tick_divisor::TickDivisor;
use super::valuation::Valuer;
use crate::book::{Order, Rank};
use crate::interconnect::PeerViews;
use crate::trading::auction::Call;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::reference::{Instrument, Profile};
use rueda_protocol::venue::shared_memory::cache::prefetch;
use rueda_protocol::wire::messages::{Class, Currency, InstrumentDefinition, Phase, RejectReason, Side};
use rueda_protocol::{Price, Quantity, SecurityId, Symbol, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

/// One instrument in one currency. The fields that the fast path reads come first, and fit one cache line.
#[derive(Clone, Serialize, Deserialize)]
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
    #[serde(skip)]
    allows_fast_path: bool,
    /// Whether its prices are pesos, and neither dollars nor yields.
    #[serde(skip)]
    pub is_in_pesos: bool,
    /// Whether it trades under the products exchange's rules.
    pub is_product: bool,
    /// The reference price: that of the last CN trade, else the previous close.
    pub reference: Option<Price>,
    /// The largest step that divides every price on the grid.
    #[serde(skip)]
    tick: TickDivisor,
    /// The peers' best buy and best sell under any condition, each times the `direction` of its side.
    #[serde(skip)]
    best_of_peers: [i64; 2],
    pub steps: QuantitySteps,
    /// The trade that set the reference, if one did.
    pub last_trade: TradeId,
    pub previous_close: Option<Price>,
    /// The close before `previous_close`, which returns if every trade of that day is annulled.
    pub close_before: Option<Price>,
    pub presence: Presence,
    pub id: SecurityId,
    pub instrument: Instrument,
    /// The generic code whose book holds this series' offers.
    pub generic: SecurityId,
    pub has_series: bool,
    pub call: Option<Call>,
    pub suspended: bool,
    #[serde(rename = "remote")]
    pub peers: PeerViews,
    #[serde(skip)]
    pub valuer: Option<Valuer>,
}

impl Listing {
    pub(super) fn new(id: SecurityId, instrument: Instrument, profile: Profile) -> Self {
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
            steps: QuantitySteps { lot: instrument.lot, factor: instrument.factor },
            previous_close: instrument.reference,
            reference: instrument.reference,
            presence: Presence::default(),
            is_quoted_by_yield: false,
            has_tick_table: false,
            has_peer_quotes: false,
            best_of_peers: [i64::MAX; 2],
            allows_fast_path: false,
            is_in_pesos: false,
            peers: PeerViews::default(),
            tick: TickDivisor::default(),
            valuer: None,
            instrument,
        }
    }

    /// Works out what follows from the instrument, after it is listed, changed or restored.
    pub(super) fn derive(&mut self) {
        let ticks = self.instrument.tick_bands(self.id).map(|band| band.tick.get() as u64);
        self.tick = TickDivisor::new(ticks.fold(0, gcd) as i64);
        self.is_quoted_by_yield = self.instrument.class.is_quoted_by_yield();
        self.is_in_pesos = self.instrument.currency == Currency::CLP && !self.is_quoted_by_yield;
        self.has_tick_table = !self.instrument.tick_table.is_empty();
        self.review_peer_quotes();
        self.valuer = self.instrument.terms.as_ref().map(|terms| Valuer::new(terms, self.instrument.unit()));
        self.review_fast_path();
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

    /// 1 where a lower number is the better offer, -1 where a higher one is. MO 16: yields rank the other way round.
    #[inline(always)]
    fn direction(&self, side: Side) -> i64 {
        std::hint::select_unpredictable((side == Side::SELL) != self.is_quoted_by_yield, 1, -1)
    }

    #[inline(always)]
    pub fn rank(&self, side: Side, price: Price) -> Rank {
        Rank::new(if price.is_null() { 0 } else { self.direction(side) * self.tick.steps(price) })
    }

    /// Works out what follows from the peers' quotes, after any of them has changed.
    pub fn review_peer_quotes(&mut self) {
        let mut best = [i64::MAX; 2];
        for (side, price) in self.peers.prices() {
            let best = &mut best[usize::from(side == Side::SELL)];
            *best = (self.direction(side) * price.get()).min(*best);
        }
        self.best_of_peers = best;
        self.has_peer_quotes = best != [i64::MAX; 2];
    }

    /// Whether an order with this limit accepts any price that a peer shows. If not, no peer can matter to it.
    #[inline(always)]
    pub fn reaches_a_peer(&self, side: Side, limit: Price) -> bool {
        self.has_peer_quotes
            && self.best_of_peers[usize::from(side == Side::BUY)] <= limit.get().wrapping_mul(-self.direction(side))
    }

    pub fn set_phase(&mut self, phase: Phase, call: Option<Call>) {
        self.phase = phase;
        self.call = call;
        self.review_fast_path();
    }

    fn review_fast_path(&mut self) {
        let is_special = self.has_tick_table || self.is_product;
        self.allows_fast_path = self.phase == Phase::CONTINUOUS && self.is_in_pesos && !is_special;
    }

    #[inline(always)]
    pub fn allows_fast_path(&self) -> bool {
        self.allows_fast_path
    }

    /// The rank of a price above zero, if the instrument allows the fast path and the price is on its grid.
    #[inline(always)]
    pub fn fast_rank(&self, side: Side, price: Price) -> Option<Rank> {
        let steps = self.tick.whole_steps(price).filter(|_| self.allows_fast_path)?;
        Some(Rank::new(std::hint::select_unpredictable(side == Side::SELL, steps, steps.wrapping_neg())))
    }

    /// Whether an order on `side` with this `limit` would trade at `price` (MO 5).
    #[inline(always)]
    pub fn accepts(&self, side: Side, limit: Price, price: Price) -> bool {
        self.direction(side) * (price.get() - limit.get()) >= 0
    }

    /// The mean of two prices. Ruling: it is rounded half up to the tick.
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

    /// MO 5b: two orders trade at the price of the one published first. BPC 10: products trade at the mean.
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
        require(self.tick.divides(price) && fits_table(), RejectReason::PRICE_OFF_GRID)?;
        let fits = self.is_quoted_by_yield() || price.get().checked_mul(quantity.get() as i64).is_some();
        require(fits, RejectReason::VALUE_TOO_LARGE)
    }

    /// BPC 7: products trade only in whole lots.
    pub fn check_whole_lots(&self, quantity: Quantity) -> Verdict {
        require(!self.is_product || quantity.get().is_multiple_of(self.steps.lot.get()), RejectReason::NOT_WHOLE_LOTS)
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

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Listings {
    /// Security 1 comes first.
    pub(super) all: Vec<Listing>,
    /// Delisted instruments are left out.
    #[serde(skip)]
    pub(super) by_name: BTreeMap<(Symbol, Currency), SecurityId>,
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

    /// Prefetches the part of a listing that the fast path reads.
    #[inline(always)]
    pub fn prefetch(&self, id: SecurityId) {
        prefetch(self.all.as_ptr().wrapping_add(id.get() as usize).wrapping_sub(1));
    }

    /// Every instrument that was ever listed, in the order of their ids.
    pub fn all(&self) -> &[Listing] {
        &self.all
    }

    /// The instruments that have not been delisted.
    pub fn listed(&self) -> impl Iterator<Item = &Listing> {
        self.all.iter().filter(|listing| listing.phase != Phase::DELISTED)
    }

    /// The ids of the instruments that have not been delisted.
    pub fn ids(&self) -> Vec<SecurityId> {
        self.listed().map(|listing| listing.id).collect()
    }

    pub fn find(&self, symbol: Symbol, currency: Currency) -> Option<&Listing> {
        self.get(*self.by_name.get(&(symbol, currency))?)
    }

    /// Works out what a snapshot leaves out.
    pub fn restore(&mut self) -> Result<(), String> {
        for listing in &mut self.all {
            listing.instrument.check()?;
            listing.derive();
        }
        self.reindex();
        Ok(())
    }

    /// Rebuilds the index of names and the marks on generic codes, after instruments are listed or delisted.
    pub(super) fn reindex(&mut self) {
        self.by_name = self
            .listed()
            .map(|listing| ((listing.instrument.symbol, listing.instrument.currency), listing.id))
            .collect();
        let generics: Vec<SecurityId> = self.listed().map(|listing| listing.generic).collect();
        for listing in &mut self.all {
            listing.has_series = false;
        }
        for id in generics {
            if let Some(generic) = self.get_mut(id) {
                generic.has_series = true;
            }
        }
    }
}

impl Index<SecurityId> for Listings {
    type Output = Listing;

    #[inline(always)]
    fn index(&self, id: SecurityId) -> &Listing {
        &self.all[(id.get() as usize).wrapping_sub(1)]
    }
}

impl IndexMut<SecurityId> for Listings {
    #[inline(always)]
    fn index_mut(&mut self, id: SecurityId) -> &mut Listing {
        &mut self.all[(id.get() as usize).wrapping_sub(1)]
    }
}
