//! One TCP connection: moves bytes between its socket and its session, a bounded amount at a time.

use crate::desk::Desk;
use crate::session::{Context, OUTPUT_BYTES, Protocol};
use bytes::{Buf, BytesMut};
use mio::net::TcpStream;
use rueda_protocol::tls::Stream;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

/// A client whose socket takes nothing for this long is disconnected. It recovers by retransmission.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a client gets to read why it was terminated.
const LINGER: Duration = Duration::from_secs(1);

/// What a connection needs after its turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Wait,
    Again,
    Close,
}

pub(crate) struct Connection {
    pub stream: Stream<TcpStream>,
    pub session: Box<dyn Protocol>,
    pub opened_at: Instant,
    /// It is in the server's queue for a turn.
    pub is_queued: bool,
    id: usize,
    origin: IpAddr,
    input: BytesMut,
    output: Vec<u8>,
    is_readable: bool,
    is_writable: bool,
    peer_closed: bool,
    last_heard: Instant,
    last_written: Instant,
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
            last_heard: now,
            last_written: now,
            over_since: None,
        }
    }

    pub fn notice(&mut self, event: &mio::event::Event) {
        self.peer_closed |= event.is_read_closed() || event.is_error();
        self.is_readable |= event.is_readable() || self.peer_closed;
        self.is_writable |= event.is_writable() || event.is_error();
    }

    pub fn with_session<T>(
        &mut self,
        desk: &mut Desk,
        now: Instant,
        act: impl FnOnce(&mut dyn Protocol, &mut Context<'_>) -> T,
    ) -> T {
        act(
            &mut *self.session,
            &mut Context { desk, output: &mut self.output, connection: self.id, origin: self.origin, now },
        )
    }

    /// Writes what is ready and reads at most one `scratch`, so that no client can keep the others waiting.
    pub fn serve(&mut self, desk: &mut Desk, scratch: &mut [u8], now: Instant) -> Turn {
        self.try_serve(desk, scratch, now).unwrap_or_else(|error| {
            if error.kind() == ErrorKind::PermissionDenied {
                desk.complain(format!("a connection failed: {error}"));
            }
            Turn::Close
        })
    }

    fn try_serve(&mut self, desk: &mut Desk, scratch: &mut [u8], now: Instant) -> io::Result<Turn> {
        self.with_session(desk, now, |session, context| session.send(context));
        let mut progressed = self.flush(now)?;
        if self.session.is_over() {
            return self.linger(scratch, now);
        }
        if self.session.wants_input() && self.output.len() < OUTPUT_BYTES {
            if !desk.has_room() {
                self.last_heard = now;
                return Ok(Turn::Again);
            }
            // What was read earlier goes first, so that the input holds at most one read beyond a frame.
            let length = if self.hand_over(desk, now) { 0 } else { self.read(scratch, now)? };
            self.input.extend_from_slice(&scratch[..length]);
            self.hand_over(desk, now);
            progressed |=
                self.is_readable || !self.output.is_empty() && self.is_writable || !self.session.wants_input();
        }
        Ok(if progressed { Turn::Again } else { Turn::Wait })
    }

    /// Says whether the session took anything.
    fn hand_over(&mut self, desk: &mut Desk, now: Instant) -> bool {
        if self.input.is_empty() {
            return false;
        }
        let consumed = self.session.receive(
            &self.input,
            &mut Context { desk, output: &mut self.output, connection: self.id, origin: self.origin, now },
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
        // A short read has emptied the socket, which spares the system call that would only say so.
        self.is_readable = length == scratch.len() || (self.peer_closed && length > 0);
        self.last_heard = now;
        Ok(length)
    }

    /// Says whether it wrote a full buffer, so that the session may have more.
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

    /// Closing with input unread would reset the connection, and the client might never see its Terminate.
    fn linger(&mut self, scratch: &mut [u8], now: Instant) -> io::Result<Turn> {
        self.over_since.get_or_insert(now);
        if self.output.is_empty() && !self.stream.has_unsent() {
            self.stream.socket.shutdown(std::net::Shutdown::Write)?;
        }
        self.read(scratch, now)?;
        Ok(if self.is_readable { Turn::Again } else { Turn::Wait })
    }

    pub fn tick(&mut self, desk: &mut Desk, now: Instant) -> Turn {
        if self.output.is_empty() {
            self.last_written = now;
        }
        if self.over_since.is_some_and(|since| now > since + LINGER) || now > self.last_written + STALL_TIMEOUT {
            return Turn::Close;
        }
        // A client is not silent while it is we who are not listening.
        let was_paused = !self.session.wants_input();
        if self.is_readable || was_paused {
            self.last_heard = now;
        }
        let silence = now - self.last_heard;
        self.with_session(desk, now, |session, context| session.tick(silence, context));
        let resumes = was_paused && self.session.wants_input();
        if self.output.is_empty() && !self.session.is_over() && !resumes { Turn::Wait } else { Turn::Again }
    }
}
