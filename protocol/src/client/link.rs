//! A TCP connection that keeps reading while it writes, so that neither side can block the other.

use bytes::BytesMut;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

pub(super) struct Link {
    stream: TcpStream,
    scratch: Box<[u8]>,
    pub input: BytesMut,
}

/// Says whether the socket became ready in time.
pub(super) fn wait_for(socket: impl AsFd, flags: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).ok();
    match poll(&mut [PollFd::new(&socket, flags)], timeout.as_ref()) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

impl Link {
    pub fn connect(address: SocketAddr, timeout: Duration) -> io::Result<Self> {
        let stream = TcpStream::connect_timeout(&address, timeout)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Ok(Self { stream, scratch: vec![0; 64 << 10].into(), input: BytesMut::new() })
    }

    pub fn write(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<()> {
        let mut stalled_since: Option<Instant> = None;
        while !bytes.is_empty() {
            match self.stream.write(bytes) {
                Ok(written) => (bytes, stalled_since) = (&bytes[written..], None),
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if stalled_since.get_or_insert_with(Instant::now).elapsed() > patience => {
                    return Err(ErrorKind::TimedOut.into());
                }
                Err(_) => {
                    wait_for(&self.stream, PollFlags::IN | PollFlags::OUT, patience)?;
                    self.read(Duration::ZERO)?;
                }
            }
        }
        Ok(())
    }

    /// Adds what arrives in time to `input`, and says whether anything did.
    pub fn read(&mut self, timeout: Duration) -> io::Result<bool> {
        if !timeout.is_zero() && !wait_for(&self.stream, PollFlags::IN, timeout)? {
            return Ok(false);
        }
        match self.stream.read(&mut self.scratch) {
            Ok(0) => Err(io::Error::new(ErrorKind::UnexpectedEof, "it closed the connection")),
            Ok(length) => {
                self.input.extend_from_slice(&self.scratch[..length]);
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
