//! One broker on both sides: a cross (MO 8, MG 4), or a loan's direct order (C128). Neither is ever shown.

use super::legs::{print_legs, trade};
use super::matching::tradable;
use super::{OrderWithTerm, TermBooks};
use crate::book::Order;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use rueda_protocol::Quantity;
use rueda_protocol::wire::messages::{BookEffect, CancelReason, OrderChanged, Side};

impl TermBooks {
    /// Trades a cross with itself at once. A resting order at a strictly better rate takes its part first, at that
    /// rate.
    pub(super) fn cross(&mut self, market: &mut Market, mut cross: OrderWithTerm) {
        if let Some((mut other, quantity)) = self.interferer(market, &cross) {
            let OrderWithTerm { order: Order { id, side, price, .. }, term } = other;
            if !cross.order.board.is_loan() {
                // MG 4: the half that the resting order displaced is deleted.
                let half = cross.order.cancellation(CancelReason::INTERFERED, BookEffect::NONE);
                market.output.emit(OrderChanged { side, leaves: cross.order.leaves, ..half });
            }
            trade(market, [&mut other, &mut cross], side, quantity, price, term);
            self.end_if_filled(market, id);
            self.match_order(market, id);
        }
        let rest = cross.order.leaves;
        if !rest.is_zero() {
            market.fill_cross(&mut cross.order, rest);
            print_legs(market, [cross; 2], rest, cross.order.price, cross.term);
        }
        self.end_if_filled(market, cross.order.id);
    }

    /// The resting order that interferes with a cross, and how much it takes.
    /// Ruling: of a buy and a sell that both fit, it is the one that betters the rate by more, then the earlier.
    fn interferer(&self, market: &Market, cross: &OrderWithTerm) -> Option<(OrderWithTerm, Quantity)> {
        let order = &cross.order;
        let taken_by = |other: OrderWithTerm| {
            if order.board.is_loan() {
                // C128: its quantity equals the direct order's, or divides it evenly.
                order.leaves.get().is_multiple_of(other.order.leaves.get()).then_some((other, other.order.leaves))
            } else {
                (tradable(market, order, &other.order) == order.leaves).then_some((other, order.leaves))
            }
        };
        let best = |side: Side| {
            self.at_least_as_good(market, cross, side)
                .filter(|other| other.order.price != order.price)
                .find_map(taken_by)
        };
        let both = [Side::BUY, Side::SELL].into_iter().filter_map(best);
        both.min_by_key(|(other, _)| (-(other.order.price.get() - order.price.get()).abs(), other.order.arrival))
    }
}
