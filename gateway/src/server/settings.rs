//! What the gateway is started with.

use crate::feed::FeedSockets;
use crate::recovery;
use rueda_protocol::MemberName;
use rueda_protocol::venue::shared_memory::Wait;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::tls::{Identity, Trust};
use std::net::SocketAddr;

/// The sockets and options that [`run`](super::run) needs.
pub struct Settings {
    /// The port for binary order entry, which is SBE messages over FIXP.
    pub binary: ListenerConfig,
    /// The port for operators and the clearing process.
    pub admin: ListenerConfig,
    /// The port for FIX 4.4 order entry, if the venue offers it.
    pub fix: Option<ListenerConfig>,
    /// Where the market data feed is sent.
    pub feed: FeedSockets,
    /// The services from which receivers of the feed recover.
    pub recovery: recovery::Settings,
    /// How the event loop waits when it has no work.
    pub wait: Wait,
    /// The port that other exchanges dial, if any do.
    pub peer: Option<ListenerConfig>,
    /// The certificates to trust in peers. If it is set, peers are dialled with TLS.
    pub peer_trust: Option<Trust>,
    /// The other exchanges that this venue links with.
    pub peers: Vec<PeerSettings>,
    /// The credentials that this node's clearing process logs in with.
    pub clearing: Credentials,
}

/// A TCP port on which the gateway accepts connections.
pub struct ListenerConfig {
    /// The socket, already bound and listening.
    pub socket: std::net::TcpListener,
    /// The certificate and key to present. If it is set, clients must use TLS.
    pub identity: Option<Identity>,
}

/// Another exchange that this venue links with.
pub struct PeerSettings {
    /// The peer's member name at this venue.
    pub name: MemberName,
    /// The credentials that this venue presents to the peer.
    pub ours: Credentials,
    /// The addresses of the peer's nodes if this venue dials; empty if the peer does.
    pub connect: Vec<SocketAddr>,
}
