//! What the supervisor passes to a child process.

use crate::venue::{Cluster, Config, Setup};
use anyhow::{Context, Result};
use rueda_protocol::venue::shared_memory::{self, Region};
use rueda_protocol::wire::credentials::Credentials;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::os::fd::{OwnedFd, RawFd};
use std::path::PathBuf;
use std::sync::Arc;

/// The settings common to all of a node's processes. The supervisor reads the files once, so that a restart never meets
/// a half-edited file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct NodeConfig {
    pub dir: PathBuf,
    pub config: Config,
    /// A copy of `config.cluster`, which is not serialized.
    pub cluster: Option<Cluster>,
    pub setup: Setup,
    /// Where the feed is sent, with each port 0 replaced by the port chosen.
    pub feed: Vec<SocketAddr>,
    /// Where the top-of-book channel is sent, with each port 0 replaced by the port chosen.
    pub top: Vec<SocketAddr>,
    /// The credentials with which the clearing process logs in to the gateway.
    pub clearing: Credentials,
}

/// What one child reads, as JSON, from its standard input. The supervisor writes it with a borrowed [`NodeConfig`].
#[derive(Serialize, Deserialize)]
pub(crate) struct ChildConfig<N = NodeConfig> {
    pub node: N,
    /// The supervisor's process id.
    pub supervisor: u32,
    /// The inherited file descriptors, by name.
    pub descriptors: BTreeMap<String, RawFd>,
    /// For the snapshot process, the record that the snapshot must include.
    pub through: u64,
}

impl ChildConfig {
    /// Takes ownership of an inherited descriptor.
    pub(super) fn descriptor(&self, name: &str) -> Result<OwnedFd> {
        Ok(shared_memory::inherit(*self.descriptors.get(name).with_context(|| format!("no descriptor for {name}"))?)?)
    }

    /// Maps the memory that the node's processes share.
    pub(super) fn region(&self) -> Result<Arc<Region>> {
        let [memory, first, second, third] = [0, 1, 2, 3].map(|index| self.descriptor(&format!("region {index}")));
        Ok(Region::open([memory?, first?, second?, third?])?)
    }
}
