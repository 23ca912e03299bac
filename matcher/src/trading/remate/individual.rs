//! The individual remate (MO 29, 42) and SIREP (BPC 18): one offer at a time, and the winner pays its bid.

use super::{Inscribed, Remates};
use crate::book::Order;
use crate::day::seconds;
use crate::market::Market;
use crate::risk;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    CancelReason, EndOfList, Flag, OfferState, RejectReason, RemateChanged, TakeLots, TradeKind,
};
use rueda_protocol::{Quantity, Timestamp};

impl Remates {
    pub(super) fn run_next_offer(&mut self, market: &mut Market, remate: RemateChanged) {
        let next = self.all.get_mut(&remate.remate).and_then(|running| running.queue.pop_front());
        let Some(mut offer) = next.and_then(|id| self.find(market, id)) else { return self.end_remate(market, remate) };
        offer.terms.state = OfferState::RUNNING;
        offer.set_timer(market, market.now + offer.timer);
        self.update(market, &offer);
    }

    pub(super) fn award_individual(&mut self, market: &mut Market, mut offer: Inscribed) {
        let id = offer.order.id;
        let bids = offer.ranked_bids(market);
        let was_option = offer.terms.state == OfferState::OPTION;
        if let Some(&best) = bids.first().filter(|best| !best.leaves.is_zero()) {
            let is_special = offer.remate.special == Flag::YES;
            let kind = if is_special { TradeKind::SPECIAL_REMATE } else { TradeKind::INDIVIDUAL_REMATE };
            market.award(best, &mut offer.order, best.leaves, best.price, kind);
        }
        for bid in bids.iter().skip(1) {
            self.end(market, bid.id, CancelReason::OUTBID);
        }
        if offer.order.leaves.is_zero() || (bids.is_empty() && !was_option) {
            // MO 29d: an offer that got no bid is declared deserted.
            self.end(market, id, CancelReason::DESERTED);
        } else if offer.terms.lot.is_some() && !was_option {
            // MO 29e: the winner may take more lots. Its bid stays, with nothing open, to carry them.
            offer.terms.state = OfferState::OPTION;
            offer.set_timer(market, market.now + seconds(market.rules().lots_option_seconds));
            self.update(market, &offer);
        } else {
            // Ruling: what is left runs again after the last offer.
            self.end_responses(market, id, CancelReason::OUTBID);
            offer.terms.state = OfferState::OPEN;
            offer.terms.ends = Timestamp(0);
            self.all.entry(offer.terms.remate).and_modify(|remate| remate.queue.push_back(id));
            self.update(market, &offer);
            self.run_next_offer(market, offer.remate);
        }
    }

    /// MO 29e: the lots are awarded when the 25 seconds end, and until then the winner may choose again.
    pub fn take_lots(&mut self, market: &mut Market, sender: Sender, request: &TakeLots) -> Verdict {
        let Inscribed { order: offer, terms, .. } = self.find_diffused(market, request.offer)?;
        let lot = terms.lot.filter(|_| terms.state == OfferState::OPTION).ok_or(RejectReason::NOT_BIDDING)?;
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
