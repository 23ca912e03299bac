//! The direct operation (BPC 12): one broker's trade between its own clients, shown first so that others may better it.

use crate::Engine;
use crate::aside::{Answer, on_behalf};
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::timers::{Timer, seconds};
use rueda_protocol::messages::{
    Aggressor, Board, BookEffect, CancelReason, Condition, Defend, DirectOperation, Interfere, NewOrder, OfferChanged,
    OrderChange, RejectReason, Side, TermAgreed, TradeKind,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{Days, OrderId, Price, Quantity, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dispute {
    /// Ruling: the first interference fixes it.
    side: Option<Side>,
    /// The part that the owner has defended, and at what price. At first it is nothing, at the operation's own.
    defended: Quantity,
    price: Price,
    days: Days,
    ends: Timestamp,
}

impl Engine {
    pub(crate) fn direct_operation(&mut self, sender: Sender, request: &DirectOperation) -> Verdict {
        let has_term = request.condition == Condition::OP;
        let terms =
            NewOrder::limit(request.client_order_id, request.security, Side::BUY, request.quantity, request.price)
                .with_condition(if has_term { Condition::CN } else { request.condition })
                .with_divisibility(request.divisibility);
        let order = self.draft_aside(sender, &on_behalf(terms, request.account, request.own_account), Board::DIRECT)?;
        let (order, listing) = (Order { condition: request.condition, ..order }, &self.listings[order.security]);
        require(listing.is_product, RejectReason::NOT_AUTHORISED)?;
        self.check_open(listing)?;
        require(has_term || request.days.get() == 0, RejectReason::INVALID_TERM)?;
        let settles = if has_term { self.maturity(request.days)? } else { self.day.settlement(order.condition) };
        self.check_delivery(listing, settles)?;
        listing.check_price(order.price, order.leaves)?;
        self.check_product_order(&order)?;
        // Ruling: it must have time for its whole diffusion.
        let ends = self.now + seconds(self.rules.direct_operation_seconds);
        require(ends <= self.day.last_moment(), RejectReason::TOO_NEAR_THE_CLOSE)?;
        self.check_limits(&order, None)?;
        self.accept_aside(order);
        self.diffuse(
            order.id,
            Dispute { side: None, defended: Quantity::ZERO, price: order.price, days: request.days, ends },
        );
        Ok(())
    }

    /// Each interference or defence restarts the 30 seconds, never past the close.
    fn diffuse(&mut self, id: OrderId, dispute: Dispute) {
        let ends = (self.now + seconds(self.rules.direct_operation_seconds)).min(self.day.last_moment());
        self.disputes.insert(id, Dispute { ends, ..dispute });
        self.timers.set(ends, Timer::Award(id));
        self.show(id);
    }

    /// BPC 12a: for all of it or, if it is divisible, for whole lots. Ruling: the price to beat is the last defence's.
    pub(crate) fn interfere(&mut self, sender: Sender, request: &Interfere) -> Verdict {
        let Interfere { client_order_id: id, side, quantity, price, account, own_account, .. } = *request;
        let operation = self.aside.get(request.offer, Board::DIRECT).ok_or(RejectReason::UNKNOWN_OFFER)?;
        let answer = Answer { id, side, quantity, price, account, own_account };
        let order = self.draft_answer(sender, &operation, &answer, Board::INTERFERENCE)?;
        let (listing, dispute) = (&self.listings[order.security], self.disputes[&operation.id]);
        self.check_open(listing)?;
        require(order.member != operation.member, RejectReason::NOT_ADMITTED)?;
        require(dispute.side.is_none_or(|disputed| disputed == side), RejectReason::OTHER_SIDE_IN_DISPUTE)?;
        require(listing.rank(side, price) < listing.rank(side, dispute.price), RejectReason::NOT_BETTER)?;
        listing.check_whole_lots(quantity)?;
        let fits = quantity == operation.leaves || (quantity < operation.leaves && operation.is_divisible());
        require(fits, RejectReason::INVALID_QUANTITY)?;
        self.check_limits(&order, None)?;
        self.accept_aside(order);
        self.aside.link(order.id, operation.id);
        self.diffuse(operation.id, Dispute { side: Some(side), ..dispute });
        Ok(())
    }

    /// BPC 12b: by bettering the interferences, and only for the disputed part.
    pub(crate) fn defend(&mut self, sender: Sender, request: &Defend) -> Verdict {
        let operation =
            self.find_aside(sender.member, request.client_order_id).filter(|order| order.board == Board::DIRECT);
        let operation = operation.ok_or(RejectReason::UNKNOWN_ORDER)?;
        let (listing, dispute, price) =
            (&self.listings[operation.security], self.disputes[&operation.id], request.price);
        self.check_open(listing)?;
        let best = *self.interferences(&operation).first().ok_or(RejectReason::NOT_BIDDING)?;
        let defended = self.disputed(&operation).max(dispute.defended);
        listing.check_price(price, defended)?;
        require(listing.rank(best.side, price) < listing.rank(best.side, best.price), RejectReason::NOT_BETTER)?;
        self.check_limits(&Order { price, side: best.side, ..operation }, Some(&operation))?;
        self.aside[operation.id].session = sender.session;
        self.output.emit(self.aside[operation.id].event(OrderChange::AMENDED, BookEffect::NONE));
        self.end_answers(operation.id, CancelReason::OUTBID);
        self.diffuse(operation.id, Dispute { defended, price, ..dispute });
        Ok(())
    }

    /// Best first, and among equals the earliest.
    fn interferences(&self, operation: &Order) -> Vec<Order> {
        let mut orders: Vec<Order> = self.aside.answers_to(operation.id).collect();
        orders.sort_by_key(|order| self.listings[order.security].rank(order.side, order.price));
        orders
    }

    fn disputed(&self, operation: &Order) -> Quantity {
        self.aside
            .answers_to(operation.id)
            .fold(Quantity::ZERO, |sum, order| (sum + order.leaves).min(operation.leaves))
    }

    /// Ruling: from then on its owner cannot withdraw it.
    pub(crate) fn is_disputed(&self, id: OrderId) -> bool {
        self.disputes[&id].side.is_some()
    }

    pub(crate) fn direct_view(&self, operation: &Order) -> OfferChanged {
        let Dispute { side, defended, price, days, ends } = self.disputes[&operation.id];
        let best = self.interferences(operation).first().map(|order| order.price);
        let award_price = best.or((!defended.is_zero()).then_some(price)).unwrap_or(Price::NULL);
        let (side, disputed) = (side.unwrap_or_default(), self.disputed(operation));
        OfferChanged { side, award_price, disputed, days, ends, ..self.plain_view(operation) }
    }

    /// BPC 12b, 12c. Ruling: those who bettered a defence take the defended part first.
    pub(crate) fn close_direct_operation(&mut self, operation: &Order) {
        let (id, dispute) = (operation.id, self.disputes[&operation.id]);
        let defended = dispute.defended - self.disputed(operation).min(dispute.defended);
        for order in self.interferences(operation) {
            self.print_direct(order.id, order.side, id, order.leaves.min(self.aside[id].leaves), order.price);
        }
        self.print_direct(id, Side::BUY, id, defended, dispute.price);
        self.print_direct(id, Side::BUY, id, self.aside[id].leaves, operation.price);
        self.end_aside(id, CancelReason::OUTBID);
    }

    fn print_direct(&mut self, one: OrderId, side: Side, operation: OrderId, quantity: Quantity, price: Price) {
        if quantity.is_zero() {
            return;
        }
        let ([buy, sell], days) = (self.fill_aside(one, side, operation, quantity), self.disputes[&operation].days);
        if sell.condition == Condition::OP {
            let agreed = TermAgreed { rate: Price::NULL, spot: Price::NULL, days, ..TermAgreed::default() };
            self.print_at_term([&buy, &sell], quantity, price, TradeKind::DIRECT, agreed);
        } else {
            self.print(&buy, &sell, quantity, price, TradeKind::DIRECT, Aggressor::NONE);
        }
    }

    pub(crate) fn forget_direct_operation(&mut self, operation: &Order) {
        self.unshow(operation);
        self.disputes.remove(&operation.id);
    }
}
