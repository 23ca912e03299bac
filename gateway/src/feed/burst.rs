//! MoldUDP64 packets that lie end to end, so that one system call sends them all.
//!
//! The kernel can cut one buffer into datagrams only if all but the last are equally long. So a packet that another
//! follows is filled up, by lengthening the block of its last message with zeros. SBE allows that, and every reader
//! skips them as it would a later version's fields.

use rueda_protocol::wire::mold::{self, MAX_PACKET, SessionName};

/// One send takes at most 64 KiB.
const MAX_PACKETS: usize = 44;
const HEADER_BYTES: usize = 20;
/// The length that precedes each message.
const PREFIX_BYTES: usize = 2;

pub(super) struct Burst {
    session: SessionName,
    bytes: Vec<u8>,
    /// Where the last packet starts, the number of its first message, and how many it has.
    packet_start: usize,
    first: u64,
    count: u16,
    /// Where the prefix of the last message starts.
    message_start: usize,
}

impl Burst {
    /// A burst whose first message will have the number `next`.
    pub fn new(session: SessionName, next: u64) -> Self {
        let mut bytes = Vec::with_capacity(MAX_PACKETS * MAX_PACKET);
        bytes.resize(HEADER_BYTES, 0);
        Self { session, bytes, packet_start: 0, first: next, count: 0, message_start: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether there is room for `message`, in the last packet or in a new one.
    #[inline(always)]
    pub fn fits(&self, message: &[u8]) -> bool {
        self.bytes.len() + PREFIX_BYTES + message.len() <= MAX_PACKETS * MAX_PACKET
    }

    /// Adds an SBE message. Check that it [`fits`](Self::fits) first.
    #[inline(always)]
    pub fn push(&mut self, message: &[u8]) {
        if self.bytes.len() + PREFIX_BYTES + message.len() > self.packet_start + MAX_PACKET {
            self.start_packet();
        }
        self.message_start = self.bytes.len();
        mold::append(&mut self.bytes, message);
        self.count += 1;
    }

    #[inline(never)]
    fn start_packet(&mut self) {
        self.write_header();
        self.packet_start += MAX_PACKET;
        let padding = (self.packet_start - self.bytes.len()) as u16;
        // The prefix is big-endian. The message starts with its block's length, which is little-endian.
        if let [a, b, c, d, ..] = &mut self.bytes[self.message_start..] {
            [*a, *b] = (u16::from_be_bytes([*a, *b]) + padding).to_be_bytes();
            [*c, *d] = (u16::from_le_bytes([*c, *d]) + padding).to_le_bytes();
        }
        self.bytes.resize(self.packet_start + HEADER_BYTES, 0);
    }

    fn write_header(&mut self) {
        let header = mold::request(self.session, self.first, self.count);
        self.bytes[self.packet_start..][..HEADER_BYTES].copy_from_slice(&header);
        self.first += u64::from(std::mem::take(&mut self.count));
    }

    /// Passes the packets to `send`, and starts the next burst. An empty burst is a heartbeat.
    pub fn finish(&mut self, send: impl FnOnce(&[u8])) {
        self.write_header();
        send(&self.bytes);
        self.packet_start = 0;
        self.bytes.truncate(HEADER_BYTES);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::OrderId;
    use rueda_protocol::wire::messages::{Message, OrderAdded, OrderDeleted, Trade};
    use rueda_protocol::wire::mold::Packet;
    use rueda_protocol::wire::sbe::Raw;

    #[test]
    fn every_packet_is_whole_and_its_messages_read_as_they_were_written() {
        let message = |number: u64| match (OrderId(number), number * number % 7) {
            (order_id, 0 | 1) => Message::from(OrderAdded { order_id, ..OrderAdded::default() }),
            (buy_order_id, 2) => Trade { buy_order_id, ..Trade::default() }.into(),
            (order_id, _) => OrderDeleted { order_id, ..OrderDeleted::default() }.into(),
        };
        let mut heard = 5;
        let mut hear = |bytes: &[u8]| {
            assert!(bytes.len() <= MAX_PACKETS * MAX_PACKET);
            for datagram in bytes.chunks(MAX_PACKET) {
                let packet = Packet::parse(datagram).unwrap();
                let count = u16::from_be_bytes([datagram[18], datagram[19]]);
                assert_eq!((packet.first, packet.messages().count()), (heard, count.into()));
                assert_eq!(packet.messages().map(|bytes| 2 + bytes.len()).sum::<usize>(), datagram.len() - 20);
                for bytes in packet.messages() {
                    let (raw, rest) = Raw::split(bytes).unwrap();
                    assert_eq!((Message::decode(raw), rest), (Ok(message(heard)), &[][..]));
                    heard += 1;
                }
            }
        };
        let mut burst = Burst::new(*b"SESSION123", 5);
        burst.finish(&mut hear);
        for number in 5..10_000 {
            let mut bytes = Vec::new();
            message(number).encode(&mut bytes);
            if !burst.fits(&bytes) || number % 4001 < 3 {
                burst.finish(&mut hear);
            }
            burst.push(&bytes);
        }
        burst.finish(&mut hear);
        assert_eq!(heard, 10_000);
    }
}
