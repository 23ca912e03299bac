//! The market as the feed describes it. The venue keeps one too, and its snapshots are [`Books::messages`].

use crate::wire::messages::{
    Board, ClosingPrice, Condition, Indicative, InstrumentDefinition, Message, OfferChanged, OfferState, OrderAdded,
    Phase, PhaseChanged, RemateChanged, RemateStage, Side, Statistics, TenderTotal, TickBand, TopOfBook, Trade,
    TradeBusted, TradingDay,
};
use crate::{Amount, Count, MemberName, OrderId, Price, Quantity, RemateId, SecurityId, TradeId};
use foldhash::fast::RandomState;
use std::collections::{BTreeMap, HashMap};

/// All the orders at one price on one side of a book.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Level {
    /// The price; null for at-close orders.
    pub price: Price,
    /// The orders' open quantities, added up.
    pub quantity: u128,
    /// How many orders there are.
    pub orders: usize,
}

/// The latest of each message that describes one instrument.
#[derive(Default)]
struct Listing {
    definition: Option<InstrumentDefinition>,
    bands: Vec<TickBand>,
    phase: Option<PhaseChanged>,
    indicative: Option<Indicative>,
    closing: Option<ClosingPrice>,
    statistics: Option<Statistics>,
}

/// The order books and the state of every instrument, rebuilt from the feed.
///
/// They are exact once they have been given a snapshot, or a venue's first message, and every message since.
#[derive(Default)]
pub struct Books {
    /// Each order, with its number in order of arrival.
    orders: HashMap<OrderId, (u64, OrderAdded), RandomState>,
    arrivals: u64,
    blocks: BTreeMap<(SecurityId, OrderId), OrderAdded>,
    levels: BTreeMap<(SecurityId, Condition, Side, Price), Level>,
    quotes: BTreeMap<(SecurityId, Condition, Side, Price, MemberName), crate::wire::messages::PeerQuote>,
    listings: BTreeMap<SecurityId, Listing>,
    day: Option<TradingDay>,
    remates: BTreeMap<RemateId, RemateChanged>,
    offers: BTreeMap<OrderId, OfferChanged>,
    tender_totals: BTreeMap<(OrderId, Price), TenderTotal>,
    /// The correction of an earlier day's trade, which must stay out of today's statistics.
    backdated: Option<TradeId>,
}

impl Books {
    /// Applies the feed's next message.
    pub fn apply(&mut self, message: &Message) {
        match *message {
            Message::PeerQuote(quote) => {
                let key = (quote.security, quote.condition, quote.side, quote.price, quote.venue);
                if quote.quantity.is_zero() {
                    self.quotes.remove(&key)
                } else {
                    self.quotes.insert(key, quote)
                };
            }
            Message::OrderAdded(order) => self.add(order),
            Message::OrderReduced(order) => self.shrink(order.order_id, |_| order.leaves),
            Message::OrderDeleted(order) => self.shrink(order.order_id, |_| Quantity::ZERO),
            Message::Trade(trade) => {
                for id in [trade.buy_order_id, trade.sell_order_id] {
                    self.shrink(id, |open| open - trade.quantity.min(open));
                }
                self.add_to_statistics(&trade);
            }
            Message::RemateChanged(remate) if remate.stage == RemateStage::OVER => {
                self.remates.remove(&remate.remate);
            }
            Message::RemateChanged(remate) => _ = self.remates.insert(remate.remate, remate),
            Message::OfferChanged(offer) if offer.state == OfferState::GONE => {
                self.offers.remove(&offer.order_id);
                if offer.board == Board::TENDER {
                    self.tender_totals.retain(|&(tender, _), _| tender != offer.order_id);
                }
            }
            Message::OfferChanged(offer) => _ = self.offers.insert(offer.order_id, offer),
            Message::TenderTotal(total) if total.quantity.is_zero() => {
                self.tender_totals.remove(&(total.tender, total.price));
            }
            Message::TenderTotal(total) => _ = self.tender_totals.insert((total.tender, total.price), total),
            Message::TradeBusted(bust) => self.remove_from_statistics(&bust),
            Message::PricesRestated(prices) => {
                if let Some(day) = &mut self.listing(prices.security).statistics {
                    day.open = prices.open;
                    day.high = prices.high;
                    day.low = prices.low;
                    day.last = prices.last;
                }
            }
            Message::InstrumentDefinition(definition) => {
                let listing = self.listing(definition.security);
                listing.definition = Some(definition);
                listing.bands.clear();
            }
            Message::TickBand(band) => self.listing(band.security).bands.push(band),
            Message::PhaseChanged(state) if state.phase == Phase::DELISTED => {
                self.listings.remove(&state.security);
            }
            Message::PhaseChanged(state) => {
                let listing = self.listing(state.security);
                let is_same_phase = listing.phase.is_some_and(|before| before.phase == state.phase);
                listing.phase = Some(state);
                listing.indicative = listing.indicative.filter(|_| is_same_phase);
            }
            Message::Indicative(indicative) => self.listing(indicative.security).indicative = Some(indicative),
            Message::ClosingPrice(closing) => self.listing(closing.security).closing = Some(closing),
            Message::Statistics(statistics) => self.listing(statistics.security).statistics = Some(statistics),
            Message::TradingDay(day) if self.day.replace(day).is_some_and(|before| before.date != day.date) => {
                for listing in self.listings.values_mut() {
                    listing.statistics = None;
                    listing.closing = None;
                }
            }
            _ => {}
        }
    }

