//! Turns events into reports for members, and hands each report to the protocols that must carry it.

use super::SessionStore;
use rueda_protocol::venue::record::{RecordHeader, Sender};
use rueda_protocol::wire::messages::{
    BustReport, CancelReason, EndOfList, Interconnected, OrderChange, OrderChanged, OrderReport, PartyBusted, Reject,
    Side, TradeBusted, TradeReport, Traded,
};
use rueda_protocol::{MemberId, Price, SeqNo, SessionHandle, TradeId};

/// What a member is told, before any protocol has encoded it.
#[derive(Clone, Copy)]
pub(super) enum Report<'a> {
    /// An order was accepted, changed or cancelled.
    Order(&'a OrderReport),
    /// One side of a trade, and the busted trade that it replaces, if any.
    Trade { fill: &'a TradeReport, corrects: Option<TradeId> },
    /// A trade was annulled.
    Bust(&'a BustReport),
    /// The record's request was refused.
    Reject(&'a Reject),
    /// The record's request, which concerned many orders, is complete.
    EndOfList(&'a EndOfList),
}

/// Whom a report is for.
#[derive(Clone, Copy)]
pub(super) struct Recipient {
    pub member: MemberId,
    /// The session that owns the order or sent the request. It may have been closed since.
    pub session: SessionHandle,
}

impl From<Sender> for Recipient {
    fn from(sender: Sender) -> Self {
        Self { member: sender.member, session: sender.session }
    }
}

impl SessionStore {
    /// Offers a report to each order-entry protocol. A new protocol adds its call here.
    ///
    /// More than one may carry it: a FIX drop copy also reports the orders that a binary session entered.
    // Always inlined, so that the match on `report` in `write_binary` is decided at compile time.
    #[inline(always)]
    pub(super) fn deliver(&mut self, record: &RecordHeader, to: Recipient, report: Report<'_>) {
        self.write_binary(to, report);
        if self.has_fix(to.member) {
            self.write_fix(record, to, report);
        }
    }

    /// Reports a change to an order. An order coming to rest on the book shows in the market data, and gets no report.
    #[inline]
    pub(super) fn report_order(&mut self, record: &RecordHeader, order: &OrderChanged) {
        let OrderChanged {
            client_order_id,
            order_id,
            price,
            leaves,
            filled,
            security,
            series,
            side,
            condition,
            divisibility,
            change,
            reason,
            cancelled,
            ..
        } = *order;
        if change != OrderChange::BOOKED {
            let is_answer = change != OrderChange::ROUTED
                && matches!(reason, CancelReason::NONE | CancelReason::REQUESTED | CancelReason::AMENDED_AWAY);
            let routed = self.directory.routed(order_id);
            let board = order.board;
            let leaves = leaves + routed;
            let time = record.time;
            let request = if is_answer { record.sender.request } else { SeqNo(0) };
            let report = OrderReport {
                time,
                request,
                client_order_id,
                order_id,
                price,
                leaves,
                filled,
                security,
                series,
                side,
                condition,
                divisibility,
                change,
                reason,
                cancelled,
                board,
                routed,
                account: order.account,
            };
            self.deliver(record, Recipient { member: order.member, session: order.session }, Report::Order(&report));
        }
    }

    /// Reports a trade to both sides. `link` is set if a peer exchange took part; its broker is then the counterparty.
    pub(super) fn report_trade(
        &mut self,
        record: &RecordHeader,
        trade: &Traded,
        link: Option<Interconnected>,
        rate: Price,
        corrects: Option<TradeId>,
    ) {
        let name = |member: MemberId| {
            link.filter(|_| self.directory.is_peer(member)).map_or(self.directory.name(member), |link| link.peer_broker)
        };
        let Traded { trade_id, price, quantity, amount, security, series, settles, condition, kind, aggressor, .. } =
            *trade;
        let bought = TradeReport {
            time: record.time,
            client_order_id: trade.buy_client_order_id,
            order_id: trade.buy_order_id,
            leaves: trade.buy_leaves + self.directory.routed(trade.buy_order_id),
            filled: trade.buy_filled,
            side: Side::BUY,
            account: trade.buy_account,
            counterparty: name(trade.sell_member),
            venue: link.map_or(self.directory.mic, |link| link.venue),
            peer_trade_id: link.unwrap_or_default().peer_trade_id,
            rate,
            trade_id,
            price,
            quantity,
            amount,
            security,
            series,
            settles,
            condition,
            kind,
            aggressor,
        };
        let sold = TradeReport {
            client_order_id: trade.sell_client_order_id,
            order_id: trade.sell_order_id,
            leaves: trade.sell_leaves + self.directory.routed(trade.sell_order_id),
            filled: trade.sell_filled,
            side: Side::SELL,
            account: trade.sell_account,
            counterparty: name(trade.buy_member),
            ..bought
        };
        let buyer = Recipient { member: trade.buy_member, session: trade.buy_session };
        let seller = Recipient { member: trade.sell_member, session: trade.sell_session };
        for (to, fill) in [(buyer, &bought), (seller, &sold)] {
            self.deliver(record, to, Report::Trade { fill, corrects });
        }
    }

    #[cold]
    pub(super) fn report_bust(&mut self, record: &RecordHeader, bust: &TradeBusted, party: &PartyBusted) {
        let TradeBusted { time, trade_id, price, quantity, security, replaced_by, .. } = *bust;
        let PartyBusted { client_order_id, order_id, session, member, side } = *party;
        let report =
            BustReport { time, client_order_id, order_id, trade_id, price, quantity, security, side, replaced_by };
        self.deliver(record, Recipient { member, session }, Report::Bust(&report));
    }
}
