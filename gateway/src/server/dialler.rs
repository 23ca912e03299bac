//! Keeps a connection to each peer that this venue dials, trying the peer's nodes in turn.

use crate::server::PeerSettings;
use crate::session::PeerSession;
use mio::net::TcpStream;
use rueda_protocol::wire::tls::{Stream, Trust};
use std::rc::Rc;
use std::time::{Duration, Instant};

const REDIAL: Duration = Duration::from_millis(50);

/// A peer that this venue dials, and when it may next try.
struct Target {
    /// The peer's index in the settings. Its session holds a second reference, so a count of 1 means no connection.
    index: Rc<usize>,
    attempts: usize,
    due: Instant,
}

pub(crate) struct Dialler {
    pub peers: Rc<[PeerSettings]>,
    trust: Option<Trust>,
    targets: Vec<Target>,
}

impl Dialler {
    pub fn new(peers: Vec<PeerSettings>, trust: Option<Trust>, now: Instant) -> Self {
        let targets = (0..peers.len())
            .filter(|&index| !peers[index].connect.is_empty())
            .map(|index| Target { index: Rc::new(index), attempts: 0, due: now })
            .collect();
        Self { peers: peers.into(), trust, targets }
    }

    pub fn has_targets(&self) -> bool {
        !self.targets.is_empty()
    }

    /// Starts connecting to the next peer that has no connection and is due for an attempt.
    pub fn dial(&mut self, now: Instant) -> Option<(Stream<TcpStream>, PeerSession)> {
        let target =
            self.targets.iter_mut().find(|target| Rc::strong_count(&target.index) == 1 && now >= target.due)?;
        let addresses = &self.peers[*target.index].connect;
        target.attempts += 1;
        target.due = now + REDIAL;
        let address = addresses[target.attempts % addresses.len()];
        let stream = Stream::dialled(TcpStream::connect(address).ok()?, address.ip(), self.trust.as_ref()).ok()?;
        Some((stream, PeerSession::new(self.peers.clone(), Some(target.index.clone()), now)))
    }
}
