//! One broker on both sides: a cross (MO 8, MG 4), or a loan's direct order (C128). Neither is ever shown.

use crate::Engine;
use crate::book::Order;
use rueda_protocol::Quantity;
use rueda_protocol::messages::{BookEffect, CancelReason, OrderChanged, Side};

impl Engine {
    /// It trades with itself at once, but for what a resting order at a strictly better rate takes, at its own rate.
    pub(super) fn cross(&mut self, order: &Order) {
        if let Some((other, quantity)) = self.interferer(order) {
            if !order.board.is_loan() {
                // MG 4: the half that the resting order displaced is deleted.
                let half = order.cancellation(CancelReason::INTERFERED, BookEffect::NONE);
                self.output.emit(OrderChanged { side: other.side, leaves: order.leaves, ..half });
            }
            self.print_term_trade(other.id, other.side, order.id, quantity, other.price, other.id);
            self.end_aside_if_filled(other.id);
            self.match_term_order(other.id);
        }
        let rest = self.aside[order.id].leaves;
        if !rest.is_zero() {
            self.print_term_trade(order.id, Side::BUY, order.id, rest, order.price, order.id);
        }
        self.end_aside_if_filled(order.id);
    }

    /// Ruling: between a buy and a sell that both fit, the one that betters the rate by more, then the earlier.
    fn interferer(&self, order: &Order) -> Option<(Order, Quantity)> {
        let taken_by = |other: Order| {
            if order.board.is_loan() {
                // C128: its quantity equals the direct order's, or divides it evenly.
                order.leaves.get().is_multiple_of(other.leaves.get()).then_some((other, other.leaves))
            } else {
                (self.term_tradable(order, &other) == order.leaves).then_some((other, order.leaves))
            }
        };
        let best = |side: Side| {
            self.at_least_as_good(order, side).filter(|other| other.price != order.price).find_map(taken_by)
        };
        let both = [Side::BUY, Side::SELL].into_iter().filter_map(best);
        both.min_by_key(|(other, _)| (-(other.price.get() - order.price.get()).abs(), other.arrival))
    }
}
