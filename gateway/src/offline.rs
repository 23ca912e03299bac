//! Drives one session without a socket, for fuzzing: bytes in, commands out, committed records in.

use crate::SessionStore;
use crate::clock::WallClock;
use crate::ingress::Ingress;
use crate::server::PeerSettings;
use crate::session::{Context, FixSession, FixpSession, OperatorSession, PeerSession, Protocol};
use rueda_protocol::venue::record;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

/// The protocol that the connection speaks.
pub enum Dialect {
    /// Binary order entry.
    Fixp,
    /// FIX 4.4 order entry.
    Fix,
    /// The operators' JSON protocol.
    Operator,
    /// The link that another exchange has dialled.
    Peer(PeerSettings),
}

/// An open gateway with one connection. Its timers advance only through [`Offline::wait`].
pub struct Offline {
    ingress: Ingress,
    session: Box<dyn Protocol>,
    input: Vec<u8>,
    now: Instant,
    /// The bytes that the session has written to the client.
    pub output: Vec<u8>,
}

fn session(dialect: Dialect, now: Instant) -> Box<dyn Protocol> {
    match dialect {
        Dialect::Fixp => Box::new(FixpSession::new(now)),
        Dialect::Fix => Box::new(FixSession::new(now)),
        Dialect::Operator => Box::new(OperatorSession::new(now)),
        Dialect::Peer(peer) => Box::new(PeerSession::new([peer].into(), None, now)),
    }
}

impl Offline {
    /// Connects to a gateway whose state is `store`.
    pub fn new(store: SessionStore, dialect: Dialect) -> Self {
        let now = Instant::now();
        let mut ingress = Ingress::new(store, WallClock::new(now, jiff::Timestamp::now()));
        ingress.is_open = true;
        Self { ingress, session: session(dialect, now), input: Vec::new(), now, output: Vec::new() }
    }

    fn with_session<T>(&mut self, act: impl FnOnce(&mut dyn Protocol, &[u8], &mut Context<'_>) -> T) -> T {
        // FIX checks SendingTime against the system's clock, which `wait` does not move.
        self.ingress.wall_clock = WallClock::new(self.now, jiff::Timestamp::now());
        let ingress = &mut self.ingress;
        let output = &mut self.output;
        let origin = Ipv4Addr::LOCALHOST.into();
        act(&mut *self.session, &self.input, &mut Context { ingress, output, connection: 0, origin, now: self.now })
    }

    /// Drops the connection and opens a new one.
    pub fn reconnect(&mut self, dialect: Dialect) {
        self.with_session(|session, _, context| session.disconnected(context));
        self.session = session(dialect, self.now);
        self.input = Vec::new();
    }

    /// Takes bytes from the client, and returns the commands for the matcher.
    pub fn receive(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.input.extend_from_slice(bytes);
        let consumed = self.with_session(|session, input, context| session.receive(input, context));
        self.input.drain(..consumed);
        std::mem::take(&mut self.ingress.commands)
    }

    /// Applies the matcher's records as committed, and lets the session write its reports to `output`.
    pub fn commit(&mut self, records: &[u8]) {
        for record in record::records(records) {
            self.ingress.commit(record, |_| {});
        }
        self.ingress.take_woken(drop);
        self.with_session(|session, _, context| session.send(context));
    }

    /// Lets `time` pass with the client silent, and runs the session's timers.
    pub fn wait(&mut self, time: Duration) {
        self.now += time;
        self.with_session(|session, _, context| session.tick(time, context));
    }

    /// The gateway's state.
    pub fn store(&self) -> &SessionStore {
        &self.ingress.store
    }
}
