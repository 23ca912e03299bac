//! What the clearing house forbids a broker (SCL 23, MG 16).

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::after_trade::Restrictions;
use rueda_protocol::messages::{Board, CancelReason, RefusalReason, RejectReason, Side};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Account, MemberName, Quantity};

/// `None` for an order that makes no forward.
fn forward_side(order: &Order) -> Option<Side> {
    match order.board {
        Board::FORWARD => Some(order.side),
        Board::SIMULTANEA => Some(order.side.opposite()),
        _ => None,
    }
}

impl Engine {
    pub(crate) fn restrict(&mut self, name: MemberName, restrictions: Restrictions) -> Result<(), Refusal> {
        let id = self.members.find(name).ok_or_else(|| RefusalReason::UNKNOWN_BROKER.about(&[&name]))?;
        let member = &mut self.members[id];
        member.restrictions = restrictions;
        member.derive(&self.rules);
        if member.restrictions.suspended {
            self.cancel_own(id, CancelReason::KILL_SWITCH, None, |_| true);
        }
        // The latest go first, until the rest fit what the client may close.
        for order in self.aside_of(id).into_iter().rev() {
            let account = self.term_books.terms.get(&order.id).map(|term| term.account);
            if account.is_some_and(|account| self.check_forward_limits(&order, account, false).is_err()) {
                self.end_aside(order.id, CancelReason::WITHDRAWN);
            }
        }
        Ok(())
    }

    /// MG 16: a broker or a client over its limit may only close, and its open orders count as closing already.
    pub(crate) fn check_forward_limits(&self, order: &Order, account: Account, is_cross: bool) -> Verdict {
        let (Some(side), restrictions) = (forward_side(order), &self.members[order.member].restrictions) else {
            return Ok(());
        };
        let Some(closings) = restrictions.close_only.get(&account).filter(|_| !is_cross) else {
            return require(
                !(restrictions.no_forwards || restrictions.close_only.contains_key(&account)),
                RejectReason::FORWARD_LIMIT,
            );
        };
        let allowed = closings.iter().filter(|closing| (closing.security, closing.side) == (order.security, side));
        let is_alike = |other: &&Order| {
            other.id != order.id
                && (other.security, forward_side(other)) == (order.security, Some(side))
                && self.term_books.terms[&other.id].account == account
        };
        let open: u128 = self
            .aside_of(order.member)
            .iter()
            .filter(is_alike)
            .chain([order])
            .map(|order| u128::from(order.leaves.get()))
            .sum();
        require(open <= allowed.map(|closing| u128::from(closing.quantity.get())).sum(), RejectReason::FORWARD_LIMIT)
    }

    /// Counts a trade against what its client may close, until the clearing house says again.
    pub(crate) fn use_closings(&mut self, order: &Order, side: Side, mut quantity: Quantity) {
        let account = self.term_books.terms[&order.id].account;
        let closings = self.members[order.member].restrictions.close_only.get_mut(&account).into_iter().flatten();
        for closing in closings.filter(|closing| (closing.security, closing.side) == (order.security, side)) {
            let used = closing.quantity.min(quantity);
            closing.quantity -= used;
            quantity -= used;
        }
    }
}
