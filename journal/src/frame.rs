//! A frame: one batch of whole records, written and synced at once.

use crate::packing;
use rueda_protocol::venue::record::{self, Record};
use sha2::{Digest, Sha256};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

pub(crate) const MAGIC: [u8; 4] = *b"RFRM";
pub(crate) const HEADER_BYTES: usize = size_of::<Header>();

/// The end of a frame, and so a place in the journal. The default is the very start.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    FromBytes,
    IntoBytes,
    KnownLayout,
    Immutable,
    serde::Serialize,
    serde::Deserialize,
)]
#[repr(C)]
pub struct Position {
    /// The frame's number, counting from 1.
    pub index: u64,
    /// The Raft term in which the frame was written; 0 on a venue of one node.
    pub term: u64,
    /// The sequence number of the last record up to here.
    pub sequence: u64,
    /// SHA-256 of the previous hash and this frame, so it covers the whole journal up to here.
    pub hash: [u8; 32],
}

impl Position {
    /// The position after a frame that follows this one.
    pub(crate) fn after_frame(&self, term: u64, payload: &[u8]) -> Self {
        let sequence = packing::last_sequence(payload).unwrap_or(self.sequence);
        let next = Self { index: self.index + 1, term, sequence, hash: self.hash };
        Self { hash: Sha256::new_with_prefix(next.as_bytes()).chain_update(payload).finalize().into(), ..next }
    }
}

/// What precedes a frame's payload on disk.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 4],
    /// CRC-32C of the rest of the header and the payload.
    checksum: u32,
    length: u32,
    /// 1 if the frame before was not yet synced when this one was written.
    follows_unsynced: u32,
    pub position: Position,
}

impl Header {
    pub fn length(&self) -> u64 {
        self.length.into()
    }

    /// Whether every earlier frame had reached the disk when this one was written.
    pub fn follows_sync(&self) -> bool {
        self.follows_unsynced == 0
    }

    pub fn new(position: Position, payload: &[u8], follows_unsynced: bool) -> Self {
        let length = u32::try_from(payload.len()).expect("a frame is shorter than 4 GiB");
        let header = Self { magic: MAGIC, checksum: 0, length, follows_unsynced: follows_unsynced.into(), position };
        Self { checksum: header.expected_checksum(payload), ..header }
    }

    fn expected_checksum(&self, payload: &[u8]) -> u32 {
        crc32c::crc32c_append(crc32c::crc32c(&self.as_bytes()[8..]), payload)
    }

    pub fn is_intact(&self, payload: &[u8]) -> bool {
        self.checksum == self.expected_checksum(payload)
    }
}

/// A frame that has been read and checked.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    /// The end of this frame.
    pub position: Position,
    /// Whole records, end to end. In a cluster it may instead be empty, or hold a change of membership.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The frame's records, in order.
    pub fn records(self) -> impl Iterator<Item = Record<'a>> {
        record::records(self.payload)
    }
}