    /// The messages that rebuild these books when applied to empty ones.
    pub fn messages(&self) -> impl Iterator<Item = Message> {
        let listings = self.listings.values().flat_map(|listing| {
            let state = [
                listing.phase.map(Message::from),
                listing.indicative.map(Message::from),
                listing.closing.map(Message::from),
                listing.statistics.map(Message::from),
            ];
            listing
                .definition
                .map(Message::from)
                .into_iter()
                .chain(listing.bands.iter().copied().map(Message::from))
                .chain(state.into_iter().flatten())
        });
        let offers = self.orders().map(Message::from).chain(self.quotes.values().copied().map(Message::from));
        let others = self.remates().map(Message::from).chain(self.offers().map(Message::from));
        let totals = self.tender_totals.values().copied().map(Message::from);
        self.day.map(Message::from).into_iter().chain(listings).chain(offers).chain(others).chain(totals)
    }

    /// The day's timetable and the market's phase.
    pub fn day(&self) -> Option<TradingDay> {
        self.day
    }

    /// An instrument's latest definition.
    pub fn definition(&self, security: SecurityId) -> Option<InstrumentDefinition> {
        self.listings.get(&security)?.definition
    }

    /// An instrument's current phase.
    pub fn phase(&self, security: SecurityId) -> Option<PhaseChanged> {
        self.listings.get(&security)?.phase
    }

    /// What an instrument's auction would trade now, while one is running.
    pub fn indicative(&self, security: SecurityId) -> Option<Indicative> {
        self.listings.get(&security)?.indicative
    }

    /// An instrument's official close, once today has closed.
    pub fn closing(&self, security: SecurityId) -> Option<ClosingPrice> {
        self.listings.get(&security)?.closing
    }

    /// The orders on the block board, by order id.
    pub fn blocks(&self, security: SecurityId) -> impl Iterator<Item = OrderAdded> {
        self.blocks.range((security, OrderId(0))..=(security, OrderId(u64::MAX))).map(|(_, order)| *order)
    }

    /// The remates that are not over.
    pub fn remates(&self) -> impl Iterator<Item = RemateChanged> {
        self.remates.values().copied()
    }

    /// Term orders, remates' offers, tenders and direct operations, oldest first.
    pub fn offers(&self) -> impl Iterator<Item = OfferChanged> {
        self.offers.values().copied()
    }

    /// What is offered to a tender at each price, lowest first. Empty unless the tender shows its totals.
    pub fn tender_totals(&self, tender: OrderId) -> impl Iterator<Item = TenderTotal> {
        self.tender_totals.range((tender, Price::NULL)..=(tender, Price(i64::MAX))).map(|(_, total)| *total)
    }

    /// The orders of every book, oldest first.
    pub fn orders(&self) -> impl Iterator<Item = OrderAdded> {
        let mut orders: Vec<&(u64, OrderAdded)> = self.orders.values().collect();
        orders.sort_unstable_by_key(|(arrival, _)| *arrival);
        orders.into_iter().map(|&(_, order)| order)
    }

    /// The instruments that the feed has described, by id.
    pub fn securities(&self) -> impl Iterator<Item = SecurityId> {
        self.listings.keys().copied()
    }

    /// One side of the main board, lowest price first.
    pub fn levels(
        &self,
        security: SecurityId,
        condition: Condition,
        side: Side,
    ) -> impl DoubleEndedIterator<Item = Level> {
        let key = |price: Price| (security, condition, side, price);
        self.levels.range(key(Price::NULL)..=key(Price(i64::MAX))).map(|(_, level)| *level)
    }

