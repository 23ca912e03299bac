//! The journal's process on a replicated venue: a [`Runner`] with real sockets and time.

use super::links::{Identity, Links};
use super::{Arrival, Exit, Repair, Replica, ReplicationState, Runner, Settings, TICK};
use crate::disk::SharedDisk;
use crate::error::OnFile;
use crate::{Options, Result};
use rueda_protocol::venue::cluster::NodeId;
use rueda_protocol::venue::shared_memory::{self, ClockReading, Process, Region, Wait, Waiter};
use rueda_protocol::wire::release::Release;
use std::collections::BTreeMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

/// How this node reaches the others.
pub struct Network {
    /// The socket on which the other nodes' links are accepted.
    pub listener: TcpListener,
    /// Where the nodes listen, this one included. It overrides what the journal says, so that a node can move.
    pub addresses: BTreeMap<NodeId, SocketAddr>,
    /// The secret that every node of the cluster must prove that it holds.
    pub secret: String,
    /// This node's certificate and those that it trusts, if the links use TLS.
    pub tls: Option<(rueda_protocol::wire::tls::Identity, rueda_protocol::wire::tls::Trust)>,
}

/// Repairs the journal on `disk` from the other nodes if it is damaged, and then opens it and [`run`]s it.
pub fn serve(
    disk: &SharedDisk,
    options: Options,
    settings: &Settings,
    region: &Arc<Region>,
    network: Network,
    wait: Wait,
) -> Result<Exit> {
    let Some(mut repair) = Repair::begin(disk)? else {
        return run(Replica::open(disk, options, settings)?, region, network, wait);
    };
    let (mut links, mut waiter) = connect(repair.state(), region, network, wait)?;
    let mut arrivals = Vec::new();
    while !repair.is_done() {
        repair.step(shared_memory::monotonic(), &mut arrivals, &mut links)?;
        waiter.poll(TICK).on("node link")?;
        receive(&waiter, &mut links, &mut arrivals);
    }
    drive(Runner::new(Replica::open(disk, options, settings)?, region), links, waiter)
}

/// Runs the replica with real sockets and time, until it is told to stop or must restart.
pub fn run(replica: Replica, region: &Arc<Region>, network: Network, wait: Wait) -> Result<Exit> {
    let (links, waiter) = connect(replica.state(), region, network, wait)?;
    drive(Runner::new(replica, region), links, waiter)
}

fn connect(state: &ReplicationState, region: &Arc<Region>, network: Network, wait: Wait) -> Result<(Links, Waiter)> {
    let Network { listener, addresses, secret, tls } = network;
    let waiter = Waiter::new(region.doorbell(Process::Journal), wait).on("doorbell")?;
    let address = addresses.get(&state.node).copied().map_or_else(|| listener.local_addr(), Ok).on("node link")?;
    let lineage = state.lineage.clone();
    let identity = Identity { node: state.node, address, tls, secret, lineage, release: Release::current() };
    let mut links = Links::new(identity, listener, waiter.registry()).on("node link")?;
    links.addresses = state.membership.nodes.iter().map(|(&id, node)| (id, node.link)).chain(addresses).collect();
    Ok((links, waiter))
}

fn drive(mut runner: Runner, mut links: Links, mut waiter: Waiter) -> Result<Exit> {
    let mut arrivals = Vec::new();
    loop {
        if let Some(exit) = runner.step(ClockReading::now(), &mut arrivals, &mut links)? {
            return Ok(exit);
        }
        let timeout = runner.idle_time(shared_memory::monotonic());
        waiter.wait_with_sockets(timeout, || runner.has_records()).on("doorbell")?;
        receive(&waiter, &mut links, &mut arrivals);
    }
}

fn receive(waiter: &Waiter, links: &mut Links, arrivals: &mut Vec<Arrival>) {
    for event in waiter.events() {
        links.serve(event.token(), event.is_read_closed(), arrivals);
    }
}
