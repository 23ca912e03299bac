//! Keeping a resting order's book, its broker's index and its broker's open value in step.

use crate::Engine;
use crate::book::{Bucket, Order, Rank, Slot};
use rueda_protocol::SecurityId;
use rueda_protocol::messages::{BookEffect, CancelReason};

impl Engine {
    #[inline(always)]
    pub(crate) fn rest(&mut self, order: Order) {
        let bucket = self.members[order.member].open.bucket(order.client_id);
        let rank = self.listings[order.security].rank(order.side, order.price);
        self.rest_in(Order { worth: self.counted_worth(&order), ..order }, bucket, rank);
    }

    /// The order's worth is already counted.
    #[inline(always)]
    pub(crate) fn rest_in(&mut self, order: Order, bucket: Bucket, rank: Rank) {
        let (listing, member) = (&mut self.listings[order.security], &mut self.members[order.member]);
        let slot = self.store.insert(listing.ladder_mut(order.book, order.side), rank, order);
        member.open.insert(&mut self.store, bucket, slot);
        member.open_worth += u128::from(order.worth);
        if listing.has_sieve {
            self.sift(slot);
        }
    }

    /// After a resting order's quantity has changed.
    #[inline(always)]
    pub(crate) fn note_quantity(&mut self, slot: Slot) {
        self.recount(slot);
        if self.listings[self.store[slot].security].has_sieve {
            self.sift(slot);
        }
    }

    /// Takes an order out, without an event.
    #[inline(always)]
    pub(crate) fn discard(&mut self, slot: Slot) {
        let order = &self.store[slot];
        self.discard_from(slot, self.members[order.member].open.bucket(order.client_id));
    }

    #[inline(always)]
    pub(crate) fn discard_from(&mut self, slot: Slot, bucket: Bucket) {
        let Order { member, security, book, side, worth, .. } = self.store[slot];
        if self.listings[security].has_sieve {
            self.unsift(slot);
        }
        let member = &mut self.members[member];
        member.open.remove(&mut self.store, bucket, slot);
        member.open_worth -= u128::from(worth);
        self.store.remove(self.listings[security].ladder_mut(book, side), slot);
    }

    pub(crate) fn cancel(&mut self, slot: Slot, reason: CancelReason) {
        self.output.emit(self.store[slot].cancellation(reason, BookEffect::DELETE));
        self.call_changed(self.store[slot].security);
        self.discard(slot);
    }

    /// Cancels those of an instrument's orders that `which` picks, best first.
    pub(crate) fn cancel_where(&mut self, security: SecurityId, reason: CancelReason, which: impl Fn(&Order) -> bool) {
        for ladder in self.listings[security].ladders.into_iter().flatten() {
            let mut next = ladder.best();
            while let Some(slot) = next {
                next = self.store.after(slot);
                if which(&self.store[slot]) {
                    self.cancel(slot, reason);
                }
            }
        }
    }
}
