//! The protocols that a connection can speak. They touch no socket and read no clock.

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

use crate::desk::Desk;
use rueda_protocol::sofh;
use std::time::{Duration, Instant};

/// From connecting to being established.
pub(crate) const LOGON_TIMEOUT: Duration = Duration::from_secs(5);
/// A session takes no more input, and adds no more reports, while this much waits to be written.
pub(crate) const OUTPUT_BYTES: usize = 64 << 10;
/// A client this many reports behind is not read until it catches up, so it cannot outrun its own history.
const MAX_BACKLOG: u64 = 1 << 16;

/// What a session may use and change while it is served.
pub(crate) struct Context<'a> {
    pub desk: &'a mut Desk,
    pub output: &'a mut Vec<u8>,
    pub connection: usize,
    /// The other end's address.
    pub origin: std::net::IpAddr,
    pub now: Instant,
}

pub(crate) trait Protocol {
    /// Handles the whole frames at the start of `input` for as long as it `wants_input`, and says how many bytes.
    fn receive(&mut self, input: &[u8], context: &mut Context<'_>) -> usize;

    /// Appends what has become ready to send, up to about [`OUTPUT_BYTES`].
    fn send(&mut self, context: &mut Context<'_>);

    /// Acts on timeouts. `silence` is how long the peer has had nothing to be read.
    fn tick(&mut self, silence: Duration, context: &mut Context<'_>);

    /// Ends the connection, telling the peer why.
    fn terminate(&mut self, reason: &str, context: &mut Context<'_>);

    fn disconnected(&mut self, context: &mut Context<'_>);

    fn wants_input(&self) -> bool;

    fn is_logged_on(&self) -> bool;

    /// The connection should be closed once its output is written.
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
