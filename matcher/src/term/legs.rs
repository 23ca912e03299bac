//! The trades that two term orders make.

use super::Term;
use crate::Engine;
use crate::book::Order;
use crate::trades::amount;
use rueda_protocol::messages::{Aggressor, Board, Condition, Side, TermAgreed, TradeKind, Traded};
use rueda_protocol::{Days, OrderId, Price, Quantity, TradeId};

/// Ruling: spot × (1 + rate/100 × days/30), half up to four decimals.
pub(super) fn forward_price(spot: Price, rate: Price, days: Days) -> Price {
    const MONTH: i128 = 30 * Price::whole(100).get() as i128;
    let grown = i128::from(spot.get()) * (MONTH + i128::from(rate.get()) * i128::from(days.get()));
    Price(i64::try_from((grown + MONTH / 2).div_euclid(MONTH)).unwrap_or(i64::MAX))
}

impl Engine {
    /// `one` is on `side`. The spot price is that of `first`.
    pub(super) fn print_term_trade(
        &mut self,
        one: OrderId,
        side: Side,
        other: OrderId,
        quantity: Quantity,
        rate: Price,
        first: OrderId,
    ) {
        let Term { days, spot, .. } = self.term_books.terms[&first];
        let [mut buy, mut sell] = self.fill_aside(one, side, other, quantity);
        let mut agreed =
            TermAgreed { rate: spot.known().map_or(Price::NULL, |_| rate), spot, days, ..TermAgreed::default() };
        let forward = spot.known().map_or(rate, |spot| forward_price(spot, rate, days));
        let (price, kind) = match buy.board {
            Board::LOAN => (rate, TradeKind::LOAN),
            Board::SHORT_SALE_LOAN => (rate, TradeKind::SHORT_SALE_LOAN),
            Board::SIMULTANEA => {
                // MO 8: a spot trade, and at the same instant a forward one with the parties reversed.
                agreed.spot_trade_id =
                    self.print(&buy, &sell, quantity, spot, TradeKind::SIMULTANEA, Aggressor::NONE).trade_id;
                (buy, sell) = (sell, buy);
                (forward, TradeKind::SIMULTANEA)
            }
            _ => (forward, TradeKind::FORWARD),
        };
        if !kind.is_loan() {
            self.use_closings(&buy, Side::BUY, quantity);
            self.use_closings(&sell, Side::SELL, quantity);
        }
        self.print_at_term([&buy, &sell], quantity, price, kind, agreed);
    }

    /// Prints a trade with condition OP.
    pub(crate) fn print_at_term(
        &mut self,
        [buy, sell]: [&Order; 2],
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
        agreed: TermAgreed,
    ) {
        self.output.emit(TermAgreed { trade_id: TradeId(self.trades + 1), ..agreed });
        let sell = Order { condition: Condition::CN, ..*sell };
        let trade = self.trade(buy, &sell, quantity, price, kind, Aggressor::NONE);
        let settles = self.day.date.plus_days(agreed.days.get() as i16);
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
}
