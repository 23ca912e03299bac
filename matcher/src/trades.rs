//! Printing a trade, with its amount and its settlement date.

use crate::Engine;
use crate::book::{Order, Slot};
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use rueda_protocol::messages::{Aggressor, Condition, Currency, RejectReason, TradeKind, Traded};
use rueda_protocol::{Amount, Date, Price, Quantity, SecurityId, TradeId};

impl Engine {
    /// Returns the order as the fill left it.
    #[inline(always)]
    pub(crate) fn fill_resting(&mut self, slot: Slot, quantity: Quantity) -> Order {
        self.store[slot].fill(quantity);
        let order = self.store[slot];
        if order.leaves.is_zero() {
            self.discard(slot);
        } else {
            self.note_quantity(slot);
        }
        order
    }

    /// Both orders already show the fill.
    #[inline(always)]
    pub(crate) fn print(
        &mut self,
        buy: &Order,
        sell: &Order,
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
        aggressor: Aggressor,
    ) -> Traded {
        let trade = self.trade(buy, sell, quantity, price, kind, aggressor);
        let listing = &mut self.listings[sell.security];
        listing.presence.add(trade.amount);
        if kind.sets_price(sell.condition) {
            (listing.reference, listing.last_trade) = (Some(price), trade.trade_id);
        }
        self.output.emit(trade);
        trade
    }

    /// Gives a trade its number, amount and date, without counting or announcing it.
    #[inline(always)]
    pub(crate) fn trade(
        &mut self,
        buy: &Order,
        sell: &Order,
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
        aggressor: Aggressor,
    ) -> Traded {
        let settles = self.day.settlement(sell.condition);
        let amount = self.amount_of(sell, quantity, price, settles);
        self.trades += 1;
        Traded {
            trade_id: TradeId(self.trades),
            price,
            quantity,
            amount,
            security: sell.security,
            series: sell.series,
            settles,
            condition: sell.condition,
            kind,
            aggressor,
            buy_order_id: buy.id,
            buy_client_order_id: buy.client_id,
            buy_leaves: buy.leaves,
            buy_filled: buy.filled,
            buy_session: buy.session,
            buy_member: buy.member,
            sell_order_id: sell.id,
            sell_client_order_id: sell.client_id,
            sell_leaves: sell.leaves,
            sell_filled: sell.filled,
            sell_session: sell.session,
            sell_member: sell.member,
            buy_account: buy.account,
            sell_account: sell.account,
        }
    }

    #[inline(always)]
    pub(crate) fn amount_of(&self, sell: &Order, quantity: Quantity, price: Price, settles: Date) -> Amount {
        let listing = &self.listings[sell.security];
        if listing.is_quoted_by_yield() {
            self.valued_amount(sell, quantity, price, settles)
        } else {
            amount(price, quantity, listing.instrument.currency)
        }
    }

    /// MO 81: the amount comes from the delivered series' payments, at the traded yield.
    #[cold]
    fn valued_amount(&self, sell: &Order, nominal: Quantity, rate: Price, settles: Date) -> Amount {
        let series = &self.listings[if sell.series == SecurityId::NONE { sell.security } else { sell.series }];
        let (uf, decimals) = (self.uf(settles).ok(), self.rules.valuation_decimals);
        let valuation =
            series.valuer.as_ref().and_then(|valuer| valuer.value(settles, rate, nominal, uf, decimals).ok());
        valuation.map_or(Amount::NULL, |valuation| valuation.amount)
    }

    /// Refuses an order whose trades could not be given an amount.
    pub(crate) fn check_valuable(&self, listing: &Listing, condition: Condition) -> Verdict {
        self.check_delivery(listing, self.day.settlement(condition))
    }

    pub(crate) fn check_delivery(&self, listing: &Listing, settles: Date) -> Verdict {
        let Some(terms) = &listing.instrument.terms else { return Ok(()) };
        require(settles < terms.maturity(), RejectReason::MATURED)?;
        if listing.instrument.indexed { self.uf(settles).map(drop) } else { Ok(()) }
    }
}

/// Ruling: rounded half up, once, to the peso or the cent.
#[inline(always)]
pub(crate) fn amount(price: Price, quantity: Quantity, currency: Currency) -> Amount {
    const PER_CENT: i64 = Price::SCALE / Amount::SCALE;
    // Only an at-close order, whose price nobody knew on entry, can be too large.
    let Some(value) = price.get().checked_mul(quantity.get() as i64) else { return Amount::NULL };
    let half_up = |unit: i64| value / unit + i64::from(value % unit >= unit / 2);
    Amount(if currency == Currency::CLP { half_up(Price::SCALE) * Amount::SCALE } else { half_up(PER_CENT) })
}
