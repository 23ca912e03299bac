//! The steps that the off-book mechanisms share: opening, changing, filling and showing their orders.

use super::Market;
use crate::book::{BookId, Order};
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Aggressor, Board, BookEffect, Condition, Flag, NewOrder, OfferChanged, OfferState, OrderChange, Phase,
    RejectReason, Side, TradeKind,
};
use rueda_protocol::{Account, ClientOrderId, OrderId, Price, Quantity, SecurityId};

/// Some off-book rules search a broker's orders, so this bounds how long one command can take.
const MAX_PER_BROKER: usize = 2000;

/// The terms of a request that responds to another order. The instrument and the condition are that order's.
pub(crate) struct Response {
    pub id: ClientOrderId,
    pub side: Side,
    pub quantity: Quantity,
    pub price: Price,
    pub account: Account,
    pub own_account: Flag,
}

/// Adds to an order's terms the account for which the broker acts.
pub(crate) fn on_behalf(mut terms: NewOrder, account: Account, own_account: Flag) -> NewOrder {
    terms.account = account;
    terms.own_account = own_account;
    terms
}

impl Market {
    /// Like [`draft`](Self::draft), for an order on an off-book `board`.
    pub fn draft_off_book(&self, sender: Sender, terms: &NewOrder, board: Board) -> Verdict<Order> {
        let (order, _) = self.draft(sender, terms)?;
        require(self.listings[order.security].phase != Phase::DELISTED, RejectReason::UNKNOWN_INSTRUMENT)?;
        require(self.books.off_book_count(sender.member) < MAX_PER_BROKER, RejectReason::TOO_MANY_OPEN_ORDERS)?;
        Ok(Order { board, book: BookId::CN, ..order })
    }

    pub fn draft_response(&self, sender: Sender, target: &Order, response: &Response, board: Board) -> Verdict<Order> {
        let terms = NewOrder::limit(response.id, target.security, response.side, response.quantity, response.price);
        let order = self.draft_off_book(sender, &on_behalf(terms, response.account, response.own_account), board)?;
        self.listings[target.security].check_price(order.price, order.leaves)?;
        Ok(Order { condition: target.condition, series: target.series, ..order })
    }

    /// MO 45: nothing trades in a suspended instrument.
    pub fn check_not_suspended(&self, order: &Order) -> Verdict {
        let is_suspended = |id: SecurityId| self.listings.get(id).is_some_and(|listing| listing.suspended);
        require(
            !(self.is_suspended || is_suspended(order.security) || is_suspended(order.series)),
            RejectReason::SUSPENDED,
        )
    }

    /// Ruling: an order that is suspended or past its paper's maturity when its time comes is withdrawn instead.
    pub fn can_be_awarded(&self, order: &Order) -> bool {
        self.check_not_suspended(order).is_ok() && self.can_be_valued(order)
    }

    pub fn can_be_valued(&self, order: &Order) -> bool {
        let delivered = self.listings.get(order.series).unwrap_or(&self.listings[order.security]);
        order.condition == Condition::OP || self.check_valuable(delivered, order.condition).is_ok()
    }

    /// Opens an off-book order that has passed every check.
    pub fn accept_off_book(&mut self, order: Order) {
        self.counters.count_order(self.now);
        self.output.emit(order.event(OrderChange::ACCEPTED, BookEffect::NONE));
        self.update_off_book(order);
    }

    /// Opens a response that has passed every check.
    pub fn accept_response(&mut self, response: Order, target: OrderId) {
        self.accept_off_book(response);
        self.books.link_response(response.id, target);
    }

    /// Stores an off-book order with its notional at today's rates, without an event.
    pub fn update_off_book(&mut self, order: Order) {
        self.books.put_off_book(Order { notional: self.notional_to_count(&order), ..order });
    }

    pub fn amend_off_book(&mut self, order: Order) {
        self.update_off_book(order);
        self.output.emit(order.event(OrderChange::AMENDED, BookEffect::NONE));
    }

    /// Fills two orders, and returns the buy and the sell. `one` is on `side`.
    pub fn fill_off_book(&mut self, one: &mut Order, side: Side, other: &mut Order, quantity: Quantity) -> [Order; 2] {
        self.fill_one_off_book(one, quantity);
        self.fill_one_off_book(other, quantity);
        if side == Side::BUY { [*one, *other] } else { [*other, *one] }
    }

    /// Fills an order that is on both sides, and returns it as the buy and as the sell.
    pub fn fill_cross(&mut self, order: &mut Order, quantity: Quantity) -> [Order; 2] {
        self.fill_one_off_book(order, quantity);
        [*order; 2]
    }

    fn fill_one_off_book(&mut self, order: &mut Order, quantity: Quantity) {
        order.fill(quantity);
        order.notional = self.notional_to_count(order);
        self.books.put_off_book(*order);
    }

    /// Trades a response with its target.
    pub fn award(
        &mut self,
        mut response: Order,
        target: &mut Order,
        quantity: Quantity,
        price: Price,
        kind: TradeKind,
    ) {
        let side = response.side;
        let [buy, sell] = self.fill_off_book(&mut response, side, target, quantity);
        self.print(&buy, &sell, quantity, price, kind, Aggressor::NONE);
    }

    /// The part of an off-book order's public state that every mechanism shows.
    pub fn common_view(&self, order: &Order) -> OfferChanged {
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

    /// Tells the public that an off-book order that it could see is gone.
    pub fn publish_removal(&mut self, order: &Order) {
        self.output.emit(OfferChanged { quantity: Quantity::ZERO, state: OfferState::GONE, ..self.common_view(order) });
    }
}
