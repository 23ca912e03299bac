//! The nodes of a replicated venue, as operators see and change them.

use serde::{Deserialize, Serialize};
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
}

impl ClusterStatus {
    pub fn summary(&self) -> String {
        match self.leader {
            Some(leader) if leader == self.node => format!("node {leader} leads, in term {}", self.term),
            Some(leader) => format!("node {} follows node {leader}", self.node),
            None => format!("node {} knows no leader: there is no quorum, or an election is under way", self.node),
        }
    }
}
