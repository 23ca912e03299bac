//! The binary reports, in FIX.

use super::names::{Name, Order};
use crate::Ledger;
use rueda_fix::{Body, Message, Utc, tag};
use rueda_protocol::messages::{
    Board, BustReport, CancelReason, Condition, EndOfList, OrderChange, OrderReport, RejectReason, Side, TradeReport,
};
use rueda_protocol::record::RecordHeader;
use rueda_protocol::{
    ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SeqNo, SessionHandle, Timestamp, TradeId,
};
use std::fmt::{self, Write};

const EXECUTION_REPORT: &str = "8";
const OTHER: u8 = 99;

/// A fill's ExecID comes from its trade, so that a bust can name it long after its order is forgotten.
struct FillId(TradeId, Side);

impl fmt::Display for FillId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.1 == Side::BUY { 'B' } else { 'S' }, self.0)
    }
}

fn status(order: &Order) -> char {
    match (order.filled.is_zero(), order.leaves.is_zero()) {
        (true, _) => '0',
        (false, false) => '1',
        (false, true) => '2',
    }
}

/// `cancelled` has left the order, and still counts in its size.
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

/// For an order that the venue does not have.
fn describe_none(body: &mut Body<'_>, request: &Message<'_>, reason: RejectReason) {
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

impl Ledger {
    #[inline]
    pub(in crate::ledger) fn has_fix(&self, member: MemberId) -> bool {
        self.fix.brokers.contains_key(&member)
    }

    fn next_execution(&mut self) -> u64 {
        self.fix.executions += 1;
        self.fix.executions
    }

    /// Calls `answer` with the FIX request that this record carries out, if it does.
    fn with_request(&mut self, header: &RecordHeader, answer: impl FnOnce(&mut Self, Option<&Message<'_>>)) {
        let intent = std::mem::take(&mut self.fix.intent);
        let is_fix = header.sender.request != SeqNo(0) && self.sessions.is_fix(header.sender.session);
        answer(self, is_fix.then(|| Message::parse(&intent)).flatten().as_ref());
        self.fix.intent = intent;
    }

    fn known(
        &self,
        member: MemberId,
        client_id: ClientOrderId,
        id: OrderId,
        [security, series]: [SecurityId; 2],
    ) -> Order {
        let orders = &self.fix.brokers[&member].orders;
        orders.get(client_id).filter(|order| order.id == id).or(orders.just_finished(id)).unwrap_or_else(|| {
            let listing = self.directory.listings.get(if series == SecurityId::NONE { &security } else { &series });
            let (symbol, mut name) =
                (listing.map(|listing| listing.definition.symbol).unwrap_or_default(), Name::new());
            let _ = write!(name, "{client_id}");
            Order { client_id, id, name, symbol, price: Price::NULL, ..Order::default() }
        })
    }

    fn named(&self, member: MemberId, name: Option<Name>) -> Option<Order> {
        let orders = &self.fix.brokers.get(&member)?.orders;
        orders.get(orders.resolve(&name?))
    }

    fn keep(&mut self, member: MemberId, order: Order) {
        self.fix.brokers.entry(member).and_modify(|broker| broker.orders.update(order));
    }

    pub(in crate::ledger) fn fix_order(
        &mut self,
        header: &RecordHeader,
        member: MemberId,
        session: SessionHandle,
        report: &OrderReport,
    ) {
        let (kind, end) = match (report.change, report.reason) {
            (OrderChange::ACCEPTED, _) => ('0', None),
            (OrderChange::AMENDED, _) => ('5', None),
            // A peer left part of it unfilled.
            (OrderChange::CANCELLED, _) if !report.leaves.is_zero() => ('D', None),
            (OrderChange::CANCELLED, CancelReason::EXPIRED) => ('C', Some('C')),
            (OrderChange::CANCELLED, _) => ('4', Some('4')),
            _ => return,
        };
        let before = self.known(member, report.client_order_id, report.order_id, [report.security, report.series]);
        let OrderReport { side, condition, price, leaves, filled, time, .. } = *report;
        let mut order = Order { side, condition, price, leaves, filled, ..before };
        let mut replaced = None;
        self.with_request(header, |_, request| {
            if let Some(request) = request.filter(|_| report.request != SeqNo(0)) {
                (order.name, order.owner) = (request.get(tag::CL_ORD_ID).unwrap_or(order.name), session);
                replaced = request.bytes(tag::ORIG_CL_ORD_ID).map(|_| before.name);
            }
        });
        if report.change == OrderChange::ACCEPTED {
            order.account = self.account;
            if report.board.is_loan() {
                order.symbol = order.symbol.lending_code(report.board == Board::SHORT_SALE_LOAN);
            }
        }
        self.keep(member, order);
        let execution = self.next_execution();
        self.tell(time, member, [session, before.owner], true, EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, execution)
                .set(tag::EXEC_TYPE, kind)
                .set(tag::ORD_STATUS, end.unwrap_or(status(&order)));
            describe(body, &order, end.map_or(Quantity::ZERO, |_| report.cancelled), time);
            body.maybe(tag::ORIG_CL_ORD_ID, replaced)
                .maybe(tag::EXEC_RESTATEMENT_REASON, (kind == 'D').then_some(5))
                .maybe(tag::TEXT, (report.reason != CancelReason::NONE).then_some(report.reason));
        });
    }

    pub(in crate::ledger) fn fix_trade(
        &mut self,
        member: MemberId,
        session: SessionHandle,
        fill: &TradeReport,
        corrects: Option<TradeId>,
    ) {
        let before = self.known(member, fill.client_order_id, fill.order_id, [fill.security, fill.series]);
        let TradeReport { side, condition, leaves, filled, time, .. } = *fill;
        let seen_value = before.seen_value + i128::from(fill.price.get()) * i128::from(fill.quantity.get());
        let order = Order { side, condition, leaves, filled, seen: before.seen + fill.quantity, seen_value, ..before };
        if corrects.is_none() {
            self.keep(member, order);
        }
        self.tell(time, member, [session, order.owner], true, EXECUTION_REPORT, |body| {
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

    /// The order's quantities stay as they were: nothing of it is put back.
    pub(in crate::ledger) fn fix_bust(&mut self, member: MemberId, session: SessionHandle, bust: &BustReport) {
        let known = self.known(member, bust.client_order_id, bust.order_id, [bust.security, SecurityId::NONE]);
        let order = Order { side: bust.side, filled: known.filled.max(bust.quantity), ..known };
        let execution = self.next_execution();
        self.tell(bust.time, member, [session, order.owner], true, EXECUTION_REPORT, |body| {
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

    pub(in crate::ledger) fn fix_reject(&mut self, header: &RecordHeader, reason: RejectReason) {
        let (time, member, to) = (header.time, header.sender.member, [header.sender.session; 2]);
        self.with_request(header, |ledger, request| match request.map(|request| (request.kind(), request)) {
            Some(("D", request)) => {
                let execution = ledger.next_execution();
                ledger.tell(time, member, to, false, EXECUTION_REPORT, |body| {
                    describe_none(body.set(tag::EXEC_ID, execution).set(tag::EXEC_TYPE, 8), request, reason);
                });
            }
            Some(("q", request)) => ledger.tell_mass_cancel(header, request, Err(reason)),
            Some((kind, request)) => {
                let order = ledger.named(member, request.get(tag::ORIG_CL_ORD_ID));
                let code = match reason {
                    RejectReason::AUCTION_FROZEN => 0,
                    RejectReason::UNKNOWN_ORDER => 1,
                    RejectReason::DUPLICATE_ORDER_ID => 6,
                    _ => OTHER,
                };
                ledger.tell(time, member, to, false, "9", |body| {
                    match &order {
                        Some(order) => body.set(tag::ORDER_ID, order.id).set(tag::ORD_STATUS, status(order)),
                        None => body.set(tag::ORDER_ID, "NONE").set(tag::ORD_STATUS, 8),
                    };
                    body.maybe(tag::CL_ORD_ID, request.text(tag::CL_ORD_ID))
                        .maybe(tag::ORIG_CL_ORD_ID, request.text(tag::ORIG_CL_ORD_ID))
                        .set(tag::CXL_REJ_RESPONSE_TO, if kind == "F" { 1 } else { 2 })
                        .set(tag::CXL_REJ_REASON, code)
                        .set(tag::TEXT, reason);
                });
            }
            None => {}
        });
    }

    pub(in crate::ledger) fn fix_end_of_list(&mut self, header: &RecordHeader, end: EndOfList) {
        self.with_request(header, |ledger, request| {
            _ = request.inspect(|request| ledger.tell_mass_cancel(header, request, Ok(end)))
        });
    }

    fn tell_mass_cancel(
        &mut self,
        header: &RecordHeader,
        request: &Message<'_>,
        outcome: Result<EndOfList, RejectReason>,
    ) {
        let sender = header.sender;
        self.tell(header.time, sender.member, [sender.session; 2], false, "r", |body| {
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

    pub(super) fn fix_status(&mut self, header: &RecordHeader, request: &Message<'_>) {
        let (sender, order) = (header.sender, self.named(header.sender.member, request.get(tag::CL_ORD_ID)));
        self.tell(header.time, sender.member, [sender.session; 2], false, EXECUTION_REPORT, |body| {
            body.set(tag::EXEC_ID, 0)
                .set(tag::EXEC_TYPE, 'I')
                .maybe(tag::ORD_STATUS_REQ_ID, request.text(tag::ORD_STATUS_REQ_ID));
            match &order {
                Some(order) => describe(body.set(tag::ORD_STATUS, status(order)), order, Quantity::ZERO, header.time),
                None => describe_none(body, request, RejectReason::UNKNOWN_ORDER),
            }
        });
    }
}
