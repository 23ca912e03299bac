//! The cluster's members, and the consensus state that a node must keep on disk.

use super::identity::Identity;
use raft::eraftpb::{ConfChange, ConfChangeType, ConfState};
use rueda_protocol::venue::cluster::{MAX_NODES, NodeAddresses, NodeChange, NodeId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What a membership frame starts with. No record has length zero, so it cannot be mistaken for a frame of records.
const MARKER: [u8; 4] = [0; 4];

/// The nodes of a cluster. A frame that changes the membership holds all of it, so a new node needs no earlier frame.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Membership {
    /// Every member, voter or learner, with its addresses.
    pub nodes: BTreeMap<NodeId, NodeAddresses>,
    /// The members that receive the journal but do not vote until they have caught up.
    pub learners: BTreeSet<NodeId>,
    /// The highest id ever given. Ids are never reused: a node that lost its record of votes must not vote again under
    /// the same id.
    pub last_id: NodeId,
    /// The cluster's random identity, which its first leader draws.
    pub cluster: Option<u64>,
}

/// What a node must remember of the consensus across restarts. It is stored in the journal's mark.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReplicationState {
    /// This node's id.
    pub node: NodeId,
    /// The hash of the journal that the cluster started from. Nodes of different lineages do not talk.
    pub lineage: String,
    /// The latest Raft term that this node has seen.
    pub term: u64,
    /// The node that this one voted for in `term`, or 0.
    pub vote: NodeId,
    /// The latest committed membership.
    pub membership: Membership,
    /// The frame from which `membership` holds. Changes in earlier frames are ignored.
    pub membership_index: u64,
    /// The identity of this node's folder, and what it has seen of the others'.
    pub identity: Identity,
}

impl Membership {
    /// The membership of a new cluster, in which every node votes.
    pub fn founding(nodes: BTreeMap<NodeId, NodeAddresses>) -> Self {
        Self { last_id: nodes.keys().max().copied().unwrap_or(0), nodes, ..Self::default() }
    }

    /// The members that are not learners.
    pub fn voters(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.keys().copied().filter(|id| !self.learners.contains(id))
    }

    /// Whether it is still the founders' list, because no leader has given the cluster its identity yet.
    pub(super) fn is_founding(&self) -> bool {
        self.cluster.is_none() && !self.nodes.is_empty()
    }

    /// Whether `node` was a member, and is not any more.
    pub(super) fn has_removed(&self, node: NodeId) -> bool {
        node <= self.last_id && !self.nodes.contains_key(&node)
    }

    /// False if this cluster and the one with that identity are known to be two.
    pub(super) fn may_be_of(&self, cluster: Option<u64>) -> bool {
        self.cluster.zip(cluster).is_none_or(|(ours, theirs)| ours == theirs)
    }

    /// The membership after a change, or `None` if the change is impossible or already made.
    pub(super) fn changed(&self, change: &NodeChange) -> Option<Self> {
        let mut next = self.clone();
        match *change {
            NodeChange::Add { id, addresses } if id > self.last_id && self.nodes.len() < MAX_NODES => {
                next.nodes.insert(id, addresses);
                next.learners.insert(id);
                next.last_id = id;
            }
            NodeChange::Remove { id } => {
                next.nodes.remove(&id)?;
                next.learners.remove(&id);
            }
            _ => return None,
        }
        let has_voter = next.voters().next().is_some();
        has_voter.then_some(next)
    }

    pub(super) fn to_payload(&self) -> Vec<u8> {
        [&MARKER[..], &serde_json::to_vec(self).expect("a membership is valid JSON")].concat()
    }

    pub(super) fn is_payload(payload: &[u8]) -> bool {
        payload.starts_with(&MARKER)
    }

    pub(super) fn from_payload(payload: &[u8]) -> Option<Self> {
        serde_json::from_slice(payload.strip_prefix(&MARKER)?).ok()
    }

    pub(super) fn conf_state(&self) -> ConfState {
        ConfState::from((self.voters().collect::<Vec<_>>(), self.learners.iter().copied().collect::<Vec<_>>()))
    }

    /// The Raft changes that lead to `next`. That is one step, except on a joining node, which knows no members yet.
    pub(super) fn steps_to(&self, next: &Self) -> Vec<ConfChange> {
        let step = |kind: ConfChangeType| {
            move |node_id: NodeId| ConfChange { change_type: kind, node_id, ..ConfChange::default() }
        };
        let voters =
            next.voters().filter(|&id| !self.voters().any(|voter| voter == id)).map(step(ConfChangeType::AddNode));
        let learners = next.learners.difference(&self.learners).copied().map(step(ConfChangeType::AddLearnerNode));
        let removed =
            self.nodes.keys().copied().filter(|id| !next.nodes.contains_key(id)).map(step(ConfChangeType::RemoveNode));
        voters.chain(learners).chain(removed).collect()
    }
}
