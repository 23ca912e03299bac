//! The concurrent remate (MO 28, 41): all offers run together, and the winner pays one tick better than the runner-up.

use crate::book::Order;
use crate::timers::{Timer, seconds};
use crate::{Engine, first_edition};
use rueda_protocol::messages::{CancelReason, OfferState, TradeKind};
use rueda_protocol::release::Edition;
use rueda_protocol::{OrderId, Price, Quantity, Timestamp};

pub(super) struct Award {
    bid: Order,
    quantity: Quantity,
    pub price: Price,
}

/// Ruling: the best bid that is not filled whole, so that a new bid never worsens the award price.
/// `shares` is each bid with what it would get, best first.
fn runner_up(shares: &[(Order, Quantity)]) -> Option<&Order> {
    shares.iter().find(|(bid, quantity)| *quantity < bid.leaves).map(|(bid, _)| bid)
}

impl Engine {
    /// MO 28e: without bids it stays to the end.
    pub(super) fn open_to_bids(&mut self, offer: OrderId) {
        let ends = self.remates.of(offer).state.ends;
        let running = self.remates.offer_mut(offer);
        (running.state, running.ends) = (OfferState::RUNNING, ends);
        self.timers.clear(Timer::Award(offer));
        self.show(offer);
    }

    /// MO 28b, 28c: a timer that would run out in the last three minutes gives way to the remate's end.
    pub(super) fn restart_concurrent_timer(&mut self, offer: OrderId, ends: Timestamp) {
        let last = self.remates.of(offer).state.ends;
        if ends + seconds(self.rules.concurrent_quiet_seconds) < last {
            self.set_offer_timer(offer, ends);
        } else {
            self.remates.offer_mut(offer).ends = last;
            self.timers.clear(Timer::Award(offer));
        }
    }

    /// MO 28d. Ruling: down the ranking; nobody pays beyond its own bid; with no runner-up the price is the offer's.
    pub(super) fn concurrent_awards(&self, offer: &Order) -> Vec<Award> {
        let (listing, mut left, mut shares) = (&self.listings[offer.security], *offer, Vec::new());
        for bid in self.ranked_bids(offer) {
            let quantity = if left.leaves.is_zero() { Quantity::ZERO } else { self.offer_takes(&left, &bid) };
            left.leaves -= quantity;
            shares.push((bid, quantity));
        }
        let runner_up =
            if self.edition == Edition::FIRST { first_edition::runner_up(&shares) } else { runner_up(&shares) };
        let asked = runner_up.map_or(offer.price, |bid| listing.one_tick_better(bid.side, bid.price));
        let award = |(bid, quantity): (Order, Quantity)| Award {
            bid,
            quantity,
            price: if listing.accepts(bid.side, bid.price, asked) { asked } else { bid.price },
        };
        shares.into_iter().filter(|(_, quantity)| !quantity.is_zero()).map(award).collect()
    }

    pub(super) fn award_concurrent(&mut self, offer: &Order) {
        let awards = self.concurrent_awards(offer);
        for Award { bid, quantity, price } in &awards {
            self.award(bid, *quantity, *price, TradeKind::CONCURRENT_REMATE);
        }
        self.end_answers(offer.id, CancelReason::OUTBID);
        if self.now < self.remates.of(offer.id).state.ends && !self.aside[offer.id].leaves.is_zero() {
            // MO 28b: the remainder is inscribed again.
            self.open_to_bids(offer.id);
        } else {
            self.end_aside(offer.id, CancelReason::DESERTED);
        }
    }
}
