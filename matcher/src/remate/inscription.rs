//! What may be offered in a remate, and how long before it (MO 26, 32 to 38; BPC 13, 30).

use super::Offer;
use crate::Engine;
use crate::aside::on_behalf;
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::entry::check_quantity;
use crate::timers::{Timer, seconds};
use rueda_protocol::messages::{
    Board, Class, Flag, Inscribe, NewOrder, OfferState, RejectReason, RemateChanged, RemateStage, SaleCause, Side,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{Quantity, SecurityId, Timestamp};

fn is_equity(class: Class) -> bool {
    matches!(class, Class::SHARE | Class::FUND | Class::MUTUAL_FUND | Class::RIGHT | Class::EX_RIGHTS)
}

impl Engine {
    pub(crate) fn inscribe(&mut self, sender: Sender, request: &Inscribe) -> Verdict {
        let lots = u64::from(request.lots.get().max(1));
        let total = Quantity(request.quantity.get().saturating_mul(lots));
        let terms = NewOrder::limit(request.client_order_id, request.security, request.side, total, request.price)
            .with_condition(request.condition)
            .with_divisibility(request.divisibility);
        let mut order =
            self.draft_aside(sender, &on_behalf(terms, request.account, request.own_account), Board::REMATE)?;
        let remate = self.remates.all.get(&request.remate).ok_or(RejectReason::UNKNOWN_REMATE)?.state;
        require(remate.stage == RemateStage::INSCRIPTION, RejectReason::INSCRIPTION_CLOSED)?;
        require(lots == 1 || remate.all_or_nothing == Flag::NO, RejectReason::NOT_ADMITTED)?;
        self.check_admitted(&order, &remate)?;
        let (missing, due) = self.check_cause(&order, request.cause, &remate)?;
        // MO 14: a series is shown under its generic code.
        let named = &self.listings[order.security];
        if named.generic != SecurityId::NONE {
            (order.security, order.series) = (named.generic, named.id);
        }
        let lot = (lots > 1).then_some(request.quantity);
        let is_significant = self.check_offer(&order, lot, request.cause)?;
        self.check_notice(&order, is_significant, &remate)?;
        self.check_limits(&order, None)?;

        let state = if missing.is_empty() { OfferState::OPEN } else { OfferState::CONDITIONAL };
        if state == OfferState::CONDITIONAL {
            self.timers.set(due, Timer::Lapse(order.id));
        }
        let is_significant = is_significant && self.listings[order.security].is_product;
        let offer = Offer {
            remate: remate.remate,
            state,
            cause: request.cause,
            lot,
            is_significant,
            missing,
            ends: Timestamp(0),
        };
        self.accept_aside(order);
        self.remates.offers.insert(order.id, offer);
        self.show(order.id);
        Ok(())
    }

    fn check_admitted(&self, order: &Order, remate: &RemateChanged) -> Verdict {
        let listing = &self.listings[order.security];
        let class = listing.instrument.class;
        // MO 36, 38.
        require(listing.is_product || is_equity(class) || class.is_quoted_by_yield(), RejectReason::NOT_AUTHORISED)?;
        // BPC 13.
        require(!listing.is_product || order.side == Side::SELL, RejectReason::NOT_ADMITTED)?;
        require(remate.money_market == Flag::NO || class == Class::MONEY_MARKET, RejectReason::NOT_ADMITTED)?;
        require(!(listing.has_series && order.side == Side::SELL), RejectReason::SELL_NEEDS_SERIES)?;
        self.check_valuable(listing, order.condition)
    }

    /// Says whether it is a sale for a significant amount. MO 26: all its lots count together.
    fn check_offer(&self, order: &Order, lot: Option<Quantity>, cause: SaleCause) -> Verdict<bool> {
        let listing = &self.listings[order.security];
        if cause != SaleCause::SUSPENDED {
            self.check_not_suspended(order)?;
        }
        listing.check_price(order.price, order.leaves)?;
        listing.check_whole_lots(lot.unwrap_or(order.leaves))?;
        let can_be = order.side == Side::SELL && (listing.is_product || is_equity(listing.instrument.class));
        if can_be { self.is_significant(order) } else { Ok(false) }
    }

    fn check_notice(&self, order: &Order, is_significant: bool, remate: &RemateChanged) -> Verdict {
        let (rules, listing, day) = (&self.rules, &self.listings[order.security], self.zone.local(remate.starts).0);
        let notice = |least: u32| require(self.now + seconds(least) <= remate.starts, RejectReason::INSCRIBED_TOO_LATE);
        if listing.is_product {
            // BPC 30.
            notice(if is_significant { rules.significant_diffusion_seconds } else { 0 })
        } else if is_significant {
            // MO 26.
            let earliest = self.zone.instant(day, rules.continuous) + seconds(rules.significant_delay_seconds);
            require(remate.starts >= earliest, RejectReason::NOT_ADMITTED)?;
            require(self.day.date < day, RejectReason::INSCRIBED_TOO_LATE)
        } else if order.side == Side::SELL && is_equity(listing.instrument.class) {
            // Ruling: MO 26's 30 minutes prevail over MO 39's five.
            notice(rules.share_notice_seconds)
        } else {
            Ok(())
        }
    }

    /// MO 39, 47. Ruling: it keeps its number of lots, and one that grows to a significant amount needs that notice.
    pub(crate) fn amend_offer(&mut self, old: &Order, order: Order) -> Verdict {
        require(!self.is_final(order.id), RejectReason::FIRM)?;
        check_quantity(order.leaves)?;
        let Offer { lot, cause, .. } = self.remates.offers[&order.id];
        let lots = lot.map_or(1, |lot| old.leaves.get() / lot.get());
        require(order.leaves.get().is_multiple_of(lots), RejectReason::NOT_WHOLE_LOTS)?;
        let lot = lot.map(|_| Quantity(order.leaves.get() / lots));
        let has_grown = self.check_offer(&order, lot, cause)? && !self.is_significant(old)?;
        if has_grown {
            self.check_notice(&order, true, &self.remates.of(order.id).state)?;
        }
        self.check_limits(&order, Some(old))?;

        self.last_arrival = self.next_arrival();
        self.change_aside(Order { arrival: self.last_arrival, ..order });
        let is_significant = has_grown && self.listings[order.security].is_product;
        let offer = self.remates.offer_mut(order.id);
        (offer.lot, offer.is_significant) = (lot, is_significant);
        self.show(order.id);
        Ok(())
    }
}
