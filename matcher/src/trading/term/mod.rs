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
use rueda_protocol::wire::messages::{Board, Condition, OfferChanged, RejectReason, Side};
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

/// An open order together with its term, so that the rules look neither of them up again.
#[derive(Clone, Copy)]
struct OrderWithTerm {
    order: Order,
    term: Term,
}

impl OrderWithTerm {
    fn term_side(&self, side: Side) -> TermSide {
        (self.order.security, self.order.board, self.term.days, self.order.condition, side)
    }

    fn queue_key(&self, market: &Market) -> QueueKey {
        let order = &self.order;
        (self.term_side(order.side), rank(market, order, order.side), order.arrival, order.id)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TermBooks {
    terms: BTreeMap<OrderId, Term>,
    /// The resting orders: in each book the best rate first, then the earliest.
    queue: BTreeSet<QueueKey>,
}

impl TermBooks {
    /// `None` if it is not a term order.
    fn with_term(&self, order: Order) -> Option<OrderWithTerm> {
        Some(OrderWithTerm { order, term: *self.terms.get(&order.id)? })
    }

    fn find_open(&self, market: &Market, id: OrderId) -> Option<OrderWithTerm> {
        self.with_term(market.books.off_book().get(id)?)
    }

    /// The orders on `side` of this order's book whose rate is its own or better, best first.
    fn at_least_as_good(
        &self,
        market: &Market,
        own: &OrderWithTerm,
        side: Side,
    ) -> impl Iterator<Item = OrderWithTerm> {
        let term_side = own.term_side(side);
        let worst = rank(market, &own.order, side);
        let range = (term_side, i64::MIN, 0, OrderId(0))..=(term_side, worst, u64::MAX, OrderId(0));
        self.queue.range(range).filter_map(|&(.., id)| self.find_open(market, id))
    }

    fn leave_queue(&mut self, market: &mut Market, leaving: &OrderWithTerm) {
        if self.queue.remove(&leaving.queue_key(market)) {
            market.publish_removal(&leaving.order);
        }
    }
}

impl OffBookMechanism for TermBooks {
    fn kept(&self) -> Vec<OrderId> {
        self.terms.keys().copied().collect()
    }

    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        let Term { days, spot, .. } = *self.terms.get(&order.id)?;
        Some(OfferChanged { days, spot, starts: Timestamp(order.arrival), ..market.common_view(order) })
    }

    fn amend(&mut self, market: &mut Market, old: &Order, amended: Order) -> Verdict {
        let old = self.with_term(*old).ok_or(RejectReason::UNKNOWN_ORDER)?;
        self.amend_order(market, &old, amended)
    }

    fn forget(&mut self, market: &mut Market, order: &Order, _: Option<Order>) {
        if let Some(term) = self.terms.remove(&order.id) {
            self.leave_queue(market, &OrderWithTerm { order: *order, term });
        }
    }
}

/// How an order's rate ranks on `side` of its book: lower is better.
/// Ruling: a simultánea's buyer is its financier, so that book ranks like yields.
fn rank(market: &Market, order: &Order, side: Side) -> i64 {
    let like_yields = order.board == Board::SIMULTANEA || market.listings[order.security].is_quoted_by_yield();
    if (side == Side::SELL) != like_yields { order.price.get() } else { -order.price.get() }
}
