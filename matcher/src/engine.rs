//! The state, and the way a command reaches its rule.

use crate::aside::Aside;
use crate::book::{Slot, Store};
use crate::continuous::Sieves;
use crate::day::Day;
use crate::interconnect::Interconnect;
use crate::listing::Listings;
use crate::members::Members;
use crate::output::Output;
use crate::products::Dispute;
use crate::rates::Rates;
use crate::remate::Remates;
use crate::reported::Reports;
use crate::tender::Tender;
use crate::term::TermBooks;
use crate::timers::Timers;
use rueda_protocol::directive::{Directive, Seed};
use rueda_protocol::messages::{
    Addressee, Alarm, AmendOrder, CancelOrder, Message, NewOrder, RejectReason, Rejected, Tick,
};
use rueda_protocol::record::{self, Record, Sender};
use rueda_protocol::reference::{Calendar, Rules, Zone};
use rueda_protocol::release::Edition;
use rueda_protocol::sbe::Body;
use rueda_protocol::{ClientOrderId, MemberId, OrderId, SessionHandle, Timestamp, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What a rule answers: the request was carried out, or it was refused and nothing changed.
pub(crate) type Verdict<T = ()> = Result<T, RejectReason>;

#[inline(always)]
pub(crate) fn require(holds: bool, otherwise: RejectReason) -> Verdict {
    if holds {
        return Ok(());
    }
    std::hint::cold_path();
    Err(otherwise)
}

/// The whole market. Serde covers its structure; [`Engine::save`] adds the orders.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Engine {
    pub(crate) edition: Edition,
    pub(crate) sequence: u64,
    pub(crate) now: Timestamp,
    pub(crate) clock_offset_ns: i64,
    pub(crate) seed: Seed,
    pub(crate) rules: Rules,
    pub(crate) zone: Zone,
    pub(crate) calendar: Calendar,
    pub(crate) rates: Rates,
    pub(crate) configured: BTreeMap<String, String>,
    pub(crate) members: Members,
    pub(crate) listings: Listings,
    pub(crate) day: Day,
    pub(crate) market_suspended: bool,
    pub(crate) timers: Timers,
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) aside: Aside,
    pub(crate) reports: Reports,
    pub(crate) term_books: TermBooks,
    pub(crate) remates: Remates,
    pub(crate) tenders: BTreeMap<OrderId, Tender>,
    pub(crate) disputes: BTreeMap<OrderId, Dispute>,
    pub(crate) busted: BTreeSet<TradeId>,
    pub(crate) interconnect: Interconnect,
    pub(crate) orders: u64,
    pub(crate) last_arrival: u64,
    pub(crate) trades: u64,
    #[serde(skip)]
    pub(crate) store: Store,
    #[serde(skip)]
    pub(crate) output: Output,
    /// Resting orders whose quantity the current command has changed.
    #[serde(skip)]
    pub(crate) changed: Vec<Slot>,
    #[serde(skip)]
    pub(crate) sieves: Sieves,
    /// Fills tried out for a fill-or-kill order.
    #[serde(skip)]
    pub(crate) trial: Vec<(Slot, rueda_protocol::Quantity)>,
}

impl Engine {
    /// The most commands that one `submit` takes. Their records then fit the fastest cache.
    pub const BATCH: usize = 48;

    /// Sequences the first commands of `commands` at `now`, after any timers due by then, and says how many bytes it took.
    /// The records appear in [`output`](Self::output).
    pub fn submit(&mut self, commands: &[u8], now: Timestamp) -> usize {
        self.warm(commands);
        self.advance(now);
        if commands.is_empty() {
            return 0;
        }
        // Time never runs backwards, whatever the system clock does.
        self.now = self.now.max(now);
        // Peers must learn what each record changed, which only the long way tells them.
        let (mut rest, mut room) = (commands, Self::BATCH);
        while room > 0 {
            if !self.interconnect.is_active() {
                while room > 0
                    && let Some(after) = self.take_plain(rest)
                {
                    (rest, room) = (after, room - 1);
                }
            }
            let Some(length) = (room > 0).then(|| self.take_any(rest)).flatten() else { break };
            (rest, room) = (&rest[length..], room - 1);
        }
        commands.len() - rest.len()
    }

    #[inline(never)]
    fn take_any(&mut self, commands: &[u8]) -> Option<usize> {
        let command = Record::first(commands)?;
        self.execute(command, self.now);
        self.advance(self.now);
        Some(command.bytes.len())
    }

    /// Submits a directive of the venue's own, and says why if it was refused.
    pub fn direct(&mut self, directive: &Directive, now: Timestamp) -> Result<(), String> {
        let mut command = Vec::new();
        record::write_directive(&mut command, Sender::default(), directive);
        self.advance(now);
        let start = self.output().len();
        self.execute(Record::first(&command).expect("just written"), now);
        Record::first(&self.output()[start..]).and_then(Record::why_refused).map_or(Ok(()), Err)
    }

    /// Fires the timers due by `now`, each in a record that carries its scheduled time.
    #[inline]
    pub fn advance(&mut self, now: Timestamp) {
        if self.edition < Edition::LATEST {
            self.adopt_latest_edition();
        }
        while self.timers.deadline() <= now {
            self.tick();
        }
    }

    #[cold]
    fn tick(&mut self) {
        let (due, mut command) = (self.timers.deadline(), Vec::new());
        record::write_message(&mut command, Sender::default(), &Tick { due });
        self.execute(Record::first(&command).expect("just written"), due);
    }

