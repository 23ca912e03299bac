//! The part of SoupBinTCP that market-data snapshots use. A packet is a length, a letter for its type, and a payload.

use crate::wire::mold::SessionName;

/// The packet type of a client's login request.
pub const LOGIN: u8 = b'L';
/// The packet type with which the server accepts a login.
pub const ACCEPTED: u8 = b'A';
/// The packet type that carries one message.
pub const DATA: u8 = b'S';
/// The packet type that ends the session.
pub const END: u8 = b'Z';
/// The length of a login's payload: a user, a password, a session and a number, all padded with spaces.
pub const LOGIN_BYTES: usize = 6 + 10 + 10 + 20;

/// Appends a packet of type `kind`.
pub fn write(out: &mut Vec<u8>, kind: u8, payload: &[u8]) {
    out.extend_from_slice(&(payload.len() as u16 + 1).to_be_bytes());
    out.push(kind);
    out.extend_from_slice(payload);
}

/// Appends the packet that accepts a login. It gives 1 as the next number, where every snapshot starts.
pub fn accept(out: &mut Vec<u8>, session: SessionName) {
    write(out, ACCEPTED, &[&session[..], format!("{:>20}", 1).as_bytes()].concat());
}

/// The first packet's letter and payload, and what follows it.
pub fn split(bytes: &[u8]) -> Option<(u8, &[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (packet, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
    let (&kind, payload) = packet.split_first()?;
    Some((kind, payload, rest))
}
