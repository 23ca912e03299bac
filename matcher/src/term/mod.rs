//! Orders with a term: forwards and simultáneas (MO 4, 7, 8, 23; MG 4), loans (C128), and products for condition P.
//!
//! Each instrument has a book for each board and term, and for each condition of a simultánea's spot leg.

mod cross;
mod entry;
mod legs;
mod matching;

use crate::Engine;
use crate::book::Order;
use rueda_protocol::messages::{Board, CancelReason, Condition, OfferChanged, Side};
use rueda_protocol::{Account, Days, OrderId, Price, SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

type Book = (SecurityId, Board, Days, Condition, Side);

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Term {
    days: Days,
    /// The market's price when the order was entered (MO 4). Null for a product, which is quoted by its own price.
    spot: Price,
    pub account: Account,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TermBooks {
    pub terms: BTreeMap<OrderId, Term>,
    /// Resting orders: in each book the best rate first, then the earliest.
    queue: BTreeSet<(Book, i64, u64, OrderId)>,
}

impl Engine {
    /// Lower is better. Ruling: a simultánea's buyer is its financier, so that book ranks like yields.
    fn term_rank(&self, order: &Order, side: Side, price: Price) -> i64 {
        let like_yields = order.board == Board::SIMULTANEA || self.listings[order.security].is_quoted_by_yield();
        if (side == Side::SELL) != like_yields { price.get() } else { -price.get() }
    }

    fn term_book(&self, order: &Order, side: Side) -> Book {
        (order.security, order.board, self.term_books.terms[&order.id].days, order.condition, side)
    }

    fn place_in_queue(&self, order: &Order) -> (Book, i64, u64, OrderId) {
        (self.term_book(order, order.side), self.term_rank(order, order.side, order.price), order.arrival, order.id)
    }

    /// Those on `side` of this order's book whose rate is its own or better, best first.
    fn at_least_as_good(&self, order: &Order, side: Side) -> impl Iterator<Item = Order> {
        let (book, limit) = (self.term_book(order, side), self.term_rank(order, side, order.price));
        let range = (book, i64::MIN, 0, OrderId(0))..=(book, limit, u64::MAX, OrderId(0));
        self.term_books.queue.range(range).map(|&(.., id)| self.aside[id])
    }

    pub(crate) fn term_view(&self, order: &Order) -> OfferChanged {
        let Term { days, spot, .. } = self.term_books.terms[&order.id];
        OfferChanged { days, spot, starts: Timestamp(order.arrival), ..self.plain_view(order) }
    }

    fn leave_queue(&mut self, order: &Order) {
        if self.term_books.queue.remove(&self.place_in_queue(order)) {
            self.unshow(order);
        }
    }

    pub(crate) fn forget_term_order(&mut self, order: &Order) {
        self.leave_queue(order);
        self.term_books.terms.remove(&order.id);
    }

    /// MO 13. Loans keep their own hours.
    pub(crate) fn expire_term_orders(&mut self, loans: bool) {
        self.end_aside_where(CancelReason::EXPIRED, |order| order.board.has_term() && order.board.is_loan() == loans);
    }
}
