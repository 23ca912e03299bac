//! The way into the matcher, shared by all connections.
//!
//! Sessions submit commands to [`Ingress`], which queues them for the inbound ring. When a command's record comes back
//! committed, `Ingress` applies it to the [`SessionStore`] and names the connections that have something to send.

mod lifecycle;
mod logon_limiter;
mod windows;

pub(crate) use windows::RecentDepth;

use crate::SessionStore;
use crate::clock::WallClock;
use crate::session_store::Session;
use logon_limiter::LogonLimiter;
use rueda_protocol::venue::admin::Answer;
use rueda_protocol::venue::cluster::ClusterStatus;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Record, Sender};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{FixNote, MemberChanged, Message, NoteKind, RejectReason, UnreadableRequest};
use rueda_protocol::wire::sbe::{Body, DecodeError, Header, Origin, Raw};
use rueda_protocol::{MemberId, MemberName, ProgramVersion, SeqNo};
use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Instant;
use windows::Windows;
use zerocopy::IntoBytes;

/// Connections are not read while this many bytes of commands wait for room in the ring.
const QUEUE_BYTES: usize = 256 << 10;
const REMEMBERED_WARNINGS: usize = 16;

/// A command's position among those that this gateway has submitted. Commands are committed in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

impl Ticket {
    /// How many commands were submitted up to and including this one.
    pub fn count(self) -> u64 {
        self.0
    }
}

/// The queue of commands for the matcher, and the other state that all connections share.
pub(crate) struct Ingress {
    pub store: SessionStore,
    /// Records for the inbound ring. The matcher will give them their sequence numbers and times.
    pub commands: Vec<u8>,
    submitted: Ticket,
    committed: Ticket,
    /// Connections to serve again once a ticket is committed, in ticket order.
    waiting: VecDeque<(Ticket, usize)>,
    /// The outcome of each directive that an operator waits for; `None` until it is committed.
    pub answers: BTreeMap<Ticket, Option<Answer>>,
    /// The sequence number of the last record in the latest snapshot.
    pub snapshot: u64,
    /// The cluster as this node's journal last described it; `None` on a venue of one node.
    pub cluster: Option<ClusterStatus>,
    /// Whether this node takes commands now.
    pub is_open: bool,
    /// The program version that each peer named when it last linked with this process.
    pub peer_versions: BTreeMap<MemberName, ProgramVersion>,
    pub logon_limiter: LogonLimiter,
    /// Set by whoever drives the sessions, so that they need read no clock.
    pub wall_clock: WallClock,
    /// The credentials of this node's clearing process. They are made at each start, and never journaled.
    pub clearing: Option<Credentials>,
    pub windows: Windows,
    recent_warnings: VecDeque<String>,
    scratch: Vec<u8>,
}

impl Ingress {
    pub fn new(store: SessionStore, wall_clock: WallClock) -> Self {
        Self {
            store,
            wall_clock,
            commands: Vec::with_capacity(2 * QUEUE_BYTES),
            submitted: Ticket(0),
            committed: Ticket(0),
            waiting: VecDeque::new(),
            answers: BTreeMap::new(),
            snapshot: 0,
            cluster: None,
            is_open: false,
            peer_versions: BTreeMap::new(),
            logon_limiter: LogonLimiter::default(),
            clearing: None,
            windows: Windows::default(),
            recent_warnings: VecDeque::new(),
            scratch: Vec::new(),
        }
    }

    /// Why this node takes no commands, or `None` if it does take them.
    pub fn why_closed(&self) -> Option<String> {
        let why = || {
            self.cluster
                .as_ref()
                .filter(|cluster| cluster.leader != Some(cluster.node))
                .map_or("this node is not ready".into(), ClusterStatus::summary)
        };
        (!self.is_open).then(why)
    }

    /// Whether the queue can take the commands of another read.
    pub fn has_room(&self) -> bool {
        self.commands.len() < QUEUE_BYTES
    }

    #[inline]
    fn submit_block(&mut self, sender: Sender, template_id: u16, block: &[u8]) {
        record::write_block(&mut self.commands, sender, template_id, block);
        self.submitted.0 += 1;
    }

