//! Sends the market data as MoldUDP64.

use crate::recovery::Courier;
use rueda_protocol::mold::{PacketWriter, SessionName};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// How long a busy gateway may let market data gather in a packet.
const LONGEST_DELAY: Duration = Duration::from_micros(100);

pub(crate) struct Feed {
    outlets: Outlets,
    courier: Option<Courier>,
    packet: Option<PacketWriter>,
    last_sent: Instant,
    waiting_since: Option<Instant>,
}

/// Addresses that all get the same packets.
pub struct Outlets(Vec<(UdpSocket, SocketAddr)>);

impl Outlets {
    pub fn new(destinations: &[SocketAddr], interface: Option<Ipv4Addr>, ttl: u8) -> io::Result<Self> {
        let outlet = |&destination: &SocketAddr| {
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
        destinations.iter().map(outlet).collect::<io::Result<_>>().map(Self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A packet that cannot be sent is lost like any other; receivers see the gap.
    pub(crate) fn send(&self, packet: &[u8]) {
        self.0.iter().for_each(|(socket, destination)| drop(socket.send_to(packet, destination)));
    }
}

impl Feed {
    pub fn new(outlets: Outlets, courier: Option<Courier>, now: Instant) -> Self {
        Self { outlets, courier, packet: None, last_sent: now, waiting_since: None }
    }

    pub fn is_started(&self) -> bool {
        self.packet.is_some()
    }

    /// Until then, nothing is sent.
    pub fn start(&mut self, session: SessionName, next: u64) {
        self.courier.iter().for_each(|courier| courier.start(session));
        self.packet = Some(PacketWriter::new(session, next));
    }

    #[inline]
    pub fn publish(&mut self, message: &[u8]) {
        if self.packet.as_ref().is_some_and(|packet| !packet.fits(message)) {
            self.send();
        }
        self.courier.iter_mut().for_each(|courier| courier.add(message));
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
        self.courier.iter_mut().for_each(Courier::hand_over);
        if self.has_news() || now >= self.last_sent + HEARTBEAT {
            self.send();
            self.last_sent = now;
        }
    }

    fn send(&mut self) {
        self.waiting_since = None;
        // First, so that whoever sees a gap can have it filled.
        self.courier.iter_mut().for_each(Courier::hand_over);
        self.packet.iter_mut().for_each(|packet| packet.finish(|bytes| self.outlets.send(bytes)));
    }
}
