//! Encodes reports as FIX: ExecutionReport, OrderCancelReject and OrderMassCancelReport.

use super::Envelope;
use super::orders::{ClOrdId, Order};
use crate::SessionStore;
use crate::session_store::SessionKind;
use crate::session_store::reports::{Recipient, Report};
use rueda_fix::{Body, Message, Utc, msg_type, tag};
use rueda_protocol::venue::record::RecordHeader;
use rueda_protocol::wire::messages::{
    Board, BustReport, CancelReason, Condition, EndOfList, OrderChange, OrderReport, RejectReason, Side, TradeReport,
};
use rueda_protocol::{
    ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SeqNo, SessionHandle, Timestamp, TradeId,
};
use std::fmt::{self, Write};

/// The code for "other" in OrdRejReason and CxlRejReason.
const OTHER: u8 = 99;

/// A fill's ExecID comes from its trade, so that a bust can name it long after its order is forgotten.
struct FillId(TradeId, Side);

impl fmt::Display for FillId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.1 == Side::BUY { 'B' } else { 'S' }, self.0)
    }
}

/// The OrdStatus of an order that has not been cancelled: new, partly filled or filled.
fn status(order: &Order) -> char {
    match (order.filled.is_zero(), order.leaves.is_zero()) {
        (true, _) => '0',
        (false, false) => '1',
        (false, true) => '2',
    }
}

/// Writes the fields that describe an order. `cancelled` is no longer open, but still counts in OrderQty.
fn describe(body: &mut Body<'_>, order: &Order, cancelled: Quantity, time: Timestamp) {
    let seen = i128::from(order.seen.get());
    let settlement = match order.condition {
        Condition::PH => 1,
        Condition::PM => 2,
        Condition::OP => 6,
        _ => 0,
    };
    body.set(tag::ORDER_ID, order.id)
        .set(tag::CL_ORD_ID, order.name)
        .set(tag::ACCOUNT, order.account.as_str())
        .set(tag::SYMBOL, order.symbol.as_str())
        .set(tag::SIDE, order.side.0)
        .set(tag::SETTL_TYPE, settlement)
        .set(tag::ORDER_QTY, order.leaves + order.filled + cancelled)
        .maybe(tag::PRICE, order.price.known())
        .set(tag::LEAVES_QTY, order.leaves)
        .set(tag::CUM_QTY, order.filled)
        .set(tag::AVG_PX, Price((order.seen_value + seen / 2).checked_div_euclid(seen).unwrap_or(0) as i64))
        .set(tag::TRANSACT_TIME, Utc(time.to_jiff()));
}

/// Writes the fields that describe an order which was refused or is unknown.
fn describe_missing(body: &mut Body<'_>, request: &Message<'_>, reason: RejectReason) {
    let code = match reason {
        RejectReason::UNKNOWN_INSTRUMENT => 1,
        RejectReason::MARKET_CLOSED => 2,
        RejectReason::ORDER_QUANTITY_LIMIT | RejectReason::ORDER_VALUE_LIMIT | RejectReason::OPEN_VALUE_LIMIT => 3,
        RejectReason::UNKNOWN_ORDER => 5,
        RejectReason::DUPLICATE_ORDER_ID => 6,
        RejectReason::INVALID_INSTRUCTION | RejectReason::TIME_IN_FORCE_DISABLED => 11,
        RejectReason::INVALID_QUANTITY => 13,
        RejectReason::INVALID_ACCOUNT => 15,
        _ => OTHER,
    };
    for tag in [tag::CL_ORD_ID, tag::SYMBOL, tag::SIDE] {
        body.maybe(tag, request.text(tag));
    }
    body.set(tag::ORDER_ID, "NONE").set(tag::ORD_STATUS, 8).set(tag::ORD_REJ_REASON, code).set(tag::TEXT, reason);
    body.set(tag::LEAVES_QTY, 0).set(tag::CUM_QTY, 0).set(tag::AVG_PX, 0);
}

