//! The clearing house's limits on forwards (MG 16): a broker or a client over its limit may only close positions.

use super::{OrderWithTerm, TermBooks};
use crate::book::Order;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{Board, CancelReason, RejectReason, Side};
use rueda_protocol::{Account, MemberId, Quantity};

/// The side of the forward that an order would make, or `None` if it makes none.
fn forward_side(order: &Order) -> Option<Side> {
    match order.board {
        Board::FORWARD => Some(order.side),
        Board::SIMULTANEA => Some(order.side.opposite()),
        _ => None,
    }
}

impl TermBooks {
    /// Withdraws a broker's orders, the latest first, until the rest fit what its clients may close.
    pub fn enforce_forward_limits(&mut self, market: &mut Market, broker: MemberId) {
        for order in market.books.off_book_of(broker).into_iter().rev() {
            let Some(term) = self.terms.get(&order.id) else { continue };
            if self.check_forward_limits(market, &order, term.account, false).is_err() {
                self.end(market, order.id, CancelReason::WITHDRAWN);
            }
        }
    }

    /// A client's open orders count as if they had already closed their part of its position.
    pub(super) fn check_forward_limits(
        &self,
        market: &Market,
        order: &Order,
        account: Account,
        is_cross: bool,
    ) -> Verdict {
        let Some(side) = forward_side(order) else { return Ok(()) };
        let restrictions = &market.members[order.member].restrictions;
        let Some(closings) = restrictions.close_only.get(&account).filter(|_| !is_cross) else {
            let is_restricted = restrictions.no_forwards || restrictions.close_only.contains_key(&account);
            return require(!is_restricted, RejectReason::FORWARD_LIMIT);
        };
        let allowed = closings.iter().filter(|closing| (closing.security, closing.side) == (order.security, side));
        let is_alike = |other: &&Order| {
            other.id != order.id
                && (other.security, forward_side(other)) == (order.security, Some(side))
                && self.terms.get(&other.id).is_some_and(|term| term.account == account)
        };
        let others = market.books.off_book_of(order.member);
        let open: u128 =
            others.iter().filter(is_alike).chain([order]).map(|order| u128::from(order.leaves.get())).sum();
        require(open <= allowed.map(|closing| u128::from(closing.quantity.get())).sum(), RejectReason::FORWARD_LIMIT)
    }
}

/// Counts a trade against what its client may close, until the clearing house sends new limits.
pub(super) fn use_closings(
    market: &mut Market,
    OrderWithTerm { order, term }: &OrderWithTerm,
    side: Side,
    mut quantity: Quantity,
) {
    let Some(closings) = market.members[order.member].restrictions.close_only.get_mut(&term.account) else { return };
    for closing in closings.iter_mut().filter(|closing| (closing.security, closing.side) == (order.security, side)) {
        let used = closing.quantity.min(quantity);
        closing.quantity -= used;
        quantity -= used;
    }
}
