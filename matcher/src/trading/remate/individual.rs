//! The individual remate (MO 29, 42) and SIREP (BPC 18): one offer at a time, and the winner pays its bid.

use super::Remates;
use crate::book::Order;
use crate::day::seconds;
use crate::market::Market;
use crate::risk;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{CancelReason, EndOfList, Flag, OfferState, RejectReason, TakeLots, TradeKind};
use rueda_protocol::{Quantity, RemateId, Timestamp};

impl Remates {
    pub(super) fn run_next_offer(&mut self, market: &mut Market, id: RemateId) {
        let remate = self.remate_mut(id);
        let timer = remate.timer;
        let Some(offer) = remate.queue.pop_front() else { return self.end_remate(market, id) };
        self.offer_mut(offer).state = OfferState::RUNNING;
        self.set_offer_timer(market, offer, market.now + timer);
        self.publish(market, offer);
    }

    pub(super) fn award_individual(&mut self, market: &mut Market, offer: &Order) {
        let bids = self.ranked_bids(market, offer);
        let was_option = self.offers[&offer.id].state == OfferState::OPTION;
        if let Some(best) = bids.first().filter(|best| !best.leaves.is_zero()) {
            let is_special = self.remate_of(offer.id).state.special == Flag::YES;
            market.award(
                best,
                best.leaves,
                best.price,
                if is_special { TradeKind::SPECIAL_REMATE } else { TradeKind::INDIVIDUAL_REMATE },
            );
        }
        for bid in bids.iter().skip(1) {
            self.end(market, bid.id, CancelReason::OUTBID);
        }
        if market.books.off_book()[offer.id].leaves.is_zero() || (bids.is_empty() && !was_option) {
            // MO 29d: an offer that got no bid is declared deserted.
            self.end(market, offer.id, CancelReason::DESERTED);
        } else if self.offers[&offer.id].lot.is_some() && !was_option {
            // MO 29e: the winner may take more lots. Its bid stays, with nothing open, to carry them.
            self.offer_mut(offer.id).state = OfferState::OPTION;
            self.set_offer_timer(market, offer.id, market.now + seconds(market.rules().lots_option_seconds));
            self.publish(market, offer.id);
        } else {
            // Ruling: what is left runs again after the last offer.
            self.end_responses(market, offer.id, CancelReason::OUTBID);
            let waiting = self.offer_mut(offer.id);
            waiting.state = OfferState::OPEN;
            waiting.ends = Timestamp(0);
            let remate = waiting.remate;
            self.remate_mut(remate).queue.push_back(offer.id);
            self.publish(market, offer.id);
            self.run_next_offer(market, remate);
        }
    }

    /// MO 29e: the lots are awarded when the 25 seconds end, and until then the winner may choose again.
    pub fn take_lots(&mut self, market: &mut Market, sender: Sender, request: &TakeLots) -> Verdict {
        let offer = self.find_diffused(market, request.offer)?;
        let inscribed = &self.offers[&offer.id];
        let lot = inscribed.lot.filter(|_| inscribed.state == OfferState::OPTION).ok_or(RejectReason::NOT_BIDDING)?;
        let won = market
            .books
            .off_book()
            .responses_to(offer.id)
            .find(|bid| bid.member == sender.member)
            .ok_or(RejectReason::NOT_YOURS)?;
        let leaves = Quantity(lot.get().saturating_mul(request.lots.get().into()));
        require(leaves <= offer.leaves, RejectReason::INVALID_QUANTITY)?;
        let bid = Order { leaves, session: sender.session, ..won };
        market.listings[bid.security].check_price(bid.price, leaves)?;
        risk::check_limits(market, &bid, Some(&won))?;
        market.amend_off_book(bid);
        market.output.emit(EndOfList { request: sender.request, count: request.lots });
        Ok(())
    }
}
