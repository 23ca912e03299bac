//! The gateway's process: one thread and one mio loop for every socket.
//!
//! [`run`] starts it. Each turn of the loop applies the records that have been committed, serves the connections that
//! have work, writes their commands to the matcher's ring, and waits.

mod accept;
mod connection;
mod dialler;
mod monitor;
mod settings;

pub use crate::deprecated::server::*;
pub use settings::{ListenerConfig, PeerSettings, Settings};

use crate::SessionStore;
use crate::clock::WallClock;
use crate::feed::Feed;
use crate::ingress::{Ingress, Ticket};
use crate::recovery;
use crate::rings::Rings;
use crate::session::{FixSession, FixpSession, OperatorSession, PeerSession};
use accept::Listener;
use connection::{Connection, Turn};
use dialler::Dialler;
use mio::Token;
use rueda_protocol::venue::shared_memory::{Process, Region, Waiter, scheduling};
use rueda_protocol::wire::messages::Alarm;
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::time::{Duration, Instant};

/// The most connections at once. At the limit, a new connection replaces the oldest that has not logged on.
pub const MAX_CONNECTIONS: usize = 4096;
/// The most that is read from one connection in one turn.
const READ_BYTES: usize = 64 << 10;
/// How often timers are checked.
const TICK: Duration = Duration::from_millis(25);
/// How often timers are checked while there is no connection and no peer to dial.
const IDLE_TICK: Duration = Duration::from_millis(500);
const HOUSEKEEPING: Duration = Duration::from_secs(60);
/// How long a stopping gateway waits to answer the requests it has already passed on.
const STOP_GRACE: Duration = Duration::from_secs(2);

struct Server {
    region: Arc<Region>,
    rings: Rings,
    waiter: Waiter,
    ingress: Ingress,
    feed: Feed,
    dialler: Dialler,
    /// The mio token of listener `i` is `MAX_CONNECTIONS + i`.
    listeners: Vec<Listener>,
    /// A connection's index here is its id and its mio token.
    connections: Vec<Option<Connection>>,
    /// Connections that have work, served in turn.
    queue: VecDeque<usize>,
    scratch: Box<[u8]>,
    logged_alarms: Vec<Alarm>,
    /// The journal's heartbeat counter, and when it last changed.
    journal_heartbeat: (u64, Instant),
    /// The command whose latency is being sampled, and when it was read.
    timed: Option<(Ticket, Instant)>,
    last_timed: Ticket,
}

/// Serves until the supervisor says to stop. `store` must have had every recovered record applied to it.
pub fn run(store: SessionStore, region: &Arc<Region>, settings: Settings) -> io::Result<()> {
    let waiter = Waiter::new(region.doorbell(Process::Gateway), settings.wait)?;
    let feed = Feed::new(settings.feed, recovery::start(settings.recovery, store.published + 1)?, Instant::now());
    // Only now, so that the recovery thread does not inherit it.
    scheduling::wake_promptly();
    let mut server = Server {
        region: region.clone(),
        rings: Rings::new(region),
        waiter,
        ingress: Ingress::new(store, WallClock::read(region)),
        feed,
        dialler: Dialler::new(settings.peers, settings.peer_trust, Instant::now()),
        listeners: Vec::new(),
        connections: Vec::new(),
        queue: VecDeque::with_capacity(MAX_CONNECTIONS),
        scratch: vec![0; READ_BYTES].into(),
        logged_alarms: Vec::new(),
        journal_heartbeat: (0, Instant::now()),
        timed: None,
        last_timed: Ticket::default(),
    };
    server.ingress.clearing = Some(settings.clearing);
    // A lone node accepts nobody until the matcher's start-up is committed, since that may found the venue or revoke a
    // member. A node of a cluster must answer meanwhile, if only to say that it does not lead.
    while !(server.ingress.is_open || region.control().is_replicated() && region.control().is_ready(Process::Matcher)) {
        if region.control().must_stop(Process::Gateway) {
            return Ok(());
        }
        server.apply_committed();
        server.waiter.sleep(Duration::from_millis(1), || server.rings.inbox.can_fill())?;
    }
    // One listener for each protocol.
    server.listen(settings.binary, |now| Box::new(FixpSession::new(now)))?;
    server.listen(settings.admin, |now| Box::new(OperatorSession::new(now)))?;
    if let Some(config) = settings.fix {
        server.listen(config, |now| Box::new(FixSession::new(now)))?;
    }
    if let Some(config) = settings.peer {
        let peers = server.dialler.peers.clone();
        server.listen(config, move |now| Box::new(PeerSession::new(peers.clone(), None, now)))?;
    }
    region.control().set_ready(Process::Gateway);
    server.serve()?;
    server.stop()
}

/// Queues a connection for a turn, unless it is queued already.
fn enqueue(connections: &mut [Option<Connection>], queue: &mut VecDeque<usize>, id: usize) {
    if let Some(Some(connection)) = connections.get_mut(id)
        && !std::mem::replace(&mut connection.is_queued, true)
    {
        queue.push_back(id);
    }
}

