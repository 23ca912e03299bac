//! The trades that two term orders make.

use super::restrictions::use_closings;
use super::{OrderWithTerm, Term};
use crate::market::Market;
use rueda_protocol::wire::messages::{Aggressor, Board, Side, TermAgreed, TradeKind};
use rueda_protocol::{Days, Price, Quantity};

/// Ruling: the forward price is spot × (1 + rate/100 × days/30), rounded half up to four decimals.
pub(super) fn forward_price(spot: Price, rate: Price, days: Days) -> Price {
    const MONTH: i128 = 30 * Price::whole(100).get() as i128;
    let grown = i128::from(spot.get()) * (MONTH + i128::from(rate.get()) * i128::from(days.get()));
    Price(i64::try_from((grown + MONTH / 2).div_euclid(MONTH)).unwrap_or(i64::MAX))
}

/// Fills two orders and prints their trades. `one` is on `side`. The term and the spot price are those of `first`.
pub(super) fn trade(
    market: &mut Market,
    [one, other]: [&mut OrderWithTerm; 2],
    side: Side,
    quantity: Quantity,
    rate: Price,
    first: Term,
) {
    market.fill_off_book(&mut one.order, side, &mut other.order, quantity);
    let parties = if side == Side::BUY { [*one, *other] } else { [*other, *one] };
    print_legs(market, parties, quantity, rate, first);
}

/// Prints the trades of two orders that already show the fill.
pub(super) fn print_legs(
    market: &mut Market,
    [mut buy, mut sell]: [OrderWithTerm; 2],
    quantity: Quantity,
    rate: Price,
    Term { days, spot, .. }: Term,
) {
    let mut agreed =
        TermAgreed { rate: spot.known().map_or(Price::NULL, |_| rate), spot, days, ..TermAgreed::default() };
    let forward = spot.known().map_or(rate, |spot| forward_price(spot, rate, days));
    let (price, kind) = match buy.order.board {
        Board::LOAN => (rate, TradeKind::LOAN),
        Board::SHORT_SALE_LOAN => (rate, TradeKind::SHORT_SALE_LOAN),
        Board::SIMULTANEA => {
            // MO 8: a spot trade, and at the same instant a forward one with the parties reversed.
            agreed.spot_trade_id =
                market.print(&buy.order, &sell.order, quantity, spot, TradeKind::SIMULTANEA, Aggressor::NONE).trade_id;
            std::mem::swap(&mut buy, &mut sell);
            (forward, TradeKind::SIMULTANEA)
        }
        _ => (forward, TradeKind::FORWARD),
    };
    if !kind.is_loan() {
        use_closings(market, &buy, Side::BUY, quantity);
        use_closings(market, &sell, Side::SELL, quantity);
    }
    market.print_at_term([&buy.order, &sell.order], quantity, price, kind, agreed);
}
