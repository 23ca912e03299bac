//! Changes to the cluster: adding, promoting and removing nodes, and handing over the leadership.

use super::Replica;
use crate::replication::Membership;
use crate::{Error, Result};
use rueda_protocol::venue::cluster::{NodeChange, NodeId};

/// A learner that is within this many frames of the commit becomes a voter.
const CAUGHT_UP_FRAMES: u64 = 100;

impl Replica {
    /// Starts passing the leadership to `to`, or else to the voter with the longest log. Returns false if this node
    /// does not lead or no such voter is alive.
    pub fn hand_over(&mut self, to: Option<NodeId>) -> bool {
        let progress =
            |id: &NodeId| (self.is_heard(*id), self.raft.raft.prs().get(*id).map(|progress| progress.matched));
        let others = self.state.membership.voters().filter(|&id| id != self.state.node && to.is_none_or(|to| to == id));
        let successor = others.max_by_key(progress).filter(|&id| self.is_raft_leader() && self.is_heard(id));
        let Some(successor) = successor else { return false };
        self.raft.transfer_leader(successor);
        true
    }

    /// Proposes the next change: an operator's, or the promotion of a learner. Changing one node at a time keeps the
    /// old and the new majorities overlapping.
    pub(super) fn change_membership(&mut self) {
        let current = self.state.membership.clone();
        if current.cluster.is_none() {
            let cluster = Some(self.random.u64(..));
            return self.propose_membership(&Membership { cluster, ..current });
        }
        let is_caught_up = |id: &NodeId| {
            self.raft.raft.prs().get(*id).is_some_and(|progress| {
                progress.matched
                    >= self.state.membership_index.max(self.committed.index.saturating_sub(CAUGHT_UP_FRAMES))
            })
        };
        let promoted = current.learners.iter().copied().find(is_caught_up);
        let asked = self.changes.pop_front_if(|(sequence, _)| *sequence <= self.committed.sequence);
        let next = match (asked.map(|(_, change)| change), promoted) {
            (Some(NodeChange::HandOver { to }), _) => {
                self.hand_over(to);
                None
            }
            (Some(NodeChange::Remove { id }), _) if id == self.state.node => None,
            (Some(change), _) => current.changed(&change),
            (None, Some(id)) => Some(Membership { learners: &current.learners - &[id].into(), ..current.clone() }),
            (None, None) => None,
        };
        if let Some(next) = next {
            self.propose_membership(&next);
        }
    }

    fn propose_membership(&mut self, next: &Membership) {
        // `raft` needs only the entry's kind. A proposal that it drops is asked for again by whoever wanted it.
        let step = self.state.membership.steps_to(next).pop().unwrap_or_default();
        let _ = self.raft.propose_conf_change(next.to_payload(), step);
    }

    /// Applies and stores the membership that was committed in frame `index`.
    pub(super) fn apply_membership(&mut self, next: Membership, index: u64) -> Result<()> {
        // Whether a new node starts from frames or from a snapshot depends on what has been retired by now.
        self.raft.mut_store().refresh_base();
        for step in self.state.membership.steps_to(&next) {
            self.raft.apply_conf_change(&step).map_err(|error| Error::Cluster(error.to_string()))?;
        }
        tracing::info!(
            "the voters are now {:?}, and the learners {:?}",
            next.voters().collect::<Vec<_>>(),
            next.learners
        );
        let is_removed = next.has_removed(self.state.node);
        self.state.membership = next;
        self.state.membership_index = index;
        self.save_state()?;
        if is_removed { Err(Error::Removed(self.state.node)) } else { Ok(()) }
    }
}
