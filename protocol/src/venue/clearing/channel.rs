//! The clearing process's end of a connection.

use super::{Answer, Request};
use crate::client::Error;
use crate::client::link::Link;
use crate::wire::tls::Identity;
use std::io;
use std::net::TcpStream;
use std::time::{Duration, Instant};

/// A client that reads nothing for this long is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

/// One client's connection to the clearing process, as the server holds it.
pub struct Channel(Link);

impl Channel {
    /// Takes over an accepted socket, with TLS if there is an identity.
    pub fn accept(socket: TcpStream, identity: Option<&Identity>) -> io::Result<Self> {
        Link::accept(socket, identity).map(Self)
    }

    /// Waits for the next request. A frame longer than `max_bytes` is an error.
    pub fn receive(&mut self, max_bytes: usize, timeout: Duration) -> Result<Request, Error> {
        self.0.receive_json(max_bytes, Instant::now() + timeout)
    }

    /// Sends one answer.
    pub fn send(&mut self, answer: &Answer) -> io::Result<()> {
        let mut frame = Vec::new();
        crate::wire::sofh::frame_json(&mut frame, answer);
        self.0.write(&frame, WRITE_TIMEOUT)
    }

    /// Sends [`Answer::Bytes`], and then the bytes themselves.
    pub fn send_bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.send(&Answer::Bytes(bytes.len()))?;
        self.0.write(bytes, WRITE_TIMEOUT)
    }
}
