//! The trades that two term orders make.

use super::{Term, TermBooks};
use crate::book::Order;
use crate::market::Market;
use rueda_protocol::wire::messages::{Aggressor, Board, Side, TermAgreed, TradeKind};
use rueda_protocol::{Days, OrderId, Price, Quantity};

/// Ruling: the forward price is spot × (1 + rate/100 × days/30), rounded half up to four decimals.
pub(super) fn forward_price(spot: Price, rate: Price, days: Days) -> Price {
    const MONTH: i128 = 30 * Price::whole(100).get() as i128;
    let grown = i128::from(spot.get()) * (MONTH + i128::from(rate.get()) * i128::from(days.get()));
    Price(i64::try_from((grown + MONTH / 2).div_euclid(MONTH)).unwrap_or(i64::MAX))
}

impl TermBooks {
    /// Prints the trades of two orders that already show the fill. The spot price is that of the order `first`.
    pub(super) fn print_legs(
        &self,
        market: &mut Market,
        [mut buy, mut sell]: [Order; 2],
        quantity: Quantity,
        rate: Price,
        first: OrderId,
    ) {
        let Term { days, spot, .. } = self.terms[&first];
        let mut agreed =
            TermAgreed { rate: spot.known().map_or(Price::NULL, |_| rate), spot, days, ..TermAgreed::default() };
        let forward = spot.known().map_or(rate, |spot| forward_price(spot, rate, days));
        let (price, kind) = match buy.board {
            Board::LOAN => (rate, TradeKind::LOAN),
            Board::SHORT_SALE_LOAN => (rate, TradeKind::SHORT_SALE_LOAN),
            Board::SIMULTANEA => {
                // MO 8: a spot trade, and at the same instant a forward one with the parties reversed.
                agreed.spot_trade_id =
                    market.print(&buy, &sell, quantity, spot, TradeKind::SIMULTANEA, Aggressor::NONE).trade_id;
                std::mem::swap(&mut buy, &mut sell);
                (forward, TradeKind::SIMULTANEA)
            }
            _ => (forward, TradeKind::FORWARD),
        };
        if !kind.is_loan() {
            self.use_closings(market, &buy, Side::BUY, quantity);
            self.use_closings(market, &sell, Side::SELL, quantity);
        }
        market.print_at_term([&buy, &sell], quantity, price, kind, agreed);
    }
}
