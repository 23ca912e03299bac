//! The gateway's process: one thread and one mio loop for every socket.

use crate::Ledger;
use crate::connection::{Connection, Turn};
use crate::desk::{Desk, Ticket};
use crate::dialler::Dialler;
use crate::feed::{Feed, Outlets};
use crate::recovery;
use crate::session::{FixSession, FixpSession, OperatorSession, PeerSession, Protocol};
use mio::net::TcpListener;
use mio::{Interest, Token};
use rueda_protocol::MemberName;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::messages::Alarm;
use rueda_protocol::record::{self, Record};
use rueda_protocol::shared::{Doorbell, Inbox, LONGEST_HELD, Part, Region, RingWriter, Wait, Waiter};
use rueda_protocol::tls::{Identity, Stream, Trust};
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};

/// At the limit, a new connection replaces the oldest that has not logged on.
pub const MAX_CONNECTIONS: usize = 4096;
const READ_BYTES: usize = 16 << 10;
const RELEASE_BYTES: usize = 128 << 10;
const ACCEPTS_PER_TURN: usize = 64;
const TICK: Duration = Duration::from_millis(25);
const IDLE_TICK: Duration = Duration::from_millis(500);
const JOURNAL_STUCK: Duration = Duration::from_millis(500);
const HOUSEKEEPING: Duration = Duration::from_secs(60);
/// How long a stopping gateway waits to answer the requests it has already passed on.
const STOP_GRACE: Duration = Duration::from_secs(2);

pub struct Door {
    pub socket: std::net::TcpListener,
    /// With it, clients must use TLS.
    pub identity: Option<Identity>,
}

pub struct Settings {
    pub binary: Door,
    pub admin: Door,
    pub fix: Option<Door>,
    pub feed: Outlets,
    pub recovery: recovery::Settings,
    pub wait: Wait,
    pub peer: Option<Door>,
    /// With it, peers are dialled with TLS.
    pub peer_trust: Option<Trust>,
    pub peers: Vec<PeerSettings>,
    /// What this node's clearing process logs in with.
    pub clearing: Credentials,
}

pub struct PeerSettings {
    pub name: MemberName,
    /// What this venue presents to it.
    pub ours: Credentials,
    /// Its nodes, if this venue is the one that dials.
    pub connect: Vec<SocketAddr>,
}

type NewSession = Box<dyn Fn(Instant) -> Box<dyn Protocol>>;

struct Listener {
    socket: TcpListener,
    identity: Option<Identity>,
    new_session: NewSession,
    is_readable: bool,
}

struct Server {
    region: Arc<Region>,
    ring: RingWriter,
    inbox: Inbox,
    matcher: Doorbell,
    waiter: Waiter,
    desk: Desk,
    feed: Feed,
    dialler: Dialler,
    has_opened: bool,
    /// Their tokens follow those of the connections.
    listeners: Vec<Listener>,
    connections: Vec<Option<Connection>>,
    /// Connections that have work, served in turn.
    queue: VecDeque<usize>,
    scratch: Box<[u8]>,
    logged_alarms: Vec<Alarm>,
    /// And when it last changed.
    journal_pulse: (u64, Instant),
    is_journal_stuck: bool,
    /// The command being timed, and when it was read.
    timed: Option<(Ticket, Instant)>,
    last_timed: Ticket,
}

