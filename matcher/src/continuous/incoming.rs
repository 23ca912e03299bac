//! An incoming order against the book: by price, then time (MO 7, 16, 18), at the resting order's price (MO 5b).

use crate::Engine;
use crate::auction::Band;
use crate::book::{BookId, Order, Slot};
use rueda_protocol::Quantity;
use rueda_protocol::messages::{Aggressor, BookEffect, CancelReason, OrderChange, Side, TimeInForce, TradeKind};

impl Engine {
    #[inline(always)]
    pub(crate) fn best_opposite(&self, order: &Order) -> Option<Slot> {
        self.listings[order.security].ladder(order.book, order.side.opposite()).best()
    }

    #[inline(always)]
    pub(crate) fn meets_best_opposite(&self, order: &Order) -> bool {
        let listing = &self.listings[order.security];
        listing.ladder(order.book, order.side.opposite()).reaches(listing.rank(order.side, order.price).mirrored())
    }

    /// The first order from `first` on that `order` can trade with, and how much. Ruling: an order it cannot divide is
    /// passed over, and keeps its place.
    #[inline(always)]
    pub(crate) fn counterpart(&self, order: &Order, first: Option<Slot>) -> Option<(Slot, Quantity)> {
        let listing = &self.listings[order.security];
        let mut slot = first?;
        while listing.accepts(order.side, order.price, self.store[slot].price) {
            let quantity = listing.steps.tradable(order, &self.store[slot]);
            if !quantity.is_zero() {
                return Some((slot, quantity));
            }
            slot = self.store.after(slot)?;
        }
        None
    }

    /// Trades all that the order can, then rests or cancels the remainder.
    pub(crate) fn take(&mut self, mut order: Order, time_in_force: TimeInForce) {
        let band = self.band(order.security);
        if time_in_force == TimeInForce::FOK && !self.would_fill(order, band) {
            return self.output.emit(order.cancellation(CancelReason::UNFILLED, BookEffect::NONE));
        }
        let breached = !self.sweep(&mut order, band);
        // MO 69: the fill beyond the band does not print, and starts an auction. Ruling: PH and PM have none.
        let joins_auction = breached && order.book == BookId::CN;
        if joins_auction {
            self.start_volatility_auction(order.security);
        }
        if !order.leaves.is_zero() {
            if time_in_force == TimeInForce::DAY && (joins_auction || !breached) {
                self.output.emit(order.event(OrderChange::BOOKED, BookEffect::ADD));
                self.rest(order);
            } else {
                let reason = if breached { CancelReason::PRICE_BAND } else { CancelReason::UNFILLED };
                self.output.emit(order.cancellation(reason, BookEffect::NONE));
            }
        }
        self.trade_changed_orders(order.security, order.book, band);
    }

    /// Returns false if it stopped at the edge of the band.
    #[inline(always)]
    fn sweep(&mut self, order: &mut Order, band: Band) -> bool {
        // Ruling: after each fill it looks again from the best, since its new remainder may suit an order it passed over.
        while !order.leaves.is_zero()
            && let Some((slot, quantity)) = self.counterpart(order, self.best_opposite(order))
        {
            let price = self.store[slot].price;
            if !band.contains(price) {
                return false;
            }
            order.fill(quantity);
            let resting = self.fill_resting(slot, quantity);
            let (buy, sell, aggressor) = if order.side == Side::BUY {
                (&*order, &resting, Aggressor::BUYER)
            } else {
                (&resting, &*order, Aggressor::SELLER)
            };
            self.print(buy, sell, quantity, price, TradeKind::CONTINUOUS, aggressor);
            if !resting.leaves.is_zero() {
                self.changed.push(slot);
            }
        }
        true
    }

    /// Plays the sweep on the quantities alone, and puts them back.
    #[cold]
    fn would_fill(&mut self, mut order: Order, band: Band) -> bool {
        let mut first = self.best_opposite(&order);
        while !order.leaves.is_zero()
            && let Some((slot, quantity)) = self.counterpart(&order, first)
            && band.contains(self.store[slot].price)
        {
            order.leaves -= quantity;
            self.store[slot].leaves -= quantity;
            self.trial.push((slot, quantity));
            first = self.store.queue(first).find(|&slot| !self.store[slot].leaves.is_zero());
        }
        for (slot, quantity) in self.trial.drain(..) {
            self.store[slot].leaves += quantity;
        }
        order.leaves.is_zero()
    }
}
