//! A TCP connection that keeps reading while it writes, so that neither side can block the other.

use super::Error;
use crate::tls::{Identity, Stream, Trust};
use crate::{admin, sofh};
use bytes::{Buf, BytesMut};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{RecvFlags, SendFlags, recv, send, sendmsg};
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

pub(crate) struct Link {
    stream: Stream<Socket>,
    /// A server reads only when it wants a request, so that no client can make it hoard them.
    is_server: bool,
    /// The last read filled its buffer, so TLS may hold more that the socket no longer shows.
    may_hold_more: bool,
    scratch: Box<[u8]>,
    pub input: BytesMut,
}

/// The kernel times a read out only to its tick, so a shorter wait is left to `poll`.
const SHORTEST_BLOCKING_READ: Duration = Duration::from_millis(50);

/// A socket that never blocks, except in the one read that is told to. Waiting in the read saves a system call.
struct Socket {
    stream: TcpStream,
    timeout: Duration,
    next_read_blocks: bool,
}

impl Socket {
    fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        stream.set_nonblocking(false)?;
        Ok(Self { stream, timeout: Duration::ZERO, next_read_blocks: false })
    }

    fn block_next_read(&mut self, timeout: Duration) -> io::Result<()> {
        if std::mem::replace(&mut self.timeout, timeout) != timeout {
            self.stream.set_read_timeout(Some(timeout))?;
        }
        self.next_read_blocks = true;
        Ok(())
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let flags = if std::mem::take(&mut self.next_read_blocks) { RecvFlags::empty() } else { RecvFlags::DONTWAIT };
        match recv(&self.stream, buffer, flags) {
            Err(Errno::INTR) => Err(ErrorKind::WouldBlock.into()),
            outcome => Ok(outcome?.0),
        }
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(send(&self.stream, bytes, SendFlags::DONTWAIT | SendFlags::NOSIGNAL)?)
    }

    /// TLS writes its records this way, and each would otherwise be a packet.
    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        Ok(sendmsg(&self.stream, parts, &mut Default::default(), SendFlags::DONTWAIT | SendFlags::NOSIGNAL)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Says whether the socket became ready in time.
fn wait_for(socket: impl AsFd, flags: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).ok();
    match poll(&mut [PollFd::new(&socket, flags)], timeout.as_ref()) {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

impl Link {
    fn new(stream: Stream<Socket>, is_server: bool) -> Self {
        Self { stream, is_server, may_hold_more: false, scratch: vec![0; 64 << 10].into(), input: BytesMut::new() }
    }

    pub fn accept(socket: TcpStream, identity: Option<&Identity>) -> io::Result<Self> {
        Ok(Self::new(Stream::accepted(Socket::new(socket)?, identity)?, true))
    }

    pub fn connect(address: SocketAddr, trust: Option<&Trust>, timeout: Duration) -> io::Result<Self> {
        let (socket, deadline) = (TcpStream::connect_timeout(&address, timeout)?, Instant::now() + timeout);
        let mut link = Self::new(Stream::dialled(Socket::new(socket)?, address.ip(), trust)?, false);
        link.write(&[], timeout)?;
        while link.stream.is_shaking_hands() {
            if !link.read(deadline.saturating_duration_since(Instant::now()))? && Instant::now() >= deadline {
                return Err(io::Error::new(ErrorKind::TimedOut, "it did not answer the TLS handshake"));
            }
        }
        Ok(link)
    }

    pub fn write(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<()> {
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
                Ok(written) => (bytes, stalled_since) = (&bytes[written..], None),
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if stalled_since.get_or_insert_with(Instant::now).elapsed() > patience => {
                    return Err(ErrorKind::TimedOut.into());
                }
                Err(_) if self.is_server => _ = wait_for(&self.stream.socket.stream, PollFlags::OUT, patience)?,
                Err(_) => {
                    wait_for(&self.stream.socket.stream, PollFlags::IN | PollFlags::OUT, patience)?;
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

    pub fn send_json(&mut self, request: &impl serde::Serialize, patience: Duration) -> Result<(), Error> {
        let mut frame = Vec::new();
        sofh::frame_json(&mut frame, request);
        if frame.len() > admin::MAX_FRAME {
            return Err(Error::Refused(format!("a request may be at most {} MiB", admin::MAX_FRAME >> 20)));
        }
        Ok(self.write(&frame, patience)?)
    }

    pub fn receive_json<T: serde::de::DeserializeOwned>(&mut self, limit: usize, by: Instant) -> Result<T, Error> {
        loop {
            if let Some(payload) = sofh::payload(&self.input, sofh::JSON, limit)? {
                let value = serde_json::from_slice(payload).map_err(|error| Error::Unreadable(error.to_string()));
                self.input.advance(sofh::HEADER_LENGTH + payload.len());
                return value;
            }
            self.read_by(by)?;
        }
    }
}
