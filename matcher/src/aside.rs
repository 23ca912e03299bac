//! Orders that wait outside the continuous books: what the other mechanisms have in common.
//!
//! They are kept in ordinary maps, apart from the fast path, and each mechanism keeps what only it needs under the same
//! order id. A bid, an offer to a tender or an interference is an *answer* to another order.

use crate::Engine;
use crate::book::{BookId, Order};
use crate::engine::{Verdict, require};
use crate::timers::Timer;
use rueda_protocol::messages::{
    Aggressor, AmendOrder, Board, BookEffect, CancelReason, Condition, Flag, NewOrder, OfferChanged, OfferState,
    OrderChange, Phase, RefusalReason, RejectReason, Side, TradeKind, Traded,
};
use rueda_protocol::record::Sender;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Account, ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};

/// Some of these rules search, so this bounds how long one command can take.
const MAX_PER_BROKER: usize = 2000;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Aside {
    orders: BTreeMap<OrderId, Order>,
    /// What each answer answers, and the same pairs the other way round.
    answered: BTreeMap<OrderId, OrderId>,
    answers: BTreeSet<(OrderId, OrderId)>,
}

impl Aside {
    pub fn get(&self, id: OrderId, board: Board) -> Option<Order> {
        self.orders.get(&id).filter(|order| order.board == board).copied()
    }

    pub fn has(&self, id: OrderId) -> bool {
        self.orders.contains_key(&id)
    }

    /// Oldest first.
    pub fn all(&self) -> impl Iterator<Item = &Order> {
        self.orders.values()
    }

    /// Oldest first.
    pub fn answers_to(&self, id: OrderId) -> impl Iterator<Item = Order> {
        self.answers.range((id, OrderId(0))..=(id, OrderId(u64::MAX))).map(|&(_, answer)| self[answer])
    }

    pub fn answered_by(&self, answer: OrderId) -> Option<OrderId> {
        self.answered.get(&answer).copied()
    }

    pub fn link(&mut self, answer: OrderId, to: OrderId) {
        self.answered.insert(answer, to);
        self.answers.insert((to, answer));
    }
}

impl Index<OrderId> for Aside {
    type Output = Order;

    fn index(&self, id: OrderId) -> &Order {
        &self.orders[&id]
    }
}

impl IndexMut<OrderId> for Aside {
    fn index_mut(&mut self, id: OrderId) -> &mut Order {
        self.orders.get_mut(&id).expect("the order is open")
    }
}

/// What a request that answers another order says for itself.
pub(crate) struct Answer {
    pub id: ClientOrderId,
    pub side: Side,
    pub quantity: Quantity,
    pub price: Price,
    pub account: Account,
    pub own_account: Flag,
}

pub(crate) fn on_behalf(mut terms: NewOrder, account: Account, own_account: Flag) -> NewOrder {
    (terms.account, terms.own_account) = (account, own_account);
    terms
}

impl Engine {
    pub(crate) fn draft_aside(&self, sender: Sender, terms: &NewOrder, board: Board) -> Verdict<Order> {
        let (order, _) = self.draft(sender, terms)?;
        require(self.listings[order.security].phase != Phase::DELISTED, RejectReason::UNKNOWN_INSTRUMENT)?;
        require(self.members[sender.member].aside.len() < MAX_PER_BROKER, RejectReason::TOO_MANY_OPEN_ORDERS)?;
        Ok(Order { board, book: BookId::CN, ..order })
    }

    pub(crate) fn draft_answer(&self, sender: Sender, to: &Order, answer: &Answer, board: Board) -> Verdict<Order> {
        let terms = NewOrder::limit(answer.id, to.security, answer.side, answer.quantity, answer.price);
        let order = self.draft_aside(sender, &on_behalf(terms, answer.account, answer.own_account), board)?;
        self.listings[to.security].check_price(order.price, order.leaves)?;
        Ok(Order { condition: to.condition, series: to.series, ..order })
    }

    /// MO 45: nothing trades in a suspended instrument.
    pub(crate) fn check_not_suspended(&self, order: &Order) -> Verdict {
        let is_suspended = |id: SecurityId| self.listings.get(id).is_some_and(|listing| listing.suspended);
        require(
            !(self.market_suspended || is_suspended(order.security) || is_suspended(order.series)),
            RejectReason::SUSPENDED,
        )
    }

    /// Opens an order that has passed every check.
    pub(crate) fn accept_aside(&mut self, order: Order) {
        self.count_order();
        self.output.emit(order.event(OrderChange::ACCEPTED, BookEffect::NONE));
        self.hold(order);
    }