impl Server {
    fn serve(&mut self) -> io::Result<()> {
        let mut next_tick = Instant::now();
        let mut next_housekeeping = Instant::now();
        while !self.region.control().must_stop(Process::Gateway) {
            let now = Instant::now();
            if self.accept(now) {
                next_tick = next_tick.min(now + TICK);
            }
            if now >= next_tick {
                self.tick(now);
                let is_active = self.dialler.has_targets() || self.connections.iter().any(Option::is_some);
                next_tick = now + if is_active { TICK } else { IDLE_TICK };
            }
            if now >= next_housekeeping && self.ingress.is_open {
                self.ingress.close_abandoned_sessions();
                self.ingress.logon_limiter.forget_old(now);
                next_housekeeping = now + HOUSEKEEPING;
            }
            self.apply_committed();
            self.serve_queue(now);
            if self.rings.write_commands(&mut self.ingress) && self.rings.spin_for_answer() {
                self.apply_committed();
                self.serve_queue(now);
                self.rings.write_commands(&mut self.ingress);
            }
            self.time_commands(now);
            self.wait(now, next_tick - now)?;
        }
        Ok(())
    }

    /// Applies the newly committed records, and queues the connections that they give something to send.
    fn apply_committed(&mut self) {
        self.rings.apply_committed(&mut self.ingress, &mut self.feed);
        self.ingress.take_woken(|id| enqueue(&mut self.connections, &mut self.queue, id));
    }

    /// Gives each queued connection one turn.
    fn serve_queue(&mut self, now: Instant) {
        let mut held_back = 0;
        for _ in 0..self.queue.len() {
            let Some(id) = self.queue.pop_front() else { break };
            let Some(connection) = &mut self.connections[id] else { continue };
            connection.is_queued = false;
            held_back += usize::from(!self.ingress.has_room());
            let turn = connection.serve(&mut self.ingress, &mut self.scratch, now);
            self.finish_turn(id, turn, now);
        }
        // Connections that found the command queue full go first next time.
        self.queue.rotate_right(held_back.min(self.queue.len()));
    }

    fn finish_turn(&mut self, id: usize, turn: Turn, now: Instant) {
        match turn {
            Turn::Wait => {}
            Turn::Again => enqueue(&mut self.connections, &mut self.queue, id),
            Turn::Close => {
                if let Some(mut connection) = self.connections[id].take() {
                    connection.with_session(&mut self.ingress, now, |session, context| session.disconnected(context));
                }
            }
        }
    }

    /// Flushes the feed, waits for work, and queues the connections whose sockets are ready.
    fn wait(&mut self, now: Instant, mut timeout: Duration) -> io::Result<()> {
        if !self.ingress.commands.is_empty() {
            timeout = Duration::from_millis(1);
        }
        let control = self.region.control();
        let inbox = &self.rings.inbox;
        let applied = self.ingress.store.sequence;
        let is_busy = (!self.queue.is_empty() && self.ingress.has_room())
            || self.listeners.iter().any(|listener| listener.is_readable);
        let has_work = || {
            is_busy
                || (control.committed.load(Acquire) > applied && inbox.has_record())
                || inbox.can_fill()
                || control.must_stop(Process::Gateway)
        };
        // Sending market data costs as much as an order does, so orders that are already waiting go first.
        let has_orders = self.feed.can_wait(now) && self.waiter.yield_and_poll(has_work)?;
        if !has_orders {
            self.feed.flush(now);
            self.waiter.wait_with_sockets(timeout, has_work)?;
        }
        for event in self.waiter.events() {
            let Token(id) = event.token();
            if let Some(listener) = id.checked_sub(MAX_CONNECTIONS) {
                self.listeners[listener].is_readable = true;
            } else if let Some(connection) = &mut self.connections[id] {
                connection.note_readiness(event);
                enqueue(&mut self.connections, &mut self.queue, id);
            }
        }
        Ok(())
    }

    /// Runs every connection's timers, dials peers and publishes the counters.
    fn tick(&mut self, now: Instant) {
        self.region.control().heartbeat(Process::Gateway);
        self.ingress.wall_clock = WallClock::read(&self.region);
        if self.region.control().is_replicated() {
            self.watch_journal(now);
        }
        for id in 0..self.connections.len() {
            let turn =
                self.connections[id].as_mut().map_or(Turn::Wait, |connection| connection.tick(&mut self.ingress, now));
            self.finish_turn(id, turn, now);
        }
        self.ingress.windows.review();
        while let Some((stream, session)) = self.ingress.is_open.then(|| self.dialler.dial(now)).flatten() {
            let _ = self.admit(stream, Box::new(session), now);
        }
        for listener in &mut self.listeners {
            listener.is_readable = true;
        }
        self.publish_counters();
        self.log_new_alarms();
    }

    /// Answers what is in flight, then terminates every connection.
    fn stop(mut self) -> io::Result<()> {
        let deadline = Instant::now() + STOP_GRACE;
        while !self.ingress.is_idle() && Instant::now() < deadline {
            self.rings.write_commands(&mut self.ingress);
            self.waiter.sleep(Duration::from_millis(1), || self.rings.inbox.can_fill())?;
            self.apply_committed();
        }
        let now = Instant::now();
        self.feed.flush(now);
        for connection in self.connections.iter_mut().flatten() {
            connection.with_session(&mut self.ingress, now, |session, context| {
                session.send(context);
                session.terminate(crate::session::STOPPING, context);
            });
            connection.serve(&mut self.ingress, &mut self.scratch, now);
        }
        Ok(())
    }
}
