//! When a node calls an election. Each voter waits for another length of time, so that two never split the vote.

use super::{Replica, TICK};
use crate::replication::Membership;
use raft::StateRole;
use rueda_protocol::venue::cluster::NodeId;
use std::time::Duration;

pub(super) const HEARTBEAT_TICKS: usize = 3;
/// How soon a node asks for pre-votes again. They change nothing, and the others may only have been a tick behind.
const PRE_VOTE_RETRY_TICKS: usize = 2;
/// A timeout that never runs out.
pub(super) const NEVER: usize = usize::MAX / 2;

/// How many ticks a leader may be silent before its followers will vote for another node.
pub(super) fn lease_ticks(election: Duration) -> usize {
    (election.div_duration_f64(TICK) as usize).max(2 * HEARTBEAT_TICKS)
}

/// After how many silent ticks `node` calls an election.
///
/// Nodes do not tick at the same instant, so the first waits one tick beyond the lease, and each other at least two
/// more than the one before it.
fn timeout_ticks(lease: usize, membership: &Membership, node: NodeId) -> usize {
    let place = membership.voters().filter(|&voter| voter < node).count();
    lease + 1 + place * (lease / 8).max(2)
}

impl Replica {
    pub(super) fn tick_raft(&mut self) {
        if self.grace_ticks > 0 {
            self.grace_ticks -= 1;
            return self.raft.ping();
        }
        let raft = &mut self.raft.raft;
        let lease = raft.election_timeout();
        let timeout = timeout_ticks(lease, &self.state.membership, self.state.node);
        // `raft` draws a random timeout at each change of role, so it is set again before each use.
        raft.set_randomized_election_timeout(if self.state.identity.is_recovering() { NEVER } else { timeout });
        // A node that is already standing has no leader to wait for.
        let skipped = match raft.state {
            StateRole::PreCandidate => timeout - PRE_VOTE_RETRY_TICKS,
            StateRole::Candidate => lease / 2,
            StateRole::Follower | StateRole::Leader => 0,
        };
        raft.election_elapsed = raft.election_elapsed.max(skipped);
        self.raft.tick();
    }

    /// Notes that `node` has closed its link. If it is the leader, this node does not wait out its silence. That is safe
    /// even if the leader lives, because the nodes that still hear it give no pre-vote.
    pub fn unlinked(&mut self, node: NodeId) {
        let raft = &mut self.raft.raft;
        if raft.leader_id == node {
            raft.election_elapsed = raft.election_elapsed.max(raft.election_timeout());
            self.grace_ticks = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::venue::cluster::NodeAddresses;

    #[test]
    fn no_two_voters_share_a_timeout_whatever_their_ids() {
        let address = "127.0.0.1:1".parse().unwrap();
        let addresses = NodeAddresses { link: address, binary: address, admin: address };
        let membership = Membership::founding([1, 8, 15, 22, 700].map(|id| (id, addresses)).into());
        let timeouts: Vec<usize> = membership.voters().map(|id| timeout_ticks(15, &membership, id)).collect();
        assert_eq!(timeouts, [16, 18, 20, 22, 24]);
    }
}
