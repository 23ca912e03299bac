//! The log as `raft` reads it: recent frames from memory, older ones from their segments.

use super::wire::{self, Offer};
use crate::disk::SharedDisk;
use crate::segment::{self, Segment};
use crate::{Error, Log, Position, Result, frame, snapshot};
use bytes::Bytes;
use raft::eraftpb::{Entry, HardState, Snapshot};
use raft::{GetEntriesContext, RaftState, Storage, StorageError};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

/// How much of the log stays in memory: enough for a follower that is a moment behind.
const RECENT_BYTES: usize = 16 << 20;
const ENTRY_OVERHEAD: usize = 128;
/// How many segments stay open: one for each follower that is catching up, and one for the matcher's replay.
const OPEN_SEGMENTS: usize = 4;

/// A segment, and where each of its frames starts as far as it has been read.
struct IndexedSegment {
    segment: Segment,
    offsets: Vec<u64>,
}

/// A frame as `raft` sees it, and its end.
#[derive(Clone)]
struct Stored {
    entry: Entry,
    position: Position,
}

/// The journal as `raft`'s [`Storage`].
pub(super) struct RaftStorage {
    pub log: Log,
    pub disk: SharedDisk,
    /// The position before the oldest frame that is kept.
    base: Position,
    /// The last frame that was committed when the journal was opened.
    opened_at: Position,
    /// The newest frames. The last committed one and all after it are always known without the disk, because `raft`
    /// panics if it cannot read those.
    recent: VecDeque<Stored>,
    recent_bytes: usize,
    open: RefCell<VecDeque<IndexedSegment>>,
    /// A frame that should have been in a segment, and could not be read.
    pub unreadable: Cell<Option<u64>>,
}

fn entry_bytes(entry: &Entry) -> usize {
    wire::payload(entry).len() + ENTRY_OVERHEAD
}

impl RaftStorage {
    pub fn new(log: Log, disk: &SharedDisk) -> Result<Self> {
        let mut storage = Self {
            log,
            disk: disk.clone(),
            base: Position::default(),
            opened_at: Position::default(),
            recent: VecDeque::new(),
            recent_bytes: 0,
            open: RefCell::default(),
            unreadable: Cell::default(),
        };
        storage.refresh_base();
        let committed = storage.log.committed();
        let read = |storage: &Self, index: u64| storage.read(index)?.ok_or_else(|| Error::unreadable_frame(index));
        // A start has checked only the segments from its snapshot on, which may begin just after that frame.
        storage.opened_at = match Segment::open(&**disk, committed + 1) {
            Ok(segment) => segment.previous,
            Err(_) => read(&storage, committed)?.position,
        };
        for index in committed + 1..=storage.log.last().index {
            storage.remember(read(&storage, index)?);
        }
        Ok(storage)
    }

    /// Finds the oldest frame again, since another process retires old segments.
    pub fn refresh_base(&mut self) {
        let segments = segment::list(&*self.disk).unwrap_or_default();
        // A segment whose header is damaged is passed over, but never beyond what is committed.
        let mut committed = segments.into_iter().take_while(|&first| first <= self.log.committed() + 1);
        let oldest = committed.find_map(|first| Segment::open(&*self.disk, first).ok());
        self.base = oldest.map_or(self.base, |segment| segment.previous);
    }

    /// Whether the oldest frames have been retired or cannot be reached, and no snapshot stands for all of them.
    pub fn lacks_snapshot(&self) -> bool {
        let has_none = || snapshot::list(&self.disk).is_ok_and(|snapshots| snapshots.is_empty());
        let falls_short = || snapshot::newest(&self.disk).is_some_and(|(position, _)| position.index < self.base.index);
        self.base.index > 0 && (has_none() || falls_short())
    }

    fn remember(&mut self, stored: Stored) {
        self.recent_bytes += entry_bytes(&stored.entry);
        self.recent.push_back(stored);
    }

    /// Writes and syncs entries, in place of any that they conflict with.
    pub fn append(&mut self, entries: &[Entry]) -> Result<()> {
        let Some(first) = entries.first() else { return Ok(()) };
        if first.index <= self.log.last().index {
            self.log.truncate(first.index - 1)?;
            self.recent.retain(|stored| stored.position.index < first.index);
            self.recent_bytes = self.recent.iter().map(|stored| entry_bytes(&stored.entry)).sum();
            self.open.get_mut().clear();
        }
        for entry in entries {
            self.log.write(wire::stored_term(entry), wire::payload(entry))?;
            self.remember(Stored { entry: entry.clone(), position: self.log.last() });
        }
        while self.recent_bytes > RECENT_BYTES
            && let Some(oldest) = self.recent.pop_front_if(|oldest| oldest.position.index < self.log.committed())
        {
            self.recent_bytes -= entry_bytes(&oldest.entry);
        }
        self.log.sync()
    }

    fn recent(&self, index: u64) -> Option<&Stored> {
        self.recent.get(index.checked_sub(self.recent.front()?.position.index)? as usize)
    }

