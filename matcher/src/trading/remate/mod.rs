//! Remates (MO 26 to 48, 60 to 66) and SIREP, which is the individual remate under the products exchange's settings
//! (BPC 13 to 30).
//!
//! A remate is a scheduled auction of offers. Brokers inscribe offers, the offers are then shown (the diffusion), and
//! other brokers bid for them. `periods.rs` moves a remate through those three periods.

mod bids;
mod concurrent;
mod individual;
mod inscribed;
mod inscription;
mod periods;
mod special;

use super::OffBookMechanism;
use crate::book::Order;
use crate::market::Market;
use crate::verdict::Verdict;
use inscribed::Inscribed;
use rueda_protocol::wire::messages::{CancelReason, OfferChanged, OfferState, RejectReason, RemateChanged, SaleCause};
use rueda_protocol::{OrderId, Quantity, RemateId, Timestamp};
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

    /// An order as it is published, with the terms of its inscription if it has one.
    pub fn offer_view(&self, market: &Market, order: &Order) -> OfferChanged {
        self.inscribed(*order).map_or_else(|| market.common_view(order), |offer| offer.view(market))
    }

    /// `None` if the order is not an offer in a remate.
    fn inscribed(&self, order: Order) -> Option<Inscribed> {
        let terms = self.offers.get(&order.id)?.clone();
        let remate = self.all.get(&terms.remate)?;
        Some(Inscribed { order, terms, remate: remate.state, timer: remate.timer })
    }

    fn find(&self, market: &Market, id: OrderId) -> Option<Inscribed> {
        self.inscribed(market.books.off_book().get(id)?)
    }

    /// The offer that a broker names. One that is not public yet is as unknown as one that does not exist.
    fn find_diffused(&self, market: &Market, id: OrderId) -> Verdict<Inscribed> {
        self.find(market, id).filter(Inscribed::is_diffused).ok_or(RejectReason::UNKNOWN_OFFER)
    }

    /// Stores an offer's changed terms, and publishes the offer if it is public.
    fn update(&mut self, market: &mut Market, offer: &Inscribed) {
        self.offers.insert(offer.order.id, offer.terms.clone());
        if offer.is_diffused() {
            market.output.emit(offer.view(market));
        }
    }
}

impl OffBookMechanism for Remates {
    fn kept(&self) -> Vec<OrderId> {
        self.offers.keys().copied().collect()
    }

    /// A bid is always firm, and an offer once it is final.
    fn is_firm(&self, _: &Market, order: &Order) -> bool {
        self.inscribed(*order).is_none_or(|offer| offer.is_final())
    }

    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        self.inscribed(*order).filter(Inscribed::is_diffused).map(|offer| offer.view(market))
    }

    fn amend(&mut self, market: &mut Market, old: &Order, amended: Order) -> Verdict {
        let offer = self.inscribed(*old).filter(|offer| !offer.is_final()).ok_or(RejectReason::FIRM)?;
        self.amend_offer(market, offer, amended)
    }

    fn award(&mut self, market: &mut Market, order: &Order) {
        match self.inscribed(*order).filter(|offer| offer.can_be_awarded(market)) {
            Some(offer) if offer.is_concurrent() => self.award_concurrent(market, offer),
            Some(offer) => self.award_individual(market, offer),
            None => self.end(market, order.id, CancelReason::WITHDRAWN),
        }
    }

    fn forget(&mut self, market: &mut Market, order: &Order, _: Option<Order>) {
        // Nothing is kept for a bid.
        let Some(offer) = self.inscribed(*order) else { return };
        if offer.is_diffused() {
            market.publish_removal(order);
        }
        self.offers.remove(&order.id);
        self.all.entry(offer.terms.remate).and_modify(|remate| remate.queue.retain(|&waiting| waiting != order.id));
        if !offer.is_concurrent() && matches!(offer.terms.state, OfferState::RUNNING | OfferState::OPTION) {
            self.run_next_offer(market, offer.remate);
        }
    }
}
