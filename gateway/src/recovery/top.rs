//! The top-of-book channel: best prices and daily statistics. Each message stands alone, and all are repeated every
//! second, so the channel needs no recovery.

use crate::feed::FeedSockets;
use rueda_protocol::client::Books;
use rueda_protocol::wire::messages::{Message, Statistics, TopOfBook};
use rueda_protocol::wire::mold::PacketWriter;
use rueda_protocol::{SecurityId, Timestamp};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

const REPEAT: Duration = Duration::from_secs(1);

pub(super) struct TopChannel {
    sockets: FeedSockets,
    packet: PacketWriter,
    touched: BTreeSet<SecurityId>,
    sent: BTreeMap<SecurityId, (TopOfBook, Option<Statistics>)>,
    next_repeat: Instant,
}

impl TopChannel {
    pub fn new(sockets: FeedSockets) -> Self {
        // The channel's numbering restarts with each process, so each process needs a new session name.
        let digits = format!("T{:09}", Timestamp::now().since(Timestamp(0)).as_millis() % 1_000_000_000);
        let packet = PacketWriter::new(std::array::from_fn(|at| digits.as_bytes()[at]), 1);
        Self { sockets, packet, touched: BTreeSet::new(), sent: BTreeMap::new(), next_repeat: Instant::now() }
    }

    /// Marks the message's instrument as changed.
    pub fn apply(&mut self, message: &Message) {
        self.touched.extend(match message {
            _ if self.sockets.is_empty() => None,
            Message::OrderAdded(order) => Some(order.security),
            Message::OrderReduced(order) => Some(order.security),
            Message::OrderDeleted(order) => Some(order.security),
            Message::Trade(trade) => Some(trade.security),
            _ => None,
        });
    }

    /// Sends what has changed, or everything if a repeat is due.
    pub fn publish(&mut self, books: &Books, now: Instant) {
        let repeats = now >= self.next_repeat && !self.sockets.is_empty();
        if repeats {
            self.next_repeat = now + REPEAT;
            self.sent = BTreeMap::new();
            self.touched = books.securities().collect();
        }
        for security in std::mem::take(&mut self.touched) {
            let top = books.top(security);
            let statistics = books.statistics(security);
            let before = self.sent.insert(security, (top, statistics));
            if before.is_none_or(|before| before.0 != top) {
                self.push(top.into());
            }
            if let Some(statistics) = statistics.filter(|_| before.is_none_or(|before| before.1 != statistics)) {
                self.push(statistics.into());
            }
        }
        if repeats || !self.packet.is_empty() {
            self.packet.finish(|bytes| self.sockets.send(bytes));
        }
    }

    fn push(&mut self, message: Message) {
        let mut bytes = Vec::new();
        message.encode(&mut bytes);
        if !self.packet.fits(&bytes) {
            self.packet.finish(|bytes| self.sockets.send(bytes));
        }
        self.packet.push(&bytes);
    }
}
