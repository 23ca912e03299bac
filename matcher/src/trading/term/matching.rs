//! A term order against its book.

use super::TermBooks;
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
            while let Some((order, other, quantity)) = self.counterpart(market, id) {
                // MO 5b: they trade on the terms of the one published first.
                let (first, second) = if other.arrival < order.arrival { (other, order) } else { (order, other) };
                let price = market.listings[order.security].trade_price(first.price, second.price);
                let parties = market.fill_off_book(order.id, order.side, other.id, quantity);
                self.print_legs(market, parties, quantity, price, first.id);
                self.end_if_filled(market, other.id);
                self.end_if_filled(market, id);
                changed.push(other.id);
            }
            if let Some(order) = market.books.off_book().get(id) {
                self.queue.insert(self.queue_key(market, &order));
                self.publish(market, id);
            }
        }
    }

    /// The order `id` if it is still open, with the first order that it can trade with, and how much.
    fn counterpart(&self, market: &Market, id: OrderId) -> Option<(Order, Order, Quantity)> {
        let order = market.books.off_book().get(id)?;
        let others = self.at_least_as_good(market, &order, order.side.opposite());
        others.map(|other| (order, other, tradable(market, &order, &other))).find(|(.., quantity)| !quantity.is_zero())
    }
}
