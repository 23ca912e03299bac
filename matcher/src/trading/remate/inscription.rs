//! What may be offered in a remate, and how long before it (MO 26, 32 to 38; BPC 13, 30).

use super::special::check_cause;
use super::{Inscribed, Offer, Remates};
use crate::book::Order;
use crate::day::{Timer, seconds};
use crate::market::{Market, on_behalf};
use crate::risk;
use crate::trading::OffBookMechanism;
use crate::verdict::{Verdict, check_quantity, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Board, Class, Flag, Inscribe, NewOrder, OfferState, RejectReason, RemateChanged, RemateStage, SaleCause, Side,
};
use rueda_protocol::{Quantity, SecurityId, Timestamp};

fn is_equity(class: Class) -> bool {
    matches!(class, Class::SHARE | Class::FUND | Class::MUTUAL_FUND | Class::RIGHT | Class::EX_RIGHTS)
}

impl Remates {
    pub fn inscribe(&mut self, market: &mut Market, sender: Sender, request: &Inscribe) -> Verdict {
        let lots = u64::from(request.lots.get().max(1));
        let total = Quantity(request.quantity.get().saturating_mul(lots));
        let terms = NewOrder::limit(request.client_order_id, request.security, request.side, total, request.price)
            .with_condition(request.condition)
            .with_divisibility(request.divisibility);
        let mut order =
            market.draft_off_book(sender, &on_behalf(terms, request.account, request.own_account), Board::REMATE)?;
        let remate = self.all.get(&request.remate).ok_or(RejectReason::UNKNOWN_REMATE)?.state;
        require(remate.stage == RemateStage::INSCRIPTION, RejectReason::INSCRIPTION_CLOSED)?;
        require(lots == 1 || remate.all_or_nothing == Flag::NO, RejectReason::NOT_ADMITTED)?;
        check_admitted(market, &order, &remate)?;
        let (missing, due) = check_cause(market, &order, request.cause, &remate)?;
        // MO 14: a series is shown under its generic code.
        let named = &market.listings[order.security];
        if named.generic != SecurityId::NONE {
            order.security = named.generic;
            order.series = named.id;
        }
        let lot = (lots > 1).then_some(request.quantity);
        let is_significant = check_offer(market, &order, lot, request.cause)?;
        check_notice(market, &order, is_significant, &remate)?;
        risk::check_limits(market, &order, None)?;

        let state = if missing.is_empty() { OfferState::OPEN } else { OfferState::CONDITIONAL };
        if state == OfferState::CONDITIONAL {
            market.timers.set(due, Timer::Lapse(order.id));
        }
        let is_significant = is_significant && market.listings[order.security].is_product;
        let offer = Offer {
            remate: remate.remate,
            state,
            cause: request.cause,
            lot,
            is_significant,
            missing,
            ends: Timestamp(0),
        };
        market.accept_off_book(order);
        self.offers.insert(order.id, offer);
        self.publish(market, order.id);
        Ok(())
    }

    /// MO 39, 47. Ruling: an offer keeps its number of lots, and one that grows to a significant amount needs that
    /// notice.
    pub(super) fn amend_offer(&mut self, market: &mut Market, mut offer: Inscribed, order: Order) -> Verdict {
        let old = &offer.order;
        check_quantity(order.leaves)?;
        let Offer { lot, cause, .. } = offer.terms;
        let lots = lot.map_or(1, |lot| old.leaves.get() / lot.get());
        require(order.leaves.get().is_multiple_of(lots), RejectReason::NOT_WHOLE_LOTS)?;
        let lot = lot.map(|_| Quantity(order.leaves.get() / lots));
        let has_grown = check_offer(market, &order, lot, cause)? && !market.is_significant(old)?;
        if has_grown {
            check_notice(market, &order, true, &offer.remate)?;
        }
        risk::check_limits(market, &order, Some(old))?;

        let arrival = market.counters.count_arrival(market.now);
        offer.order = Order { arrival, ..order };
        market.amend_off_book(offer.order);
        offer.terms.lot = lot;
        offer.terms.is_significant = has_grown && market.listings[order.security].is_product;
        self.update(market, &offer);
        Ok(())
    }
}

fn check_admitted(market: &Market, order: &Order, remate: &RemateChanged) -> Verdict {
    let listing = &market.listings[order.security];
    let class = listing.instrument.class;
    // MO 36, 38: the kinds of security that may be offered.
    require(listing.is_product || is_equity(class) || class.is_quoted_by_yield(), RejectReason::NOT_AUTHORISED)?;
    // BPC 13: products are offered only for sale.
    require(!listing.is_product || order.side == Side::SELL, RejectReason::NOT_ADMITTED)?;
    require(remate.money_market == Flag::NO || class == Class::MONEY_MARKET, RejectReason::NOT_ADMITTED)?;
    require(!(listing.has_series && order.side == Side::SELL), RejectReason::SELL_NEEDS_SERIES)?;
    market.check_valuable(listing, order.condition)
}

/// Checks an offer's terms, and returns whether it is a sale for a significant amount.
/// MO 26: all its lots count together.
fn check_offer(market: &Market, order: &Order, lot: Option<Quantity>, cause: SaleCause) -> Verdict<bool> {
    let listing = &market.listings[order.security];
    if cause != SaleCause::SUSPENDED {
        market.check_not_suspended(order)?;
    }
    listing.check_price(order.price, order.leaves)?;
    listing.check_whole_lots(lot.unwrap_or(order.leaves))?;
    let can_be_significant = order.side == Side::SELL && (listing.is_product || is_equity(listing.instrument.class));
    if can_be_significant { market.is_significant(order) } else { Ok(false) }
}

fn check_notice(market: &Market, order: &Order, is_significant: bool, remate: &RemateChanged) -> Verdict {
    let rules = market.rules();
    let listing = &market.listings[order.security];
    let (day, _) = market.zone().local(remate.starts);
    let notice = |least: u32| require(market.now + seconds(least) <= remate.starts, RejectReason::INSCRIBED_TOO_LATE);
    if listing.is_product {
        // BPC 30: an offer for a significant amount is shown for longer.
        notice(if is_significant { rules.significant_diffusion_seconds } else { 0 })
    } else if is_significant {
        // MO 26: it is inscribed by the day before, for a remate well after the opening.
        let earliest = market.zone().instant(day, rules.continuous) + seconds(rules.significant_delay_seconds);
        require(remate.starts >= earliest, RejectReason::NOT_ADMITTED)?;
        require(market.day.date() < day, RejectReason::INSCRIBED_TOO_LATE)
    } else if order.side == Side::SELL && is_equity(listing.instrument.class) {
        // Ruling: MO 26's 30 minutes prevail over MO 39's five.
        notice(rules.share_notice_seconds)
    } else {
        Ok(())
    }
}
