//! What all connections share: the ledger, and the queue of commands on their way to the matcher.

use crate::Ledger;
use crate::doorkeeper::Doorkeeper;
use crate::ledger::Session;
use rueda_protocol::admin::Answer;
use rueda_protocol::cluster::ClusterStatus;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::{CloseSession, LinkChanged, Message, RejectReason, SessionLost, UnreadableRequest};
use rueda_protocol::messages::{FixNote, MemberChanged, NoteKind};
use rueda_protocol::record::{self, Record, Sender};
use rueda_protocol::sbe::{Body, DecodeError, Header, Origin, Raw};
use rueda_protocol::{MemberId, MemberName, ProgramVersion, SeqNo, SessionHandle};
use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;
use std::time::Instant;
use zerocopy::IntoBytes;

/// Connections are not read while this much waits for room in the ring.
const QUEUE_BYTES: usize = 256 << 10;
const MAX_SESSIONS_PER_BROKER: usize = 1024;
/// How many uncommitted requests a session may have. Everyone else queues behind them, so it is few while others trade.
const SHARED_WINDOW: u64 = 1 << 10;
const SOLE_WINDOW: u64 = 1 << 15;
const SHARED_FOR: Duration = Duration::from_secs(1);
const REMEMBERED_COMPLAINTS: usize = 16;
const SESSION_LIFE: Duration = Duration::from_secs(7 * 24 * 3600);

/// A place in the order of this gateway's commands. Everything up to it is settled when its record is committed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

impl Ticket {
    pub fn count(self) -> u64 {
        self.0
    }
}

pub(crate) struct Desk {
    pub ledger: Ledger,
    /// Unstamped records for the inbound ring.
    pub commands: Vec<u8>,
    submitted: Ticket,
    settled: Ticket,
    waiting: VecDeque<(Ticket, usize)>,
    /// For operators who wait on a directive.
    pub answers: BTreeMap<Ticket, Option<Answer>>,
    /// The last record that a snapshot holds.
    pub snapshot: u64,
    pub cluster: Option<ClusterStatus>,
    /// Whether this node takes commands now.
    pub is_open: bool,
    /// What each peer said that it runs, when it was last linked with this process.
    pub peer_versions: BTreeMap<MemberName, ProgramVersion>,
    pub doorkeeper: Doorkeeper,
    /// What this node's clearing process presents. It is made at each start, and never journaled.
    pub clearing: Option<Credentials>,
    last_requester: Option<SessionHandle>,
    shared_until: Option<Instant>,
    complaints: VecDeque<String>,
    scratch: Vec<u8>,
}

