//! What an order is worth, in pesos or in UF, at the daily rates.

use super::Market;
use crate::book::{Notional, Order};
use crate::verdict::Verdict;
use rueda_protocol::wire::messages::{Currency, RejectReason};
use rueda_protocol::{Date, Price, Quantity};
use rust_decimal::Decimal;

/// The UF has been worth more than this since the 1990s, so an order far below a threshold does not need its value.
const LEAST_UF: Price = Price::whole(10_000);

impl Market {
    pub fn uf(&self, date: Date) -> Verdict<Price> {
        self.rates.uf(date).or(self.rules().fixed_uf).ok_or(RejectReason::UF_MISSING)
    }

    /// The UF for a bound that must be set even while the day's value is missing.
    pub fn uf_or_least(&self, date: Date) -> Price {
        self.uf(date).unwrap_or(LEAST_UF)
    }

    fn dollar(&self, date: Date) -> Verdict<Price> {
        self.rates.dollar(date).or(self.rules().fixed_dollar).ok_or(RejectReason::DOLLAR_MISSING)
    }

    pub fn pesos_per(&self, currency: Currency, date: Date) -> Verdict<Decimal> {
        if currency == Currency::CLP { Ok(Decimal::ONE) } else { self.dollar(date).map(Price::to_decimal) }
    }

    /// Price times quantity in UF, at today's rates.
    pub fn value_in_uf(&self, currency: Currency, price: Price, quantity: Quantity) -> Verdict<Decimal> {
        let rate = self.pesos_per(currency, self.day.date())?;
        let uf = self.uf(self.day.date())?;
        let pesos = price.to_decimal().checked_mul(quantity.get().into()).and_then(|value| value.checked_mul(rate));
        pesos.and_then(|pesos| pesos.checked_div(uf.to_decimal())).ok_or(RejectReason::VALUE_TOO_LARGE)
    }

    /// Whether the open part of an order is worth more than `uf`. Ruling: paper quoted by yield counts at its nominal.
    pub fn is_worth_more(&self, order: &Order, uf: u32) -> Verdict<bool> {
        let instrument = &self.listings[order.security].instrument;
        if instrument.indexed {
            return Ok(order.leaves.get() > uf.into());
        }
        let price = if instrument.class.is_quoted_by_yield() { Price::whole(1) } else { order.price };
        let is_small = || {
            let pesos = i128::from(price.get()) * i128::from(order.leaves.get());
            instrument.currency == Currency::CLP && pesos <= i128::from(uf) * i128::from(LEAST_UF.get())
        };
        match self.value_in_uf(instrument.currency, price, order.leaves) {
            Err(RejectReason::UF_MISSING) if is_small() => Ok(false),
            value => Ok(value? > uf.into()),
        }
    }

    /// MO 26, BPC 29: whether an order, with what it has already traded, is for a significant amount.
    pub fn is_significant(&self, order: &Order) -> Verdict<bool> {
        self.is_worth_more(&Order { leaves: order.leaves + order.filled, ..*order }, self.rules().significant_uf)
    }

    /// An order's notional at today's rates. An at-close order, or one quoted as a rate, counts at the reference price.
    /// One that is worth more than a [`Notional`] holds gets the largest.
    #[cold]
    pub fn notional(&self, order: &Order) -> Verdict<Notional> {
        let listing = &self.listings[order.security];
        let price = match order.price.known().filter(|_| !listing.quotes_a_rate(order)).or(listing.reference) {
            _ if listing.is_quoted_by_yield() => Price::whole(1),
            price => price.ok_or(RejectReason::NO_REFERENCE_PRICE)?,
        };
        let pesos = match listing.instrument.currency {
            _ if listing.instrument.indexed => self.uf(self.day.date())?,
            Currency::USD => self.dollar(self.day.date())?,
            _ => Price::whole(1),
        };
        let wide = |price: Price| u128::from(price.get().unsigned_abs());
        let notional = (wide(price) * u128::from(order.leaves.get())).saturating_mul(wide(pesos));
        Ok(Notional::try_from(notional / Price::SCALE as u128).unwrap_or(Notional::MAX))
    }

    /// The notional to count in the broker's open value. Without today's rate, an order keeps the one that it had.
    #[inline(always)]
    pub(super) fn notional_to_count(&self, order: &Order) -> Notional {
        if self.listings[order.security].is_in_pesos && order.price > Price(0) && !order.board.has_term() {
            // `Listing::check_price` has shown that the product fits.
            (order.price.get() as u64).wrapping_mul(order.leaves.get())
        } else {
            self.notional(&order.copy()).unwrap_or(order.notional)
        }
    }
}
