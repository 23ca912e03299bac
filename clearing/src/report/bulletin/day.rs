//! One pass over a day's trades, added up in each of the ways that the bulletin shows them.

use crate::Result;
use crate::market::Market;
use crate::register::{self, Trade};
use rueda_protocol::wire::messages::{Class, Condition, Currency, TradeKind};
use rueda_protocol::{Amount, Date, Price, SecurityId, Symbol, TradeId};
use rusqlite::Connection;
use rust_decimal::Decimal;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub trades: u64,
    pub quantity: i128,
    /// Ruling: the sum of the trades' own amounts, each already rounded.
    pub amount: Decimal,
    pub high: Option<Price>,
    pub low: Option<Price>,
    /// The last trade. One that sets the price outranks a later one that does not, such as a remate's.
    last: Option<(bool, TradeId, Price)>,
    /// In ten-thousandths. These hold 170 million trades of the largest price and quantity.
    weighted_price: i128,
    weighted_rate: Option<i128>,
}

impl Totals {
    fn add(&mut self, trade: &Trade) {
        let price = trade.traded.price;
        let quantity = i128::from(trade.traded.quantity.get());
        let weigh = |sum: i128, price: Price| sum.saturating_add(i128::from(price.get()) * quantity);
        self.trades += 1;
        self.quantity += quantity;
        self.amount += trade.traded.amount.known().map_or(Decimal::ZERO, Amount::to_decimal);
        self.high = self.high.max(Some(price));
        self.low = Some(self.low.map_or(price, |low| low.min(price)));
        self.last = self.last.max(Some((trade.traded.kind.sets_price(trade.traded.condition), trade.place(), price)));
        self.weighted_price = weigh(self.weighted_price, price);
        if let Some(rate) = trade.term.and_then(|term| term.rate.known()) {
            self.weighted_rate = Some(weigh(self.weighted_rate.unwrap_or_default(), rate));
        }
    }

    /// Rounded half away from zero. A mean lies among its prices, so it fits.
    fn mean_of(&self, weighted: i128) -> Decimal {
        let is_half_or_more = 2 * (weighted % self.quantity).abs() >= self.quantity;
        let mean = weighted / self.quantity + weighted.signum() * i128::from(is_half_or_more);
        Decimal::from_i128_with_scale(mean, Price::DECIMALS)
    }

    /// Ruling: the mean price is weighted by quantity.
    pub fn mean(&self) -> Decimal {
        self.mean_of(self.weighted_price)
    }

    pub fn mean_rate(&self) -> Option<Decimal> {
        self.weighted_rate.map(|weighted| self.mean_of(weighted))
    }

    pub fn close(&self) -> Option<Price> {
        self.last.map(|(.., price)| price)
    }
}

/// MO 106: whether a security is registered, unregistered or suspended (inscritas, no inscritas y suspendidas).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Registration {
    Registered,
    Unregistered,
    Suspended,
}

/// A key for an instrument that sorts by symbol.
pub(super) type Name = (Symbol, Currency, SecurityId);

#[derive(Default)]
pub(super) struct Day {
    pub markets: BTreeMap<(Currency, Class), Totals>,
    pub currencies: BTreeMap<Currency, Totals>,
    pub spot: BTreeMap<(Name, Condition), Totals>,
    pub forwards: BTreeMap<(Name, Date), Totals>,
    pub loans: BTreeMap<Name, Totals>,
    pub systems: BTreeMap<(TradeKind, Registration, Name, Condition), Totals>,
    /// The totals of only those trades that set a price.
    pub closes: BTreeMap<SecurityId, Totals>,
}

impl Day {
    pub fn read(db: &Connection, market: &Market, date: Date) -> Result<Self> {
        let mut day = Self::default();
        register::each_of_day(db, date, |trade| {
            if trade.counts() {
                day.add(market, &trade);
            }
            Ok(())
        })?;
        Ok(day)
    }

    fn add(&mut self, market: &Market, trade: &Trade) {
        let listing = market.listing(trade.delivered());
        let traded = &trade.traded;
        let class = listing.definition.class;
        let currency = listing.definition.currency;
        let name = (trade.symbol(market), currency, trade.delivered());
        if traded.kind.is_loan() {
            return self.loans.entry(name).or_default().add(trade);
        }
        let registration = match &listing.instrument {
            Some(instrument) if instrument.unregistered => Registration::Unregistered,
            _ if trade.was_suspended => Registration::Suspended,
            _ => Registration::Registered,
        };
        self.markets.entry((currency, class)).or_default().add(trade);
        self.currencies.entry(currency).or_default().add(trade);
        self.systems.entry((traded.kind, registration, name, traded.condition)).or_default().add(trade);
        if traded.condition == Condition::OP {
            self.forwards.entry((name, traded.settles)).or_default().add(trade);
        } else {
            self.spot.entry((name, traded.condition)).or_default().add(trade);
        }
        if traded.kind.sets_price(traded.condition) {
            self.closes.entry(traded.security).or_default().add(trade);
        }
    }
}
