//! Remates (MO 26 to 48, 60 to 66) and SIREP, which is the individual remate under the products exchange's settings
//! (BPC 13 to 30).
//!
//! A remate is a scheduled auction of offers. Brokers inscribe offers, the offers are then shown (the diffusion), and
//! other brokers bid for them. `periods.rs` moves a remate through those three periods.

mod bids;
mod concurrent;
mod individual;
mod inscription;
mod periods;
mod special;

use super::OffBookMechanism;
use crate::book::Order;
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{
    Board, CancelReason, OfferChanged, OfferState, RejectReason, RemateChanged, RemateKind, RemateStage, SaleCause,
};
use rueda_protocol::{Count, OrderId, Price, Quantity, RemateId, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Remates {
    last_id: RemateId,
    /// The remates that are not over.
    all: BTreeMap<RemateId, Remate>,
    offers: BTreeMap<OrderId, Offer>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Remate {
    state: RemateChanged,
    /// How long an offer waits for a better bid.
    timer: Duration,
    /// In an individual remate that has started, the offers that have yet to run.
    queue: VecDeque<OrderId>,
}

/// What an inscribed offer has beyond an ordinary order.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Offer {
    remate: RemateId,
    state: OfferState,
    cause: SaleCause,
    /// The size of each lot, if the offer was inscribed in several.
    lot: Option<Quantity>,
    /// BPC 30: a product's offer for a significant amount is public and final from its inscription.
    is_significant: bool,
    /// The documents of the offer's checklist that have not come.
    missing: Vec<String>,
    /// When the offer will be awarded; 0 while no timer runs.
    ends: Timestamp,
}

impl Remates {
    pub fn states(&self) -> impl Iterator<Item = RemateChanged> {
        self.all.values().map(|remate| remate.state)
    }

    pub fn missing_documents(&self, offer: OrderId) -> &[String] {
        self.offers.get(&offer).map_or(&[], |offer| &offer.missing)
    }

    /// An offer as it is published. MO 28d, 29c: of the bids, only the price of the award is shown.
    pub fn offer_view(&self, market: &Market, order: &Order) -> OfferChanged {
        let Offer { remate, state, cause, lot, ends, .. } = self.offers[&order.id];
        let award_price = if self.is_concurrent(order.id) {
            self.concurrent_awards(market, order).first().map(|award| award.price)
        } else {
            self.ranked_bids(market, order).first().map(|bid| bid.price)
        };
        let award_price = award_price.unwrap_or(Price::NULL);
        let quantity = lot.unwrap_or(order.leaves);
        let lots = Count(order.leaves.get().checked_div(quantity.get()).unwrap_or(0) as u32);
        OfferChanged { remate, state, cause, quantity, lots, award_price, ends, ..market.common_view(order) }
    }

    fn remate_of(&self, offer: OrderId) -> &Remate {
        &self.all[&self.offers[&offer].remate]
    }

    fn remate_mut(&mut self, id: RemateId) -> &mut Remate {
        self.all.get_mut(&id).expect("the remate is not over")
    }

    fn offer_mut(&mut self, id: OrderId) -> &mut Offer {
        self.offers.get_mut(&id).expect("the offer is inscribed")
    }

    /// MO 26, BPC 17: from the diffusion on, only the director can withdraw an offer.
    fn is_final(&self, offer: OrderId) -> bool {
        self.remate_of(offer).state.stage != RemateStage::INSCRIPTION || self.offers[&offer].is_significant
    }

    /// MO 26, 48: a concurrent remate's offers are known at once, an individual one's when they are final.
    fn is_diffused(&self, offer: OrderId) -> bool {
        (self.is_final(offer) || self.is_concurrent(offer)) && self.offers[&offer].state != OfferState::CONDITIONAL
    }

    fn is_concurrent(&self, offer: OrderId) -> bool {
        self.remate_of(offer).state.kind == RemateKind::CONCURRENT
    }

    /// The offer that a broker names. One that is not public yet is as unknown as one that does not exist.
    fn find_diffused(&self, market: &Market, id: OrderId) -> Verdict<Order> {
        let offer = market.books.off_book().get_on_board(id, Board::REMATE);
        offer.filter(|offer| self.is_diffused(offer.id)).ok_or(RejectReason::UNKNOWN_OFFER)
    }
}

impl OffBookMechanism for Remates {
    fn is_firm(&self, _: &Market, order: &Order) -> bool {
        order.board == Board::BID || self.is_final(order.id)
    }

    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        (order.board == Board::REMATE && self.is_diffused(order.id)).then(|| self.offer_view(market, order))
    }

    fn amend(&mut self, market: &mut Market, old: &Order, amended: Order) -> Verdict {
        require(!self.is_firm(market, old), RejectReason::FIRM)?;
        self.amend_offer(market, old, amended)
    }

    fn award(&mut self, market: &mut Market, offer: &Order) {
        // MO 45: a suspended security's own special remate goes ahead, unless the whole market is suspended.
        let is_exempt = self.offers[&offer.id].cause == SaleCause::SUSPENDED && !market.is_suspended;
        if !(market.can_be_awarded(offer) || (is_exempt && market.can_be_valued(offer))) {
            self.end(market, offer.id, CancelReason::WITHDRAWN);
        } else if self.is_concurrent(offer.id) {
            self.award_concurrent(market, offer);
        } else {
            self.award_individual(market, offer);
        }
    }

    fn forget(&mut self, market: &mut Market, order: &Order, _: Option<OrderId>) {
        if order.board != Board::REMATE {
            return;
        }
        if self.is_diffused(order.id) {
            market.publish_removal(order);
        }
        let is_concurrent = self.is_concurrent(order.id);
        let Some(offer) = self.offers.remove(&order.id) else { return };
        self.remate_mut(offer.remate).queue.retain(|&waiting| waiting != order.id);
        if !is_concurrent && matches!(offer.state, OfferState::RUNNING | OfferState::OPTION) {
            self.run_next_offer(market, offer.remate);
        }
    }
}
