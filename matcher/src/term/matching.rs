//! A term order against its book.

use crate::Engine;
use crate::book::Order;
use rueda_protocol::messages::Board;
use rueda_protocol::{OrderId, Quantity};

impl Engine {
    /// MO 7: a simultánea fills whole, against one order. Ruling: so does a loan. A forward divides like any order.
    pub(super) fn term_tradable(&self, one: &Order, other: &Order) -> Quantity {
        match one.board {
            Board::FORWARD => self.listings[one.security].steps.tradable(one, other),
            _ if one.leaves == other.leaves => one.leaves,
            _ => Quantity::ZERO,
        }
    }

    /// Trades all that the order can, and rests the remainder.
    pub(super) fn match_term_order(&mut self, id: OrderId) {
        // What is left of a resting order may suit one that it was crossed with.
        let mut changed = vec![id];
        while let Some(id) = changed.pop() {
            while let Some((order, other, quantity)) = self.term_counterpart(id) {
                // MO 5b: on the terms of the one published first.
                let first = if other.arrival < order.arrival { other } else { order };
                let second = if first.id == order.id { other } else { order };
                let price = self.listings[order.security].trade_price(first.price, second.price);
                self.print_term_trade(order.id, order.side, other.id, quantity, price, first.id);
                self.end_aside_if_filled(other.id);
                self.end_aside_if_filled(id);
                changed.push(other.id);
            }
            if self.aside.has(id) {
                self.term_books.queue.insert(self.place_in_queue(&self.aside[id]));
                self.show(id);
            }
        }
    }

    fn term_counterpart(&self, id: OrderId) -> Option<(Order, Order, Quantity)> {
        let order = self.aside.has(id).then(|| self.aside[id])?;
        let pairs = self.at_least_as_good(&order, order.side.opposite());
        pairs.map(|other| (order, other, self.term_tradable(&order, &other))).find(|(.., quantity)| !quantity.is_zero())
    }
}