    /// What peer exchanges offer on one side, lowest price first.
    pub fn peer_levels(
        &self,
        security: SecurityId,
        condition: Condition,
        side: Side,
    ) -> impl DoubleEndedIterator<Item = (MemberName, Price, Quantity)> {
        let key = |price: Price| (security, condition, side, price, MemberName::default());
        self.quotes
            .range(key(Price::NULL)..key(Price(i64::MAX)))
            .map(|(_, quote)| (quote.venue, quote.price, quote.quantity))
    }

    /// This venue's best prices on the main board, for CN.
    pub fn top(&self, security: SecurityId) -> TopOfBook {
        let by_yield = self.definition(security).is_some_and(|listing| listing.class.is_quoted_by_yield());
        let [(bid, bid_quantity), (ask, ask_quantity)] = [Side::BUY, Side::SELL].map(|side| {
            let mut levels = self.levels(security, Condition::CN, side).filter(|level| !level.price.is_null());
            let best = if (side == Side::BUY) == by_yield { levels.next() } else { levels.next_back() };
            best.map_or((Price::NULL, Quantity::ZERO), |level| {
                (level.price, Quantity(level.quantity.min(i64::MAX as u128) as u64))
            })
        });
        TopOfBook { bid, bid_quantity, ask, ask_quantity, security }
    }

    /// An instrument's prices and totals for today, once it has traded.
    pub fn statistics(&self, security: SecurityId) -> Option<Statistics> {
        self.listings.get(&security)?.statistics
    }

    fn listing(&mut self, security: SecurityId) -> &mut Listing {
        self.listings.entry(security).or_default()
    }

    fn remove_from_statistics(&mut self, bust: &TradeBusted) {
        if self.day.is_none_or(|day| day.date != bust.date) {
            self.backdated = Some(bust.replaced_by);
        } else if let Some(day) = self.listing(bust.security).statistics.as_mut().filter(|_| !bust.kind.is_loan()) {
            // What a full total has left out is not known, so it stays full.
            if day.volume != Quantity::NULL {
                day.volume -= bust.quantity.min(day.volume);
            }
            if day.amount != Amount(i64::MAX) {
                day.amount = Amount(day.amount.get().saturating_sub(bust.amount.known().unwrap_or_default().get()));
            }
            day.trades = Count(day.trades.get().saturating_sub(1));
        }
    }

    fn add_to_statistics(&mut self, trade: &Trade) {
        if trade.kind.is_loan() || Some(trade.trade_id) == self.backdated {
            return;
        }
        let security = trade.security;
        let price = trade.price;
        let none = Price::NULL;
        let first = Statistics { security, open: none, high: none, low: none, last: none, ..Statistics::default() };
        let day = self.listing(security).statistics.get_or_insert(first);
        day.volume = Quantity(day.volume.get().saturating_add(trade.quantity.get()));
        day.amount = Amount(day.amount.get().saturating_add(trade.amount.known().unwrap_or_default().get()));
        day.trades = Count(day.trades.get().saturating_add(1));
        if trade.kind.sets_price(trade.condition) {
            let [open, high, low] = [day.open, day.high, day.low].map(|known| known.known().unwrap_or(price));
            day.open = open;
            day.high = high.max(price);
            day.low = low.min(price);
            day.last = price;
        }
    }

    fn add(&mut self, order: OrderAdded) {
        self.shrink(order.order_id, |_| Quantity::ZERO);
        if order.board == Board::MAIN {
            let level = self.levels.entry((order.security, order.condition, order.side, order.price)).or_default();
            *level = Level {
                price: order.price,
                quantity: level.quantity + u128::from(order.quantity.get()),
                orders: level.orders + 1,
            };
        } else {
            self.blocks.insert((order.security, order.order_id), order);
        }
        self.arrivals += 1;
        self.orders.insert(order.order_id, (self.arrivals, order));
    }

    fn shrink(&mut self, id: OrderId, leaves: impl FnOnce(Quantity) -> Quantity) {
        let Some((_, order)) = self.orders.get_mut(&id) else { return };
        let key = (order.security, order.condition, order.side, order.price);
        let leaves = leaves(order.quantity).min(order.quantity);
        if let Some(level) = self.levels.get_mut(&key).filter(|_| order.board == Board::MAIN) {
            level.quantity -= u128::from((order.quantity - leaves).get());
            level.orders -= usize::from(leaves.is_zero());
            if level.orders == 0 {
                self.levels.remove(&key);
            }
        }
        order.quantity = leaves;
        if leaves.is_zero() {
            self.blocks.remove(&(key.0, id));
            self.orders.remove(&id);
        } else if order.board != Board::MAIN {
            self.blocks.insert((key.0, id), *order);
        }
    }
}
