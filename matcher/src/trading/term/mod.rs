//! Orders with a term: forwards and simultáneas (MO 4, 7, 8, 23; MG 4), loans (C128), and products for condition P.
//!
//! Each instrument has a book for each board and term, and for each condition of a simultánea's spot leg.

mod cross;
mod entry;
mod legs;
mod matching;
mod restrictions;

pub(super) use entry::maturity;

use super::OffBookMechanism;
use crate::book::Order;
use crate::market::Market;
use crate::verdict::Verdict;
use rueda_protocol::wire::messages::{Board, Condition, OfferChanged, Side};
use rueda_protocol::{Account, Days, OrderId, Price, SecurityId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// One side of one term book.
type TermSide = (SecurityId, Board, Days, Condition, Side);
/// An order's place: its side of its book, the rank of its rate, its arrival and its id.
type QueueKey = (TermSide, i64, u64, OrderId);

/// What a term order has beyond an ordinary one.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Term {
    days: Days,
    /// The market's price when the order was entered (MO 4). Null for a product, which is quoted by its own price.
    spot: Price,
    account: Account,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TermBooks {
    terms: BTreeMap<OrderId, Term>,
    /// The resting orders: in each book the best rate first, then the earliest.
    queue: BTreeSet<QueueKey>,
}

impl TermBooks {
    fn term_side(&self, order: &Order, side: Side) -> TermSide {
        (order.security, order.board, self.terms[&order.id].days, order.condition, side)
    }

    fn queue_key(&self, market: &Market, order: &Order) -> QueueKey {
        (self.term_side(order, order.side), rank(market, order, order.side), order.arrival, order.id)
    }

    /// The orders on `side` of this order's book whose rate is its own or better, best first.
    fn at_least_as_good(&self, market: &Market, order: &Order, side: Side) -> impl Iterator<Item = Order> {
        let term_side = self.term_side(order, side);
        let range = (term_side, i64::MIN, 0, OrderId(0))..=(term_side, rank(market, order, side), u64::MAX, OrderId(0));
        self.queue.range(range).map(|&(.., id)| market.books.off_book()[id])
    }

    fn leave_queue(&mut self, market: &mut Market, order: &Order) {
        if self.queue.remove(&self.queue_key(market, order)) {
            market.publish_removal(order);
        }
    }
}

impl OffBookMechanism for TermBooks {
    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        let Term { days, spot, .. } = self.terms[&order.id];
        Some(OfferChanged { days, spot, starts: Timestamp(order.arrival), ..market.common_view(order) })
    }

    fn amend(&mut self, market: &mut Market, old: &Order, amended: Order) -> Verdict {
        self.amend_order(market, old, amended)
    }

    fn forget(&mut self, market: &mut Market, order: &Order, _: Option<OrderId>) {
        self.leave_queue(market, order);
        self.terms.remove(&order.id);
    }
}

/// How an order's rate ranks on `side` of its book: lower is better.
/// Ruling: a simultánea's buyer is its financier, so that book ranks like yields.
fn rank(market: &Market, order: &Order, side: Side) -> i64 {
    let like_yields = order.board == Board::SIMULTANEA || market.listings[order.security].is_quoted_by_yield();
    if (side == Side::SELL) != like_yields { order.price.get() } else { -order.price.get() }
}
