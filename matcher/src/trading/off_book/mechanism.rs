//! The interface of a mechanism whose orders wait outside the continuous books.

use crate::book::Order;
use crate::day::Timer;
use crate::market::Market;
use crate::verdict::Verdict;
use rueda_protocol::wire::messages::{BookEffect, CancelReason, OfferChanged, RejectReason};
use rueda_protocol::{OrderId, SessionHandle};

/// An order and the responses to it always belong to the same mechanism.
pub(crate) trait OffBookMechanism {
    /// The orders that the mechanism keeps anything for. Responses, such as bids, are kept by the books alone.
    fn kept(&self) -> Vec<OrderId>;

    /// Whether the order's broker can no longer take it back, by any means.
    fn is_firm(&self, _market: &Market, _order: &Order) -> bool {
        false
    }

    /// What the public can see of an order, if anything.
    fn public_view(&self, _market: &Market, _order: &Order) -> Option<OfferChanged> {
        None
    }

    /// Replaces `old` with `amended`, if the mechanism's rules allow that.
    fn amend(&mut self, _market: &mut Market, _old: &Order, _amended: Order) -> Verdict {
        Err(RejectReason::FIRM)
    }

    /// Trades an order whose [`Timer::Award`] has run out. Only a mechanism that sets that timer needs this.
    fn award(&mut self, _market: &mut Market, _order: &Order) {}

    /// Drops what the mechanism kept for an order that has just ended. `target` is the order that it responded to.
    fn forget(&mut self, market: &mut Market, order: &Order, target: Option<Order>);

    /// Publishes an order's public view, if it is open and has one.
    fn publish(&self, market: &mut Market, id: OrderId) {
        if let Some(view) = market.books.off_book().get(id).and_then(|order| self.public_view(market, &order)) {
            market.output.emit(view);
        }
    }

    /// Ends an order, if it is still open, and its responses. Whatever is left of them is cancelled for `reason`.
    fn end(&mut self, market: &mut Market, id: OrderId, reason: CancelReason) {
        self.end_for(market, id, reason, None);
    }

    /// Like [`end`](Self::end). The order's own report goes to `asker`, if there is one.
    fn end_for(&mut self, market: &mut Market, id: OrderId, reason: CancelReason, asker: Option<SessionHandle>) {
        self.end_responses(market, id, reason);
        let target = market.books.off_book().target_of(id);
        let Some(mut order) = market.books.remove_off_book(id) else { return };
        order.session = asker.unwrap_or(order.session);
        if !order.leaves.is_zero() {
            market.output.emit(order.cancellation(reason, BookEffect::NONE));
        }
        for timer in [Timer::Award(id), Timer::Show(id), Timer::Lapse(id)] {
            market.timers.clear(timer);
        }
        self.forget(market, &order, target);
    }

    fn end_responses(&mut self, market: &mut Market, target: OrderId, reason: CancelReason) {
        let responses: Vec<Order> = market.books.off_book().responses_to(target).collect();
        for response in responses {
            self.end(market, response.id, reason);
        }
    }

    fn end_if_filled(&mut self, market: &mut Market, id: OrderId) {
        if market.books.off_book().get(id).is_some_and(|order| order.leaves.is_zero()) {
            self.end(market, id, CancelReason::OUTBID);
        }
    }
}