    /// Keeps an order, new or changed, and counts its worth.
    pub(crate) fn hold(&mut self, order: Order) {
        let order = Order { worth: self.counted_worth(&order), ..order };
        let before = self.aside.orders.insert(order.id, order).map_or(0, |before| before.worth);
        let member = &mut self.members[order.member];
        member.aside.insert(order.client_id, order.id);
        member.open_worth = member.open_worth + u128::from(order.worth) - u128::from(before);
    }

    pub(crate) fn change_aside(&mut self, order: Order) {
        self.hold(order);
        self.output.emit(order.event(OrderChange::AMENDED, BookEffect::NONE));
    }

    pub(crate) fn find_aside(&self, member: MemberId, id: ClientOrderId) -> Option<Order> {
        Some(self.aside[*self.members.get(member)?.aside.get(&id)?])
    }

    /// Oldest first.
    pub(crate) fn aside_of(&self, member: MemberId) -> Vec<Order> {
        let mut orders: Vec<Order> = self.members[member].aside.values().map(|&id| self.aside[id]).collect();
        orders.sort_by_key(|order| order.id);
        orders
    }

    /// Fills both, which may be one order on both sides, and returns the buy and the sell. `one` is on `side`.
    pub(crate) fn fill_aside(&mut self, one: OrderId, side: Side, other: OrderId, quantity: Quantity) -> [Order; 2] {
        for id in BTreeSet::from([one, other]) {
            self.aside[id].fill(quantity);
            self.hold(self.aside[id]);
        }
        if side == Side::BUY { [one, other] } else { [other, one] }.map(|id| self.aside[id])
    }

    /// Trades an order with an answer to it.
    pub(crate) fn award(&mut self, answer: &Order, quantity: Quantity, price: Price, kind: TradeKind) -> Traded {
        let offer = self.aside.answered[&answer.id];
        let [buy, sell] = self.fill_aside(answer.id, answer.side, offer, quantity);
        self.print(&buy, &sell, quantity, price, kind, Aggressor::NONE)
    }

    /// Ends an order and its answers. Whatever is left of them is cancelled for `reason`.
    pub(crate) fn end_aside(&mut self, id: OrderId, reason: CancelReason) {
        self.end_answers(id, reason);
        let order = self.aside[id];
        if !order.leaves.is_zero() {
            self.output.emit(order.cancellation(reason, BookEffect::NONE));
        }
        self.aside.orders.remove(&id);
        self.members[order.member].aside.remove(&order.client_id);
        self.members[order.member].open_worth -= u128::from(order.worth);
        self.timers.clear(Timer::Award(id));
        self.timers.clear(Timer::Show(id));
        self.timers.clear(Timer::Lapse(id));
        let answered = self.aside.answered.remove(&id).inspect(|&to| _ = self.aside.answers.remove(&(to, id)));
        match (order.board, answered) {
            (Board::MAIN, _) => self.forget_report(id),
            (Board::REMATE, _) => self.forget_offer(&order),
            (Board::TENDER, _) => self.forget_tender(&order),
            (Board::TENDER_OFFER, Some(tender)) => self.tell_caller(tender, &Order { leaves: Quantity::ZERO, ..order }),
            (Board::DIRECT, _) => self.forget_direct_operation(&order),
            (board, _) if board.has_term() => self.forget_term_order(&order),
            _ => {}
        }
    }

    pub(crate) fn end_aside_if_filled(&mut self, id: OrderId) {
        if self.aside.orders.get(&id).is_some_and(|order| order.leaves.is_zero()) {
            self.end_aside(id, CancelReason::OUTBID);
        }
    }

    pub(crate) fn end_answers(&mut self, id: OrderId, reason: CancelReason) {
        for answer in self.aside.answers_to(id).collect::<Vec<_>>() {
            self.end_aside(answer.id, reason);
        }
    }

    /// Even those that are firm.
    pub(crate) fn end_aside_where(&mut self, reason: CancelReason, which: impl Fn(&Order) -> bool) {
        for id in self.aside.all().filter(|order| which(order)).map(|order| order.id).collect::<Vec<_>>() {
            if self.aside.has(id) {
                let answered = self.aside.answered_by(id);
                self.end_aside(id, reason);
                answered.into_iter().for_each(|offer| self.show(offer));
            }
        }
    }

