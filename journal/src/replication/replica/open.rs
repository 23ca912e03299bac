//! Opens a journal as a node of a cluster.

use super::elections::{self, HEARTBEAT_TICKS};
use super::{Replica, Settings};
use crate::disk::SharedDisk;
use crate::replication::identity::Doubt;
use crate::replication::storage::RaftStorage;
use crate::replication::{Membership, ReplicationState, wire};
use crate::{Error, Log, Options, Position, Result};
use raft::{Config, RawNode};
use rueda_protocol::venue::planted::Bug;
use rueda_protocol::wire::credentials::random_bytes;

const MESSAGE_BYTES: u64 = 1 << 20;

impl Replica {
    /// Opens the journal on `disk` as a follower. A journal that was never replicated founds the cluster.
    pub fn open(disk: &SharedDisk, options: Options, settings: &Settings) -> Result<Self> {
        Self::open_seeded(disk, options, settings, u64::from_le_bytes(random_bytes()))
    }

    /// Like [`open`](Self::open), with every identity drawn from `seed`, so that a simulation repeats.
    pub fn open_seeded(disk: &SharedDisk, options: Options, settings: &Settings, seed: u64) -> Result<Self> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut log = Log::open_replicated(disk, options)?;
        let state = state_for_this_start(&log, settings, &mut random)?;
        log.save_replication(&state)?;

        let applied = log.committed();
        let storage = RaftStorage::new(log, disk)?;
        let committed =
            storage.position(applied).ok_or_else(|| Error::Incomplete(format!("frame {applied} cannot be read")))?;
        let implied_commit = implied_commit(&storage);
        let silent = slog::Logger::root(slog::Discard, slog::o!());
        let mut raft = RawNode::new(&raft_config(settings, applied), storage, &silent)
            .map_err(|error| Error::Cluster(error.to_string()))?;
        raft.raft.raft_log.commit_to(implied_commit);

        Ok(Self {
            raft,
            state,
            committed,
            replayed_index: applied,
            leading: None,
            must_restart: false,
            uncommitted_bytes: 0,
            packer: Default::default(),
            unpacked: Vec::new(),
            changes: Default::default(),
            download: None,
            ticks: 0,
            grace_ticks: 0,
            heard_at: Default::default(),
            others: Default::default(),
            nonce: random.u64(..),
            current_greetings: 0..0,
            answers: Default::default(),
            clock: Default::default(),
            scrubber: Default::default(),
            random,
            outbox: Vec::new(),
        })
    }
}

/// The stored state, or that of a founding node, with this start counted.
fn state_for_this_start(log: &Log, settings: &Settings, random: &mut fastrand::Rng) -> Result<ReplicationState> {
    let last = log.last();
    let node = settings.node;
    let mut state = log.replication().cloned().unwrap_or_else(|| ReplicationState {
        node,
        lineage: lineage(&last),
        term: wire::raft_term(last.index, last.term),
        membership: Membership::founding(settings.founders.clone()),
        membership_index: last.index,
        ..ReplicationState::default()
    });
    if state.node != node {
        return Err(Error::Cluster(format!("this journal is that of node {}, not node {node}", state.node)));
    }
    // Until a node has voted or taken a frame, an operator can still correct its list of founders.
    let is_untouched = state.vote == 0 && state.lineage == lineage(&last) && state.membership_index == last.index;
    if is_untouched && state.membership.is_founding() {
        state.membership = Membership::founding(settings.founders.clone());
    }
    let identity = &mut state.identity;
    if identity.disk.id == 0 {
        identity.disk.id = random.u64(1..);
    }
    if log.is_copy() && !Bug::TrustAnyFolder.is_planted() && !Bug::TrustAnyHistory.is_planted() {
        identity.raise_doubt(Doubt::Copied);
    }
    // A copy's start counts only once the others have accepted it.
    if identity.doubt != Some(Doubt::Copied) {
        identity.disk.count_start(random);
    }
    Ok(state)
}

fn lineage(start: &Position) -> String {
    start.hash.iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}

/// A frame that must be committed, although this node stopped before it had stored that.
///
/// A leader proposes a membership only when the one before is committed. A node that knew neither to be, and stood for
/// election two memberships behind, could win with a majority that shares no node with the present one's.
fn implied_commit(storage: &RaftStorage) -> u64 {
    let is_membership =
        |&index: &u64| storage.entry(index).is_some_and(|it| Membership::is_payload(wire::payload(&it)));
    (storage.log.committed() + 1..=storage.log.last().index).rev().filter(is_membership).nth(1).unwrap_or(0)
}

fn raft_config(settings: &Settings, applied: u64) -> Config {
    let lease = elections::lease_ticks(settings.election);
    Config {
        election_tick: lease,
        heartbeat_tick: HEARTBEAT_TICKS,
        min_election_tick: lease,
        max_election_tick: elections::NEVER + 1,
        applied,
        pre_vote: true,
        check_quorum: true,
        skip_bcast_commit: true,
        max_size_per_msg: MESSAGE_BYTES,
        max_inflight_msgs: 32,
        max_committed_size_per_ready: 4 * MESSAGE_BYTES,
        ..Config::new(settings.node)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Durability;
    use crate::memory_disk::MemoryDisk;
    use rueda_protocol::venue::cluster::NodeAddresses;

    #[test]
    fn a_node_that_stopped_with_two_memberships_unapplied_starts_from_the_first_of_them() {
        let address = "127.0.0.1:1".parse().unwrap();
        let addresses = NodeAddresses { link: address, binary: address, admin: address };
        let of_size = |size| Membership::founding((1..=size).map(|id| (id, addresses)).collect());
        let settings = Settings { node: 2, founders: of_size(3).nodes, election: crate::replication::TICK };
        let options = Options { durability: Durability::Fsync, segment_bytes: 4096, prepare_ahead: false };
        let disk = MemoryDisk::default().shared();
        Log::create(&disk).unwrap();
        drop(Replica::open(&disk, options, &settings).unwrap());
        let mut log = Log::open_replicated(&disk, options).unwrap();
        for size in [4, 5] {
            log.append(1, &of_size(size).to_payload()).unwrap();
        }
        let mut replica = Replica::open(&disk, options, &settings).unwrap();
        replica.flush(|_, _| {}).unwrap();
        assert_eq!(replica.state().membership, of_size(4));
    }
}
