//! An offer as the rules see it: its order, the terms of its inscription and its remate, found once and passed on.

use super::Offer;
use crate::book::Order;
use crate::day::Timer;
use crate::market::Market;
use rueda_protocol::wire::messages::{OfferChanged, OfferState, RemateChanged, RemateKind, RemateStage, SaleCause};
use rueda_protocol::{Count, Price, Timestamp};
use std::time::Duration;

/// A copy, which holds for one command. `Remates::update` stores changed terms.
pub(super) struct Inscribed {
    pub order: Order,
    pub terms: Offer,
    pub remate: RemateChanged,
    /// How long the offer waits for a better bid.
    pub timer: Duration,
}

impl Inscribed {
    /// MO 26, BPC 17: from the diffusion on, only the director can withdraw an offer.
    pub fn is_final(&self) -> bool {
        self.remate.stage != RemateStage::INSCRIPTION || self.terms.is_significant
    }

    /// MO 26, 48: a concurrent remate's offers are known at once, an individual one's when they are final.
    pub fn is_diffused(&self) -> bool {
        (self.is_final() || self.is_concurrent()) && self.terms.state != OfferState::CONDITIONAL
    }

    pub fn is_concurrent(&self) -> bool {
        self.remate.kind == RemateKind::CONCURRENT
    }

    /// MO 45: a suspended security's own special remate goes ahead, unless the whole market is suspended.
    pub fn can_be_awarded(&self, market: &Market) -> bool {
        let is_exempt = self.terms.cause == SaleCause::SUSPENDED && !market.is_suspended;
        market.can_be_awarded(&self.order) || (is_exempt && market.can_be_valued(&self.order))
    }

    /// The offer as it is published. MO 28d, 29c: of the bids, only the price of the award is shown.
    pub fn view(&self, market: &Market) -> OfferChanged {
        let Offer { remate, state, cause, lot, ends, .. } = self.terms;
        let award_price = if self.is_concurrent() {
            self.concurrent_awards(market).first().map(|award| award.price)
        } else {
            self.ranked_bids(market).first().map(|bid| bid.price)
        };
        let award_price = award_price.unwrap_or(Price::NULL);
        let quantity = lot.unwrap_or(self.order.leaves);
        // An offer never gains lots, and it was inscribed with a `Count` of them.
        let lots = Count(self.order.leaves.get().checked_div(quantity.get()).unwrap_or(0) as u32);
        OfferChanged { remate, state, cause, quantity, lots, award_price, ends, ..market.common_view(&self.order) }
    }

    pub fn set_timer(&mut self, market: &mut Market, ends: Timestamp) {
        self.terms.ends = ends;
        market.timers.set(ends, Timer::Award(self.order.id));
    }

    /// Leaves the offer to be awarded when its concurrent remate ends.
    pub fn wait_for_the_end(&mut self, market: &mut Market) {
        self.terms.ends = self.remate.ends;
        market.timers.clear(Timer::Award(self.order.id));
    }
}
