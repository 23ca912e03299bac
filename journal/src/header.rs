//! How a segment and a snapshot begin.

use crate::Position;
use zerocopy::{FromBytes, Immutable, IntoBytes};

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    /// CRC-32C of the position and, in a snapshot, the state.
    pub checksum: u32,
    /// What a segment follows, or what a snapshot holds.
    pub position: Position,
}
