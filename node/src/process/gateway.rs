//! The gateway process.

use super::{ChildConfig, Job, NodeConfig, await_recovered_sequence, scheduling};
use crate::state::{self, GatewayState};
use crate::venue::{Core, Peer};
use anyhow::{Context, Result};
use rueda_gateway::{FeedSockets, recovery, server};
use rueda_journal::disk::SharedDisk;
use rueda_protocol::client::Books;
use rueda_protocol::venue::shared_memory::Region;
use rueda_protocol::wire::credentials::Credentials;
use rustix::process::{Resource, Rlimit};
use std::net::SocketAddr;
use std::sync::Arc;

/// Recovers the sessions and the public books, and then serves the sockets that the supervisor bound.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    scheduling::pin(Job::Gateway, child.node.config.gateway, Core::Any)?;
    // Each connection takes a descriptor.
    let most = rustix::process::getrlimit(Resource::Nofile).maximum;
    rustix::process::setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
    let (GatewayState { sessions, books }, _) = state::recover(disk, Some(await_recovered_sequence(region)))?;
    Ok(server::run(sessions, region, settings(child, books)?)?)
}

fn settings(child: &ChildConfig, books: Books) -> Result<server::Settings> {
    let NodeConfig { dir, config, .. } = &child.node;
    let network = &config.network;
    let listener = |name: &str| {
        anyhow::Ok(server::ListenerConfig {
            socket: child.descriptor(name)?.into(),
            identity: config.identity(dir, name)?,
        })
    };
    let feed_sockets = |addresses: &[SocketAddr]| {
        FeedSockets::new(addresses, network.multicast_interface, network.multicast_ttl.unwrap_or(1))
            .context("[network] market data cannot be sent")
    };
    let peer_settings = |peer: &Peer| server::PeerSettings {
        name: peer.id,
        ours: Credentials::new(config.market.mic, &peer.our_secret),
        connect: peer.connect.clone(),
    };
    Ok(server::Settings {
        binary: listener("binary")?,
        admin: listener("admin")?,
        fix: network.fix.map(|_| listener("fix")).transpose()?,
        peer: network.peer.map(|_| listener("peer")).transpose()?,
        recovery: recovery::Settings {
            books,
            rerequest: child.descriptor("rerequest").ok().map(Into::into),
            snapshot: child.descriptor("snapshot").ok().map(Into::into),
            top: feed_sockets(&child.node.top)?,
        },
        peers: config.peers.iter().map(peer_settings).collect(),
        peer_trust: config.trust(dir, "peer")?,
        feed: feed_sockets(&child.node.feed)?,
        wait: config.gateway.wait,
        clearing: child.node.clearing.clone(),
    })
}
