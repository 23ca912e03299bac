//! An incoming order against the book: by price, then time (MO 7, 16, 18), at the resting order's price (MO 5b).

use crate::Engine;
use crate::auction::Band;
use crate::book::{BookId, Order, Slot};
use crate::members::SHORT_LIST;
use rueda_protocol::Quantity;
use rueda_protocol::messages::{BookEffect, CancelReason, Flag, OrderChange, SelfTrade, Side, TimeInForce};

/// Why an incoming order trades no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Filled,
    NoCounterpart,
    Band,
    /// MI 7: a peer has a better price, and this order cannot be sent there.
    TradeThrough,
    /// MI 7: a block trades once.
    Block,
    PostOnly,
    SelfTrade,
}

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
    /// passed over, and keeps its place. So is one that came after `last_arrival`.
    #[inline(always)]
    pub(crate) fn counterpart(
        &self,
        order: &Order,
        first: Option<Slot>,
        last_arrival: u64,
        looked_at: &mut usize,
    ) -> Option<(Slot, Quantity)> {
        let listing = &self.listings[order.security];
        let mut slot = first?;
        while listing.accepts(order.side, order.price, self.store[slot].price) {
            *looked_at += 1;
            let quantity = listing.steps.tradable(order, &self.store[slot]);
            if !quantity.is_zero() && self.store[slot].arrival <= last_arrival {
                return Some((slot, quantity));
            }
            slot = self.store.after(slot)?;
        }
        None
    }

    /// Trades all that the order can, then rests or cancels the remainder.
    #[inline(never)]
    pub(crate) fn take(&mut self, order: Order, time_in_force: TimeInForce) {
        self.take_inline(order, time_in_force);
    }

    /// Where much of the order is known to be zero, this shrinks.
    #[inline(always)]
    pub(crate) fn take_inline(&mut self, mut order: Order, time_in_force: TimeInForce) {
        let band = self.band_of(&order);
        let is_killed = time_in_force == TimeInForce::FOK
            && (self.best_counterpart(&order.copy()).is_none()
                || self.rehearse(order, band, u64::MAX, true) != Stop::Filled);
        // Ruling: FOK and non-divisible orders are not routed.
        let stop = if order.post_only == Flag::YES {
            self.post(&order.copy())
        } else if is_killed {
            Stop::NoCounterpart
        } else {
            self.sweep(&mut order, band, time_in_force != TimeInForce::FOK)
        };
        // MO 69: the fill beyond the band does not print, and starts an auction. Ruling: PH and PM have none.
        let joins_auction = stop == Stop::Band && order.book == BookId::CN;
        if joins_auction {
            self.start_volatility_auction(order.security);
        }
        let reason = match stop {
            Stop::Filled => None,
            _ if time_in_force == TimeInForce::DAY && (joins_auction || stop == Stop::NoCounterpart) => {
                self.output.emit(order.event(OrderChange::BOOKED, BookEffect::ADD));
                self.rest(order);
                None
            }
            Stop::NoCounterpart => Some(CancelReason::UNFILLED),
            Stop::Band => Some(CancelReason::PRICE_BAND),
            Stop::TradeThrough => Some(CancelReason::TRADE_THROUGH),
            Stop::Block => Some(CancelReason::BLOCK_REMAINDER),
            Stop::PostOnly => Some(CancelReason::POST_ONLY),
            Stop::SelfTrade => Some(CancelReason::SELF_TRADE),
        };
        reason.into_iter().for_each(|reason| self.output.emit(order.cancellation(reason, BookEffect::NONE)));
        self.trade_changed_orders(order.security, order.book, band);
    }

    /// A post-only order rests only if it would neither trade nor be routed.
    #[cold]
    fn post(&mut self, order: &Order) -> Stop {
        let meets_peer = self.listings[order.security].has_peer_quotes && self.better_than(order, None).is_some();
        if meets_peer || self.best_counterpart(order).is_some() { Stop::PostOnly } else { Stop::NoCounterpart }
    }

    /// Cancels `resting` if the rule says so, and says whether the other order must go.
    #[cold]
    pub(crate) fn prevent_self_trade(&mut self, rule: SelfTrade, resting: Slot) -> bool {
        if rule != SelfTrade::CANCEL_INCOMING {
            self.cancel(resting, CancelReason::SELF_TRADE);
        }
        rule != SelfTrade::CANCEL_RESTING
    }

    #[inline(always)]
    fn sweep(&mut self, order: &mut Order, band: Band, may_route: bool) -> Stop {
        // Ruling: after each fill it looks again from the best, since its new remainder may suit an order it passed over.
        while !order.leaves.is_zero() {
            let local = self.best_counterpart(order);
            if self.listings[order.security].has_peer_quotes
                && let Some(better) = self.better_than(order, local.map(|(slot, _)| self.store[slot].price))
            {
                if !(may_route && order.is_divisible()) {
                    return local.map_or(Stop::NoCounterpart, |_| Stop::TradeThrough);
                }
                self.route(order, better, false);
                continue;
            }
            let Some((slot, quantity)) = local else { return Stop::NoCounterpart };
            match order.self_trade_with(&self.store[slot]) {
                SelfTrade::ALLOW => {}
                rule if self.prevent_self_trade(rule, slot) => return Stop::SelfTrade,
                _ => continue,
            }
            let price = self.listings[order.security].trade_price(self.store[slot].price, order.price);
            if !band.contains(price) {
                return Stop::Band;
            }
            order.fill(quantity);
            let resting = self.fill_resting(slot, quantity);
            let (buy, sell) = if order.side == Side::BUY { (&*order, &resting) } else { (&resting, &*order) };
            self.print(buy, sell, quantity, price, order.book.trade_kind(), order.aggressor());
            self.note_fill(slot);
            if order.book.is_block() && !order.leaves.is_zero() {
                return Stop::Block;
            }
        }
        Stop::Filled
    }

    /// What is left of a resting order may now suit another. MI 7: what is left of a block is cancelled.
    #[inline(always)]
    pub(crate) fn note_fill(&mut self, slot: Slot) {
        match &self.store[slot] {
            order if order.leaves.is_zero() => {}
            order if order.book.is_block() => self.cancel(slot, CancelReason::BLOCK_REMAINDER),
            _ => self.changed.push(slot),
        }
    }

    /// Plays a sweep of the local book on the quantities alone, and puts them back.
    #[cold]
    pub(crate) fn rehearse(&mut self, mut order: Order, band: Band, last_arrival: u64, heeds_peers: bool) -> Stop {
        let (mut first, mut looked_at) = (self.best_opposite(&order), 0);
        let stop = loop {
            let Some((slot, quantity)) = self.counterpart(&order, first, last_arrival, &mut looked_at) else {
                break Stop::NoCounterpart;
            };
            let price = self.store[slot].price;
            if heeds_peers && self.better_than(&order, Some(price)).is_some() {
                break Stop::TradeThrough;
            }
            let quantity = match order.self_trade_with(&self.store[slot]) {
                SelfTrade::ALLOW if band.contains(price) => {
                    order.leaves -= quantity;
                    quantity
                }
                SelfTrade::ALLOW => break Stop::Band,
                SelfTrade::CANCEL_RESTING => self.store[slot].leaves,
                _ => break Stop::SelfTrade,
            };
            self.store[slot].leaves -= quantity;
            self.trial.push((slot, quantity));
            if order.leaves.is_zero()
                || (order.book.is_block() && order.self_trade_with(&self.store[slot]) == SelfTrade::ALLOW)
            {
                break if order.leaves.is_zero() { Stop::Filled } else { Stop::Block };
            }
            first = self.store.queue(first).find(|&slot| !self.store[slot].leaves.is_zero());
        };
        for (slot, quantity) in self.trial.drain(..) {
            self.store[slot].leaves += quantity;
        }
        if stop != Stop::Filled && looked_at > SHORT_LIST {
            self.members[order.member].rehearsed_at = self.now;
        }
        stop
    }
}
