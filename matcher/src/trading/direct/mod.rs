//! The direct operation (BPC 12): one broker's trade between its own clients, shown first so that others may better it.

use super::OffBookMechanism;
use super::products::check_product_order;
use super::term::maturity;
use crate::book::Order;
use crate::day::{Timer, seconds};
use crate::market::{Market, Response, on_behalf};
use crate::risk;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Aggressor, Board, BookEffect, CancelReason, Condition, Defend, DirectOperation, Interfere, NewOrder, OfferChanged,
    OrderChange, RejectReason, Side, TermAgreed, TradeKind,
};
use rueda_protocol::{Days, OrderId, Price, Quantity, Timestamp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The direct operations that are being shown, each under the id of its order.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct DirectOperations {
    disputes: BTreeMap<OrderId, Dispute>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Dispute {
    /// The side that others are bettering. Ruling: the first interference fixes it.
    side: Option<Side>,
    /// The part that the owner has defended.
    defended: Quantity,
    /// The price of the last defence, or else the operation's own.
    price: Price,
    days: Days,
    ends: Timestamp,
}

impl DirectOperations {
    /// An order with its dispute, if it is a direct operation.
    fn with_dispute(&self, order: Order) -> Option<(Order, Dispute)> {
        Some((order, *self.disputes.get(&order.id)?))
    }

    pub fn enter(&mut self, market: &mut Market, sender: Sender, request: &DirectOperation) -> Verdict {
        let has_term = request.condition == Condition::OP;
        let terms =
            NewOrder::limit(request.client_order_id, request.security, Side::BUY, request.quantity, request.price)
                .with_condition(if has_term { Condition::CN } else { request.condition })
                .with_divisibility(request.divisibility);
        let terms = on_behalf(terms, request.account, request.own_account);
        let order = Order { condition: request.condition, ..market.draft_off_book(sender, &terms, Board::DIRECT)? };
        let listing = &market.listings[order.security];
        require(listing.is_product, RejectReason::NOT_AUTHORISED)?;
        market.check_open(listing)?;
        require(has_term || request.days.get() == 0, RejectReason::INVALID_TERM)?;
        let settles = if has_term { maturity(market, request.days)? } else { market.day.settlement(order.condition) };
        market.check_delivery(listing, settles)?;
        listing.check_price(order.price, order.leaves)?;
        check_product_order(market, &order)?;
        // Ruling: the operation must have time for its whole diffusion.
        let ends = market.now + seconds(market.rules().direct_operation_seconds);
        require(ends <= market.day.last_moment(), RejectReason::TOO_NEAR_THE_CLOSE)?;
        risk::check_limits(market, &order, None)?;

        market.accept_off_book(order);
        let dispute = Dispute { side: None, defended: Quantity::ZERO, price: order.price, days: request.days, ends };
        self.diffuse(market, order.id, dispute);
        Ok(())
    }

    /// Shows an operation for 30 seconds more, but never past the close.
    fn diffuse(&mut self, market: &mut Market, id: OrderId, dispute: Dispute) {
        let ends = (market.now + seconds(market.rules().direct_operation_seconds)).min(market.day.last_moment());
        self.disputes.insert(id, Dispute { ends, ..dispute });
        market.timers.set(ends, Timer::Award(id));
        self.publish(market, id);
    }

    /// BPC 12a: an interference is for the whole operation or, if that is divisible, for whole lots.
    /// Ruling: the price to beat is that of the last defence.
    pub fn interfere(&mut self, market: &mut Market, sender: Sender, request: &Interfere) -> Verdict {
        let Interfere { client_order_id: id, side, quantity, price, account, own_account, .. } = *request;
        let operation = market.books.off_book().get(request.offer).and_then(|order| self.with_dispute(order));
        let (operation, dispute) = operation.ok_or(RejectReason::UNKNOWN_OFFER)?;
        let response = Response { id, side, quantity, price, account, own_account };
        let order = market.draft_response(sender, &operation, &response, Board::INTERFERENCE)?;
        let listing = &market.listings[order.security];
        market.check_open(listing)?;
        require(order.member != operation.member, RejectReason::NOT_ADMITTED)?;
        require(dispute.side.is_none_or(|disputed| disputed == side), RejectReason::OTHER_SIDE_IN_DISPUTE)?;
        require(listing.rank(side, price) < listing.rank(side, dispute.price), RejectReason::NOT_BETTER)?;
        listing.check_whole_lots(quantity)?;
        let fits = quantity == operation.leaves || (quantity < operation.leaves && operation.is_divisible());
        require(fits, RejectReason::INVALID_QUANTITY)?;
        risk::check_limits(market, &order, None)?;

        market.accept_response(order, operation.id);
        self.diffuse(market, operation.id, Dispute { side: Some(side), ..dispute });
        Ok(())
    }

    /// BPC 12b: the owner defends by bettering the interferences, and only for the disputed part.
    pub fn defend(&mut self, market: &mut Market, sender: Sender, request: &Defend) -> Verdict {
        let Defend { client_order_id, price, .. } = *request;
        let operation = market.books.find_off_book(sender.member, client_order_id);
        let (mut operation, dispute) =
            operation.and_then(|order| self.with_dispute(order)).ok_or(RejectReason::UNKNOWN_ORDER)?;
        let listing = &market.listings[operation.security];
        market.check_open(listing)?;
        let best = *interferences(market, &operation).first().ok_or(RejectReason::NOT_BIDDING)?;
        let defended = disputed_quantity(market, &operation).max(dispute.defended);
        listing.check_price(price, defended)?;
        require(listing.rank(best.side, price) < listing.rank(best.side, best.price), RejectReason::NOT_BETTER)?;
        risk::check_limits(market, &Order { price, side: best.side, ..operation }, Some(&operation))?;

        operation.session = sender.session;
        market.books.put_off_book(operation);
        market.output.emit(operation.event(OrderChange::AMENDED, BookEffect::NONE));
        self.end_responses(market, operation.id, CancelReason::OUTBID);
        self.diffuse(market, operation.id, Dispute { defended, price, ..dispute });
        Ok(())
    }
}

impl OffBookMechanism for DirectOperations {
    fn kept(&self) -> Vec<OrderId> {
        self.disputes.keys().copied().collect()
    }

    /// An interference is always firm. Ruling: so is an operation, from its first interference on.
    fn is_firm(&self, _: &Market, order: &Order) -> bool {
        order.board == Board::INTERFERENCE || self.disputes.get(&order.id).is_some_and(|dispute| dispute.side.is_some())
    }

    fn public_view(&self, market: &Market, order: &Order) -> Option<OfferChanged> {
        let Dispute { side, defended, price, days, ends } = *self.disputes.get(&order.id)?;
        let best = interferences(market, order).first().map(|interference| interference.price);
        Some(OfferChanged {
            side: side.unwrap_or_default(),
            award_price: best.or((!defended.is_zero()).then_some(price)).unwrap_or(Price::NULL),
            disputed: disputed_quantity(market, order),
            days,
            ends,
            ..market.common_view(order)
        })
    }

    /// BPC 12b, 12c. Ruling: those who bettered a defence take the defended part first.
    fn award(&mut self, market: &mut Market, order: &Order) {
        let Some((mut operation, dispute)) = self.with_dispute(*order).filter(|_| market.can_be_awarded(order)) else {
            return self.end(market, order.id, CancelReason::WITHDRAWN);
        };
        let defended = dispute.defended - disputed_quantity(market, order).min(dispute.defended);
        for mut interference in interferences(market, order) {
            let Order { side, price, .. } = interference;
            let quantity = interference.leaves.min(operation.leaves);
            if !quantity.is_zero() {
                let parties = market.fill_off_book(&mut interference, side, &mut operation, quantity);
                print(market, parties, quantity, price, dispute.days);
            }
        }
        for (quantity, price) in [(defended, dispute.price), (operation.leaves - defended, operation.price)] {
            if !quantity.is_zero() {
                let parties = market.fill_cross(&mut operation, quantity);
                print(market, parties, quantity, price, dispute.days);
            }
        }
        self.end(market, order.id, CancelReason::OUTBID);
    }

    fn forget(&mut self, market: &mut Market, order: &Order, _: Option<Order>) {
        if self.disputes.remove(&order.id).is_some() {
            market.publish_removal(order);
        }
    }
}

/// Prints the trade of two orders that already show the fill.
fn print(market: &mut Market, [buy, sell]: [Order; 2], quantity: Quantity, price: Price, days: Days) {
    if sell.condition == Condition::OP {
        let agreed = TermAgreed { rate: Price::NULL, spot: Price::NULL, days, ..TermAgreed::default() };
        market.print_at_term([&buy, &sell], quantity, price, TradeKind::DIRECT, agreed);
    } else {
        market.print(&buy, &sell, quantity, price, TradeKind::DIRECT, Aggressor::NONE);
    }
}

/// An operation's interferences: the best first, and among equals the earliest.
fn interferences(market: &Market, operation: &Order) -> Vec<Order> {
    let mut orders: Vec<Order> = market.books.off_book().responses_to(operation.id).collect();
    orders.sort_by_key(|order| market.listings[order.security].rank(order.side, order.price));
    orders
}

fn disputed_quantity(market: &Market, operation: &Order) -> Quantity {
    let responses = market.books.off_book().responses_to(operation.id);
    responses.fold(Quantity::ZERO, |sum, order| (sum + order.leaves).min(operation.leaves))
}
