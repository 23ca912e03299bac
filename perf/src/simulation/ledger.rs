//! Everything that any gateway has released. What a member was told must never change, and no number that was given out
//! may be given out again for something else, even after a restore.

use anyhow::{Result, ensure};
use rueda_gateway::simulated::Publisher;
use rueda_protocol::venue::record::Record;
use rueda_protocol::wire::messages::{Interconnected, OrderChange, OrderChanged, TradeKind, Traded};
use rueda_protocol::wire::mold::SessionName;
use rueda_protocol::{OrderId, Timestamp, TradeId};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// How far ahead of the true time a record may be. Hosts' clocks differ by less.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(1);

pub struct Trade {
    sequence: u64,
    pub traded: Traded,
    pub is_interconnected: bool,
}

#[derive(Default)]
pub struct Ledger {
    /// The true time, whatever any node's clock shows.
    pub now: Timestamp,
    /// How many times the venue has been restored.
    pub restores: u64,
    records: Vec<Vec<u8>>,
    trades: Vec<Trade>,
    order_ids: BTreeSet<OrderId>,
    trade_ids: BTreeSet<TradeId>,
    feed: BTreeMap<(SessionName, u64), Vec<u8>>,
}

impl Ledger {
    /// The number of the last record that was released.
    pub fn sequence(&self) -> u64 {
        self.records.len() as u64
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.records.iter().filter_map(|bytes| Record::first(bytes))
    }

    pub fn trades(&self) -> impl Iterator<Item = &Trade> {
        self.trades.iter()
    }

    pub fn auction_trades(&self) -> u64 {
        let kinds = [TradeKind::OPENING_AUCTION, TradeKind::VOLATILITY_AUCTION, TradeKind::CLOSING_AUCTION];
        self.trades().filter(|trade| kinds.contains(&trade.traded.kind)).count() as u64
    }

    /// Gives up the records after `sequence`, as an operator does by restoring a backup. Their ids stay used.
    pub fn restore(&mut self, sequence: u64) {
        self.restores += 1;
        self.records.truncate(sequence as usize);
        self.trades.retain(|trade| trade.sequence <= sequence);
    }

    /// Checks a committed record against what has been released under its number, or adds it.
    pub fn check(&mut self, record: Record<'_>) -> Result<()> {
        let (sequence, time) = (record.header.sequence, record.header.time);
        if let Some(earlier) = self.records.get(sequence as usize - 1) {
            ensure!(earlier == record.bytes, "record {sequence} was acknowledged, and is now another");
            return Ok(());
        }
        ensure!(sequence == self.sequence() + 1, "record {sequence} was released after a gap");
        let before = self.records.last().and_then(|bytes| Record::first(bytes));
        ensure!(before.is_none_or(|before| before.header.time <= time), "time ran backwards at record {sequence}");
        ensure!(time <= self.now + CLOCK_TOLERANCE, "record {sequence} follows a wrong clock, to {time}");
        let mut is_interconnected = false;
        for event in record.events() {
            if let Ok(&OrderChanged { order_id, change: OrderChange::ACCEPTED, .. }) = event.body() {
                ensure!(self.order_ids.insert(order_id), "order id {order_id} was given out twice");
            } else if let Ok(&traded) = event.body::<Traded>() {
                ensure!(self.trade_ids.insert(traded.trade_id), "trade id {} was given out twice", traded.trade_id);
                self.trades.push(Trade { sequence, traded, is_interconnected });
            }
            is_interconnected = event.body::<Interconnected>().is_ok();
        }
        self.records.push(record.bytes.to_vec());
        Ok(())
    }

    fn check_feed(&mut self, session: SessionName, number: u64, message: &[u8]) -> Result<()> {
        let sent = self.feed.entry((session, number)).or_insert_with(|| message.to_vec());
        ensure!(sent == message, "feed message {number} was given out twice");
        Ok(())
    }
}

/// Passes what one gateway releases in one step to the ledger.
pub struct Observer<'a> {
    pub ledger: &'a mut Ledger,
    /// The gateway's feed session and next number, once it publishes.
    pub feed: &'a mut Option<(SessionName, u64)>,
    pub outcome: Result<()>,
}

impl Publisher for Observer<'_> {
    fn is_started(&self) -> bool {
        self.feed.is_some()
    }

    fn start(&mut self, session: SessionName, next: u64) {
        *self.feed = Some((session, next));
    }

    fn publish(&mut self, message: &[u8]) {
        if let Some((session, next)) = self.feed.as_mut().filter(|_| self.outcome.is_ok()) {
            self.outcome = self.ledger.check_feed(*session, *next, message);
            *next += 1;
        }
    }

    fn observe(&mut self, record: Record<'_>) {
        if self.outcome.is_ok() {
            self.outcome = self.ledger.check(record);
        }
    }
}