/// `ledger` holds everything that the journal recovered. Serves until told to stop.
pub fn run(ledger: Ledger, region: &Arc<Region>, settings: Settings) -> io::Result<()> {
    let (ring, records) = region.gateway_ends();
    let (inbox, waiter) =
        (Inbox::new(records, RELEASE_BYTES), Waiter::new(region.doorbell(Part::Gateway), settings.wait)?);
    let feed = Feed::new(settings.feed, recovery::start(settings.recovery, ledger.published + 1)?, Instant::now());
    let mut server = Server {
        region: region.clone(),
        ring,
        inbox,
        matcher: region.doorbell(Part::Matcher),
        waiter,
        desk: Desk::new(ledger),
        feed,
        dialler: Dialler::new(settings.peers, settings.peer_trust, Instant::now()),
        has_opened: false,
        listeners: Vec::new(),
        connections: Vec::new(),
        queue: VecDeque::with_capacity(MAX_CONNECTIONS),
        scratch: vec![0; READ_BYTES].into(),
        logged_alarms: Vec::new(),
        journal_pulse: (0, Instant::now()),
        is_journal_stuck: false,
        timed: None,
        last_timed: Ticket::default(),
    };
    server.desk.clearing = Some(settings.clearing);
    // One node lets nobody in before the matcher's start-up is committed, since that may found the venue or revoke a
    // member. A node of several must answer meanwhile, if only to say that it does not lead.
    while !(server.desk.is_open || region.control().is_replicated() && region.control().is_ready(Part::Matcher)) {
        if region.control().must_stop(Part::Gateway) {
            return Ok(());
        }
        server.release();
        server.waiter.sleep(Duration::from_millis(1), || server.inbox.can_fill())?;
    }
    server.listen(settings.binary, |now| Box::new(FixpSession::new(now)))?;
    server.listen(settings.admin, |now| Box::new(OperatorSession::new(now)))?;
    settings.fix.map(|socket| server.listen(socket, |now| Box::new(FixSession::new(now)))).transpose()?;
    let peers = server.dialler.peers.clone();
    settings
        .peer
        .map(|socket| server.listen(socket, move |now| Box::new(PeerSession::new(peers.clone(), None, now))))
        .transpose()?;
    region.control().set_ready(Part::Gateway);
    server.serve()?;
    server.stop()
}

