//! The header that segment files and snapshot files share.

use crate::Position;
use zerocopy::{FromBytes, Immutable, IntoBytes};

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    /// CRC-32C of the position and, in a snapshot, the state.
    pub checksum: u32,
    /// In a segment, the position before its first frame. In a snapshot, the position whose state it holds.
    pub position: Position,
}
