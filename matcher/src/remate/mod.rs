//! Remates (MO 26 to 48, 60 to 66) and SIREP, which is the individual remate under the products exchange's settings
//! (BPC 13 to 30).

mod bids;
mod concurrent;
mod individual;
mod inscription;
mod periods;
mod special;

use crate::Engine;
use crate::book::Order;
use rueda_protocol::messages::{
    CancelReason, OfferChanged, OfferState, RemateChanged, RemateKind, RemateStage, SaleCause,
};
use rueda_protocol::{Count, OrderId, Price, Quantity, RemateId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Remates {
    last_id: RemateId,
    /// Those that are not over.
    all: BTreeMap<RemateId, Remate>,
    offers: BTreeMap<OrderId, Offer>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Remate {
    state: RemateChanged,
    /// How long an offer waits for a better bid.
    timer: Duration,
    /// In an individual remate that has started, the offers that have yet to run.
    queue: VecDeque<OrderId>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Offer {
    remate: RemateId,
    state: OfferState,
    cause: SaleCause,
    /// The size of each lot, if it was inscribed in several.
    lot: Option<Quantity>,
    /// BPC 30: it is public and final from its inscription.
    is_significant: bool,
    /// The items of its checklist that have not come.
    missing: Vec<String>,
    /// When it will be awarded; 0 while no timer runs.
    ends: Timestamp,
}

impl Remates {
    pub fn states(&self) -> impl Iterator<Item = RemateChanged> {
        self.all.values().map(|remate| remate.state)
    }

    pub fn missing_documents(&self, offer: OrderId) -> &[String] {
        self.offers.get(&offer).map_or(&[], |offer| &offer.missing)
    }

    fn of(&self, offer: OrderId) -> &Remate {
        &self.all[&self.offers[&offer].remate]
    }

    fn remate_mut(&mut self, id: RemateId) -> &mut Remate {
        self.all.get_mut(&id).expect("it is not over")
    }

    fn offer_mut(&mut self, id: OrderId) -> &mut Offer {
        self.offers.get_mut(&id).expect("it is inscribed")
    }
}

impl Engine {
    /// MO 26, BPC 17: from diffusion on, only the director can withdraw it.
    pub(crate) fn is_final(&self, offer: OrderId) -> bool {
        self.remates.of(offer).state.stage != RemateStage::INSCRIPTION || self.remates.offers[&offer].is_significant
    }

    /// MO 26, 48: a concurrent remate's offers are known at once, an individual one's when they are final.
    pub(crate) fn is_diffused(&self, offer: OrderId) -> bool {
        (self.is_final(offer) || self.is_concurrent(offer))
            && self.remates.offers[&offer].state != OfferState::CONDITIONAL
    }

    fn is_concurrent(&self, offer: OrderId) -> bool {
        self.remates.of(offer).state.kind == RemateKind::CONCURRENT
    }

    /// MO 28d, 29c: of the bids, only the price of the award is published.
    pub(crate) fn offer_view(&self, order: &Order) -> OfferChanged {
        let Offer { remate, state, cause, lot, ends, .. } = self.remates.offers[&order.id];
        let award_price = if self.is_concurrent(order.id) {
            self.concurrent_awards(order).first().map(|award| award.price)
        } else {
            self.ranked_bids(order).first().map(|bid| bid.price)
        };
        let (quantity, award_price) = (lot.unwrap_or(order.leaves), award_price.unwrap_or(Price::NULL));
        let lots = Count(order.leaves.get().checked_div(quantity.get()).unwrap_or(0) as u32);
        OfferChanged { remate, state, cause, quantity, lots, award_price, ends, ..self.plain_view(order) }
    }

    /// An offer's timer has run out.
    pub(crate) fn close_offer(&mut self, id: OrderId) {
        let order = self.aside[id];
        let is_exempt = self.remates.offers[&id].cause == SaleCause::SUSPENDED && !self.market_suspended;
        if !(self.can_be_awarded(&order) || (is_exempt && self.can_be_valued(&order))) {
            self.end_aside(id, CancelReason::WITHDRAWN);
        } else if self.is_concurrent(id) {
            self.award_concurrent(&order);
        } else {
            self.award_individual(&order);
        }
    }

    pub(crate) fn forget_offer(&mut self, order: &Order) {
        if self.is_diffused(order.id) {
            self.unshow(order);
        }
        let is_concurrent = self.is_concurrent(order.id);
        let Some(offer) = self.remates.offers.remove(&order.id) else { return };
        self.remates.remate_mut(offer.remate).queue.retain(|&waiting| waiting != order.id);
        if !is_concurrent && matches!(offer.state, OfferState::RUNNING | OfferState::OPTION) {
            self.run_next_offer(offer.remate);
        }
    }
}
