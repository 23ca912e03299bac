//! Bidding, which is the same in both kinds of remate. Bids are firm and secret.

use crate::Engine;
use crate::aside::Answer;
use crate::book::{Order, Rank};
use crate::engine::{Verdict, require};
use crate::timers::Timer;
use rueda_protocol::messages::{Bid, Board, CancelReason, Flag, OfferState, RejectReason, SaleCause, Side};
use rueda_protocol::record::Sender;
use rueda_protocol::{OrderId, Quantity, SecurityId, Timestamp};
use std::cmp::Reverse;

impl Engine {
    pub(crate) fn bid(&mut self, sender: Sender, request: &Bid) -> Verdict {
        let Bid { client_order_id: id, quantity, price, account, own_account, .. } = *request;
        let offer = self.aside.get(request.offer, Board::REMATE).filter(|offer| self.is_diffused(offer.id));
        let offer = offer.ok_or(RejectReason::UNKNOWN_OFFER)?;
        let answer = Answer { id, side: offer.side.opposite(), quantity, price, account, own_account };
        let mut bid = self.draft_answer(sender, &offer, &answer, Board::BID)?;
        require(self.remates.offers[&offer.id].state == OfferState::RUNNING, RejectReason::NOT_BIDDING)?;
        bid.series = self.deliverable(&offer, request.series)?;
        if self.remates.offers[&offer.id].cause != SaleCause::SUSPENDED {
            self.check_not_suspended(&bid)?;
        }
        // Ruling, and BPC 14c: it must equal or better the offer's price.
        require(self.listings[offer.security].accepts(offer.side, offer.price, price), RejectReason::NOT_BETTER)?;
        let most = if self.is_concurrent(offer.id) { None } else { self.remates.offers[&offer.id].lot };
        let takes = self.offer_takes(&Order { leaves: most.unwrap_or(offer.leaves), ..offer }, &bid);
        require(takes == quantity, RejectReason::INVALID_QUANTITY)?;
        // Ruling: it replaces the broker's earlier bid, and must improve on it.
        let before = self.ranked_bids(&offer);
        let earlier = before.iter().find(|other| other.member == bid.member);
        let betters = |other: &Order| self.bid_rank(offer.id, &bid) < self.bid_rank(offer.id, other);
        require(earlier.is_none_or(betters), RejectReason::NOT_BETTER)?;
        self.check_limits(&bid, earlier)?;

        let is_best = before.first().is_none_or(betters);
        let shown = self.offer_view(&offer);
        self.accept_aside(bid);
        self.aside.link(bid.id, offer.id);
        earlier.into_iter().for_each(|earlier| self.end_aside(earlier.id, CancelReason::REPLACED));
        // MO 28b, 29b.
        if is_best {
            let ends = self.now + self.remates.of(offer.id).timer;
            if self.is_concurrent(offer.id) {
                self.restart_concurrent_timer(offer.id, ends)
            } else {
                self.set_offer_timer(offer.id, ends)
            }
        }
        if self.offer_view(&offer) != shown {
            self.show(offer.id);
        }
        Ok(())
    }

    /// MO 14: whoever sells to a generic code names the series.
    fn deliverable(&self, offer: &Order, named: SecurityId) -> Verdict<SecurityId> {
        if !(offer.side == Side::BUY && offer.series == SecurityId::NONE && self.listings[offer.security].has_series) {
            return require([SecurityId::NONE, offer.series].contains(&named), RejectReason::UNKNOWN_INSTRUMENT)
                .map(|()| offer.series);
        }
        let series = self.listings.listed().find(|series| series.id == named && series.generic == offer.security);
        self.check_valuable(series.ok_or(RejectReason::SELL_NEEDS_SERIES)?, offer.condition).map(|()| named)
    }

    /// How much of a bid an offer accepts: MO 30b, 33. Ruling: a lot is never split.
    pub(super) fn offer_takes(&self, offer: &Order, bid: &Order) -> Quantity {
        let most = offer.leaves.min(bid.leaves);
        match self.remates.offers[&offer.id].lot {
            Some(lot) => Quantity(most.get() - most.get() % lot.get()),
            None if self.remates.of(offer.id).state.all_or_nothing == Flag::YES && most < offer.leaves => {
                Quantity::ZERO
            }
            None => self.listings[offer.security].steps.tradable(offer, bid),
        }
    }

    /// MO 31, BPC 19: by price, then, in an individual remate, the larger quantity.
    fn bid_rank(&self, offer: OrderId, bid: &Order) -> (Rank, Reverse<Option<Quantity>>) {
        (
            self.listings[bid.security].rank(bid.side, bid.price),
            Reverse((!self.is_concurrent(offer)).then_some(bid.leaves)),
        )
    }

    /// Best first, and among equals the earliest.
    pub(super) fn ranked_bids(&self, offer: &Order) -> Vec<Order> {
        let mut bids: Vec<Order> = self.aside.answers_to(offer.id).collect();
        bids.sort_by_key(|bid| self.bid_rank(offer.id, bid));
        bids
    }

    pub(super) fn set_offer_timer(&mut self, offer: OrderId, ends: Timestamp) {
        self.remates.offer_mut(offer).ends = ends;
        self.timers.set(ends, Timer::Award(offer));
    }
}
