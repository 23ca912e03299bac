//! Bidding, which is the same in both kinds of remate. Bids are firm and secret.

use super::{Inscribed, Offer, Remates};
use crate::book::{Order, Rank};
use crate::market::{Market, Response};
use crate::risk;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{Bid, Board, CancelReason, Flag, OfferState, RejectReason, SaleCause, Side};
use rueda_protocol::{Quantity, SecurityId};
use std::cmp::Reverse;

impl Remates {
    pub fn bid(&mut self, market: &mut Market, sender: Sender, request: &Bid) -> Verdict {
        let mut offer = self.find_diffused(market, request.offer)?;
        let bid = offer.draft_bid(market, sender, request)?;
        // Ruling: a bid replaces its broker's earlier one, and must improve on it.
        let before = offer.ranked_bids(market);
        let earlier = before.iter().find(|other| other.member == bid.member);
        let betters = |other: &Order| offer.bid_rank(market, &bid) < offer.bid_rank(market, other);
        require(earlier.is_none_or(betters), RejectReason::NOT_BETTER)?;
        risk::check_limits(market, &bid, earlier)?;

        let is_best = before.first().is_none_or(betters);
        let shown = offer.view(market);
        market.accept_response(bid, offer.order.id);
        if let Some(earlier) = earlier {
            self.end(market, earlier.id, CancelReason::REPLACED);
        }
        // MO 28b, 29b: a new best bid restarts the offer's timer.
        if is_best {
            let ends = market.now + offer.timer;
            if offer.is_concurrent() {
                offer.restart_concurrent_timer(market, ends);
            } else {
                offer.set_timer(market, ends);
            }
        }
        if offer.view(market) != shown {
            self.update(market, &offer);
        }
        Ok(())
    }
}

impl Inscribed {
    /// Checks a bid against its offer, and builds the order that it would open.
    fn draft_bid(&self, market: &Market, sender: Sender, request: &Bid) -> Verdict<Order> {
        let offer = &self.order;
        let Bid { client_order_id: id, quantity, price, account, own_account, .. } = *request;
        let Offer { state, cause, lot, .. } = self.terms;
        let response = Response { id, side: offer.side.opposite(), quantity, price, account, own_account };
        let mut bid = market.draft_response(sender, offer, &response, Board::BID)?;
        require(state == OfferState::RUNNING, RejectReason::NOT_BIDDING)?;
        bid.series = delivered_series(market, offer, request.series)?;
        if cause != SaleCause::SUSPENDED {
            market.check_not_suspended(&bid)?;
        }
        // Ruling, and BPC 14c: a bid must equal or better the offer's price.
        require(market.listings[offer.security].accepts(offer.side, offer.price, price), RejectReason::NOT_BETTER)?;
        // MO 29e: in an individual remate, a bid is for one lot.
        let most = lot.filter(|_| !self.is_concurrent()).unwrap_or(offer.leaves);
        let accepted = self.accepted_quantity(market, &Order { leaves: most, ..*offer }, &bid);
        require(accepted == quantity, RejectReason::INVALID_QUANTITY)?;
        Ok(bid)
    }

    /// How much of a bid is accepted by `offer`, which is all or part of this one (MO 30b, 33).
    /// Ruling: a lot is never split.
    pub(super) fn accepted_quantity(&self, market: &Market, offer: &Order, bid: &Order) -> Quantity {
        let most = offer.leaves.min(bid.leaves);
        match self.terms.lot {
            Some(lot) => Quantity(most.get() - most.get() % lot.get()),
            None if self.remate.all_or_nothing == Flag::YES && most < offer.leaves => Quantity::ZERO,
            None => market.listings[offer.security].steps.tradable(offer, bid),
        }
    }

    /// MO 31, BPC 19: bids rank by price and then, in an individual remate, by the larger quantity.
    fn bid_rank(&self, market: &Market, bid: &Order) -> (Rank, Reverse<Option<Quantity>>) {
        let quantity = (!self.is_concurrent()).then_some(bid.leaves);
        (market.listings[bid.security].rank(bid.side, bid.price), Reverse(quantity))
    }

    /// An offer's bids: the best first, and among equals the earliest.
    pub(super) fn ranked_bids(&self, market: &Market) -> Vec<Order> {
        let mut bids: Vec<Order> = market.books.off_book().responses_to(self.order.id).collect();
        bids.sort_by_key(|bid| self.bid_rank(market, bid));
        bids
    }
}

/// MO 14: whoever sells to a generic code names the series that it will deliver.
fn delivered_series(market: &Market, offer: &Order, named: SecurityId) -> Verdict<SecurityId> {
    let buys_generic_code =
        offer.side == Side::BUY && offer.series == SecurityId::NONE && market.listings[offer.security].has_series;
    if !buys_generic_code {
        require([SecurityId::NONE, offer.series].contains(&named), RejectReason::UNKNOWN_INSTRUMENT)?;
        return Ok(offer.series);
    }
    let series = market.listings.listed().find(|series| series.id == named && series.generic == offer.security);
    market.check_valuable(series.ok_or(RejectReason::SELL_NEEDS_SERIES)?, offer.condition)?;
    Ok(named)
}
