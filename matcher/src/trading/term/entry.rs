//! Entering and amending a term order.

use super::legs::forward_price;
use super::{OrderWithTerm, Term, TermBooks};
use crate::book::Order;
use crate::day::Timer;
use crate::market::{Market, on_behalf};
use crate::risk;
use crate::trading::OffBookMechanism;
use crate::trading::products::check_product_order;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Board, CancelReason, Condition, Flag, NewOrder, Phase, RejectReason, Side, TermOrder,
};
use rueda_protocol::{Date, Days, Price};

/// The largest rate of either sign, in percent a month.
const MAX_RATE: Price = Price::whole(100);

impl TermBooks {
    pub fn enter(&mut self, market: &mut Market, sender: Sender, request: &TermOrder) -> Verdict {
        require(request.board.has_term(), RejectReason::INVALID_BOARD)?;
        require(request.is_cross.word().is_some(), RejectReason::INVALID_INSTRUCTION)?;
        let is_cross = request.is_cross == Flag::YES;
        let has_spot_leg = request.board == Board::SIMULTANEA;
        require(
            has_spot_leg || matches!(request.condition, Condition::CN | Condition::OP),
            RejectReason::INVALID_CONDITION,
        )?;
        let side = if is_cross { Side::BUY } else { request.side };
        let terms = NewOrder::limit(request.client_order_id, request.security, side, request.quantity, request.price)
            .with_condition(if has_spot_leg { request.condition } else { Condition::CN })
            .with_divisibility(request.divisibility);
        let terms = on_behalf(terms, request.account, request.own_account);
        let mut order = market.draft_off_book(sender, &terms, request.board)?;
        if !has_spot_leg {
            order.condition = Condition::OP;
        }
        let term = Term { days: request.days, spot: spot_price(market, &order, request)?, account: request.account };
        check_order(market, &order, &term, None)?;
        self.check_forward_limits(market, &order, term.account, is_cross)?;

        market.accept_off_book(order);
        self.terms.insert(order.id, term);
        if order.board.is_loan() && !market.rules().always_open {
            let closes = market.zone().instant(market.day.date(), market.rules().lending_closes);
            market.timers.set(closes, Timer::LendingClose);
        }
        if is_cross {
            self.cross(market, OrderWithTerm { order, term });
        } else {
            self.match_order(market, order.id);
        }
        Ok(())
    }

    /// Ruling: as in the continuous market, only a reduction keeps priority. Any other change takes a new spot price.
    pub(super) fn amend_order(&mut self, market: &mut Market, before: &OrderWithTerm, mut order: Order) -> Verdict {
        let old = &before.order;
        let mut term = before.term;
        let keeps_priority = order.price == old.price && order.leaves <= old.leaves;
        if !keeps_priority {
            term.spot = term.spot.known().and(market.listings[order.security].reference).unwrap_or(term.spot);
            order.arrival = market.counters.next_arrival(market.now);
            self.check_forward_limits(market, &order, term.account, false)?;
        }
        check_order(market, &order, &term, Some(old))?;

        if order.leaves.is_zero() {
            self.end_for(market, order.id, CancelReason::AMENDED_AWAY, Some(order.session));
            return Ok(());
        }
        if !keeps_priority {
            market.counters.count_arrival(market.now);
            self.leave_queue(market, before);
        }
        self.terms.insert(order.id, term);
        market.amend_off_book(order);
        self.match_order(market, order.id);
        Ok(())
    }
}

/// MO 4: the spot price must be the market's. Ruling: that is the reference price.
fn spot_price(market: &Market, order: &Order, request: &TermOrder) -> Verdict<Price> {
    let listing = &market.listings[order.security];
    if listing.is_product {
        // BPC 7 has only forwards, and BPC 12 its own way to cross.
        require(order.board == Board::FORWARD && request.is_cross == Flag::NO, RejectReason::INVALID_BOARD)?;
        return Ok(Price::NULL);
    }
    let is_admitted = if order.board.is_loan() { listing.instrument.lending } else { listing.instrument.forward };
    require(is_admitted, RejectReason::NOT_AUTHORISED)?;
    let spot = listing.reference.ok_or(RejectReason::NO_REFERENCE_PRICE)?;
    require(request.spot.known().is_none_or(|given| given == spot), RejectReason::SPOT_NOT_MARKET)?;
    Ok(spot)
}

/// `old` is the order that an amendment replaces.
fn check_order(market: &Market, order: &Order, term: &Term, old: Option<&Order>) -> Verdict {
    market.check_not_suspended(order)?;
    let is_open = if order.board.is_loan() {
        market.settings.is_within_hours(market.now, market.rules().lending_opens, market.rules().lending_closes)
    } else {
        market.day.phase() == Phase::CONTINUOUS
    };
    require(is_open, RejectReason::MARKET_CLOSED)?;
    let listing = &market.listings[order.security];
    let maturity = maturity(market, term.days)?;
    if listing.is_product {
        market.check_delivery(listing, maturity)?;
        listing.check_price(order.price, order.leaves + order.filled)?;
        check_product_order(market, order)?;
    } else {
        let lowest = if order.board.is_loan() { Price(0) } else { Price(-MAX_RATE.get()) };
        require((lowest..=MAX_RATE).contains(&order.price), RejectReason::INVALID_PRICE)?;
        let forward = forward_price(term.spot, order.price, term.days);
        require(listing.is_price(forward), RejectReason::INVALID_PRICE)?;
        let value = forward.max(term.spot).get().checked_mul(order.leaves.get() as i64);
        require(value.is_some(), RejectReason::VALUE_TOO_LARGE)?;
    }
    risk::check_limits(market, order, old)
}

/// MG 2f: a term is up to 180 days. Ruling: one that would end on a holiday is rejected.
pub(crate) fn maturity(market: &Market, days: Days) -> Verdict<Date> {
    let rules = market.rules();
    require((rules.term_days_min..=rules.term_days_max).contains(&days.get()), RejectReason::INVALID_TERM)?;
    let date = market.day.date().plus_days(days.get() as i16);
    require(market.calendar().is_business_day(date), RejectReason::INVALID_TERM)?;
    Ok(date)
}
