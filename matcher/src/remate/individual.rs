//! The individual remate (MO 29, 42) and SIREP (BPC 18): one offer at a time, and the winner pays its bid.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::timers::seconds;
use rueda_protocol::messages::{Board, CancelReason, EndOfList, Flag, OfferState, RejectReason, TakeLots, TradeKind};
use rueda_protocol::record::Sender;
use rueda_protocol::{Quantity, RemateId, Timestamp};

impl Engine {
    pub(super) fn run_next_offer(&mut self, id: RemateId) {
        let remate = self.remates.remate_mut(id);
        let (Some(offer), timer) = (remate.queue.pop_front(), remate.timer) else { return self.end_remate(id) };
        self.remates.offer_mut(offer).state = OfferState::RUNNING;
        self.set_offer_timer(offer, self.now + timer);
        self.show(offer);
    }

    pub(super) fn award_individual(&mut self, offer: &Order) {
        let (bids, was_option) = (self.ranked_bids(offer), self.remates.offers[&offer.id].state == OfferState::OPTION);
        if let Some(best) = bids.first().filter(|best| !best.leaves.is_zero()) {
            let is_special = self.remates.of(offer.id).state.special == Flag::YES;
            self.award(
                best,
                best.leaves,
                best.price,
                if is_special { TradeKind::SPECIAL_REMATE } else { TradeKind::INDIVIDUAL_REMATE },
            );
        }
        bids.iter().skip(1).for_each(|bid| self.end_aside(bid.id, CancelReason::OUTBID));
        if self.aside[offer.id].leaves.is_zero() || (bids.is_empty() && !was_option) {
            // MO 29d.
            self.end_aside(offer.id, CancelReason::DESERTED);
        } else if self.remates.offers[&offer.id].lot.is_some() && !was_option {
            // MO 29e. The winning bid stays, with nothing open, to carry the lots that it takes.
            self.remates.offer_mut(offer.id).state = OfferState::OPTION;
            self.set_offer_timer(offer.id, self.now + seconds(self.rules.lots_option_seconds));
            self.show(offer.id);
        } else {
            // Ruling: what is left runs again after the last offer.
            self.end_answers(offer.id, CancelReason::OUTBID);
            let waiting = self.remates.offer_mut(offer.id);
            (waiting.state, waiting.ends) = (OfferState::OPEN, Timestamp(0));
            let remate = waiting.remate;
            self.remates.remate_mut(remate).queue.push_back(offer.id);
            self.show(offer.id);
            self.run_next_offer(remate);
        }
    }

    /// MO 29e: they are awarded when the 25 seconds end, and until then the winner may choose again.
    pub(crate) fn take_lots(&mut self, sender: Sender, request: &TakeLots) -> Verdict {
        let offer = self.aside.get(request.offer, Board::REMATE).filter(|offer| self.is_diffused(offer.id));
        let offer = offer.ok_or(RejectReason::UNKNOWN_OFFER)?;
        let inscribed = &self.remates.offers[&offer.id];
        let lot = inscribed.lot.filter(|_| inscribed.state == OfferState::OPTION).ok_or(RejectReason::NOT_BIDDING)?;
        let won =
            self.aside.answers_to(offer.id).find(|bid| bid.member == sender.member).ok_or(RejectReason::NOT_YOURS)?;
        let leaves = Quantity(lot.get().saturating_mul(request.lots.get().into()));
        require(leaves <= offer.leaves, RejectReason::INVALID_QUANTITY)?;
        let bid = Order { leaves, session: sender.session, ..won };
        self.listings[bid.security].check_price(bid.price, leaves)?;
        self.check_limits(&bid, Some(&won))?;
        self.change_aside(bid);
        self.output.emit(EndOfList { request: sender.request, count: request.lots });
        Ok(())
    }
}
