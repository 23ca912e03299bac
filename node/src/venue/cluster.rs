//! `cluster.toml`, which makes a venue's folder one node of several.

use super::{config::read_toml, write_private};
use anyhow::{Result, ensure};
use rueda_journal::replication::Settings;
use rueda_protocol::venue::cluster::{MAX_NODES, NodeAddresses, NodeId};
use rueda_protocol::wire::credentials::SECRET_LENGTHS;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

/// The name of the file, in a venue's folder, that holds a [`Cluster`].
pub const CLUSTER_FILE: &str = "cluster.toml";
const PREAMBLE: &str = "# This folder is one node of a replicated venue; docs/replication.md explains each setting.
# To run on several hosts, give each node its host's addresses, in every node's copy of this file.\n\n";

/// The contents of `cluster.toml`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    /// The id of the node that this folder belongs to.
    pub node: NodeId,
    /// The secret with which the nodes authenticate each other.
    pub secret: String,
    /// The election timeout, in milliseconds.
    pub election_ms: u64,
    /// The cluster's nodes when this file was written, this one included.
    pub nodes: Vec<Node>,
}

/// One node of a cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    /// The node's id, from 1.
    pub id: NodeId,
    /// Where the node listens.
    #[serde(flatten)]
    pub addresses: NodeAddresses,
}

impl Cluster {
    /// Reads and checks the file in `dir`. Returns `None` for a venue that is not replicated.
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let path = dir.join(CLUSTER_FILE);
        let Some(cluster) = path.exists().then(|| read_toml::<Self>(&path)).transpose()? else { return Ok(None) };
        let nodes = cluster.addresses();
        let path = path.display();
        ensure!(
            nodes.len() == cluster.nodes.len() && nodes.len() <= MAX_NODES && !nodes.contains_key(&0),
            "{path}: there may be {MAX_NODES} nodes, with different ids from 1"
        );
        ensure!(nodes.contains_key(&cluster.node), "{path}: node {} is not among the nodes", cluster.node);
        ensure!(SECRET_LENGTHS.contains(&cluster.secret.len()), "{path}: the secret must be 16 to 128 bytes long");
        ensure!((100..=60_000).contains(&cluster.election_ms), "{path}: election_ms must be 100 to 60000");
        Ok(Some(cluster))
    }

    /// Writes the file in `dir`.
    pub fn write(&self, dir: &Path) -> Result<()> {
        write_private(&dir.join(CLUSTER_FILE), &(PREAMBLE.to_owned() + &toml::to_string(self)?))
    }

    /// Each node's addresses, by id.
    pub fn addresses(&self) -> BTreeMap<NodeId, NodeAddresses> {
        self.nodes.iter().map(|node| (node.id, node.addresses)).collect()
    }

    /// This node's addresses.
    pub fn own(&self) -> NodeAddresses {
        self.addresses()[&self.node]
    }

    /// The settings for the journal's replication.
    pub fn settings(&self) -> Settings {
        Settings { node: self.node, founders: self.addresses(), election: Duration::from_millis(self.election_ms) }
    }
}
