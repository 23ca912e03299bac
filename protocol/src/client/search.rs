//! Looks for a new leader while the node in use is silent, without giving that node up.
//!
//! A frozen node keeps its connections open, and waiting three keepalive intervals for it would take far longer than
//! the election does. Only a leader accepts a session, so it is safe to ask the other nodes meanwhile.

use super::link::Link;
use crate::wire::fixp::Fixp;
use crate::wire::sbe::Raw;
use crate::wire::sofh;
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// How long an answer may take before the search begins. No election is quicker.
pub(super) const QUIET: Duration = Duration::from_millis(50);
/// How long connecting to another node may keep the client from reading the one in use.
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_millis(50);
/// How often a searching client looks at the other nodes' answers.
pub(super) const POLL: Duration = Duration::from_millis(2);
/// The least time between two attempts on one node. It grows with the silence, so that an outage is not a flood.
const PAUSE: Duration = Duration::from_millis(15);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// One other node that is being asked.
pub(super) struct Candidate {
    pub address: SocketAddr,
    /// The connection on which its answer is awaited.
    link: Option<Link>,
    due: Instant,
}

impl Candidate {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, link: None, due: Instant::now() }
    }

    /// Asks the node if that is due, and returns its link once it has accepted the session. The acceptance is left in
    /// the link's input. `open` must connect and send the `Establish`.
    pub fn poll(&mut self, silence: Duration, open: impl FnOnce(SocketAddr) -> io::Result<Link>) -> Option<Link> {
        if self.link.is_none() && Instant::now() >= self.due {
            let opened = open(self.address);
            let has_timed_out = opened.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::TimedOut);
            let pause = if has_timed_out { 3 * CONNECT_TIMEOUT } else { (silence / 16).clamp(PAUSE, LONGEST_PAUSE) };
            self.due = Instant::now() + pause;
            self.link = opened.ok();
        }
        let link = self.link.as_mut()?;
        let is_open = link.read(Duration::ZERO).is_ok();
        match sofh::payload(&link.input, sofh::SBE, sofh::MAX_SBE_FRAME) {
            Ok(None) if is_open => None,
            Ok(Some(payload)) if is_acceptance(payload) => self.link.take(),
            _ => {
                self.link = None;
                None
            }
        }
    }
}

fn is_acceptance(payload: &[u8]) -> bool {
    matches!(Raw::split(payload).and_then(|(raw, tail)| Fixp::decode(raw, tail)), Ok(Fixp::EstablishmentAck { .. }))
}
