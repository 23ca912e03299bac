//! Stands in for `wire::tls` when the `tls` feature is off, so that a link is written once for both builds.

use std::io::{self, Read, Write};
use std::net::IpAddr;

/// Has no values, so a build without TLS cannot be asked for an encrypted connection.
pub(crate) enum Trust {}

/// A socket that is read and written directly.
pub(super) struct Stream<S> {
    pub socket: S,
}

impl<S> Stream<S> {
    pub fn dialled(socket: S, _server: IpAddr, _trust: Option<&Trust>) -> io::Result<Self> {
        Ok(Self { socket })
    }

    pub fn is_handshaking(&self) -> bool {
        false
    }

    pub fn has_unsent(&self) -> bool {
        false
    }
}

impl<S: Read> Read for Stream<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.read(buffer)
    }
}

impl<S: Write> Write for Stream<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.socket.flush()
    }
}
