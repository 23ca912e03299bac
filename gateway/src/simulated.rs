//! A gateway with real sessions and real rings, whose connections are buffers and whose time is given to it. The
//! cluster's simulation drives it.

pub use crate::rings::Publisher;

use crate::SessionStore;
use crate::clock::WallClock;
use crate::ingress::Ingress;
use crate::rings::Rings;
use crate::server::PeerSettings;
use crate::session::{Context, FixpSession, PeerSession, Protocol};
use rueda_protocol::MemberId;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::shared_memory::{Process, Region};
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

/// What a connection is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A broker's binary order entry.
    Broker,
    /// The link that the peer has dialled.
    DialledByPeer,
    /// The link that this venue dials to its peer.
    DiallingPeer,
}

struct Connection {
    session: Box<dyn Protocol>,
    input: Vec<u8>,
    output: Vec<u8>,
    last_received: Instant,
}

/// The gateway of one simulated node, with at most one peer.
pub struct Gateway {
    region: Arc<Region>,
    rings: Rings,
    ingress: Ingress,
    peers: Rc<[PeerSettings]>,
    connections: BTreeMap<usize, Connection>,
    now: Instant,
}

impl Gateway {
    /// Takes the gateway's ends of the rings. `store` must have had every recovered record applied to it.
    pub fn new(store: SessionStore, region: &Arc<Region>, peer: PeerSettings, now: Instant) -> Self {
        region.control().set_ready(Process::Gateway);
        let mut ingress = Ingress::new(store, WallClock::new(now, jiff::Timestamp::UNIX_EPOCH));
        ingress.cluster = region.control().cluster();
        Self {
            region: region.clone(),
            rings: Rings::new(region),
            ingress,
            peers: [peer].into(),
            connections: BTreeMap::new(),
            now,
        }
    }

    /// Whether it takes commands.
    pub fn is_open(&self) -> bool {
        self.ingress.is_open
    }

    /// Its state.
    pub fn store(&self) -> &SessionStore {
        &self.ingress.store
    }

    /// Opens a connection under an id that the caller chooses.
    pub fn connect(&mut self, id: usize, purpose: Purpose) {
        let peers = self.peers.clone();
        let session: Box<dyn Protocol> = match purpose {
            Purpose::Broker => Box::new(FixpSession::new(self.now)),
            Purpose::DialledByPeer => Box::new(PeerSession::new(peers, None, self.now)),
            Purpose::DiallingPeer => Box::new(PeerSession::new(peers, Some(Rc::new(0)), self.now)),
        };
        let connection = Connection { session, input: Vec::new(), output: Vec::new(), last_received: self.now };
        self.connections.insert(id, connection);
    }

    /// Gives a connection the bytes that its other end has sent, and takes those that it has written. Returns `None` if
    /// the connection is closed.
    pub fn exchange(&mut self, id: usize, received: &[u8]) -> Option<Vec<u8>> {
        let connection = self.connections.get_mut(&id)?;
        if connection.session.is_over() && connection.output.is_empty() {
            self.disconnect(id);
            return None;
        }
        if !received.is_empty() {
            connection.input.extend_from_slice(received);
            connection.last_received = self.now;
        }
        Some(std::mem::take(&mut connection.output))
    }

    /// Closes a connection, as when its other end has gone.
    pub fn disconnect(&mut self, id: usize) {
        if let Some(mut connection) = self.connections.remove(&id) {
            connection.session.disconnected(&mut context(&mut self.ingress, &mut connection.output, id, self.now));
        }
    }

    /// Submits a directive as that member, unless the gateway takes no commands.
    pub fn direct(&mut self, member: MemberId, directive: &Directive) {
        if self.ingress.is_open {
            self.ingress.submit_directive(member, directive);
        }
    }

    /// One turn of the event loop, with its timers.
    pub fn step(&mut self, now: Instant, feed: &mut impl Publisher) {
        self.now = now;
        self.region.control().heartbeat(Process::Gateway);
        self.rings.apply_committed(&mut self.ingress, feed);
        self.ingress.take_woken(drop);
        for (&id, Connection { session, input, output, last_received }) in &mut self.connections {
            let context = &mut context(&mut self.ingress, output, id, now);
            session.tick(now - *last_received, context);
            session.send(context);
            let consumed = session.receive(input, context);
            input.drain(..consumed);
        }
        self.ingress.windows.review();
        self.rings.write_commands(&mut self.ingress);
    }
}

fn context<'a>(ingress: &'a mut Ingress, output: &'a mut Vec<u8>, connection: usize, now: Instant) -> Context<'a> {
    Context { ingress, output, connection, origin: Ipv4Addr::LOCALHOST.into(), now }
}
