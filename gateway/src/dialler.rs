//! Keeps a connection to each peer that this venue dials, trying the peer's nodes in turn.

use crate::server::PeerSettings;
use crate::session::PeerSession;
use mio::net::TcpStream;
use rueda_protocol::tls::{Stream, Trust};
use std::rc::Rc;
use std::time::{Duration, Instant};

const REDIAL: Duration = Duration::from_millis(50);

struct Line {
    /// The peer's place in the settings. A session holds a second reference for as long as it lives.
    index: Rc<usize>,
    attempts: usize,
    due: Instant,
}

pub(crate) struct Dialler {
    pub peers: Rc<[PeerSettings]>,
    trust: Option<Trust>,
    lines: Vec<Line>,
}

impl Dialler {
    pub fn new(peers: Vec<PeerSettings>, trust: Option<Trust>, now: Instant) -> Self {
        let lines = (0..peers.len())
            .filter(|&index| !peers[index].connect.is_empty())
            .map(|index| Line { index: Rc::new(index), attempts: 0, due: now })
            .collect();
        Self { peers: peers.into(), trust, lines }
    }

    pub fn has_lines(&self) -> bool {
        !self.lines.is_empty()
    }

    /// The next connection that is due, already being made.
    pub fn dial(&mut self, now: Instant) -> Option<(Stream<TcpStream>, PeerSession)> {
        let line = self.lines.iter_mut().find(|line| Rc::strong_count(&line.index) == 1 && now >= line.due)?;
        let addresses = &self.peers[*line.index].connect;
        (line.attempts, line.due) = (line.attempts + 1, now + REDIAL);
        let address = addresses[line.attempts % addresses.len()];
        let stream = Stream::dialled(TcpStream::connect(address).ok()?, address.ip(), self.trust.as_ref()).ok()?;
        Some((stream, PeerSession::new(self.peers.clone(), Some(line.index.clone()), now)))
    }
}
