//! Sends the market data as MoldUDP64.

use rueda_protocol::mold::{PacketWriter, SessionName};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// How long a busy gateway may let market data gather in a packet.
const LONGEST_DELAY: Duration = Duration::from_micros(100);

pub(crate) struct Feed {
    outlets: Vec<(UdpSocket, SocketAddr)>,
    packet: Option<PacketWriter>,
    last_sent: Instant,
    waiting_since: Option<Instant>,
}

fn outlet(destination: SocketAddr) -> io::Result<(UdpSocket, SocketAddr)> {
    let source: IpAddr = match destination.ip() {
        own if own.is_loopback() => own,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((source, 0))?;
    socket.set_nonblocking(true)?;
    Ok((socket, destination))
}

impl Feed {
    pub fn new(destinations: &[SocketAddr], now: Instant) -> io::Result<Self> {
        let outlets = destinations.iter().copied().map(outlet).collect::<io::Result<_>>()?;
        Ok(Self { outlets, packet: None, last_sent: now, waiting_since: None })
    }

    pub fn is_started(&self) -> bool {
        self.packet.is_some()
    }

    /// Until then, nothing is sent.
    pub fn start(&mut self, session: SessionName, next: u64) {
        self.packet = Some(PacketWriter::new(session, next));
    }

    #[inline]
    pub fn publish(&mut self, message: &[u8]) {
        if self.packet.as_ref().is_some_and(|packet| !packet.fits(message)) {
            self.send();
        }
        self.packet.iter_mut().for_each(|packet| packet.push(message));
    }

    fn has_news(&self) -> bool {
        self.packet.as_ref().is_some_and(|packet| !packet.is_empty())
    }

    /// Whether there is something to send that is not yet overdue.
    pub fn can_wait(&mut self, now: Instant) -> bool {
        self.has_news() && now < *self.waiting_since.get_or_insert(now) + LONGEST_DELAY
    }

    /// Sends what has been published, or a heartbeat if it is time for one.
    pub fn flush(&mut self, now: Instant) {
        if self.has_news() || now >= self.last_sent + HEARTBEAT {
            self.send();
            self.last_sent = now;
        }
    }

    fn send(&mut self) {
        self.waiting_since = None;
        // A packet that cannot be sent is lost like any other; receivers see the gap.
        let send = |bytes: &[u8]| {
            self.outlets.iter().for_each(|(socket, destination)| drop(socket.send_to(bytes, destination)))
        };
        self.packet.iter_mut().for_each(|packet| packet.finish(send));
    }
}
