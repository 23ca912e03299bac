//! Clearing in the simulation. One database reads from each node's journal in turn, which works only if they all have
//! the same frames, and sends its directives through the leader.

use super::cluster::Cluster;
use super::ledger::Ledger;
use anyhow::{Context, Result, ensure};
use rueda_clearing::{Clearing, register};
use rueda_journal::{Position, Reader};
use rueda_protocol::MemberId;

/// How often the database reads the journal.
const POLL_TICKS: u64 = 20;

pub struct BackOffice {
    clearing: Clearing,
    position: Position,
}

impl BackOffice {
    pub fn new() -> Result<Self> {
        Ok(Self { clearing: Clearing::in_memory()?, position: Position::default() })
    }

    /// The database that came with the backup from which `cluster` has just been restored.
    pub fn restored(cluster: &Cluster) -> Result<Self> {
        let mut clearing = Clearing::in_memory()?;
        cluster.ledger.records().try_for_each(|record| clearing.apply(record))?;
        let mut reader = Reader::oldest(&cluster.nodes.values().next().context("no node")?.disk.shared())?;
        while reader.next_stored_frame()?.is_some() {}
        Ok(Self { clearing, position: reader.position() })
    }

    /// The end of the last frame that the database has applied.
    pub fn position(&self) -> Position {
        self.position
    }

    pub fn step(&mut self, cluster: &mut Cluster, random: &mut fastrand::Rng) -> Result<()> {
        if !cluster.tick.is_multiple_of(POLL_TICKS) {
            return Ok(());
        }
        let node = &cluster.nodes[&cluster.any_node(random)];
        // A node that has just been given another cluster's folder would have that cluster's database too.
        let is_member = node.replica().is_some_and(|replica| !replica.is_recovering());
        let Some(mut reader) = Reader::after(&node.disk.shared(), &self.position).ok().filter(|_| is_member) else {
            return Ok(());
        };
        while let Ok(Some(frame)) = reader.next_frame() {
            for record in frame.records() {
                cluster.ledger.check(record)?;
                self.clearing.apply(record)?;
            }
            self.position = frame.position;
        }
        self.clearing.commit(&self.position)?;
        if self.position.sequence > 0 {
            for directive in self.clearing.wanted(cluster.ledger.now)? {
                cluster.direct(MemberId::CLEARING, &directive);
            }
        }
        Ok(())
    }

    /// Fails unless the register holds exactly the trades that members were told of.
    pub fn check(&mut self, ledger: &Ledger) -> Result<()> {
        let date = self.clearing.market().date_of(ledger.now);
        let mut registered = Vec::new();
        register::each_of_day(self.clearing.database()?, date, |trade| {
            registered.push(trade.traded);
            Ok(())
        })?;
        ensure!(ledger.trades().map(|trade| trade.traded).eq(registered), "clearing has other trades than the members");
        Ok(())
    }
}