    /// The records made since the last [`clear_output`](Self::clear_output).
    #[inline]
    pub fn output(&self) -> &[u8] {
        self.output.bytes()
    }

    #[inline]
    pub fn clear_output(&mut self) {
        self.output.clear();
    }

    /// The long way, which any command can take.
    pub(crate) fn execute(&mut self, command: Record<'_>, now: Timestamp) {
        (self.sequence, self.now) = (self.sequence + 1, self.now.max(now));
        self.output.begin(&command.bytes[..record::HEADER_LENGTH + command.command().len()], self.sequence, self.now);
        let sender = command.header.sender;
        let (client_order_id, verdict) = if let Some(order) = command.exactly::<NewOrder>() {
            (order.client_order_id, self.new_order(sender, order))
        } else if let Some(cancel) = command.exactly::<CancelOrder>() {
            (cancel.client_order_id, self.cancel_order(sender, cancel))
        } else if let Some(amendment) = command.exactly::<AmendOrder>() {
            (amendment.client_order_id, self.amend_order(sender, amendment))
        } else {
            self.execute_other(command)
        };
        if let Err(reason) = verdict {
            self.output.emit(Rejected { client_order_id, reason });
        }
        if self.interconnect.is_active() {
            self.observe_record();
        }
        self.output.end();
    }

    #[inline(always)]
    pub(crate) fn next_order_id(&self) -> OrderId {
        OrderId(self.orders + 1)
    }

    #[inline(always)]
    pub(crate) fn next_arrival(&self) -> u64 {
        self.now.get().max(self.last_arrival + 1)
    }

    /// Uses up the next number and the next arrival.
    #[inline(always)]
    pub(crate) fn count_order(&mut self) {
        (self.orders, self.last_arrival) = (self.orders + 1, self.next_arrival());
    }

    #[cold]
    fn execute_other(&mut self, command: Record<'_>) -> (ClientOrderId, Verdict) {
        let (sender, mut id) = (command.header.sender, ClientOrderId(0));
        let verdict = match command.message().map(Message::decode) {
            None => {
                self.obey(command);
                Ok(())
            }
            Some(Ok(Message::Tick(_))) => {
                self.fire_timers();
                Ok(())
            }
            Some(Ok(Message::Checkpoint(checkpoint))) => {
                self.publish_digest(checkpoint.round);
                Ok(())
            }
            Some(Ok(Message::OpenOrdersRequest(request))) => self.list_open_orders(sender, &request),
            Some(Ok(Message::MassCancel(request))) => self.mass_cancel(sender, &request),
            Some(Ok(Message::KillSwitch(request))) => self.broker_kill_switch(sender, &request),
            Some(Ok(Message::CancelOnDisconnect(request))) => self.confirm_cancel_on_disconnect(sender, &request),
            Some(Ok(Message::SessionLost(lost))) => {
                self.lose_session(sender.member, lost.session);
                Ok(())
            }
            Some(Ok(Message::UnreadableRequest(request))) => Err(request.reason),
            // Only sequenced here: the gateway acts on these once they are committed.
            Some(Ok(
                Message::OpenSession(_)
                | Message::CloseSession(_)
                | Message::SkipRequests(_)
                | Message::FixNote(_)
                | Message::InstrumentsRequest(_)
                | Message::KillSwitchRequest(_),
            )) => Ok(()),
            Some(Ok(message)) => {
                let verdict;
                (id, verdict) =
                    self.execute_order_request(sender, &message).unwrap_or_else(|| self.hear_peer(sender, message));
                verdict
            }
            Some(Err(_)) => Err(RejectReason::UNKNOWN_MESSAGE),
        };
        (id, verdict)
    }

    /// The requests that name an order. The first three come here only when another version encoded them.
    fn execute_order_request(&mut self, sender: Sender, request: &Message) -> Option<(ClientOrderId, Verdict)> {
        Some(match request {
            Message::NewOrder(order) => (order.client_order_id, self.new_order(sender, order)),
            Message::CancelOrder(cancel) => (cancel.client_order_id, self.cancel_order(sender, cancel)),
            Message::AmendOrder(amendment) => (amendment.client_order_id, self.amend_order(sender, amendment)),
            Message::ReportTrade(report) => (report.client_order_id, self.report_trade(sender, report)),
            Message::TermOrder(order) => (order.client_order_id, self.term_order(sender, order)),
            Message::Inscribe(offer) => (offer.client_order_id, self.inscribe(sender, offer)),
            Message::Bid(bid) => (bid.client_order_id, self.bid(sender, bid)),
            Message::TakeLots(choice) => (ClientOrderId(0), self.take_lots(sender, choice)),
            Message::CallTender(call) => (call.client_order_id, self.call_tender(sender, call)),
            Message::ImproveTender(change) => (change.client_order_id, self.improve_tender(sender, change)),
            Message::TenderOffer(offer) => (offer.client_order_id, self.offer_to_tender(sender, offer)),
            Message::DirectOperation(order) => (order.client_order_id, self.direct_operation(sender, order)),
            Message::Interfere(order) => (order.client_order_id, self.interfere(sender, order)),
            Message::Defend(defence) => (defence.client_order_id, self.defend(sender, defence)),
            _ => return None,
        })
    }

    /// For one member alone. The gateway sends it once the record is committed.
    pub(crate) fn send(&mut self, member: MemberId, session: SessionHandle, message: impl Body) {
        self.output.emit(Addressee { member, session });
        self.output.emit(message);
    }
}
