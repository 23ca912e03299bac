//! A TCP connection that keeps reading while it writes, so that neither side can block the other.

#[cfg(feature = "venue")]
mod json;
#[cfg(not(feature = "tls"))]
mod plain_tcp;
mod socket;

#[cfg(feature = "tls")]
use crate::wire::tls::{Stream, Trust};
use bytes::BytesMut;
#[cfg(not(feature = "tls"))]
use plain_tcp::{Stream, Trust};
use rustix::event::PollFlags;
use socket::{Socket, wait_for};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

pub(crate) struct Link {
    stream: Stream<Socket>,
    /// A server does not read while it writes, so that a client cannot make it buffer requests without bound.
    is_server: bool,
    /// Whether the last read filled its buffer. If so, TLS may hold decrypted bytes that polling cannot see.
    may_hold_more: bool,
    scratch: Box<[u8]>,
    pub input: BytesMut,
}

/// A read's timeout is only as precise as the kernel's tick, so a shorter wait is left to `poll`.
const SHORTEST_BLOCKING_READ: Duration = Duration::from_millis(50);

impl Link {
    fn new(stream: Stream<Socket>, is_server: bool) -> Self {
        Self { stream, is_server, may_hold_more: false, scratch: vec![0; 64 << 10].into(), input: BytesMut::new() }
    }

    #[cfg(feature = "venue")]
    pub fn accept(socket: TcpStream, identity: Option<&crate::wire::tls::Identity>) -> io::Result<Self> {
        Ok(Self::new(Stream::accepted(Socket::new(socket)?, identity)?, true))
    }

    pub fn connect(address: SocketAddr, trust: Option<&Trust>, timeout: Duration) -> io::Result<Self> {
        let socket = TcpStream::connect_timeout(&address, timeout)?;
        let deadline = Instant::now() + timeout;
        let mut link = Self::new(Stream::dialled(Socket::new(socket)?, address.ip(), trust)?, false);
        link.write(&[], timeout)?;
        while link.stream.is_handshaking() {
            if !link.read(deadline.saturating_duration_since(Instant::now()))? && Instant::now() >= deadline {
                return Err(io::Error::new(ErrorKind::TimedOut, "it did not answer the TLS handshake"));
            }
        }
        Ok(link)
    }

    pub fn write(&mut self, mut bytes: &[u8], stall_timeout: Duration) -> io::Result<()> {
        let mut stalled_since: Option<Instant> = None;
        while !bytes.is_empty() || self.stream.has_unsent() {
            let outcome = match bytes {
                [] => self
                    .stream
                    .flush()
                    .and_then(|()| if self.stream.has_unsent() { Err(ErrorKind::WouldBlock.into()) } else { Ok(0) }),
                _ => self.stream.write(bytes),
            };
            match outcome {
                Ok(written) => {
                    bytes = &bytes[written..];
                    stalled_since = None;
                }
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if stalled_since.get_or_insert_with(Instant::now).elapsed() > stall_timeout => {
                    return Err(ErrorKind::TimedOut.into());
                }
                Err(_) if self.is_server => _ = wait_for(&self.stream.socket.stream, PollFlags::OUT, stall_timeout)?,
                Err(_) => {
                    wait_for(&self.stream.socket.stream, PollFlags::IN | PollFlags::OUT, stall_timeout)?;
                    self.read(Duration::ZERO)?;
                }
            }
        }
        Ok(())
    }

    /// Adds what arrives in time to `input`, and says whether anything did.
    pub fn read(&mut self, timeout: Duration) -> io::Result<bool> {
        if !std::mem::take(&mut self.may_hold_more) && !timeout.is_zero() {
            if timeout >= SHORTEST_BLOCKING_READ {
                self.stream.socket.block_next_read(timeout)?;
            } else if !wait_for(&self.stream.socket.stream, PollFlags::IN, timeout)? {
                return Ok(false);
            }
        }
        let outcome = self.stream.read(&mut self.scratch);
        self.stream.socket.next_read_blocks = false;
        match outcome {
            Ok(0) => Err(io::Error::new(ErrorKind::UnexpectedEof, "it closed the connection")),
            Ok(length) => {
                self.input.extend_from_slice(&self.scratch[..length]);
                self.may_hold_more = length == self.scratch.len();
                Ok(true)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Reads something, or fails at the deadline.
    pub fn read_by(&mut self, deadline: Instant) -> io::Result<()> {
        while !self.read(deadline.saturating_duration_since(Instant::now()))? {
            if Instant::now() >= deadline {
                return Err(io::Error::new(ErrorKind::TimedOut, "it did not answer in time"));
            }
        }
        Ok(())
    }
}
