//! The Simple Open Framing Header: a big-endian `u32` length that counts itself, and a `u16` encoding type.

use crate::wire::sbe::{Body, Encoded};
use zerocopy::{Immutable, IntoBytes};

/// The bytes that precede a frame's payload.
pub const HEADER_LENGTH: usize = 6;
/// The encoding type of SBE 1.0, little-endian.
pub const SBE: u16 = 0xEB50;
/// The encoding type of JSON.
pub const JSON: u16 = 0xF500;
/// The longest frame on an order-entry connection.
pub const MAX_SBE_FRAME: usize = 1024;

/// What is wrong with a frame's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The frame is shorter than its header, or longer than allowed.
    #[error("frame length {length} is outside {HEADER_LENGTH} to {limit}")]
    Length {
        /// The length that the header gives.
        length: usize,
        /// The longest that is allowed.
        limit: usize,
    },
    /// The payload is not in the encoding that this connection uses.
    #[error("encoding type {found:#06x} is not {expected:#06x}")]
    Encoding {
        /// The encoding type that the header gives.
        found: u16,
        /// The connection's encoding type.
        expected: u16,
    },
}

/// The payload of the first frame, once all of it has arrived. A bad header is refused without waiting for more.
#[inline]
pub fn payload(bytes: &[u8], encoding: u16, limit: usize) -> Result<Option<&[u8]>, FrameError> {
    let Some(&[a, b, c, d, e, f]) = bytes.first_chunk() else { return Ok(None) };
    let length = u32::from_be_bytes([a, b, c, d]) as usize;
    let found = u16::from_be_bytes([e, f]);
    if found != encoding {
        return Err(FrameError::Encoding { found, expected: encoding });
    }
    if !(HEADER_LENGTH..=limit).contains(&length) {
        return Err(FrameError::Length { length, limit });
    }
    Ok(bytes.get(HEADER_LENGTH..length))
}

/// Appends a frame around whatever `write` appends.
#[inline]
pub fn frame(out: &mut Vec<u8>, encoding: u16, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    let [high, low] = encoding.to_be_bytes();
    out.extend_from_slice(&[0, 0, 0, 0, high, low]);
    write(out);
    let length = (out.len() - start) as u32;
    out[start..start + 4].copy_from_slice(&length.to_be_bytes());
}

/// Appends an SBE message in a frame.
#[inline]
pub fn frame_message(out: &mut Vec<u8>, body: &impl Body) {
    let message = Encoded::new(*body);
    let length = (HEADER_LENGTH + size_of_val(&message)) as u32;
    out.extend_from_slice(Framed { length: length.to_be_bytes(), encoding: SBE.to_be_bytes(), message }.as_bytes());
}

/// A whole frame, so that one copy writes it.
#[derive(IntoBytes, Immutable)]
#[repr(C, packed)]
struct Framed<B: Body> {
    length: [u8; 4],
    encoding: [u8; 2],
    message: Encoded<B>,
}

/// Appends a value as JSON in a frame.
#[cfg(feature = "venue")]
pub fn frame_json(out: &mut Vec<u8>, value: &impl serde::Serialize) {
    frame(out, JSON, |out| serde_json::to_writer(out, value).expect("our types are valid JSON"));
}
