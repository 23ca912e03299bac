//! The nodes of a replicated venue, as operators see and change them.

use crate::venue::planted::Bug;
use crate::wire::release::Release;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::net::SocketAddr;

/// A node's number in its cluster. A number is never used twice.
pub type NodeId = u64;

/// The most nodes that a cluster can have, learners included.
pub const MAX_NODES: usize = 9;

/// Where a node listens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeAddresses {
    /// The address for the other nodes.
    pub link: SocketAddr,
    /// The address for binary order entry.
    pub binary: SocketAddr,
    /// The address for operators.
    pub admin: SocketAddr,
}

/// A change to the cluster. The matcher only journals the request; the leader's journal process carries it out once
/// that record is committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NodeChange {
    /// Adds a node as a learner, which becomes a voter when it has caught up.
    Add {
        /// The new node's number, higher than any used before.
        id: NodeId,
        /// Where the new node listens.
        addresses: NodeAddresses,
    },
    /// Takes a node out of the cluster.
    Remove {
        /// The node to remove.
        id: NodeId,
    },
    /// Passes the leadership to another node.
    HandOver {
        /// The new leader. With `None`, the present leader chooses.
        to: Option<NodeId>,
    },
}

/// A node's role in Raft.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NodeRole {
    /// Takes orders, and replicates their records.
    Leader,
    /// Copies the leader's journal, and votes.
    Follower,
    /// Copies the leader's journal, and does not vote yet.
    Learner,
}

/// One node, as another sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeStatus {
    /// The node's number.
    pub id: NodeId,
    /// Where it listens.
    pub addresses: NodeAddresses,
    /// Its role in Raft.
    pub role: NodeRole,
    /// Whether a message came from it in the last half second. A node that is refused does not count as heard.
    pub is_heard: bool,
    /// How many committed frames it has not confirmed, if that is known.
    pub lag: Option<u64>,
}

/// Why a node that can be reached does not vote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Standing {
    /// Its folder was copied or restored, and not every other voter has accepted it yet.
    Copied,
    /// Its folder was copied or damaged, and it has yet to catch up.
    Recovering,
    /// It runs on another folder than it was known with, or on an older copy of that.
    OldFolder,
    /// It is of another cluster, or has other frames.
    OtherHistory,
    /// It would found the cluster with other nodes than this one would.
    OtherFounders,
}

impl Standing {
    /// A sentence for an operator about `node`.
    pub fn describe(self, node: NodeId) -> String {
        let what = match self {
            Self::Copied => "is on a copied or restored folder, and takes no part until every other voter is up",
            Self::Recovering => "does not vote until it has caught up, because its folder was copied or damaged",
            Self::OldFolder => "is refused: it is on another folder than before, or on an old copy",
            Self::OtherHistory => "is refused: it has another history",
            Self::OtherFounders => "is refused: its cluster.toml lists other nodes; make the lists equal, and restart",
        };
        format!("node {node} {what}")
    }
}

/// The cluster as one node sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClusterStatus {
    /// The node whose view this is.
    pub node: NodeId,
    /// The current Raft term.
    pub term: u64,
    /// The leader, if this node knows of one.
    pub leader: Option<NodeId>,
    /// The start of the hash of the journal that the cluster began with. Nodes of different lineages do not talk.
    pub lineage: String,
    /// The highest node number that has ever been used.
    pub last_id: NodeId,
    /// Every node of the cluster.
    pub nodes: Vec<NodeStatus>,
    /// The release that each node ran when it last connected to this one, whether or not the two can run together.
    pub releases: BTreeMap<NodeId, Release>,
    /// The cluster's random identity, once its first leader has drawn it.
    pub id: Option<u64>,
    /// The nodes, this one included, that are refused or recovering.
    pub standings: BTreeMap<NodeId, Standing>,
    /// The nodes that this one must hear from before it takes part, because its folder was copied or damaged.
    pub awaited: Vec<NodeId>,
}

impl ClusterStatus {
    /// A sentence for each node that cannot run with this one, or cannot vote yet.
    pub fn mismatches(&self) -> impl Iterator<Item = String> {
        let own = self.releases.get(&self.node);
        let editions =
            self.releases.iter().filter_map(move |(&node, theirs)| mismatch((self.node, own?), (node, theirs)));
        editions.chain(self.standings.iter().map(|(&node, standing)| standing.describe(node)))
    }

    /// One line for an operator, saying who leads.
    pub fn summary(&self) -> String {
        match self.leader {
            Some(leader) if leader == self.node => format!("node {leader} leads, in term {}", self.term),
            Some(leader) => format!("node {} follows node {leader}", self.node),
            None if !self.awaited.is_empty() => {
                let awaited: Vec<String> = self.awaited.iter().map(|node| format!("node {node}")).collect();
                format!(
                    "node {} is on a copied, restored or damaged folder, and waits to hear from {}",
                    self.node,
                    awaited.join(" and ")
                )
            }
            None => format!("node {} knows no leader: there is no quorum, or an election is under way", self.node),
        }
    }
}

/// Why two nodes cannot run together, if they cannot.
pub fn mismatch((node, release): (NodeId, &Release), (other, theirs): (NodeId, &Release)) -> Option<String> {
    let older = if theirs.edition < release.edition { other } else { node };
    (release.edition != theirs.edition && !Bug::MixEditions.is_planted()).then(|| {
        format!("node {other} runs {theirs}, and cannot run together with node {node}, which runs {release}: upgrade node {older}")
    })
}
