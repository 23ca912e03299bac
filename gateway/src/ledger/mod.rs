//! The gateway's state: a pure function of the committed records.

mod directory;
pub(crate) mod fix;
mod history;
mod private;
mod public;
mod sessions;

pub(crate) use history::History;
pub use public::public_messages;
pub(crate) use sessions::Session;

use directory::{BeingListed, Directory};
use rueda_protocol::admin::PeerView;
use rueda_protocol::directive::Directive;
use rueda_protocol::image::{self, ImageError, Stored};
use rueda_protocol::messages::{
    Addressee, CancelOnDisconnect, Flag, Interconnected, KillSwitchRequest, MemberChanged, Message, NewOrder,
    OrderChanged, PartyBusted, PeerStatus, Phase, Reject, Role, TermAgreed, TermOrder, TradeBusted, TradeKind, Traded,
};
use rueda_protocol::migration::{Change, Format, Migration};
use rueda_protocol::record::{Record, RecordHeader};
use rueda_protocol::release::Edition;
use rueda_protocol::sbe::{Origin, Raw};
use rueda_protocol::{Account, MemberName, Timestamp, TradeId, Uuid, mold, sofh};
use serde::{Deserialize, Serialize};
use sessions::Sessions;

/// The gateway's section of a snapshot: the ledger and the sessions as JSON, then each session's reports.
const SECTION: Format = Format {
    name: "gateway",
    migrations: &[Migration {
        release: "0.2.0",
        changes: &[Change::Add { path: "ledger.edition", json: "1" }, Change::Handled { path: "reports" }],
    }],
};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ledger {
    pub(crate) edition: Edition,
    pub(crate) sequence: u64,
    pub(crate) time: Timestamp,
    founded: Timestamp,
    /// How many messages the feed has carried.
    pub(crate) published: u64,
    pub(crate) trades: u64,
    pub(crate) annulled: u64,
    /// The last record that called for a snapshot: an operator's, or the day's end.
    pub(crate) snapshot_wanted: u64,
    pub(crate) directory: Directory,
    pub(crate) fix: fix::Fix,
    /// That of the order which the current record enters.
    #[serde(skip)]
    account: Account,
    #[serde(skip)]
    pub(crate) sessions: Sessions,
}

