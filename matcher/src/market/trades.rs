//! Printing a trade, with its number, its amount and its settlement date.

use super::Market;
use crate::book::Order;
use crate::reference::Listing;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{Aggressor, Condition, Currency, RejectReason, TermAgreed, TradeKind, Traded};
use rueda_protocol::{Amount, Date, Price, Quantity, SecurityId};

impl Market {
    /// Publishes a trade, and counts it towards the reference price and market presence.
    /// Both orders must already show the fill.
    #[inline(always)]
    pub fn print(
        &mut self,
        buy: &Order,
        sell: &Order,
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
        aggressor: Aggressor,
    ) -> Traded {
        let trade = self.new_trade(buy, sell, quantity, price, kind, aggressor);
        let listing = &mut self.listings[sell.security];
        listing.presence.add(trade.amount);
        if kind.sets_price(sell.condition) {
            listing.reference = Some(price);
            listing.last_trade = trade.trade_id;
        }
        self.output.emit(trade);
        trade
    }

    /// Prints a trade with condition OP, which settles after the agreed number of days.
    pub fn print_at_term(
        &mut self,
        [buy, sell]: [&Order; 2],
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
        agreed: TermAgreed,
    ) {
        self.output.emit(TermAgreed { trade_id: self.counters.next_trade_id(), ..agreed });
        let sell = Order { condition: Condition::CN, ..*sell };
        let trade = self.new_trade(buy, &sell, quantity, price, kind, Aggressor::NONE);
        let settles = self.day.date().plus_days(agreed.days.get() as i16);
        let amount = if kind.is_loan() {
            amount(agreed.spot, quantity, self.listings[sell.security].instrument.currency)
        } else {
            self.amount_of(&sell, quantity, price, settles)
        };
        if !kind.is_loan() {
            self.listings[sell.security].presence.add(amount);
        }
        self.output.emit(Traded { amount, settles, condition: Condition::OP, ..trade });
    }

    /// Gives a trade its number, amount and settlement date, without publishing it.
    #[inline(always)]
    pub fn new_trade(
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
        Traded {
            trade_id: self.counters.count_trade(),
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
    pub fn amount_of(&self, sell: &Order, quantity: Quantity, price: Price, settles: Date) -> Amount {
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
        let Some(valuer) = &series.valuer else { return Amount::NULL };
        let valuation = valuer.value(settles, rate, nominal, self.uf(settles).ok(), self.rules().valuation_decimals);
        valuation.map_or(Amount::NULL, |valuation| valuation.amount)
    }

    /// Rejects an order whose trades could not be given an amount.
    pub fn check_valuable(&self, listing: &Listing, condition: Condition) -> Verdict {
        self.check_delivery(listing, self.day.settlement(condition))
    }

    /// Rejects a delivery after the paper's maturity, or on a date whose UF is needed and missing.
    pub fn check_delivery(&self, listing: &Listing, settles: Date) -> Verdict {
        let Some(terms) = &listing.instrument.terms else { return Ok(()) };
        require(settles < terms.maturity(), RejectReason::MATURED)?;
        if listing.instrument.indexed { self.uf(settles).map(drop) } else { Ok(()) }
    }
}

/// Price times quantity. Ruling: it is rounded half up, once, to the peso or the cent.
#[inline(always)]
fn amount(price: Price, quantity: Quantity, currency: Currency) -> Amount {
    const PER_CENT: i64 = Price::SCALE / Amount::SCALE;
    // Only the first edition of the rules let a trade be too large.
    let Some(value) = price.get().checked_mul(quantity.get() as i64) else { return Amount::NULL };
    let half_up = |unit: i64| value / unit + i64::from(value % unit >= unit / 2);
    Amount(if currency == Currency::CLP { half_up(Price::SCALE) * Amount::SCALE } else { half_up(PER_CENT) })
}
