//! MoldUDP64 packets: a session name, the first message's number, a count, then length-prefixed messages.

use zerocopy::big_endian::{U16, U64};
use zerocopy::{FromBytes, IntoBytes};

/// The longest packet, in bytes. It fits an Ethernet frame with room for tunnel headers.
pub const MAX_PACKET: usize = 1400;

/// Names one run of the feed. Message numbers are comparable only within a session.
pub type SessionName = [u8; 10];

wire_type! {
    #[repr(C)]
    struct Header {
        session: SessionName,
        first: U64,
        count: U16,
    }
}

/// Fills packets with consecutively numbered messages. An empty packet is a heartbeat.
pub struct PacketWriter {
    header: Header,
    bytes: Vec<u8>,
}

impl PacketWriter {
    /// A writer whose first message will have the number `next`.
    pub fn new(session: SessionName, next: u64) -> Self {
        let mut bytes = Vec::with_capacity(MAX_PACKET);
        bytes.resize(size_of::<Header>(), 0);
        Self { header: Header { session, first: next.into(), count: 0.into() }, bytes }
    }

    /// Whether the current packet has no messages yet.
    pub fn is_empty(&self) -> bool {
        self.header.count == 0
    }

    /// Whether the current packet has room for `message`.
    pub fn fits(&self, message: &[u8]) -> bool {
        self.bytes.len() + size_of::<U16>() + message.len() <= MAX_PACKET
    }

    /// Adds a message to the current packet. Check that it [`fits`](Self::fits) first.
    pub fn push(&mut self, message: &[u8]) {
        append(&mut self.bytes, message);
        self.header.count += 1;
    }

    /// Passes the current packet to `send`, and starts the next.
    pub fn finish(&mut self, send: impl FnOnce(&[u8])) {
        self.bytes[..size_of::<Header>()].copy_from_slice(self.header.as_bytes());
        send(&self.bytes);
        self.header.first += u64::from(self.header.count.get());
        self.header.count = 0.into();
        self.bytes.truncate(size_of::<Header>());
    }
}

/// A received packet.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// The session that the messages are numbered in.
    pub session: SessionName,
    /// The number of the first message; in a heartbeat, of the next one.
    pub first: u64,
    body: &'a [u8],
}

impl<'a> Packet<'a> {
    /// Reads a datagram. `None` if it is shorter than a header.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (header, body) = Header::ref_from_prefix(bytes).ok()?;
        Some(Self { session: header.session, first: header.first.get(), body })
    }

    /// The packet's messages, in order.
    pub fn messages(self) -> impl Iterator<Item = &'a [u8]> {
        messages(self.body)
    }
}

/// Writes a message after its length.
#[inline]
pub fn append(out: &mut Vec<u8>, message: &[u8]) {
    out.extend_from_slice(&(message.len() as u16).to_be_bytes());
    out.extend_from_slice(message);
}

/// Reads what [`append`] wrote.
pub fn messages(mut body: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = body.split_first_chunk()?;
        let (message, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        body = rest;
        Some(message)
    })
}

/// A request to send `count` messages again, starting with number `first`. It is a header with no messages.
pub fn request(session: SessionName, first: u64, count: u16) -> [u8; size_of::<Header>()] {
    zerocopy::transmute!(Header { session, first: first.into(), count: count.into() })
}

/// Reads a [`request`] as its session, first number and count.
pub fn parse_request(bytes: &[u8]) -> Option<(SessionName, u64, u16)> {
    Header::ref_from_bytes(bytes).ok().map(|header| (header.session, header.first.get(), header.count.get()))
}
