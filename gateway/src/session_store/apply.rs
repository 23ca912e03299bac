//! Applies a committed record to the store: first its command, then each of its events.

use super::directory::BeingListed;
use super::reports::Report;
use super::{SessionKind, SessionStore, market_data};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::Fault;
use rueda_protocol::venue::record::{Record, RecordHeader};
use rueda_protocol::wire::messages::{
    Addressee, CancelOnDisconnect, Flag, Interconnected, KillSwitchRequest, MemberChanged, Message, NewOrder,
    OrderChanged, PartyBusted, Phase, Reject, Rejected, Role, TermAgreed, TermOrder, TradeBusted, TradeKind, Traded,
};
use rueda_protocol::wire::sbe::{Origin, Raw};
use rueda_protocol::{Account, SessionHandle, TradeId, Uuid};

impl SessionStore {
    /// Applies the next committed record, as the matcher or the journal's reader gives it. `publish` gets each market
    /// data message that follows from it.
    #[inline]
    pub fn apply(&mut self, record: Record<'_>, mut publish: impl FnMut(&[u8])) {
        let header = record.header;
        self.sequence = header.sequence;
        self.time = header.time;
        let mut being_listed = BeingListed::new();
        match record.message() {
            Some(command) => self.apply_command(header, command),
            None => self.apply_directive(record, &mut being_listed),
        }
        // Some events qualify a later one in the same record, and are held here until it comes.
        let mut link = None;
        let mut term = None;
        let mut bust = TradeBusted::default();
        let mut addressee = None;
        let mut correction = TradeId(0);
        for event in record.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                self.report_order(header, order);
            } else if let Ok(trade) = event.body::<Traded>() {
                self.trades += u64::from(trade.kind != TradeKind::ROUTED);
                let rate = term.take().and_then(|term: TermAgreed| term.rate.known()).unwrap_or_default();
                let corrects = Some(bust.trade_id).filter(|_| trade.trade_id == correction);
                self.report_trade(header, trade, link.take(), rate, corrects);
            } else if let Ok(&next) = event.body::<Interconnected>() {
                link = Some(next);
            } else if let Ok(&next) = event.body::<TermAgreed>() {
                term = Some(next);
            } else if let Ok(&next) = event.body::<TradeBusted>() {
                self.annulled += u64::from(next.kind != TradeKind::ROUTED);
                bust = next;
            } else if let Ok(party) = event.body::<PartyBusted>() {
                self.report_bust(header, &bust, party);
            } else if let Ok(&next) = event.body::<Addressee>() {
                addressee = Some(next);
            } else if let (Some(to), Ok(message)) = (addressee.take(), Message::decode(event)) {
                self.forward_addressed(to, &message);
            } else {
                self.apply_other_event(header, event, &mut being_listed);
            }
            market_data::publish_event(header.time, event, &mut correction, &mut |message| {
                self.published += 1;
                publish(message);
            });
        }
    }

    /// Applies what a record's command means for its session, and answers the queries that the gateway itself serves.
    #[inline]
    fn apply_command(&mut self, header: &RecordHeader, command: Raw<'_>) {
        let sender = header.sender;
        let mut next = sender.request.get() + 1;
        self.account = Account::default();
        if let Ok(order) = command.body::<NewOrder>() {
            self.account = order.account;
        } else if let Ok(order) = command.body::<TermOrder>() {
            self.account = order.account;
        } else if let Ok(request) = command.body() {
            self.answer_instruments(sender, request);
        } else if command.body::<KillSwitchRequest>().is_ok() {
            self.answer_kill_switches(sender);
        } else if let Ok(CancelOnDisconnect { on: on @ (Flag::YES | Flag::NO), .. }) = command.body() {
            if let Some(session) = self.sessions.get_mut(sender.session) {
                session.cancels_on_disconnect = *on == Flag::YES;
            }
        } else if Message::template(command.template_id).is_some_and(|(origin, _)| origin == Origin::Command) {
            match Message::decode(command) {
                Ok(Message::OpenSession(session)) => {
                    self.sessions.open(session.uuid, sender.member, SessionKind::Binary, header.time);
                }
                Ok(Message::FixNote(note)) => self.apply_fix_note(header, &note, &command.block[size_of_val(&note)..]),
                Ok(Message::CloseSession(close)) => self.close_session(sender.session, close.undelivered.get()),
                Ok(Message::SkipRequests(gap)) => {
                    next = gap.from.get() + u64::from(gap.count.get());
                    self.report_gap(sender, &gap);
                }
                _ => {}
            }
        }
        self.sessions.count_request(sender, next, header.time);
    }

    #[cold]
    fn apply_directive(&mut self, record: Record<'_>, being_listed: &mut BeingListed) {
        match record.directive().ok().filter(|_| record.refusal().is_none()) {
            Some(Directive::Found { rules, .. }) => {
                self.founded = self.time;
                self.directory.mic = rules.mic;
            }
            Some(Directive::SetLimits { broker, limits }) => drop(self.directory.limits.insert(broker, limits)),
            Some(Directive::Snapshot) => self.snapshot_wanted = self.sequence,
            Some(Directive::BeginEpoch { number }) => self.begin_epoch(number),
            Some(Directive::HoldClock(hold)) => self.clock_hold = hold,
            Some(Directive::ConfirmClock { .. }) => self.clock_hold = None,
            Some(Directive::HoldFault { subject, message }) => {
                self.faults.push(Fault { number: self.sequence, subject, message });
            }
            Some(Directive::RetryFault { number, .. } | Directive::SkipFault { number, .. }) => {
                self.faults.retain(|fault| fault.number != number);
            }
            Some(Directive::List(instruments)) => {
                being_listed.extend(
                    instruments.into_iter().map(|instrument| ((instrument.symbol, instrument.currency), instrument)),
                );
            }
            _ => {}
        }
    }

    fn apply_other_event(&mut self, header: &RecordHeader, event: Raw<'_>, being_listed: &mut BeingListed) {
        let time = header.time;
        let sender = header.sender;
        match Message::decode(event) {
            Ok(Message::Rejected(rejected)) => {
                let Rejected { client_order_id, reason } = rejected;
                let reject = Reject { time, request: sender.request, client_order_id, reason };
                self.deliver(header, sender.into(), Report::Reject(&reject));
            }
            Ok(Message::EndOfList(end)) => self.deliver(header, sender.into(), Report::EndOfList(&end)),
            Ok(Message::EditionChanged(change)) => self.edition = change.edition,
            Ok(Message::MemberChanged(member)) => self.change_member(member),
            Ok(Message::BrokerBlocked(block)) => drop(self.directory.blocks.insert(block.member, block)),
            Ok(Message::PeerStatus(peer)) => drop(self.directory.peers.insert(peer.member, peer)),
            Ok(Message::RouteChanged(route)) => self.directory.change_route(route),
            Ok(Message::InstrumentDefinition(definition)) => self.directory.define(definition, being_listed),
            Ok(Message::PhaseChanged(state)) => self.directory.change_phase(state),
            Ok(Message::RemateChanged(remate)) => self.directory.change_remate(remate),
            Ok(Message::Alarm(alarm)) => self.directory.change_alarm(alarm),
            Ok(Message::TradingDay(day)) => {
                if self.directory.day.phase == Phase::CLOSING && day.phase == Phase::CLOSED {
                    self.snapshot_wanted = self.sequence;
                }
                self.directory.day = day;
            }
            _ => {}
        }
    }

    fn close_session(&mut self, handle: SessionHandle, undelivered: u64) {
        self.sessions.close(handle, undelivered);
        self.outdated.remove(&handle);
    }

    /// Updates a member. A peer has exactly one session for as long as it is admitted, so that is opened or closed
    /// here.
    fn change_member(&mut self, member: MemberChanged) {
        self.directory.change_member(member);
        let session = self.sessions.of(member.member).next().map(|session| session.handle);
        match (member.role, member.active, session) {
            (Role::PEER, Flag::YES, None) => {
                let id = Uuid(u128::from(self.sequence).to_be_bytes());
                self.sessions.open(id, member.member, SessionKind::Binary, self.time);
            }
            (Role::PEER, Flag::NO, Some(handle)) => {
                self.close_session(handle, u64::MAX);
                self.directory.peers.remove(&member.member);
            }
            _ => {}
        }
    }
}
