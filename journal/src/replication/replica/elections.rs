//! When a node calls an election. Each voter waits for another length of time, so that two never split the vote.

use super::TICK;
use crate::replication::Membership;
use rueda_protocol::venue::cluster::NodeId;
use std::time::Duration;

pub(super) const HEARTBEAT_TICKS: usize = 3;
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
pub(super) fn timeout_ticks(lease: usize, membership: &Membership, node: NodeId) -> usize {
    let place = membership.voters().filter(|&voter| voter < node).count();
    lease + 1 + place * (lease / 8).max(2)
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
