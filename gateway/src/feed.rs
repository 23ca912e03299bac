//! Sends the market data as MoldUDP64.

use crate::recovery::FeedQueue;
use crate::rings::Publisher;
use rueda_protocol::wire::mold::{PacketWriter, SessionName};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// How long a busy gateway may let market data gather in a packet.
const LONGEST_DELAY: Duration = Duration::from_micros(100);

/// Packs market data messages into packets, and copies them to the recovery thread.
pub(crate) struct Feed {
    sockets: FeedSockets,
    recovery: Option<FeedQueue>,
    /// `None` until this node publishes.
    packet: Option<PacketWriter>,
    last_sent: Instant,
    /// When the unsent messages in `packet` were first held back.
    waiting_since: Option<Instant>,
}

/// UDP destinations that all get the same packets, each with its socket.
pub struct FeedSockets(Vec<(UdpSocket, SocketAddr)>);

impl FeedSockets {
    /// Opens a socket for each destination. `interface` and `ttl` apply to IPv4 multicast destinations only.
    pub fn new(destinations: &[SocketAddr], interface: Option<Ipv4Addr>, ttl: u8) -> io::Result<Self> {
        let open = |&destination: &SocketAddr| {
            let source: IpAddr = match destination.ip() {
                own if own.is_loopback() => own,
                IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
                IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
            };
            let socket = UdpSocket::bind((source, 0))?;
            socket.set_nonblocking(true)?;
            if destination.is_ipv4() && destination.ip().is_multicast() {
                socket.set_multicast_ttl_v4(ttl.into())?;
                rustix::net::sockopt::set_ip_multicast_if(&socket, &interface.unwrap_or(Ipv4Addr::UNSPECIFIED))?;
            }
            Ok((socket, destination))
        };
        destinations.iter().map(open).collect::<io::Result<_>>().map(Self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A packet that cannot be sent is lost like any other; receivers see the gap.
    pub(crate) fn send(&self, packet: &[u8]) {
        for (socket, destination) in &self.0 {
            let _ = socket.send_to(packet, destination);
        }
    }
}

impl Feed {
    pub fn new(sockets: FeedSockets, recovery: Option<FeedQueue>, now: Instant) -> Self {
        Self { sockets, recovery, packet: None, last_sent: now, waiting_since: None }
    }

    fn has_unsent(&self) -> bool {
        self.packet.as_ref().is_some_and(|packet| !packet.is_empty())
    }

    /// Whether there are unsent messages that may still be held back for others to join them.
    pub fn can_wait(&mut self, now: Instant) -> bool {
        self.has_unsent() && now < *self.waiting_since.get_or_insert(now) + LONGEST_DELAY
    }

    /// Sends what has been published, or a heartbeat if it is time for one.
    pub fn flush(&mut self, now: Instant) {
        if let Some(queue) = &mut self.recovery {
            queue.flush();
        }
        if self.has_unsent() || now >= self.last_sent + HEARTBEAT {
            self.send();
            self.last_sent = now;
        }
    }

    fn send(&mut self) {
        self.waiting_since = None;
        // The recovery thread gets the messages first, so that a receiver who sees a gap can have it filled.
        if let Some(queue) = &mut self.recovery {
            queue.flush();
        }
        if let Some(packet) = &mut self.packet {
            packet.finish(|bytes| self.sockets.send(bytes));
        }
    }
}

impl Publisher for Feed {
    fn is_started(&self) -> bool {
        self.packet.is_some()
    }

    /// Messages before the start go only to the recovery thread.
    fn start(&mut self, session: SessionName, next: u64) {
        if let Some(queue) = &self.recovery {
            queue.start(session);
        }
        self.packet = Some(PacketWriter::new(session, next));
    }

    /// Adds a message to the current packet, sending the packet first if the message does not fit.
    #[inline]
    fn publish(&mut self, message: &[u8]) {
        if self.packet.as_ref().is_some_and(|packet| !packet.fits(message)) {
            self.send();
        }
        if let Some(queue) = &mut self.recovery {
            queue.add(message);
        }
        if let Some(packet) = &mut self.packet {
            packet.push(message);
        }
    }
}
