//! What a broker is told of an event.

use super::Ledger;
use rueda_protocol::fixp::Fixp;
use rueda_protocol::messages::{
    BrokerBlocked, BustReport, CancelReason, EndOfList, InstrumentsRequest, Interconnected, KillSwitchReport,
    OrderChange, OrderChanged, OrderReport, PartyBusted, Side, SkipRequests, TradeBusted, TradeReport, Traded,
};
use rueda_protocol::record::{RecordHeader, Sender};
use rueda_protocol::sbe::Body;
use rueda_protocol::{Count, MemberId, Price, SeqNo, SessionHandle, Timestamp, TradeId, sofh};

impl Ledger {
    #[inline]
    fn report(&mut self, session: SessionHandle, member: MemberId, report: &impl Body) {
        // A peer hears only what the matcher addresses to it.
        if !(self.directory.is_peer(member) || (self.has_fix(member) && self.sessions.is_fix(session))) {
            self.sessions.history_for(session, member).push(|out| sofh::frame_message(out, report));
        }
    }

    pub(super) fn reply(&mut self, sender: Sender, report: &impl Body) {
        self.report(sender.session, sender.member, report);
    }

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
            let (routed, board) = (self.directory.routed(order_id), order.board);
            let leaves = leaves + routed;
            let (time, request) = (record.time, if is_answer { record.sender.request } else { SeqNo(0) });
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
            self.report(order.session, order.member, &report);
            if self.has_fix(order.member) {
                self.fix_order(record, order.member, order.session, &report);
            }
        }
    }

    pub(super) fn report_trade(
        &mut self,
        time: Timestamp,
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
            time,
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
        for (session, member, fill) in
            [(trade.buy_session, trade.buy_member, &bought), (trade.sell_session, trade.sell_member, &sold)]
        {
            self.report(session, member, fill);
            if self.has_fix(member) {
                self.fix_trade(member, session, fill, corrects);
            }
        }
    }

    #[cold]
    pub(super) fn report_bust(&mut self, bust: &TradeBusted, party: &PartyBusted) {
        let TradeBusted { time, trade_id, price, quantity, security, replaced_by, .. } = *bust;
        let PartyBusted { client_order_id, order_id, session, member, side } = *party;
        let report =
            BustReport { time, client_order_id, order_id, trade_id, price, quantity, security, side, replaced_by };
        self.report(session, member, &report);
        // FIX tells of a correction in one report, with the new trade.
        if self.has_fix(member) && replaced_by == TradeId(0) {
            self.fix_bust(member, session, &report);
        }
    }

    /// `NotApplied` uses up a number like any report, which is why it comes from the journal.
    pub(super) fn report_gap(&mut self, sender: Sender, gap: &SkipRequests) {
        let notice = Fixp::NotApplied { from: gap.from.get(), count: gap.count.get() };
        if !self.directory.is_peer(sender.member) {
            self.sessions.history_for(sender.session, sender.member).push(|out| notice.frame(out));
        }
    }

    pub(super) fn report_kill_switches(&mut self, sender: Sender) {
        let BrokerBlocked { by_broker, by_operator, .. } =
            self.directory.blocks.get(&sender.member).copied().unwrap_or_default();
        self.reply(sender, &KillSwitchReport { request: sender.request, by_broker, by_operator });
    }

    pub(super) fn report_instruments(&mut self, sender: Sender, request: &InstrumentsRequest) {
        let history = self.sessions.history_for(sender.session, sender.member);
        let mut count = 0;
        for listing in self
            .directory
            .listings
            .values()
            .filter(|listing| request.symbol.is_empty() || request.symbol == listing.definition.symbol)
        {
            history.push(|out| sofh::frame_message(out, &listing.definition));
            listing
                .instrument
                .tick_bands(listing.definition.security)
                .for_each(|band| history.push(|out| sofh::frame_message(out, &band)));
            history.push(|out| sofh::frame_message(out, &listing.state));
            count += 1;
        }
        self.reply(sender, &EndOfList { request: sender.request, count: Count(count) });
    }
}
