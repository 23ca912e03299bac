//! `cluster.toml`, which makes a venue's folder one node of several.

use super::{config::read_toml, write_private};
use crate::node::on_free_port;
use anyhow::{Result, ensure};
use rueda_journal::replication::Settings;
use rueda_protocol::cluster::{MAX_NODES, NodeAddresses, NodeId};
use rueda_protocol::credentials::SECRET_LENGTHS;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::Duration;

pub const CLUSTER_FILE: &str = "cluster.toml";
const PREAMBLE: &str = "# This folder is one node of a replicated venue; docs/replication.md explains each setting.
# To run on several hosts, give each node its host's addresses, in every node's copy of this file.\n\n";

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    pub node: NodeId,
    pub secret: String,
    pub election_ms: u64,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub id: NodeId,
    #[serde(flatten)]
    pub addresses: NodeAddresses,
}

/// Loopback addresses that are free now.
pub fn free_addresses<const N: usize>() -> Result<[SocketAddr; N]> {
    let held = [(); N].map(|()| on_free_port((Ipv4Addr::LOCALHOST, 0).into(), TcpListener::bind));
    let addresses = held.iter().flatten().map(TcpListener::local_addr).collect::<Result<Vec<_>, _>>()?;
    addresses.try_into().map_err(|_| anyhow::anyhow!("no loopback port is free"))
}

impl Cluster {
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let path = dir.join(CLUSTER_FILE);
        let Some(cluster) = path.exists().then(|| read_toml::<Self>(&path)).transpose()? else { return Ok(None) };
        let (nodes, path) = (cluster.addresses(), path.display());
        ensure!(
            nodes.len() == cluster.nodes.len() && nodes.len() <= MAX_NODES && !nodes.contains_key(&0),
            "{path}: there may be {MAX_NODES} nodes, with different ids from 1"
        );
        ensure!(nodes.contains_key(&cluster.node), "{path}: node {} is not among the nodes", cluster.node);
        ensure!(SECRET_LENGTHS.contains(&cluster.secret.len()), "{path}: the secret must be 16 to 128 bytes long");
        ensure!((100..=60_000).contains(&cluster.election_ms), "{path}: election_ms must be 100 to 60000");
        Ok(Some(cluster))
    }

    pub fn write(&self, dir: &Path) -> Result<()> {
        write_private(&dir.join(CLUSTER_FILE), &(PREAMBLE.to_owned() + &toml::to_string(self)?))
    }

    pub fn addresses(&self) -> BTreeMap<NodeId, NodeAddresses> {
        self.nodes.iter().map(|node| (node.id, node.addresses)).collect()
    }

    pub fn own(&self) -> NodeAddresses {
        self.addresses()[&self.node]
    }

    pub fn settings(&self) -> Settings {
        Settings { node: self.node, founders: self.addresses(), election: Duration::from_millis(self.election_ms) }
    }
}
