//! One broker on both sides: a cross (MO 8, MG 4), or a loan's direct order (C128). Neither is ever shown.

use super::TermBooks;
use super::matching::tradable;
use crate::book::Order;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use rueda_protocol::Quantity;
use rueda_protocol::wire::messages::{BookEffect, CancelReason, OrderChanged, Side};

impl TermBooks {
    /// Trades a cross with itself at once. A resting order at a strictly better rate takes its part first, at that
    /// rate.
    pub(super) fn cross(&mut self, market: &mut Market, order: &Order) {
        if let Some((other, quantity)) = self.interferer(market, order) {
            if !order.board.is_loan() {
                // MG 4: the half that the resting order displaced is deleted.
                let half = order.cancellation(CancelReason::INTERFERED, BookEffect::NONE);
                market.output.emit(OrderChanged { side: other.side, leaves: order.leaves, ..half });
            }
            let parties = market.fill_off_book(other.id, other.side, order.id, quantity);
            self.print_legs(market, parties, quantity, other.price, other.id);
            self.end_if_filled(market, other.id);
            self.match_order(market, other.id);
        }
        let rest = market.books.off_book()[order.id].leaves;
        if !rest.is_zero() {
            let parties = market.fill_off_book(order.id, Side::BUY, order.id, rest);
            self.print_legs(market, parties, rest, order.price, order.id);
        }
        self.end_if_filled(market, order.id);
    }

    /// The resting order that interferes with a cross, and how much it takes.
    /// Ruling: of a buy and a sell that both fit, it is the one that betters the rate by more, then the earlier.
    fn interferer(&self, market: &Market, order: &Order) -> Option<(Order, Quantity)> {
        let taken_by = |other: Order| {
            if order.board.is_loan() {
                // C128: its quantity equals the direct order's, or divides it evenly.
                order.leaves.get().is_multiple_of(other.leaves.get()).then_some((other, other.leaves))
            } else {
                (tradable(market, order, &other) == order.leaves).then_some((other, order.leaves))
            }
        };
        let best = |side: Side| {
            self.at_least_as_good(market, order, side).filter(|other| other.price != order.price).find_map(taken_by)
        };
        let both = [Side::BUY, Side::SELL].into_iter().filter_map(best);
        both.min_by_key(|(other, _)| (-(other.price.get() - order.price.get()).abs(), other.arrival))
    }
}