/// The one place where records pass the journal's committed position.
#[inline]
fn take_committed(inbox: &mut Inbox, region: &Region, mut take: impl FnMut(Record<'_>)) {
    let (committed, in_ring) = (region.control().committed.load(Acquire), region.control().commits_in_ring());
    let is_committed =
        |record: &Record<'_>| record.header.sequence <= committed || (in_ring && record.bytes.len() <= LONGEST_HELD);
    inbox.fill();
    let mut length = 0;
    for record in record::records(inbox.pending()).take_while(is_committed) {
        take(record);
        length += record.bytes.len();
    }
    inbox.consume(length);
}

fn enqueue(connections: &mut [Option<Connection>], queue: &mut VecDeque<usize>, id: usize) {
    if let Some(Some(connection)) = connections.get_mut(id)
        && !std::mem::replace(&mut connection.is_queued, true)
    {
        queue.push_back(id);
    }
}

impl Server {
    fn listen(
        &mut self,
        Door { socket, identity }: Door,
        new_session: impl Fn(Instant) -> Box<dyn Protocol> + 'static,
    ) -> io::Result<()> {
        socket.set_nonblocking(true)?;
        let mut socket = TcpListener::from_std(socket);
        self.waiter.registry().register(
            &mut socket,
            Token(MAX_CONNECTIONS + self.listeners.len()),
            Interest::READABLE,
        )?;
        self.listeners.push(Listener { socket, identity, new_session: Box::new(new_session), is_readable: true });
        Ok(())
    }

    fn serve(&mut self) -> io::Result<()> {
        let (mut next_tick, mut next_housekeeping) = (Instant::now(), Instant::now());
        while !self.region.control().must_stop(Part::Gateway) {
            let now = Instant::now();
            if self.accept(now) {
                next_tick = next_tick.min(now + TICK);
            }
            if now >= next_tick {
                self.tick(now);
                next_tick = now
                    + if self.dialler.has_lines() || self.connections.iter().any(Option::is_some) {
                        TICK
                    } else {
                        IDLE_TICK
                    };
            }
            if now >= next_housekeeping && self.desk.is_open {
                self.desk.close_abandoned_sessions();
                self.desk.doorkeeper.forget_old(now);
                next_housekeeping = now + HOUSEKEEPING;
            }
            self.release();
            self.serve_queue(now);
            if self.pass_on_commands()
                && self.region.control().commits_in_ring()
                && Waiter::glance(|| self.inbox.can_fill())
            {
                self.release();
                self.serve_queue(now);
                self.pass_on_commands();
            }
            self.time_commands(now);
            self.wait(now, next_tick - now)?;
        }
        Ok(())
    }

    fn release(&mut self) {
        let control = self.region.control();
        take_committed(&mut self.inbox, &self.region, |record| {
            // A follower numbers the feed too, but only the node that made a record publishes it.
            if !self.feed.is_started() && (1..=record.header.sequence).contains(&control.first_own.load(Acquire)) {
                self.feed.start(self.desk.ledger.feed_session(record.header.time), self.desk.ledger.published + 1);
            }
            self.desk.commit(record, |message| self.feed.publish(message));
        });
        self.desk.take_woken(|id| enqueue(&mut self.connections, &mut self.queue, id));
        if !self.desk.is_open
            && !self.is_journal_stuck
            && (1..=self.desk.ledger.sequence).contains(&control.started.load(Acquire))
        {
            self.desk.is_open = true;
            if !std::mem::replace(&mut self.has_opened, true) {
                self.desk.open_for_the_first_time();
            }
            if !self.feed.is_started() {
                self.feed.start(self.desk.ledger.feed_session(self.desk.ledger.time), self.desk.ledger.published + 1);
            }
        }
    }

    /// After the answers have gone out, so that reading the clock delays none of them.
    fn time_commands(&mut self, read_at: Instant) {
        let last = self.desk.last_ticket();
        if self.timed.is_none() && last > self.last_timed {
            (self.timed, self.last_timed) = (Some((last, read_at)), last);
        }
        if let Some((_, read_at)) = self.timed.take_if(|(ticket, _)| self.desk.is_settled(*ticket)) {
            self.region.control().counters.time(read_at.elapsed());
            self.last_timed = last;
        }
    }

    /// If this node's journal hangs, the others elect a new leader, and our clients must be sent to look for it.
    fn watch_journal(&mut self, now: Instant) {
        let control = self.region.control();
        self.desk.cluster = control.cluster().or(self.desk.cluster.take());
        if std::mem::replace(&mut self.journal_pulse.0, control.pulse(Part::Journal)) != self.journal_pulse.0 {
            self.journal_pulse.1 = now;
        }
        self.is_journal_stuck = now > self.journal_pulse.1 + JOURNAL_STUCK;
        self.desk.is_open &= !self.is_journal_stuck;
    }

    fn serve_queue(&mut self, now: Instant) {
        let mut held_back = 0;
        for _ in 0..self.queue.len() {
            let Some(id) = self.queue.pop_front() else { break };
            let Some(connection) = &mut self.connections[id] else { continue };
            connection.is_queued = false;
            held_back += usize::from(!self.desk.has_room());
            let turn = connection.serve(&mut self.desk, &mut self.scratch, now);
            self.follow_up(id, turn, now);
        }
        // Those who found no room go first next time.
        self.queue.rotate_right(held_back.min(self.queue.len()));
    }

    fn follow_up(&mut self, id: usize, turn: Turn, now: Instant) {
        match turn {
            Turn::Wait => {}
            Turn::Again => enqueue(&mut self.connections, &mut self.queue, id),
            Turn::Close => {
                if let Some(mut connection) = self.connections[id].take() {
                    connection.with_session(&mut self.desk, now, |session, context| session.disconnected(context));
                }
            }
        }
    }

    /// Says whether there were any.
    fn pass_on_commands(&mut self) -> bool {
        let written = self.ring.write(&self.desk.commands);
        if written > 0 {
            self.desk.commands.drain(..written);
            self.matcher.ring();
        }
        written > 0
    }

    fn wait(&mut self, now: Instant, mut timeout: Duration) -> io::Result<()> {
        if !self.desk.commands.is_empty() {
            timeout = Duration::from_millis(1);
        }
        let (control, inbox, released) = (self.region.control(), &self.inbox, self.desk.ledger.sequence);
        let is_busy = (!self.queue.is_empty() && self.desk.has_room())
            || self.listeners.iter().any(|listener| listener.is_readable);
        let has_work = || {
            is_busy
                || (control.committed.load(Acquire) > released && inbox.has_record())
                || inbox.can_fill()
                || control.must_stop(Part::Gateway)
        };
        // Sending market data costs as much as an order does, so orders that are already waiting go first.
        let has_orders = self.feed.can_wait(now) && self.waiter.look_around(has_work)?;
        if !has_orders {
            self.feed.flush(now);
            self.waiter.wait_with_sockets(timeout, has_work)?;
        }
        for event in self.waiter.events() {
            let Token(id) = event.token();
            if let Some(listener) = id.checked_sub(MAX_CONNECTIONS) {
                self.listeners[listener].is_readable = true;
            } else if let Some(connection) = &mut self.connections[id] {
                connection.notice(event);
                enqueue(&mut self.connections, &mut self.queue, id);
            }
        }
        Ok(())
    }

    /// Says whether anyone connected.
    fn accept(&mut self, now: Instant) -> bool {
        let mut accepted = 0;
        while accepted < ACCEPTS_PER_TURN
            && let Some(listener) = self.listeners.iter_mut().find(|listener| listener.is_readable)
        {
            accepted += 1;
            match listener.socket.accept() {
                Ok((stream, _)) => {
                    let session = (listener.new_session)(now);
                    // A connection that cannot be set up is dropped, and affects no other.
                    let _ = Stream::accepted(stream, listener.identity.as_ref())
                        .and_then(|stream| self.admit(stream, session, now));
                }
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                // Nobody is waiting, or descriptors have run out; the next tick looks again.
                Err(_) => listener.is_readable = false,
            }
        }
        accepted > 1
    }

    fn admit(
        &mut self,
        mut stream: Stream<mio::net::TcpStream>,
        session: Box<dyn Protocol>,
        now: Instant,
    ) -> io::Result<()> {
        let id = self.free_slot(now).ok_or(ErrorKind::ConnectionRefused)?;
        stream.socket.set_nodelay(true)?;
        self.waiter.registry().register(&mut stream.socket, Token(id), Interest::READABLE | Interest::WRITABLE)?;
        self.connections[id] = Some(Connection::new(id, stream, session, now));
        Ok(())
    }

    fn free_slot(&mut self, now: Instant) -> Option<usize> {
        if let Some(id) = self.connections.iter().position(Option::is_none) {
            return Some(id);
        }
        if self.connections.len() < MAX_CONNECTIONS {
            self.connections.push(None);
            return Some(self.connections.len() - 1);
        }
        let strangers =
            self.connections.iter().flatten().enumerate().filter(|(_, connection)| !connection.session.is_logged_on());
        let (id, _) = strangers.min_by_key(|(_, connection)| connection.opened_at)?;
        self.follow_up(id, Turn::Close, now);
        Some(id)
    }

    fn tick(&mut self, now: Instant) {
        self.region.control().beat(Part::Gateway);
        if self.region.control().is_replicated() {
            self.watch_journal(now);
        }
        for id in 0..self.connections.len() {
            let turn =
                self.connections[id].as_mut().map_or(Turn::Wait, |connection| connection.tick(&mut self.desk, now));
            self.follow_up(id, turn, now);
        }
        while let Some((stream, session)) = self.desk.is_open.then(|| self.dialler.dial(now)).flatten() {
            let _ = self.admit(stream, Box::new(session), now);
        }
        self.listeners.iter_mut().for_each(|listener| listener.is_readable = true);
        let (control, ledger) = (self.region.control(), &self.desk.ledger);
        let counters = &control.counters;
        counters.trades.store(ledger.trades, Release);
        counters.feed_messages.store(ledger.published, Release);
        counters.commands.store(self.desk.last_ticket().count(), Release);
        counters.connections.store(self.connections.iter().flatten().count() as u64, Release);
        counters.alarms.store(ledger.directory.alarms.len() as u64, Release);
        control.snapshot_wanted.store(ledger.snapshot_wanted, Release);
        self.desk.snapshot = control.snapshot_taken.load(Acquire);
        if ledger.directory.alarms != self.logged_alarms {
            for alarm in ledger.directory.alarms.iter().filter(|alarm| !self.logged_alarms.contains(alarm)) {
                tracing::warn!("alarm: {}", alarm.advice());
            }
            self.logged_alarms.clone_from(&ledger.directory.alarms);
        }
    }

    /// Answers what is in flight, then terminates every connection.
    fn stop(mut self) -> io::Result<()> {
        let deadline = Instant::now() + STOP_GRACE;
        while !self.desk.is_idle() && Instant::now() < deadline {
            self.pass_on_commands();
            self.waiter.sleep(Duration::from_millis(1), || self.inbox.can_fill())?;
            self.release();
        }
        let now = Instant::now();
        self.feed.flush(now);
        for connection in self.connections.iter_mut().flatten() {
            connection.with_session(&mut self.desk, now, |session, context| {
                session.send(context);
                session.terminate(crate::session::STOPPING, context);
            });
            connection.serve(&mut self.desk, &mut self.scratch, now);
        }
        Ok(())
    }
}
