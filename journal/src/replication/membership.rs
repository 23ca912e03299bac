//! Who the nodes are, and what a node must remember of the consensus.

use raft::eraftpb::{ConfChange, ConfChangeType, ConfState};
use rueda_protocol::cluster::{MAX_NODES, NodeAddresses, NodeChange, NodeId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// No record has length zero, so a frame that starts like this holds none.
const MARKER: [u8; 4] = [0; 4];

/// A frame that changes the membership holds all of it, so a new node needs no earlier one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Membership {
    pub nodes: BTreeMap<NodeId, NodeAddresses>,
    /// They receive the journal but do not vote, until they have caught up.
    pub learners: BTreeSet<NodeId>,
    /// Ids are never used again: a node that forgot its votes must not cast more under the same name.
    pub last_id: NodeId,
}

/// Kept in the mark.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReplicationState {
    pub node: NodeId,
    /// The hash of the journal that the cluster started from. Nodes of different lineages do not talk.
    pub lineage: String,
    pub term: u64,
    pub vote: NodeId,
    pub membership: Membership,
    /// The frame that it dates from. Earlier changes are history.
    pub membership_index: u64,
}

impl Membership {
    pub fn founding(nodes: BTreeMap<NodeId, NodeAddresses>) -> Self {
        Self { last_id: nodes.keys().max().copied().unwrap_or(0), nodes, learners: BTreeSet::new() }
    }

    pub fn voters(&self) -> impl Iterator<Item = NodeId> {
        self.nodes.keys().copied().filter(|id| !self.learners.contains(id))
    }

    /// `None` if the change is impossible or already made.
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

    /// One step for a member. A node that is joining knows nobody yet, and takes several.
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
