//! The concurrent remate (MO 28, 41): all offers run together, and the winner pays one tick better than the runner-up.

use super::{Inscribed, Remates};
use crate::book::Order;
use crate::day::seconds;
use crate::engine::first_edition;
use crate::market::Market;
use crate::trading::OffBookMechanism;
use rueda_protocol::wire::messages::{CancelReason, OfferState, TradeKind};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Price, Quantity, Timestamp};

pub(super) struct Award {
    bid: Order,
    quantity: Quantity,
    pub price: Price,
}

/// Ruling: the runner-up is the best bid that is not filled whole, so that a new bid never worsens the award price.
/// `shares` is each bid with what it would get, best first.
fn runner_up(shares: &[(Order, Quantity)]) -> Option<&Order> {
    shares.iter().find(|(bid, quantity)| *quantity < bid.leaves).map(|(bid, _)| bid)
}

impl Remates {
    /// MO 28e: an offer without bids stays until the remate's end.
    pub(super) fn open_to_bids(&mut self, market: &mut Market, mut offer: Inscribed) {
        offer.terms.state = OfferState::RUNNING;
        offer.wait_for_the_end(market);
        self.update(market, &offer);
    }

    pub(super) fn award_concurrent(&mut self, market: &mut Market, mut offer: Inscribed) {
        for Award { bid, quantity, price } in offer.concurrent_awards(market) {
            market.award(bid, &mut offer.order, quantity, price, TradeKind::CONCURRENT_REMATE);
        }
        self.end_responses(market, offer.order.id, CancelReason::OUTBID);
        if market.now < offer.remate.ends && !offer.order.leaves.is_zero() {
            // MO 28b: the remainder is inscribed again.
            self.open_to_bids(market, offer);
        } else {
            self.end(market, offer.order.id, CancelReason::DESERTED);
        }
    }
}

impl Inscribed {
    /// MO 28b, 28c: a timer that would run out in the last three minutes gives way to the remate's end.
    pub(super) fn restart_concurrent_timer(&mut self, market: &mut Market, ends: Timestamp) {
        if ends + seconds(market.rules().concurrent_quiet_seconds) < self.remate.ends {
            self.set_timer(market, ends);
        } else {
            self.wait_for_the_end(market);
        }
    }

    /// What each bid would get now (MO 28d). Ruling: bids are filled down the ranking, nobody pays beyond its own
    /// bid, and with no runner-up the price is the offer's.
    pub(super) fn concurrent_awards(&self, market: &Market) -> Vec<Award> {
        let offer = &self.order;
        let listing = &market.listings[offer.security];
        let mut left = *offer;
        let mut shares = Vec::new();
        for bid in self.ranked_bids(market) {
            let quantity =
                if left.leaves.is_zero() { Quantity::ZERO } else { self.accepted_quantity(market, &left, &bid) };
            left.leaves -= quantity;
            shares.push((bid, quantity));
        }
        let runner_up =
            if market.edition == Edition::FIRST { first_edition::runner_up(&shares) } else { runner_up(&shares) };
        let asked = runner_up.map_or(offer.price, |bid| listing.one_tick_better(bid.side, bid.price));
        let award = |(bid, quantity): (Order, Quantity)| Award {
            bid,
            quantity,
            price: if listing.accepts(bid.side, bid.price, asked) { asked } else { bid.price },
        };
        shares.into_iter().filter(|(_, quantity)| !quantity.is_zero()).map(award).collect()
    }
}