impl Desk {
    pub fn new(ledger: Ledger) -> Self {
        let (submitted, settled, commands) = (Ticket(0), Ticket(0), Vec::with_capacity(2 * QUEUE_BYTES));
        Self {
            ledger,
            commands,
            submitted,
            settled,
            waiting: VecDeque::new(),
            answers: BTreeMap::new(),
            snapshot: 0,
            cluster: None,
            is_open: false,
            peer_versions: BTreeMap::new(),
            doorkeeper: Doorkeeper::default(),
            clearing: None,
            last_requester: None,
            shared_until: None,
            complaints: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    /// Why commands are refused, if they are.
    pub fn closed(&self) -> Option<String> {
        let why = || {
            self.cluster
                .as_ref()
                .filter(|cluster| cluster.leader != Some(cluster.node))
                .map_or("this node is not ready".into(), ClusterStatus::summary)
        };
        (!self.is_open).then(why)
    }

    #[inline]
    pub fn note_request(&mut self, session: SessionHandle, now: Instant) {
        if self.last_requester.replace(session).is_some_and(|last| last != session) {
            self.shared_until = Some(now + SHARED_FOR);
        }
    }

    pub fn window(&self, now: Instant) -> u64 {
        if self.shared_until.is_some_and(|until| now < until) { SHARED_WINDOW } else { SOLE_WINDOW }
    }

    pub fn has_room(&self) -> bool {
        self.commands.len() < QUEUE_BYTES
    }

    #[inline]
    fn submit_block(&mut self, sender: Sender, template_id: u16, block: &[u8]) {
        record::write_block(&mut self.commands, sender, template_id, block);
        self.submitted.0 += 1;
    }

    /// Journals a member's message as this version writes it, whichever version the member wrote.
    /// One that is not of `origin` still uses up its number, so it is journaled as unreadable.
    #[inline]
    pub fn submit_raw(&mut self, sender: Sender, raw: Raw<'_>, origin: Origin) {
        let is_expected = Message::template(raw.template_id).is_some_and(|(from, _)| from == origin);
        let block = if is_expected { Message::current_block(raw) } else { Err(DecodeError::Unknown) };
        let submitted = match block {
            Ok(block) => return self.submit_block(sender, raw.template_id, block),
            Err(DecodeError::Older) => Message::decode(raw).map(|message| self.submit_message(sender, &message)),
            Err(error) => Err(error),
        };
        if let Err(error) = submitted {
            let is_short = error == DecodeError::TooShort;
            let reason = if is_short { RejectReason::MESSAGE_TOO_SHORT } else { RejectReason::UNKNOWN_MESSAGE };
            self.submit(sender, &UnreadableRequest { reason });
        }
    }

    /// Whatever connections the last leader had are gone.
    pub fn open_for_the_first_time(&mut self) {
        for sender in self.ledger.sessions.all().map(sender_of).collect::<Vec<_>>() {
            self.lose_connection(sender);
        }
        let linked = self.ledger.directory.peers.values().filter(|peer| peer.linked == true.into());
        for sender in linked.flat_map(|peer| self.ledger.sessions.of(peer.member)).map(sender_of).collect::<Vec<_>>() {
            self.submit(sender, &LinkChanged { up: false.into() });
        }
    }

    /// Has the session's orders cancelled, if it asked for that.
    pub fn lose_connection(&mut self, sender: Sender) {
        let session = self.ledger.sessions.get_mut(sender.session).filter(|session| !session.live.closing);
        if session.is_some_and(|session| session.live.cancels_on_disconnect.unwrap_or(session.cancels_on_disconnect)) {
            self.submit(
                Sender { member: sender.member, ..Sender::default() },
                &SessionLost { session: sender.session },
            );
        }
    }

    /// Logs it, unless it was among the latest complaints: a link that cannot come up is tried many times a second.
    pub fn complain(&mut self, complaint: String) {
        if !self.complaints.contains(&complaint) {
            tracing::warn!("{complaint}");
            self.complaints.push_front(complaint);
            self.complaints.truncate(REMEMBERED_COMPLAINTS);
        }
    }

    pub fn submit<B: Body>(&mut self, sender: Sender, command: &B) {
        self.submit_block(sender, B::TEMPLATE_ID, command.as_bytes());
    }

    pub fn submit_message(&mut self, sender: Sender, command: &Message) {
        self.submit_encoded(sender, |out| command.encode(out));
    }

    pub fn submit_fix_note(&mut self, sender: Sender, kind: NoteKind, fields: &[u8]) {
        self.submit_encoded(sender, |out| {
            out.extend_from_slice(Header::new(FixNote::TEMPLATE_ID, size_of::<FixNote>() + fields.len()).as_bytes());
            out.push(kind.0);
            out.extend_from_slice(fields);
        });
    }

    fn submit_encoded(&mut self, sender: Sender, encode: impl FnOnce(&mut Vec<u8>)) {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.clear();
        encode(&mut scratch);
        let (raw, _) = Raw::split(&scratch).expect("just encoded");
        self.submit_block(sender, raw.template_id, raw.block);
        self.scratch = scratch;
    }

    pub fn last_ticket(&self) -> Ticket {
        self.submitted
    }

    /// A barred client gets the same answer as a wrong one, so its guesses tell it nothing.
    pub fn authenticate(&mut self, credentials: &Credentials, origin: IpAddr) -> Option<MemberChanged> {
        let (who, now) = ((origin, credentials.id), Instant::now());
        let member = self.ledger.directory.authenticate(credentials);
        if self.doorkeeper.is_barred(who, now) {
            self.complain(format!("{} at {origin} has failed to log on too often, and must wait", credentials.id));
            return None;
        }
        // Only names that exist are counted, which bounds the table.
        if member.is_none() && self.ledger.directory.members.iter().any(|member| member.name == credentials.id) {
            self.doorkeeper.note_failure(who, now);
        }
        member
    }

    pub fn requests_per_second(&self, member: Option<MemberChanged>) -> Option<u32> {
        self.ledger.directory.limits.get(&member?.name)?.requests_per_second
    }

    pub fn submit_directive(&mut self, member: MemberId, directive: &Directive) {
        record::write_directive(&mut self.commands, Sender { member, ..Sender::default() }, directive);
        self.submitted.0 += 1;
        self.answers.insert(self.submitted, None);
    }

    /// Has the connection served again once everything submitted so far is settled.
    pub fn wake_when_settled(&mut self, connection: usize) -> Ticket {
        self.waiting.push_back((self.submitted, connection));
        self.submitted
    }

    pub fn is_settled(&self, ticket: Ticket) -> bool {
        ticket <= self.settled
    }

    pub fn is_idle(&self) -> bool {
        self.is_settled(self.submitted)
    }

    #[inline]
    pub fn commit(&mut self, record: Record<'_>, publish: impl FnMut(&[u8])) {
        self.ledger.apply(record, publish);
        // Until this gateway has submitted something, the records are another node's.
        if record.header.sender.member != MemberId::VENUE && !self.is_idle() {
            self.settled.0 += 1;
            if record.is_directive()
                && let Some(answer) = self.answers.get_mut(&self.settled)
            {
                let done = Answer::Done { sequence: record.header.sequence };
                *answer = Some(record.why_refused().map_or(done, Answer::Refused));
            }
        }
    }

    /// Names the connections that have something new to send.
    pub fn take_woken(&mut self, mut wake: impl FnMut(usize)) {
        while let Some((_, connection)) = self.waiting.pop_front_if(|(ticket, _)| *ticket <= self.settled) {
            wake(connection);
        }
        self.ledger.sessions.take_woken().for_each(wake);
    }

    pub fn close_session(&mut self, sender: Sender, undelivered: u64) {
        self.lose_connection(sender);
        if let Some(session) = self.ledger.sessions.get_mut(sender.session).filter(|session| !session.live.closing) {
            session.live.closing = true;
            self.submit(Sender { request: SeqNo(0), ..sender }, &CloseSession { undelivered: SeqNo(undelivered) });
        }
    }

    /// Closes the broker's longest-unused session if it is at its limit. Says whether it may now open another.
    pub fn make_room_for_session(&mut self, member: MemberId) -> bool {
        let open = || self.ledger.sessions.of(member).filter(|session| !(session.live.closing || session.is_fix));
        if open().count() < MAX_SESSIONS_PER_BROKER {
            return true;
        }
        let unused = open()
            .filter(|session| session.live.connection.is_none())
            .min_by_key(|session| session.last_used)
            .map(sender_of);
        unused.inspect(|&sender| self.close_session(sender, u64::MAX)).is_some()
    }

    pub fn close_abandoned_sessions(&mut self) {
        let is_abandoned = |session: &&Session| {
            !self.ledger.directory.is_peer(session.member)
                && !session.is_fix
                && session.live.connection.is_none()
                && session.last_used + SESSION_LIFE < self.ledger.time
        };
        for sender in self.ledger.sessions.all().filter(is_abandoned).map(sender_of).collect::<Vec<_>>() {
            self.close_session(sender, u64::MAX);
        }
    }
}

pub(crate) fn sender_of(session: &Session) -> Sender {
    Sender { request: SeqNo(0), session: session.handle, member: session.member }
}