    fn stored(&self, index: u64) -> Option<Stored> {
        let is_kept = (self.base.index + 1..=self.log.last().index).contains(&index);
        let read = || self.read(index).inspect_err(|error| tracing::warn!("{error}")).ok().flatten();
        let found = self.recent(index).cloned().or_else(|| is_kept.then(read)?);
        if found.is_none() && is_kept {
            self.unreadable.set(Some(index));
        }
        found
    }

    /// The frame at `index`, or `None` if its segment has been retired or is damaged.
    pub fn entry(&self, index: u64) -> Option<Entry> {
        self.stored(index).map(|stored| stored.entry)
    }

    /// The end of the frame at `index`, or `None` if it is not written yet, or its segment is retired or damaged.
    pub fn position(&self, index: u64) -> Option<Position> {
        let known = [self.log.last(), self.base, self.opened_at].into_iter().find(|position| position.index == index);
        known
            .or_else(|| self.recent(index).map(|stored| stored.position))
            .or_else(|| self.stored(index).map(|stored| stored.position))
    }

    fn read(&self, index: u64) -> Result<Option<Stored>> {
        let mut open = self.open.borrow_mut();
        let covers = |indexed: &IndexedSegment| {
            (1..=indexed.offsets.len() as u64).contains(&index.wrapping_sub(indexed.segment.previous.index))
        };
        if let Some(found) =
            open.iter_mut().find(|indexed| covers(indexed)).map(|indexed| indexed.read(index)).transpose()?.flatten()
        {
            return Ok(Some(found));
        }
        let Some(first) = segment::list(&*self.disk)?.into_iter().rfind(|&first| first <= index) else {
            return Ok(None);
        };
        let known = open
            .iter()
            .position(|indexed| indexed.segment.previous.index + 1 == first)
            .and_then(|place| open.remove(place));
        let mut indexed = known.map_or_else(
            || {
                Segment::open(&*self.disk, first)
                    .map(|segment| IndexedSegment { segment, offsets: vec![segment::HEADER_BYTES] })
            },
            Ok,
        )?;
        indexed.segment.refresh()?;
        let found = indexed.read(index);
        open.push_front(indexed);
        open.truncate(OPEN_SEGMENTS);
        found
    }

    /// Describes the newest snapshot, for a follower that needs retired frames.
    pub fn offer(&self, leader_term: u64) -> Option<Offer> {
        let (position, _) = snapshot::newest(&self.disk)?;
        let state = self.log.replication()?;
        let membership = state.membership.clone();
        let membership_index = state.membership_index;
        Some(Offer {
            sequence: position.sequence,
            index: position.index,
            term: wire::raft_term(position.index, position.term),
            leader_term,
            membership,
            membership_index,
        })
    }
}

impl IndexedSegment {
    fn read(&mut self, index: u64) -> Result<Option<Stored>> {
        let wanted = (index - self.segment.previous.index - 1) as usize;
        loop {
            let place = wanted.min(self.offsets.len() - 1);
            let Some(header) = self.segment.frame_at(self.offsets[place])? else { return Ok(None) };
            let start = self.offsets[place] + frame::HEADER_BYTES as u64;
            if place + 1 == self.offsets.len() {
                self.offsets.push(start + header.length());
            }
            if place == wanted {
                let payload = self.segment.bytes(start, header.length())?.map(Bytes::copy_from_slice);
                let position = header.position;
                return Ok(
                    payload.map(|payload| Stored { entry: wire::entry(index, position.term, payload), position })
                );
            }
        }
    }
}

impl Storage for RaftStorage {
    fn initial_state(&self) -> raft::Result<RaftState> {
        let state = self.log.replication().cloned().unwrap_or_default();
        let hard_state =
            HardState { term: state.term, vote: state.vote, commit: self.log.committed(), ..HardState::default() };
        Ok(RaftState::new(hard_state, state.membership.conf_state()))
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        _: GetEntriesContext,
    ) -> raft::Result<Vec<Entry>> {
        let most = max_size.into().unwrap_or(u64::MAX);
        let mut bytes = 0;
        let mut entries = Vec::new();
        for index in low..high {
            let entry = self.entry(index).ok_or(raft::Error::Store(StorageError::Compacted))?;
            bytes += entry_bytes(&entry) as u64;
            if bytes > most && !entries.is_empty() {
                break;
            }
            entries.push(entry);
        }
        Ok(entries)
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        let position = self.position(index).ok_or(raft::Error::Store(StorageError::Compacted))?;
        Ok(wire::raft_term(index, position.term))
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.base.index + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.log.last().index)
    }

    /// Gives only the snapshot's position. The replica transfers the file itself, which may be far too large for one
    /// message.
    fn snapshot(&self, _request_index: u64, _to: u64) -> raft::Result<Snapshot> {
        let (position, _) =
            snapshot::newest(&self.disk).ok_or(raft::Error::Store(StorageError::SnapshotTemporarilyUnavailable))?;
        let mut snapshot = Snapshot::default();
        snapshot.mut_metadata().index = position.index;
        snapshot.mut_metadata().term = wire::raft_term(position.index, position.term);
        Ok(snapshot)
    }
}
