//! The protocols that a connection can speak, each an implementation of [`Protocol`].
//!
//! A session touches no socket and reads no clock. It is given bytes and the time, submits commands to [`Ingress`], and
//! copies its reports from the session store to its output.

mod fix;
mod fixp;
#[cfg(test)]
mod fixp_tests;
mod operator;
mod peer;
mod throttle;

pub(crate) use fix::FixSession;
pub(crate) use fixp::FixpSession;
pub(crate) use operator::OperatorSession;
pub(crate) use peer::PeerSession;

use crate::ingress::Ingress;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::MemberChanged;
use rueda_protocol::wire::sofh;
use std::time::{Duration, Instant};

/// How long a client has from connecting to being logged on.
pub(crate) const LOGON_TIMEOUT: Duration = Duration::from_secs(5);
/// A session takes no more input, and adds no more reports, while this much waits to be written.
pub(crate) const OUTPUT_BYTES: usize = 64 << 10;
/// A client this many reports behind is not read until it catches up, so its unsent reports never leave the history.
const MAX_BACKLOG: u64 = 1 << 16;

/// What a session may use and change while it is served.
pub(crate) struct Context<'a> {
    pub ingress: &'a mut Ingress,
    /// The bytes waiting to be written to the socket.
    pub output: &'a mut Vec<u8>,
    /// The connection's id.
    pub connection: usize,
    /// The other end's address.
    pub origin: std::net::IpAddr,
    /// When this turn of the event loop began.
    pub now: Instant,
}

impl Context<'_> {
    /// The system's time of day at `now`.
    pub fn wall_time(&self) -> jiff::Timestamp {
        self.ingress.wall_clock.at(self.now)
    }

    /// The member that the credentials belong to, unless this address has failed too often under that name.
    pub fn authenticate(&mut self, credentials: &Credentials) -> Option<MemberChanged> {
        self.ingress.authenticate(credentials, self.origin, self.now)
    }
}

/// One connection's side of a protocol. Each turn calls `send` and then `receive`; `tick` comes on a timer.
pub(crate) trait Protocol {
    /// Handles the whole frames at the start of `input` for as long as it `wants_input`. Returns the bytes consumed.
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize;

    /// Appends what has become ready to send, up to about [`OUTPUT_BYTES`].
    fn send(&mut self, context: &mut Context<'_>);

    /// Acts on timeouts. `silence` is how long the other end has sent nothing.
    fn tick(&mut self, silence: Duration, context: &mut Context<'_>);

    /// Ends the connection, telling the other end why.
    fn terminate(&mut self, reason: &str, context: &mut Context<'_>);

    /// Releases the stored session, because the connection is gone. It may be called more than once.
    fn disconnected(&mut self, context: &mut Context<'_>);

    /// Whether to read the socket now. False holds the client back, and loses nothing.
    fn wants_input(&self) -> bool;

    /// Whether the other end has logged on. Only connections that have not are evicted for new ones.
    fn is_logged_on(&self) -> bool;

    /// Whether the connection should be closed once its output is written.
    fn is_over(&self) -> bool;
}

/// `Protocol::receive` for a session of SOFH frames, each no longer than `limit` says.
#[inline]
fn for_each_frame<P: Protocol>(
    session: &mut P,
    input: &[u8],
    encoding: u16,
    limit: impl Fn(&P) -> usize,
    context: &mut Context<'_>,
    mut handle: impl FnMut(&mut P, &[u8], &mut Context<'_>),
) -> usize {
    let mut consumed = 0;
    while session.wants_input() && context.output.len() < OUTPUT_BYTES {
        match sofh::payload(&input[consumed..], encoding, limit(session)) {
            Ok(Some(payload)) => {
                consumed += sofh::HEADER_LENGTH + payload.len();
                handle(session, payload, context);
            }
            Ok(None) => break,
            Err(error) => session.terminate(&error.to_string(), context),
        }
    }
    consumed
}

/// Why a venue that stops cleanly ends its sessions.
pub(crate) const STOPPING: &str = "the venue is stopping";
