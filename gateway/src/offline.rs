//! One connection without a socket or a clock, for fuzzing: bytes in, commands out, records in.

use crate::Ledger;
use crate::desk::Desk;
use crate::server::PeerSettings;
use crate::session::{Context, FixSession, FixpSession, OperatorSession, PeerSession, Protocol};
use rueda_protocol::record;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

pub enum Dialect {
    Fixp,
    Fix,
    Operator,
    Peer(PeerSettings),
}

pub struct Offline {
    desk: Desk,
    session: Box<dyn Protocol>,
    input: Vec<u8>,
    now: Instant,
    /// What the venue has said.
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
    pub fn new(ledger: Ledger, dialect: Dialect) -> Self {
        let (mut desk, now) = (Desk::new(ledger), Instant::now());
        desk.is_open = true;
        Self { desk, session: session(dialect, now), input: Vec::new(), now, output: Vec::new() }
    }

    fn with_session<T>(&mut self, act: impl FnOnce(&mut dyn Protocol, &[u8], &mut Context<'_>) -> T) -> T {
        let (desk, output, origin) = (&mut self.desk, &mut self.output, Ipv4Addr::LOCALHOST.into());
        act(&mut *self.session, &self.input, &mut Context { desk, output, connection: 0, origin, now: self.now })
    }

    pub fn reconnect(&mut self, dialect: Dialect) {
        self.with_session(|session, _, context| session.disconnected(context));
        (self.session, self.input) = (session(dialect, self.now), Vec::new());
    }

    /// Returns the commands for the matcher.
    pub fn hear(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.input.extend_from_slice(bytes);
        let consumed = self.with_session(|session, input, context| session.receive(input, context));
        self.input.drain(..consumed);
        std::mem::take(&mut self.desk.commands)
    }

    pub fn commit(&mut self, records: &[u8]) {
        record::records(records).for_each(|record| self.desk.commit(record, |_| {}));
        self.desk.take_woken(drop);
        self.with_session(|session, _, context| session.send(context));
    }

    pub fn wait(&mut self, time: Duration) {
        self.now += time;
        self.with_session(|session, _, context| session.tick(time, context));
    }

    pub fn ledger(&self) -> &Ledger {
        &self.desk.ledger
    }
}
