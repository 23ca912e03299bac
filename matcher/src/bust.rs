//! Telling the market that a trade is annulled or corrected (MO 85 to 95, BPC 31 to 41). The clearing process, which
//! keeps the trades, has already decided it. No order is put back.

use crate::Engine;
use crate::book::Order;
use rueda_protocol::after_trade::{Bust, Correction, Restatement};
use rueda_protocol::messages::{
    ClosingPrice, Condition, OrderChanged, PartyBusted, PricesRestated, RefusalReason, Side, TradeBusted, TradeKind,
    Traded,
};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Amount, Date, Price, Quantity, TradeId};

impl Engine {
    pub(crate) fn bust(&mut self, Bust { trade, date, correction, restatement }: &Bust) -> Result<(), Refusal> {
        let Traded { trade_id, price, quantity, amount, security, condition, kind, .. } = *trade;
        let is_ours = self.listings.get(security).is_some()
            && [trade.buy_member, trade.sell_member].iter().all(|&id| self.members.get(id).is_some());
        if !(is_ours && (1..=self.trades).contains(&trade_id.get()) && *date <= self.day.date) {
            return Err(RefusalReason::UNKNOWN_TRADE.about(&[&trade_id]));
        }
        if self.busted.contains(&trade_id) {
            return Ok(());
        }
        let corrected = correction.map(|correction| self.corrected(trade, *date, correction)).transpose()?;
        self.busted.insert(trade_id);
        let replaced_by = corrected.map_or(TradeId(0), |trade| trade.trade_id);
        let (time, date) = (self.now, *date);
        self.output.emit(TradeBusted {
            time,
            trade_id,
            price,
            quantity,
            amount,
            security,
            date,
            condition,
            kind,
            replaced_by,
        });
        for (side, client_order_id, order_id, session, member) in [
            (Side::BUY, trade.buy_client_order_id, trade.buy_order_id, trade.buy_session, trade.buy_member),
            (Side::SELL, trade.sell_client_order_id, trade.sell_order_id, trade.sell_session, trade.sell_member),
        ] {
            self.output.emit(PartyBusted { client_order_id, order_id, session, member, side });
        }
        if let Some(corrected) = corrected {
            self.trades += 1;
            self.output.emit(corrected);
        }
        if !kind.is_loan() && kind != TradeKind::ROUTED {
            let worth = |amount: Amount| amount.known().unwrap_or_default().get();
            let change = corrected.map_or(0, |trade| worth(trade.amount)).saturating_sub(worth(amount));
            let is_open = date == self.day.date && !self.day.is_over();
            self.listings[security].presence.correct((!is_open).then_some(date), Amount(change));
        }
        if let Some(restatement) = restatement.filter(|_| date == self.day.date) {
            self.restate(trade, &restatement);
        }
        Ok(())
    }

    fn corrected(
        &self,
        trade: &Traded,
        date: Date,
        Correction { price, quantity, condition }: Correction,
    ) -> Result<Traded, Refusal> {
        let listing = &self.listings[trade.security];
        let is_price = listing.is_price(price) || (trade.kind.is_loan() && price == Price(0));
        if !is_price
            || crate::entry::check_quantity(quantity).is_err()
            || !(condition == trade.condition || (condition.is_spot() && trade.condition.is_spot()))
        {
            return Err(RefusalReason::INVALID_CORRECTION.into());
        }
        let settles = match condition {
            _ if condition == trade.condition => trade.settles,
            Condition::PH => date,
            _ => self
                .calendar
                .business_days_from(date.plus_days(1))
                .nth(usize::from(condition == Condition::CN))
                .unwrap_or(date),
        };
        let sell = Order::from_event(
            &OrderChanged { security: trade.security, series: trade.series, ..OrderChanged::default() },
            0,
        );
        let amount = if trade.kind.is_loan() {
            let lent =
                i128::from(trade.amount.get()) * i128::from(quantity.get()) / i128::from(trade.quantity.get().max(1));
            i64::try_from(lent).map_or(Amount::NULL, Amount)
        } else {
            self.amount_of(&sell, quantity, price, settles)
        };
        // The orders may have traded more since, and their brokers must not be told otherwise.
        let now = |member, client_id, id, filled: Quantity| {
            self.find_any(member, client_id)
                .filter(|order| order.id == id)
                .map_or((Quantity::ZERO, filled), |order| (order.leaves, order.filled))
        };
        let (buy_leaves, buy_filled) =
            now(trade.buy_member, trade.buy_client_order_id, trade.buy_order_id, trade.buy_filled);
        let (sell_leaves, sell_filled) =
            now(trade.sell_member, trade.sell_client_order_id, trade.sell_order_id, trade.sell_filled);
        let trade_id = TradeId(self.trades + 1);
        Ok(Traded {
            trade_id,
            price,
            quantity,
            amount,
            settles,
            condition,
            buy_leaves,
            buy_filled,
            sell_leaves,
            sell_filled,
            ..*trade
        })
    }

    /// An annulled trade leaves the statistics, and no longer sets the reference price or the close.
    fn restate(&mut self, trade: &Traded, Restatement { prices, as_of }: &Restatement) {
        let (security, is_over) = (trade.security, self.day.is_over());
        let listing = &mut self.listings[security];
        let mut prices = PricesRestated { security, ..*prices };
        match listing.reference.filter(|_| listing.last_trade > *as_of) {
            // It has traded since they were worked out.
            Some(last) => {
                let [open, high, low] =
                    [prices.open, prices.high, prices.low].map(|price| price.known().unwrap_or(last));
                prices = PricesRestated { open, high: high.max(last), low: low.min(last), last, security };
            }
            None => {
                let before = if is_over { listing.close_before } else { listing.previous_close };
                listing.reference = prices.last.known().filter(|&price| listing.is_price(price)).or(before);
            }
        }
        self.output.emit(prices);
        if is_over && listing.previous_close != listing.reference {
            listing.previous_close = listing.reference;
            self.output.emit(ClosingPrice {
                time: self.now,
                price: listing.reference.unwrap_or(Price::NULL),
                security,
            });
        }
    }
}