    /// Whether its broker can no longer take it back, by any means.
    pub(crate) fn is_firm(&self, order: &Order) -> bool {
        match order.board {
            Board::BID | Board::INTERFERENCE => true,
            Board::REMATE => self.is_final(order.id),
            // MO 75-2.
            Board::TENDER => self.aside.answers_to(order.id).next().is_some(),
            Board::DIRECT => self.is_disputed(order.id),
            _ => false,
        }
    }

    #[cold]
    pub(crate) fn cancel_aside(&mut self, sender: Sender, id: ClientOrderId) -> Verdict {
        let order = self.find_aside(sender.member, id).ok_or_else(|| self.why_not_open(sender.member, id))?;
        require(!self.is_firm(&order), RejectReason::FIRM)?;
        self.aside[order.id].session = sender.session;
        self.end_aside(order.id, CancelReason::REQUESTED);
        Ok(())
    }

    #[cold]
    pub(crate) fn amend_aside(&mut self, sender: Sender, request: &AmendOrder) -> Verdict {
        let id = request.client_order_id;
        let old = self.find_aside(sender.member, id).ok_or_else(|| self.why_not_open(sender.member, id))?;
        let total = request.quantity.known().unwrap_or(old.leaves + old.filled);
        crate::entry::check_quantity(total)?;
        let (price, leaves) = (request.price.known().unwrap_or(old.price), total - old.filled.min(total));
        let order = Order { price, leaves, session: sender.session, ..old };
        match old.board {
            Board::REMATE => self.amend_offer(&old, order),
            Board::TENDER => self.improve(&old, order, None),
            board if board.has_term() => self.amend_term_order(&old, order),
            _ => Err(RejectReason::FIRM),
        }
    }

    /// Publishes the order's public state, if it has one.
    pub(crate) fn show(&mut self, id: OrderId) {
        if let Some(offer) = self.shown(&self.aside[id]) {
            self.output.emit(offer);
        }
    }

    pub(crate) fn shown(&self, order: &Order) -> Option<OfferChanged> {
        match order.board {
            Board::REMATE => Some(self.offer_view(order)).filter(|_| self.is_diffused(order.id)),
            Board::TENDER => Some(self.tender_view(order)).filter(|tender| tender.starts <= self.now),
            Board::DIRECT => Some(self.direct_view(order)),
            board if board.has_term() => Some(self.term_view(order)),
            _ => None,
        }
    }

    /// The part of an order's public state that every mechanism shows.
    pub(crate) fn plain_view(&self, order: &Order) -> OfferChanged {
        OfferChanged {
            time: self.now,
            order_id: order.id,
            price: order.price,
            quantity: order.leaves,
            security: order.security,
            series: order.series,
            side: order.side,
            condition: order.condition,
            divisibility: order.divisibility,
            board: order.board,
            state: OfferState::OPEN,
            spot: Price::NULL,
            award_price: Price::NULL,
            ..OfferChanged::default()
        }
    }

    pub(crate) fn unshow(&mut self, order: &Order) {
        self.output.emit(OfferChanged { quantity: Quantity::ZERO, state: OfferState::GONE, ..self.plain_view(order) });
    }

    /// Ruling: what cannot trade when its time comes, being suspended or past its maturity, is withdrawn.
    pub(crate) fn time_is_up(&mut self, id: OrderId) {
        let order = self.aside[id];
        match order.board {
            Board::REMATE => self.close_offer(id),
            _ if !self.can_be_awarded(&order) => self.end_aside(id, CancelReason::WITHDRAWN),
            Board::TENDER => self.award_tender(&order),
            _ => self.close_direct_operation(&order),
        }
    }

    pub(crate) fn can_be_awarded(&self, order: &Order) -> bool {
        self.check_not_suspended(order).is_ok() && self.can_be_valued(order)
    }

    pub(crate) fn can_be_valued(&self, order: &Order) -> bool {
        let delivered = self.listings.get(order.series).unwrap_or(&self.listings[order.security]);
        order.condition == Condition::OP || self.check_valuable(delivered, order.condition).is_ok()
    }

    pub(crate) fn withdraw_offer(&mut self, id: OrderId, reason: &str) -> Result<(), Refusal> {
        crate::directives::check_grounds(reason)?;
        match self.aside.orders.get(&id).map(|order| order.board) {
            Some(Board::REMATE) => self.check_withdrawal(id)?,
            // MO 75-2.
            Some(Board::TENDER) => {}
            _ => return Err(RefusalReason::UNKNOWN_OFFER.about(&[&id])),
        }
        self.end_aside(id, CancelReason::BY_DIRECTOR);
        Ok(())
    }
}
