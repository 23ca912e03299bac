//! One TCP connection: moves bytes between its socket and its session, a bounded amount at a time.

use crate::ingress::Ingress;
use crate::session::{Context, OUTPUT_BYTES, Protocol};
use bytes::{Buf, BytesMut};
use mio::net::TcpStream;
use rueda_protocol::wire::tls::Stream;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

/// A client whose socket takes nothing for this long is disconnected. It recovers by retransmission.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a client gets to read why it was terminated.
const LINGER: Duration = Duration::from_secs(1);

/// What the event loop should do with a connection after serving it once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    /// Leave it until its socket is ready or it has a new report.
    Wait,
    /// Queue it for another turn.
    Again,
    /// Drop it.
    Close,
}

/// A socket, its buffers and the session that speaks on it.
pub(crate) struct Connection {
    pub stream: Stream<TcpStream>,
    pub session: Box<dyn Protocol>,
    pub opened_at: Instant,
    /// Whether the connection is in the server's queue for a turn.
    pub is_queued: bool,
    id: usize,
    origin: IpAddr,
    input: BytesMut,
    output: Vec<u8>,
    is_readable: bool,
    is_writable: bool,
    peer_closed: bool,
    last_received: Instant,
    last_written: Instant,
    /// When the session ended, from which `LINGER` is counted.
    over_since: Option<Instant>,
}

impl Connection {
    pub fn new(id: usize, stream: Stream<TcpStream>, session: Box<dyn Protocol>, now: Instant) -> Self {
        Self {
            // A connection that we are still dialling has no address yet.
            origin: stream.socket.peer_addr().map_or(Ipv4Addr::UNSPECIFIED.into(), |address| address.ip()),
            stream,
            session,
            opened_at: now,
            is_queued: false,
            id,
            input: BytesMut::new(),
            output: Vec::new(),
            is_readable: false,
            is_writable: true,
            peer_closed: false,
            last_received: now,
            last_written: now,
            over_since: None,
        }
    }

    /// Records what mio says of the socket. Its events are edge-triggered, so readiness must be remembered.
    pub fn note_readiness(&mut self, event: &mio::event::Event) {
        self.peer_closed |= event.is_read_closed() || event.is_error();
        self.is_readable |= event.is_readable() || self.peer_closed;
        self.is_writable |= event.is_writable() || event.is_error();
    }

    /// Calls `act` with the session and its [`Context`].
    pub fn with_session<T>(
        &mut self,
        ingress: &mut Ingress,
        now: Instant,
        act: impl FnOnce(&mut dyn Protocol, &mut Context<'_>) -> T,
    ) -> T {
        act(
            &mut *self.session,
            &mut Context { ingress, output: &mut self.output, connection: self.id, origin: self.origin, now },
        )
    }

    /// Writes what is ready and reads at most one `scratch`, so that no client can keep the others waiting.
    pub fn serve(&mut self, ingress: &mut Ingress, scratch: &mut [u8], now: Instant) -> Turn {
        self.try_serve(ingress, scratch, now).unwrap_or_else(|error| {
            if error.kind() == ErrorKind::PermissionDenied {
                ingress.warn_once(format!("a connection failed: {error}"));
            }
            Turn::Close
        })
    }

    fn try_serve(&mut self, ingress: &mut Ingress, scratch: &mut [u8], now: Instant) -> io::Result<Turn> {
        self.with_session(ingress, now, |session, context| session.send(context));
        let mut progressed = self.flush(now)?;
        if self.session.is_over() {
            return self.linger(scratch, now);
        }
        if self.session.wants_input() && self.output.len() < OUTPUT_BYTES {
            if !ingress.has_room() {
                self.last_received = now;
                return Ok(Turn::Again);
            }
            // Buffered input is handled before reading more, so the buffer holds at most one read beyond a frame.
            let length = if self.deliver_input(ingress, now) { 0 } else { self.read(scratch, now)? };
            self.input.extend_from_slice(&scratch[..length]);
            self.deliver_input(ingress, now);
            progressed |=
                self.is_readable || !self.output.is_empty() && self.is_writable || !self.session.wants_input();
        }
        Ok(if progressed { Turn::Again } else { Turn::Wait })
    }

    /// Passes buffered input to the session. Returns true if the session consumed some, or wants no more.
    fn deliver_input(&mut self, ingress: &mut Ingress, now: Instant) -> bool {
        if self.input.is_empty() {
            return false;
        }
        let consumed = self.session.receive(
            &self.input,
            &mut Context { ingress, output: &mut self.output, connection: self.id, origin: self.origin, now },
        );
        self.input.advance(consumed);
        consumed > 0 || !self.session.wants_input()
    }

    fn read(&mut self, scratch: &mut [u8], now: Instant) -> io::Result<usize> {
        if !self.is_readable {
            return Ok(0);
        }
        let length = match self.stream.read(scratch) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
            result => result?,
        };
        // A short read means that the socket is empty, which saves the read that would return `WouldBlock`.
        self.is_readable = length == scratch.len() || (self.peer_closed && length > 0);
        self.last_received = now;
        Ok(length)
    }

    /// Writes as much output as the socket takes. Returns true if that made room in a full buffer, since the session
    /// may then have more to send.
    fn flush(&mut self, now: Instant) -> io::Result<bool> {
        let was_full = self.output.len() >= OUTPUT_BYTES;
        if self.output.is_empty() {
            self.last_written = now;
        }
        self.stream.flush()?;
        while self.is_writable && !self.output.is_empty() {
            match self.stream.write(&self.output) {
                Ok(written) => {
                    self.output.drain(..written);
                    self.last_written = now;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.is_writable = false,
                Err(error) => return Err(error),
            }
        }
        Ok(was_full && self.output.len() < OUTPUT_BYTES)
    }

    /// Reads and discards input after the session has ended. Closing with input unread would reset the connection, and
    /// the client might never see its Terminate.
    fn linger(&mut self, scratch: &mut [u8], now: Instant) -> io::Result<Turn> {
        self.over_since.get_or_insert(now);
        if self.output.is_empty() && !self.stream.has_unsent() {
            self.stream.socket.shutdown(std::net::Shutdown::Write)?;
        }
        self.read(scratch, now)?;
        Ok(if self.is_readable { Turn::Again } else { Turn::Wait })
    }

    /// Closes a stalled connection, and runs the session's timers.
    pub fn tick(&mut self, ingress: &mut Ingress, now: Instant) -> Turn {
        if self.output.is_empty() {
            self.last_written = now;
        }
        if self.over_since.is_some_and(|since| now > since + LINGER) || now > self.last_written + STALL_TIMEOUT {
            return Turn::Close;
        }
        // Time in which the gateway was not reading does not count as the client's silence.
        let was_paused = !self.session.wants_input();
        if self.is_readable || was_paused {
            self.last_received = now;
        }
        let silence = now - self.last_received;
        self.with_session(ingress, now, |session, context| session.tick(silence, context));
        let resumes = was_paused && self.session.wants_input();
        if self.output.is_empty() && !self.session.is_over() && !resumes { Turn::Wait } else { Turn::Again }
    }
}
