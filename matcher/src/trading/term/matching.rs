//! A term order against its book.

use super::legs::trade;
use super::{OrderWithTerm, TermBooks};
use crate::book::Order;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use rueda_protocol::wire::messages::Board;
use rueda_protocol::{OrderId, Quantity};

/// MO 7: a simultánea fills whole, against one order. Ruling: so does a loan. A forward divides like any order.
pub(super) fn tradable(market: &Market, one: &Order, other: &Order) -> Quantity {
    match one.board {
        Board::FORWARD => market.listings[one.security].steps.tradable(one, other),
        _ if one.leaves == other.leaves => one.leaves,
        _ => Quantity::ZERO,
    }
}

impl TermBooks {
    /// Trades all that the order can, and rests the remainder.
    pub(super) fn match_order(&mut self, market: &mut Market, id: OrderId) {
        // What is left of a resting order may suit one that it was crossed with, so each is matched in its turn.
        let mut changed = vec![id];
        while let Some(id) = changed.pop() {
            while let Some((mut own, mut other, quantity)) = self.counterpart(market, id) {
                // MO 5b: they trade on the terms of the one published first.
                let (first, second) = if other.order.arrival < own.order.arrival { (other, own) } else { (own, other) };
                let Order { security, side, .. } = own.order;
                let price = market.listings[security].trade_price(first.order.price, second.order.price);
                trade(market, [&mut own, &mut other], side, quantity, price, first.term);
                self.end_if_filled(market, other.order.id);
                self.end_if_filled(market, id);
                changed.push(other.order.id);
            }
            if let Some(remainder) = self.find_open(market, id) {
                self.queue.insert(remainder.queue_key(market));
                self.publish(market, id);
            }
        }
    }

    /// The order `id` if it is still open, with the first order that it can trade with, and how much.
    fn counterpart(&self, market: &Market, id: OrderId) -> Option<(OrderWithTerm, OrderWithTerm, Quantity)> {
        let own = self.find_open(market, id)?;
        let others = self.at_least_as_good(market, &own, own.order.side.opposite());
        others
            .map(|other| (own, other, tradable(market, &own.order, &other.order)))
            .find(|(.., quantity)| !quantity.is_zero())
    }
}