impl Ledger {
    /// Takes in the next committed record, as the matcher or the journal's reader gives it. `publish` gets each feed
    /// message that follows from it.
    #[inline]
    pub fn apply(&mut self, record: Record<'_>, mut publish: impl FnMut(&[u8])) {
        let header = record.header;
        (self.sequence, self.time) = (header.sequence, header.time);
        let mut being_listed = BeingListed::new();
        match record.message() {
            Some(command) => self.apply_command(header, command),
            None => self.apply_directive(record, &mut being_listed),
        }
        let (mut link, mut term, mut bust, mut addressee) = (None, None, TradeBusted::default(), None);
        let mut correction = TradeId(0);
        for event in record.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                self.report_order(header, order);
            } else if let Ok(trade) = event.body::<Traded>() {
                self.trades += u64::from(trade.kind != TradeKind::ROUTED);
                let rate = term.take().and_then(|term: TermAgreed| term.rate.known()).unwrap_or_default();
                self.report_trade(
                    header.time,
                    trade,
                    link.take(),
                    rate,
                    Some(bust.trade_id).filter(|_| trade.trade_id == correction),
                );
            } else if let Ok(&next) = event.body::<Interconnected>() {
                link = Some(next);
            } else if let Ok(&next) = event.body::<TermAgreed>() {
                term = Some(next);
            } else if let Ok(&next) = event.body::<TradeBusted>() {
                self.annulled += u64::from(next.kind != TradeKind::ROUTED);
                bust = next;
            } else if let Ok(party) = event.body::<PartyBusted>() {
                self.report_bust(&bust, party);
            } else if let Ok(&next) = event.body::<Addressee>() {
                addressee = Some(next);
            } else if let (Some(to), Ok(message)) = (addressee.take(), Message::decode(event)) {
                if !self.sessions.is_fix(to.session) {
                    self.sessions
                        .history_for(to.session, to.member)
                        .push(|out| sofh::frame(out, sofh::SBE, |out| message.encode(out)));
                }
            } else {
                self.apply_other_event(header, event, &mut being_listed);
            }
            public::publish_event(header.time, event, &mut correction, &mut |message| {
                self.published += 1;
                publish(message);
            });
        }
    }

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
            self.report_instruments(sender, request);
        } else if command.body::<KillSwitchRequest>().is_ok() {
            self.report_kill_switches(sender);
        } else if let Ok(CancelOnDisconnect { on: on @ (Flag::YES | Flag::NO), .. }) = command.body() {
            self.sessions
                .get_mut(sender.session)
                .into_iter()
                .for_each(|session| session.cancels_on_disconnect = *on == Flag::YES);
        } else if Message::template(command.template_id).is_some_and(|(origin, _)| origin == Origin::Command) {
            match Message::decode(command) {
                Ok(Message::OpenSession(session)) => self.sessions.open(session.uuid, sender.member, header.time),
                Ok(Message::FixNote(note)) => self.apply_fix_note(header, &note, &command.block[size_of_val(&note)..]),
                Ok(Message::CloseSession(close)) => self.sessions.close(sender.session, close.undelivered.get()),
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
            Some(Directive::Found { rules, .. }) => (self.founded, self.directory.mic) = (self.time, rules.mic),
            Some(Directive::SetLimits { broker, limits }) => drop(self.directory.limits.insert(broker, limits)),
            Some(Directive::Snapshot) => self.snapshot_wanted = self.sequence,
            Some(Directive::List(instruments)) => {
                being_listed.extend(
                    instruments.into_iter().map(|instrument| ((instrument.symbol, instrument.currency), instrument)),
                );
            }
            _ => {}
        }
    }

    fn apply_other_event(&mut self, header: &RecordHeader, event: Raw<'_>, being_listed: &mut BeingListed) {
        let (time, sender) = (header.time, header.sender);
        match Message::decode(event) {
            Ok(Message::Rejected(rejected)) => {
                let (client_order_id, reason) = (rejected.client_order_id, rejected.reason);
                self.reply(sender, &Reject { time, request: sender.request, client_order_id, reason });
                self.fix_reject(header, reason);
            }
            Ok(Message::EndOfList(end)) => {
                self.reply(sender, &end);
                self.fix_end_of_list(header, end);
            }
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

    /// A peer has one session for as long as it is admitted.
    fn change_member(&mut self, member: MemberChanged) {
        self.directory.change_member(member);
        let session = self.sessions.of(member.member).next().map(|session| session.handle);
        match (member.role, member.active, session) {
            (Role::PEER, Flag::YES, None) => {
                self.sessions.open(Uuid(u128::from(self.sequence).to_be_bytes()), member.member, self.time)
            }
            (Role::PEER, Flag::NO, Some(handle)) => {
                self.sessions.close(handle, u64::MAX);
                self.directory.peers.remove(&member.member);
            }
            _ => {}
        }
    }

    /// The FIXP session id under which this venue dials a peer.
    pub(crate) fn link_id(&self, peer: MemberName) -> Uuid {
        Uuid(std::array::from_fn(|at| if at < 8 { self.founded.get().to_be_bytes()[at] } else { peer.0[at - 8] }))
    }

    pub fn peers(&self) -> Vec<PeerView> {
        let view = |peer: &PeerStatus| PeerView {
            name: self.directory.name(peer.member),
            version: None,
            is_linked: peer.linked == Flag::YES,
            is_switched_on: peer.switched_on == Flag::YES,
            is_quoting: peer.quoting == Flag::YES,
            routes: self.directory.routes.values().filter(|route| route.peer == peer.member).copied().collect(),
        };
        self.directory.peers.values().map(view).collect()
    }

    /// The feed's MoldUDP64 session: the second at which the venue was founded. Its numbering never starts again.
    /// `now` stands in before the first record.
    pub(crate) fn feed_session(&self, now: Timestamp) -> mold::SessionName {
        let digits =
            format!("{:010}", if self.sequence == 0 { now } else { self.founded }.since(Timestamp(0)).as_secs());
        std::array::from_fn(|at| digits.as_bytes()[at])
    }

    /// Equal states give equal bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        image::write_label(out, &SECTION);
        image::write_json(out, self);
        self.sessions.save(out);
    }

    pub fn restore(mut saved: &[u8]) -> Result<Self, ImageError> {
        let stored = Stored::open(&mut saved, &SECTION)?;
        let ledger: Self = stored.read_json(&mut saved, "ledger")?;
        Ok(Self { sessions: Sessions::restore(&stored, &mut saved)?, ..ledger })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_layout_is_pinned() {
        rueda_layouts::Layout::default()
            .document::<Ledger>("ledger")
            .document::<sessions::Saved<Session>>("sessions")
            .item("reports", format!("schema version {}", rueda_protocol::messages::SCHEMA_VERSION))
            .check(&SECTION);
    }
}