impl SessionStore {
    /// Encodes a report for the broker's FIX sessions and drop copies. The broker must have a FIX session.
    pub(in crate::session_store) fn write_fix(&mut self, record: &RecordHeader, to: Recipient, report: Report<'_>) {
        match report {
            Report::Order(order) => self.fix_order(record, to.member, to.session, order),
            Report::Trade { fill, corrects } => self.fix_trade(to.member, to.session, fill, corrects),
            // FIX gives a correction as one report, which is made with the new trade.
            Report::Bust(bust) if bust.replaced_by != TradeId(0) => {}
            Report::Bust(bust) => self.fix_bust(to.member, to.session, bust),
            Report::Reject(reject) => self.fix_reject(record, reject.reason),
            Report::EndOfList(end) => self.fix_end_of_list(record, *end),
        }
    }

    fn next_execution(&mut self) -> u64 {
        self.fix.executions += 1;
        self.fix.executions
    }

    /// Calls `answer` with the FIX request that this record carries out, or with `None` if it carries out none.
    fn with_request(&mut self, header: &RecordHeader, answer: impl FnOnce(&mut Self, Option<&Message<'_>>)) {
        let intent = std::mem::take(&mut self.fix.intent);
        let is_fix = header.sender.request != SeqNo(0) && self.sessions.kind(header.sender.session) == SessionKind::Fix;
        answer(self, is_fix.then(|| Message::parse(&intent)).flatten().as_ref());
        self.fix.intent = intent;
    }

    /// What FIX knows of an order. One that it has not seen is named after its client order id.
    fn find_order(
        &self,
        member: MemberId,
        client_id: ClientOrderId,
        id: OrderId,
        [security, series]: [SecurityId; 2],
    ) -> Order {
        let known = self.fix.brokers.get(&member).and_then(|broker| broker.orders.find(client_id, id));
        known.unwrap_or_else(|| {
            let listing = self.directory.listings.get(if series == SecurityId::NONE { &security } else { &series });
            let symbol = listing.map(|listing| listing.definition.symbol).unwrap_or_default();
            let mut name = ClOrdId::new();
            let _ = write!(name, "{client_id}");
            Order { client_id, id, name, symbol, price: Price::NULL, ..Order::default() }
        })
    }

    /// The open order that has this ClOrdID.
    fn order_named(&self, member: MemberId, name: Option<ClOrdId>) -> Option<Order> {
        let orders = &self.fix.brokers.get(&member)?.orders;
        orders.get(orders.resolve(&name?))
    }

    fn update_order(&mut self, member: MemberId, order: Order) {
        if let Some(broker) = self.fix.brokers.get_mut(&member) {
            broker.orders.update(order);
        }
    }

    fn fix_order(&mut self, header: &RecordHeader, member: MemberId, session: SessionHandle, report: &OrderReport) {
        // The ExecType, and the OrdStatus if this ends the order.
        let (kind, end) = match (report.change, report.reason) {
            (OrderChange::ACCEPTED, _) => ('0', None),
            (OrderChange::AMENDED, _) => ('5', None),
            // A peer left part of the order unfilled and the rest stays open, which FIX calls a restatement.
            (OrderChange::CANCELLED, _) if !report.leaves.is_zero() => ('D', None),
            (OrderChange::CANCELLED, CancelReason::EXPIRED) => ('C', Some('C')),
            (OrderChange::CANCELLED, _) => ('4', Some('4')),
            _ => return,
        };
        let before = self.find_order(member, report.client_order_id, report.order_id, [report.security, report.series]);
        let OrderReport { side, condition, price, leaves, filled, time, .. } = *report;
        let mut order = Order { side, condition, price, leaves, filled, ..before };
        let mut replaced = None;
        self.with_request(header, |_, request| {
            if let Some(request) = request.filter(|_| report.request != SeqNo(0)) {
                order.name = request.get(tag::CL_ORD_ID).unwrap_or(order.name);
                order.owner = session;
                replaced = request.bytes(tag::ORIG_CL_ORD_ID).map(|_| before.name);
            }
        });
        if report.change == OrderChange::ACCEPTED {
            order.account = self.account;
            if report.board.is_loan() {
                order.symbol = order.symbol.lending_code(report.board == Board::SHORT_SALE_LOAN);
            }
        }
        self.update_order(member, order);
        let execution = self.next_execution();
        let to = Envelope::with_drop_copies(time, member, [session, before.owner]);
        self.push_fix(to, msg_type::EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, execution)
                .set(tag::EXEC_TYPE, kind)
                .set(tag::ORD_STATUS, end.unwrap_or(status(&order)));
            describe(body, &order, end.map_or(Quantity::ZERO, |_| report.cancelled), time);
            body.maybe(tag::ORIG_CL_ORD_ID, replaced)
                .maybe(tag::EXEC_RESTATEMENT_REASON, (kind == 'D').then_some(5))
                .maybe(tag::TEXT, (report.reason != CancelReason::NONE).then_some(report.reason));
        });
    }

    fn fix_trade(&mut self, member: MemberId, session: SessionHandle, fill: &TradeReport, corrects: Option<TradeId>) {
        let before = self.find_order(member, fill.client_order_id, fill.order_id, [fill.security, fill.series]);
        let TradeReport { side, condition, leaves, filled, time, .. } = *fill;
        let seen_value = before.seen_value + i128::from(fill.price.get()) * i128::from(fill.quantity.get());
        let order = Order { side, condition, leaves, filled, seen: before.seen + fill.quantity, seen_value, ..before };
        if corrects.is_none() {
            self.update_order(member, order);
        }
        let to = Envelope::with_drop_copies(time, member, [session, order.owner]);
        self.push_fix(to, msg_type::EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, FillId(fill.trade_id, side))
                .set(tag::EXEC_TYPE, corrects.map_or('F', |_| 'G'))
                .set(tag::ORD_STATUS, status(&order))
                .maybe(tag::EXEC_REF_ID, corrects.map(|old| FillId(old, side)));
            describe(body, &order, Quantity::ZERO, time);
            body.set(tag::LAST_QTY, fill.quantity)
                .set(tag::LAST_PX, fill.price)
                .set(tag::LAST_MKT, fill.venue.as_str())
                .set(tag::SECONDARY_EXEC_ID, fill.trade_id)
                .set(tag::SETTL_DATE, fill.settles.to_civil().strftime("%Y%m%d"))
                .maybe(tag::GROSS_TRADE_AMT, fill.amount.known())
                .maybe(tag::YIELD, Some(fill.rate).filter(|&rate| rate != Price(0)));
            if !fill.counterparty.is_empty() {
                body.set(tag::NO_CONTRA_BROKERS, 1).set(tag::CONTRA_BROKER, fill.counterparty.as_str());
            }
        });
    }

    /// Reports an annulled trade. The order's quantities do not change, since a bust puts nothing back on the book.
    fn fix_bust(&mut self, member: MemberId, session: SessionHandle, bust: &BustReport) {
        let known = self.find_order(member, bust.client_order_id, bust.order_id, [bust.security, SecurityId::NONE]);
        let order = Order { side: bust.side, filled: known.filled.max(bust.quantity), ..known };
        let execution = self.next_execution();
        let to = Envelope::with_drop_copies(bust.time, member, [session, order.owner]);
        self.push_fix(to, msg_type::EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, execution)
                .set(tag::EXEC_TYPE, 'H')
                .set(tag::ORD_STATUS, status(&order))
                .set(tag::EXEC_REF_ID, FillId(bust.trade_id, bust.side));
            describe(body, &order, Quantity::ZERO, bust.time);
            body.set(tag::LAST_QTY, bust.quantity)
                .set(tag::LAST_PX, bust.price)
                .set(tag::SECONDARY_EXEC_ID, bust.trade_id);
        });
    }

    fn fix_reject(&mut self, header: &RecordHeader, reason: RejectReason) {
        let to = Envelope::answer(header);
        self.with_request(header, |store, request| match request.map(|request| (request.kind(), request)) {
            Some((msg_type::NEW_ORDER_SINGLE, request)) => {
                let execution = store.next_execution();
                store.push_fix(to, msg_type::EXECUTION_REPORT, |body| {
                    describe_missing(body.set(tag::EXEC_ID, execution).set(tag::EXEC_TYPE, 8), request, reason);
                });
            }
            Some((msg_type::ORDER_MASS_CANCEL_REQUEST, request)) => {
                store.answer_mass_cancel(header, request, Err(reason))
            }
            Some((kind, request)) => {
                let order = store.order_named(to.member, request.get(tag::ORIG_CL_ORD_ID));
                let code = match reason {
                    RejectReason::AUCTION_FROZEN => 0,
                    RejectReason::UNKNOWN_ORDER => 1,
                    RejectReason::DUPLICATE_ORDER_ID => 6,
                    _ => OTHER,
                };
                store.push_fix(to, msg_type::ORDER_CANCEL_REJECT, |body| {
                    match &order {
                        Some(order) => body.set(tag::ORDER_ID, order.id).set(tag::ORD_STATUS, status(order)),
                        None => body.set(tag::ORDER_ID, "NONE").set(tag::ORD_STATUS, 8),
                    };
                    body.maybe(tag::CL_ORD_ID, request.text(tag::CL_ORD_ID))
                        .maybe(tag::ORIG_CL_ORD_ID, request.text(tag::ORIG_CL_ORD_ID))
                        .set(tag::CXL_REJ_RESPONSE_TO, if kind == msg_type::ORDER_CANCEL_REQUEST { 1 } else { 2 })
                        .set(tag::CXL_REJ_REASON, code)
                        .set(tag::TEXT, reason);
                });
            }
            None => {}
        });
    }

    fn fix_end_of_list(&mut self, header: &RecordHeader, end: EndOfList) {
        self.with_request(header, |store, request| {
            if let Some(request) = request {
                store.answer_mass_cancel(header, request, Ok(end));
            }
        });
    }

    fn answer_mass_cancel(
        &mut self,
        header: &RecordHeader,
        request: &Message<'_>,
        outcome: Result<EndOfList, RejectReason>,
    ) {
        let to = Envelope::answer(header);
        self.push_fix(to, msg_type::ORDER_MASS_CANCEL_REPORT, |body| {
            let scope = request.text(tag::MASS_CANCEL_REQUEST_TYPE);
            body.maybe(tag::CL_ORD_ID, request.text(tag::CL_ORD_ID))
                .set(tag::ORDER_ID, format_args!("M{}", { header.sequence }))
                .maybe(tag::MASS_CANCEL_REQUEST_TYPE, scope);
            match outcome {
                Ok(end) => body.maybe(tag::MASS_CANCEL_RESPONSE, scope).set(tag::TOTAL_AFFECTED_ORDERS, end.count),
                Err(reason) => body
                    .set(tag::MASS_CANCEL_RESPONSE, 0)
                    .set(tag::MASS_CANCEL_REJECT_REASON, u8::from(reason == RejectReason::UNKNOWN_INSTRUMENT))
                    .set(tag::TEXT, reason),
            };
        });
    }

    /// Answers an OrderStatusRequest.
    pub(super) fn fix_status(&mut self, header: &RecordHeader, request: &Message<'_>) {
        let order = self.order_named(header.sender.member, request.get(tag::CL_ORD_ID));
        let to = Envelope::answer(header);
        self.push_fix(to, msg_type::EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, 0)
                .set(tag::EXEC_TYPE, 'I')
                .maybe(tag::ORD_STATUS_REQ_ID, request.text(tag::ORD_STATUS_REQ_ID));
            match &order {
                Some(order) => describe(body.set(tag::ORD_STATUS, status(order)), order, Quantity::ZERO, header.time),
                None => describe_missing(body, request, RejectReason::UNKNOWN_ORDER),
            }
        });
    }
}