    /// Queues a member's message in the current schema version, whichever version the member wrote. A message that is
    /// not of `origin`, or cannot be read, still uses up its request number, so it is queued as `UnreadableRequest`.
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

    /// Logs a warning unless it repeats a recent one: a link that cannot come up is tried many times a second.
    pub fn warn_once(&mut self, warning: String) {
        if !self.recent_warnings.contains(&warning) {
            tracing::warn!("{warning}");
            self.recent_warnings.push_front(warning);
            self.recent_warnings.truncate(REMEMBERED_WARNINGS);
        }
    }

    /// Queues a command of a known type.
    pub fn submit<B: Body>(&mut self, sender: Sender, command: &B) {
        self.submit_block(sender, B::TEMPLATE_ID, command.as_bytes());
    }

    pub fn submit_message(&mut self, sender: Sender, command: &Message) {
        self.submit_encoded(sender, |out| command.encode(out));
    }

    /// Queues FIX fields for the journal. The matcher ignores them; the session store acts on them once committed.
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

    /// The ticket of the command submitted last.
    pub fn last_ticket(&self) -> Ticket {
        self.submitted
    }

    /// The member that the credentials belong to. A client that is barred for failing too often gets the same answer as
    /// one with a wrong secret, so its guesses tell it nothing.
    pub fn authenticate(&mut self, credentials: &Credentials, origin: IpAddr, now: Instant) -> Option<MemberChanged> {
        let who = (origin, credentials.id);
        let member = self.store.directory.authenticate(credentials);
        if self.logon_limiter.is_barred(who, now) {
            self.warn_once(format!("{} at {origin} has failed to log on too often, and must wait", credentials.id));
            return None;
        }
        // Only failures under a member's real name are counted, which bounds the limiter's table.
        if member.is_none() && self.store.directory.members.iter().any(|member| member.name == credentials.id) {
            self.logon_limiter.note_failure(who, now);
        }
        member
    }

    /// The member's rate limit, if it has one.
    pub fn requests_per_second(&self, member: Option<MemberChanged>) -> Option<u32> {
        self.store.directory.limits.get(&member?.name)?.requests_per_second
    }

    /// Queues an operator's directive. Its outcome will appear in `answers` under [`Self::last_ticket`].
    pub fn submit_directive(&mut self, member: MemberId, directive: &Directive) {
        record::write_directive(&mut self.commands, Sender { member, ..Sender::default() }, directive);
        self.submitted.0 += 1;
        self.answers.insert(self.submitted, None);
    }

    /// Has the connection served again once every command submitted so far is committed.
    pub fn wake_when_committed(&mut self, connection: usize) -> Ticket {
        self.waiting.push_back((self.submitted, connection));
        self.submitted
    }

    pub fn is_committed(&self, ticket: Ticket) -> bool {
        ticket <= self.committed
    }

    /// Whether every submitted command is committed.
    pub fn is_idle(&self) -> bool {
        self.is_committed(self.submitted)
    }

    /// Applies a committed record. `publish` gets each market data message that follows from it.
    #[inline]
    pub fn commit(&mut self, record: Record<'_>, publish: impl FnMut(&[u8])) {
        self.store.apply(record, publish);
        // A member's record matches our oldest open ticket. With no ticket open, it came through another node.
        if record.header.sender.member != MemberId::VENUE && !self.is_idle() {
            self.committed.0 += 1;
            if record.is_directive()
                && let Some(answer) = self.answers.get_mut(&self.committed)
            {
                let done = Answer::Done { sequence: record.header.sequence };
                *answer = Some(record.why_refused().map_or(done, Answer::Refused));
            }
        }
    }

    /// Calls `wake` with each connection that has something new to send.
    pub fn take_woken(&mut self, mut wake: impl FnMut(usize)) {
        while let Some((_, connection)) = self.waiting.pop_front_if(|(ticket, _)| *ticket <= self.committed) {
            wake(connection);
        }
        self.store.sessions.take_woken().for_each(wake);
    }
}

/// The sender of a command that the gateway makes on a session's behalf, which has no request number.
pub(crate) fn sender_of(session: &Session) -> Sender {
    Sender { request: SeqNo(0), session: session.handle, member: session.member }
}
