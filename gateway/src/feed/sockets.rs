//! The sockets through which market data leaves.

use nix::sys::socket::{ControlMessage, MsgFlags, SockaddrStorage, sendmsg};
use rueda_protocol::wire::mold::MAX_PACKET;
use std::io::{self, IoSlice};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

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

    /// Sends packets that lie end to end, all of the greatest length but the last. A packet that cannot be sent is lost
    /// like any other; receivers see the gap.
    pub(crate) fn send(&self, packets: &[u8]) {
        for (socket, destination) in &self.0 {
            // Not every kernel or network card can cut a buffer into datagrams.
            if packets.len() <= MAX_PACKET || send_segmented(socket, *destination, packets).is_err() {
                packets.chunks(MAX_PACKET).for_each(|packet| drop(socket.send_to(packet, destination)));
            }
        }
    }
}

/// Takes the packets through the network stack as one, which costs little more than a single packet does.
fn send_segmented(socket: &UdpSocket, destination: SocketAddr, packets: &[u8]) -> nix::Result<usize> {
    let segments = [ControlMessage::UdpGsoSegments(&(MAX_PACKET as u16))];
    let address = SockaddrStorage::from(destination);
    sendmsg(socket.as_raw_fd(), &[IoSlice::new(packets)], &segments, MsgFlags::empty(), Some(&address))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn each_destination_gets_a_burst_as_separate_datagrams() {
        let receivers = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        let addresses = receivers.each_ref().map(|receiver| receiver.local_addr().unwrap());
        let packets: Vec<u8> = (0..3 * MAX_PACKET + 77).map(|at| (at % 251) as u8).collect();
        FeedSockets::new(&addresses, None, 1).unwrap().send(&packets);
        for receiver in receivers {
            receiver.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
            for packet in packets.chunks(MAX_PACKET) {
                let mut datagram = [0; 2 * MAX_PACKET];
                let length = receiver.recv(&mut datagram).unwrap();
                assert_eq!(&datagram[..length], packet);
            }
        }
    }
}
