//! Resting, filling and cancelling the orders of the continuous books.

use super::Market;
use crate::book::{BookSide, IdLookup, Order, Rank, Slot};
use rueda_protocol::wire::messages::{BookEffect, CancelReason};
use rueda_protocol::{Quantity, SecurityId, SessionHandle};

impl Market {
    /// Whether an order's price reaches the best one on the other side of its book.
    #[inline(always)]
    pub fn meets_best_opposite(&self, order: &Order) -> bool {
        let rank = self.listings[order.security].rank(order.side, order.price);
        self.books.reaches(order.book_side().opposite(), rank.mirrored())
    }

    /// Puts an order at the back of its price level, without an event.
    #[inline(always)]
    pub fn rest(&mut self, order: Order) {
        let rank = self.listings[order.security].rank(order.side, order.price);
        self.rest_at(self.books.look_up_order(&order), order, rank);
    }

    /// Like [`rest`](Self::rest), for a caller that has already looked the order's id up and ranked its price.
    #[inline(always)]
    pub fn rest_at(&mut self, lookup: IdLookup, order: Order, rank: Rank) {
        self.books.insert_at(lookup, Order { notional: self.notional_to_count(&order), ..order }, rank);
    }

    /// Stores a resting order's new quantities, without an event. An order with nothing left leaves its book.
    #[inline(always)]
    pub fn update_resting(&mut self, slot: Slot, order: &Order) {
        if order.leaves.is_zero() {
            self.books.remove(slot);
        } else {
            self.books.update(slot, &Order { notional: self.notional_to_count(order), ..*order });
        }
    }

    /// Fills a resting order, and returns it as the fill left it. Every fill of a resting order comes through here: in
    /// continuous trading, in an auction, and against a peer's order.
    #[inline(always)]
    pub fn fill_resting(&mut self, slot: Slot, quantity: Quantity) -> Order {
        let mut order = self.books[slot];
        order.fill(quantity);
        self.update_resting(slot, &order);
        order
    }

    pub fn cancel(&mut self, slot: Slot, reason: CancelReason) {
        self.cancel_for(slot, reason, self.books[slot].session);
    }

    /// Cancels a resting order, and reports that to `session`.
    pub fn cancel_for(&mut self, slot: Slot, reason: CancelReason, session: SessionHandle) {
        let order = Order { session, ..self.books[slot] };
        self.output.emit(order.cancellation(reason, BookEffect::DELETE));
        self.schedule_indicative(order.security);
        self.books.remove(slot);
    }

    /// Cancels those of an instrument's resting orders that `which` picks, best first.
    pub fn cancel_where(&mut self, security: SecurityId, reason: CancelReason, which: impl Fn(&Order) -> bool) {
        for side in BookSide::all_of(security) {
            let mut next = self.books.best(side);
            while let Some(slot) = next {
                next = self.books.after(slot);
                if which(&self.books[slot]) {
                    self.cancel(slot, reason);
                }
            }
        }
    }

    /// Has the indicative price published soon, if the instrument is in an auction.
    #[cold]
    pub fn schedule_indicative(&mut self, security: SecurityId) {
        if let Some(call) = self.listings[security].call {
            call.schedule_indicative(security, self.now, &mut self.timers);
        }
    }
}
