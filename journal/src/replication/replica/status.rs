//! What a replica tells operators.

use super::{Replica, greetings};
use rueda_protocol::venue::cluster::{ClusterStatus, NodeAddresses, NodeId, NodeRole, NodeStatus};
use rueda_protocol::wire::release::Release;

impl Replica {
    /// Whether this node may lack frames that it once confirmed, and so does not vote for itself or for any shorter log.
    pub fn is_recovering(&self) -> bool {
        self.state.identity.is_recovering()
    }

    /// The cluster as this node sees it. Only a leader knows how far behind the others are.
    pub fn status(&self) -> ClusterStatus {
        let raft = &self.raft.raft;
        let membership = &self.state.membership;
        let me = self.state.node;
        let standing = |id: NodeId| match self.others.get(&id) {
            _ if id == me => greetings::standing(self.state.identity.doubt, self.is_recovering()),
            known => known?.standing(),
        };
        let describe = |(&id, &addresses): (&NodeId, &NodeAddresses)| NodeStatus {
            id,
            addresses,
            role: match id {
                _ if id == raft.leader_id => NodeRole::Leader,
                _ if membership.learners.contains(&id) => NodeRole::Learner,
                _ => NodeRole::Follower,
            },
            is_heard: id == me || self.is_heard(id),
            // What a node confirmed on another folder says nothing of the one that it is on now.
            lag: raft
                .prs()
                .get(id)
                .filter(|_| self.is_raft_leader() && standing(id).is_none())
                .map(|progress| raft.raft_log.committed.saturating_sub(progress.matched)),
        };
        ClusterStatus {
            node: me,
            term: raft.term,
            leader: Some(raft.leader_id).filter(|&id| id != raft::INVALID_ID),
            lineage: self.state.lineage.clone(),
            last_id: membership.last_id,
            nodes: membership.nodes.iter().map(describe).collect(),
            releases: [(me, Release::current())].into(),
            id: membership.cluster,
            standings: membership
                .nodes
                .keys()
                .chain(self.others.keys().filter(|&&id| !membership.has_removed(id)))
                .filter_map(|&id| Some((id, standing(id)?)))
                .collect(),
            awaited: self.awaited().collect(),
        }
    }
}
