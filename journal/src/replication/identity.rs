//! How nodes tell a member's own folder from an old copy of it, or from another folder under the same id.
//!
//! Raft is safe only while no node forgets a vote or a frame. So each folder has a random identity, each start in it
//! draws another random number, and every node remembers the latest of both that it has seen of the others.

use crate::Position;
use rueda_protocol::venue::cluster::NodeId;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How many of its starts a node can name. One that has been away for more is taken on its folder's identity alone.
const NAMED_STARTS: usize = 32;

/// How far a log reaches. The order is the one by which Raft prefers a candidate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Reach {
    pub term: u64,
    pub index: u64,
}

impl From<Position> for Reach {
    fn from(Position { term, index, .. }: Position) -> Self {
        Self { term, index }
    }
}

/// A node's folder, and the starts that it has been through.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Disk {
    /// Drawn at the first start, and not when the folder is written, so that no copy of a new folder has it.
    pub id: u64,
    pub starts: u64,
    /// The numbers that the latest starts drew, newest first.
    latest: Vec<u64>,
}

impl Disk {
    pub fn count_start(&mut self, random: &mut fastrand::Rng) {
        self.starts += 1;
        self.latest.insert(0, random.u64(..));
        self.latest.truncate(NAMED_STARTS);
    }

    /// Whether this is the folder that was `seen`, in that state or a later one.
    pub fn continues(&self, seen: &Seen) -> bool {
        let Some(since) = self.starts.checked_sub(seen.starts) else { return false };
        self.id == seen.disk && self.latest.get(since as usize).is_none_or(|&start| start == seen.start)
    }

    /// What another node should remember of this one, which has stored `term` and frames through `committed`.
    pub fn seen(&self, term: u64, committed: u64) -> Seen {
        Seen { disk: self.id, starts: self.starts, start: self.latest.first().copied().unwrap_or(0), term, committed }
    }
}

/// What one node remembers of another. None of it can go back on a sound node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seen {
    disk: u64,
    pub starts: u64,
    /// The number that the last of those starts drew.
    start: u64,
    pub term: u64,
    /// The last committed frame that the node had.
    pub committed: u64,
}

/// Why a node may have less than it once confirmed. It takes no part in Raft until it has asked the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Doubt {
    /// Frames at the journal's end were damaged. The term and the vote are sound.
    LostFrames,
    /// The folder is a copy that every voter has accepted. Each must now remember it, which shuts its original out.
    Accepted,
    /// The folder is a copy, so its original may have gone on to vote and to confirm frames.
    Copied,
}

/// What a node stores about its own folder and those of the others.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub(crate) disk: Disk,
    pub(crate) seen: BTreeMap<NodeId, Seen>,
    pub(crate) doubt: Option<Doubt>,
    /// How far this node's log may once have reached, until it reaches as far again. The node votes as if it still did.
    pub(crate) floor: Option<Reach>,
}

impl Identity {
    pub(crate) fn raise_doubt(&mut self, doubt: Doubt) {
        self.doubt = self.doubt.max(Some(doubt));
    }

    pub(crate) fn raise_floor(&mut self, reach: Reach) {
        self.floor = self.floor.max(Some(reach));
    }

    /// Whether the node may lack frames that it has confirmed.
    pub(crate) fn is_recovering(&self) -> bool {
        self.doubt.is_some() || self.floor.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_starts(mut disk: Disk, count: usize, seed: u64) -> Disk {
        let mut random = fastrand::Rng::with_seed(seed);
        (0..count).for_each(|_| disk.count_start(&mut random));
        disk
    }

    #[test]
    fn a_copy_is_told_from_its_original_however_often_it_starts() {
        let copy = after_starts(Disk { id: 7, ..Disk::default() }, 3, 1);
        let original = after_starts(copy.clone(), 2, 2);
        let seen = original.seen(0, 0);
        for starts in 0..NAMED_STARTS {
            assert!(after_starts(original.clone(), starts, 3).continues(&seen));
            assert!(!after_starts(copy.clone(), starts, 4).continues(&seen));
        }
        assert!(after_starts(original.clone(), 1000, 5).continues(&seen));
        assert!(!Disk { id: 8, ..original }.continues(&seen));
    }
}
