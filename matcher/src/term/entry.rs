//! What a term order must be.

use super::Term;
use super::legs::forward_price;
use crate::Engine;
use crate::aside::on_behalf;
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::timers::Timer;
use rueda_protocol::messages::{Board, CancelReason, Condition, Flag, NewOrder, Phase, RejectReason, Side, TermOrder};
use rueda_protocol::record::Sender;
use rueda_protocol::{Date, Days, Price};

/// Percent a month, of either sign.
const MAX_RATE: Price = Price::whole(100);

impl Engine {
    pub(crate) fn term_order(&mut self, sender: Sender, request: &TermOrder) -> Verdict {
        require(request.board.has_term(), RejectReason::INVALID_BOARD)?;
        require(request.is_cross.word().is_some(), RejectReason::INVALID_INSTRUCTION)?;
        let (is_cross, has_spot_leg) = (request.is_cross == Flag::YES, request.board == Board::SIMULTANEA);
        require(
            has_spot_leg || matches!(request.condition, Condition::CN | Condition::OP),
            RejectReason::INVALID_CONDITION,
        )?;
        let side = if is_cross { Side::BUY } else { request.side };
        let terms = NewOrder::limit(request.client_order_id, request.security, side, request.quantity, request.price)
            .with_condition(if has_spot_leg { request.condition } else { Condition::CN })
            .with_divisibility(request.divisibility);
        let mut order =
            self.draft_aside(sender, &on_behalf(terms, request.account, request.own_account), request.board)?;
        order.condition = if has_spot_leg { order.condition } else { Condition::OP };
        let term = Term { days: request.days, spot: self.spot_for(&order, request)?, account: request.account };
        self.check_term_order(&order, &term, None)?;
        self.check_forward_limits(&order, term.account, is_cross)?;

        self.accept_aside(order);
        self.term_books.terms.insert(order.id, term);
        if order.board.is_loan() && !self.rules.always_open {
            self.timers.set(self.zone.instant(self.day.date, self.rules.lending_closes), Timer::LendingClose);
        }
        if is_cross {
            self.cross(&order)
        } else {
            self.match_term_order(order.id)
        }
        Ok(())
    }

    /// MO 4: the spot price must be the market's. Ruling: that is the reference price.
    fn spot_for(&self, order: &Order, request: &TermOrder) -> Verdict<Price> {
        let listing = &self.listings[order.security];
        if listing.is_product {
            // BPC 7 has only forwards, and BPC 12 its own way to cross.
            require(order.board == Board::FORWARD && request.is_cross == Flag::NO, RejectReason::INVALID_BOARD)?;
            return Ok(Price::NULL);
        }
        let is_admitted = if order.board.is_loan() { listing.instrument.lending } else { listing.instrument.forward };
        require(is_admitted, RejectReason::NOT_AUTHORISED)?;
        let spot = listing.reference.ok_or(RejectReason::NO_REFERENCE_PRICE)?;
        require(request.spot.known().is_none_or(|given| given == spot), RejectReason::SPOT_NOT_MARKET).map(|()| spot)
    }

    fn check_term_order(&self, order: &Order, term: &Term, old: Option<&Order>) -> Verdict {
        self.check_not_suspended(order)?;
        let is_open = if order.board.is_loan() {
            self.is_within(self.rules.lending_opens, self.rules.lending_closes)
        } else {
            self.day.phase() == Phase::CONTINUOUS
        };
        require(is_open, RejectReason::MARKET_CLOSED)?;
        let (listing, maturity) = (&self.listings[order.security], self.maturity(term.days)?);
        if listing.is_product {
            self.check_delivery(listing, maturity)?;
            listing.check_price(order.price, order.leaves + order.filled)?;
            self.check_product_order(order)?;
        } else {
            let lowest = if order.board.is_loan() { Price(0) } else { Price(-MAX_RATE.get()) };
            require((lowest..=MAX_RATE).contains(&order.price), RejectReason::INVALID_PRICE)?;
            let forward = forward_price(term.spot, order.price, term.days);
            require(listing.is_price(forward), RejectReason::INVALID_PRICE)?;
            let value = forward.max(term.spot).get().checked_mul(order.leaves.get() as i64);
            require(value.is_some(), RejectReason::VALUE_TOO_LARGE)?;
        }
        self.check_limits(order, old)
    }

    /// MG 2f: up to 180 days. Ruling: one that would end on a holiday is rejected.
    pub(crate) fn maturity(&self, days: Days) -> Verdict<Date> {
        require(
            (self.rules.term_days_min..=self.rules.term_days_max).contains(&days.get()),
            RejectReason::INVALID_TERM,
        )?;
        let date = self.day.date.plus_days(days.get() as i16);
        require(self.calendar.is_business_day(date), RejectReason::INVALID_TERM).map(|()| date)
    }

    /// Ruling: as in the continuous market, only a reduction keeps priority. Anything else takes the spot of the moment.
    pub(crate) fn amend_term_order(&mut self, old: &Order, mut order: Order) -> Verdict {
        let mut term = self.term_books.terms[&order.id];
        let keeps_priority = order.price == old.price && order.leaves <= old.leaves;
        if !keeps_priority {
            term.spot = term.spot.known().and(self.listings[order.security].reference).unwrap_or(term.spot);
            order.arrival = self.next_arrival();
            self.check_forward_limits(&order, term.account, false)?;
        }
        self.check_term_order(&order, &term, Some(old))?;
        if order.leaves.is_zero() {
            self.aside[order.id].session = order.session;
            self.end_aside(order.id, CancelReason::AMENDED_AWAY);
            return Ok(());
        }
        if !keeps_priority {
            self.last_arrival = order.arrival;
            self.leave_queue(old);
        }
        self.term_books.terms.insert(order.id, term);
        self.change_aside(order);
        self.match_term_order(order.id);
        Ok(())
    }
}
