//! `endpoints.json`: where a running venue can be reached. It exists only while the venue is ready.

use super::cluster::Node;
use anyhow::{Context, Result};
use rueda_protocol::MemberName;
use rueda_protocol::client::Sources;
use rueda_protocol::venue::cluster::NodeAddresses;
use rueda_protocol::wire::credentials::Credentials;
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// The contents of `endpoints.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Endpoints {
    /// The port for binary order entry.
    pub binary: SocketAddr,
    /// The port for operators.
    pub admin: SocketAddr,
    /// The port for FIX order entry and drop copy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fix: Option<SocketAddr>,
    /// The port for annulments, reports and the clearing house.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clearing: Option<SocketAddr>,
    /// The web console's URL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub console: Option<String>,
    /// Where the feed is sent.
    pub feed: Vec<SocketAddr>,
    /// Where the top-of-book channel is sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub top: Vec<SocketAddr>,
    /// Where subscribers ask for lost market data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rerequest: Option<SocketAddr>,
    /// Where late joiners get a snapshot of the market.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<SocketAddr>,
    /// Where peer exchanges dial.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peer: Option<SocketAddr>,
    /// The venue's CompID in FIX sessions, which is its market identifier code.
    pub comp_id: MemberName,
    /// Every node of a cluster, this one included.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<Node>,
    /// The brokers' credentials. Empty unless the venue is a sandbox.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub brokers: Vec<Credentials>,
}

impl Endpoints {
    /// One address of each node, this one's first.
    pub fn every(&self, pick: impl Fn(&NodeAddresses) -> SocketAddr) -> Vec<SocketAddr> {
        let own = pick(&NodeAddresses { link: self.admin, binary: self.binary, admin: self.admin });
        [own]
            .into_iter()
            .chain(self.nodes.iter().map(|node| pick(&node.addresses)).filter(|&address| address != own))
            .collect()
    }

    /// The addresses that a subscriber needs: the feed, and this node's recovery ports.
    pub fn sources(&self) -> Sources {
        let mut sources = Sources::default();
        sources.streams.clone_from(&self.feed);
        sources.rerequest = self.rerequest.into_iter().collect();
        sources.snapshot = self.snapshot.into_iter().collect();
        sources
    }

    /// The file's path in the venue's folder `dir`.
    pub fn path(dir: &Path) -> PathBuf {
        dir.join("endpoints.json")
    }

    /// Reads the file. Fails if the venue is not running.
    pub fn read(dir: &Path) -> Result<Self> {
        super::journal(dir)?;
        let text = std::fs::read(Self::path(dir))
            .ok()
            .with_context(|| format!("the venue is not running; start it with `rueda up {}`", dir.display()))?;
        serde_json::from_slice(&text).with_context(|| Self::path(dir).display().to_string())
    }

    /// Writes the file, readable only by the venue's user.
    pub fn write(&self, dir: &Path) -> Result<()> {
        super::write_private(&Self::path(dir), &(serde_json::to_string_pretty(self)? + "\n"))
    }
}
