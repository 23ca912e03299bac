//! The nodes of a replicated venue, as operators see and change them.

use crate::wire::release::Release;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::SocketAddr;

pub type NodeId = u64;

pub const MAX_NODES: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeAddresses {
    /// For the other nodes.
    pub link: SocketAddr,
    pub binary: SocketAddr,
    pub admin: SocketAddr,
}

/// The matcher only journals who asked. The leader's journal makes the change once that is committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NodeChange {
    /// As a learner, which becomes a voter when it has caught up.
    Add {
        id: NodeId,
        addresses: NodeAddresses,
    },
    Remove {
        id: NodeId,
    },
    HandOver {
        to: Option<NodeId>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NodeRole {
    Leader,
    Follower,
    Learner,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeStatus {
    pub id: NodeId,
    pub addresses: NodeAddresses,
    pub role: NodeRole,
    /// It has spoken in the last half second. Followers hear only from the leader.
    pub is_heard: bool,
    /// Committed frames that it has not confirmed.
    pub lag: Option<u64>,
}

/// The cluster as one node sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClusterStatus {
    pub node: NodeId,
    pub term: u64,
    pub leader: Option<NodeId>,
    pub lineage: String,
    pub last_id: NodeId,
    pub nodes: Vec<NodeStatus>,
    /// What each node ran when it last greeted this one, whether or not the two can run together.
    pub releases: BTreeMap<NodeId, Release>,
}

impl ClusterStatus {
    /// A sentence for each node that cannot run with this one.
    pub fn mismatches(&self) -> impl Iterator<Item = String> {
        let own = self.releases.get(&self.node);
        self.releases.iter().filter_map(move |(&node, theirs)| mismatch((self.node, own?), (node, theirs)))
    }

    pub fn summary(&self) -> String {
        match self.leader {
            Some(leader) if leader == self.node => format!("node {leader} leads, in term {}", self.term),
            Some(leader) => format!("node {} follows node {leader}", self.node),
            None => format!("node {} knows no leader: there is no quorum, or an election is under way", self.node),
        }
    }
}

/// Why two nodes cannot run together, if they cannot.
pub fn mismatch((node, release): (NodeId, &Release), (other, theirs): (NodeId, &Release)) -> Option<String> {
    let older = if theirs.edition < release.edition { other } else { node };
    (release.edition != theirs.edition).then(|| {
        format!("node {other} runs {theirs}, and cannot run together with node {node}, which runs {release}: upgrade node {older}")
    })
}
