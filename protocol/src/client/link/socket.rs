//! The system calls under a link.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{RecvFlags, SendFlags, recv, send, sendmsg};
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::net::TcpStream;
use std::os::fd::AsFd;
use std::time::Duration;

/// A socket that never blocks, except in the one read that is told to. Waiting in the read saves a system call.
pub(super) struct Socket {
    pub(super) stream: TcpStream,
    timeout: Duration,
    pub(super) next_read_blocks: bool,
}

impl Socket {
    pub(super) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        stream.set_nonblocking(false)?;
        Ok(Self { stream, timeout: Duration::ZERO, next_read_blocks: false })
    }

    pub(super) fn block_next_read(&mut self, timeout: Duration) -> io::Result<()> {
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
pub(super) fn wait_for(socket: impl AsFd, flags: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).ok();
    match poll(&mut [PollFd::new(&socket, flags)], timeout.as_ref()) {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}
