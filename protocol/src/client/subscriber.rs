//! Reads the MoldUDP64 feed.

use super::link::wait_for;
use crate::messages::Message;
use crate::mold::{self, Packet, SessionName};
use crate::sbe::Raw;
use rustix::event::PollFlags;
use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

/// Enough for the burst at an auction's end; the system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update {
    Message {
        sequence: u64,
        message: Message,
    },
    /// These messages did not arrive.
    Gap {
        from: u64,
        count: u64,
    },
}

pub struct Subscriber {
    socket: UdpSocket,
    /// The feed's session, and its next message.
    expected: Option<(SessionName, u64)>,
    ready: VecDeque<Update>,
}

impl Subscriber {
    /// Listens at an address that the venue sends its feed to.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        socket.set_nonblocking(true)?;
        rustix::net::sockopt::set_socket_recv_buffer_size(&socket, RECEIVE_BUFFER_BYTES)?;
        Ok(Self { socket, expected: None, ready: VecDeque::new() })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// The next update, or `None` if none comes in time. Duplicates, heartbeats and unknown messages are dropped.
    pub fn receive(&mut self, timeout: Duration) -> io::Result<Option<Update>> {
        let start = Instant::now();
        let mut buffer = [0; mold::MAX_PACKET];
        while self.ready.is_empty() && wait_for(&self.socket, PollFlags::IN, timeout.saturating_sub(start.elapsed()))? {
            match self.socket.recv(&mut buffer) {
                Ok(length) => Packet::parse(&buffer[..length]).into_iter().for_each(|packet| self.accept(packet)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
        }
        Ok(self.ready.pop_front())
    }

    fn accept(&mut self, packet: Packet<'_>) {
        let mut next =
            self.expected.filter(|(session, _)| *session == packet.session).map_or(packet.first, |(_, next)| next);
        if packet.first > next {
            self.ready.push_back(Update::Gap { from: next, count: packet.first - next });
            next = packet.first;
        }
        for (sequence, bytes) in (packet.first..u64::MAX).zip(packet.messages()).skip((next - packet.first) as usize) {
            let message = Raw::split(bytes).and_then(|(raw, _)| Message::decode(raw));
            self.ready.extend(message.map(|message| Update::Message { sequence, message }));
            next = sequence + 1;
        }
        self.expected = Some((packet.session, next));
    }
}
