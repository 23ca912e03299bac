//! A deterministic simulation of a cluster, on a fake network, disk and clock. One seed gives one run.
//!
//! Each node (`node.rs`) runs the real loops of the journal, the matcher and the gateway, over real rings. Brokers
//! trade on real sessions through a day with auctions, a peer exchange trades too, and clearing follows the journal.
//! `faults.rs` injects faults, and `operator.rs` does what the runbook says about them. Then the faults stop, and the
//! cluster must recover. `ledger.rs` checks all along that nothing a member was told is ever taken back or used twice.

mod back_office;
mod brokers;
mod cluster;
mod counts;
mod faults;
mod ledger;
mod market;
mod network;
mod node;
mod operator;
mod peer;

pub use crate::deprecated::simulation::*;
pub use counts::Counts;

use anyhow::{Context, Result, anyhow, bail};
use back_office::BackOffice;
use brokers::Broker;
use cluster::Cluster;
use faults::{Faults, Kind};
use market::Market;
use operator::Operator;
use peer::Peer;
use rueda_protocol::venue::planted::{self, Bug};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// How long faults are injected, in ticks of 10 ms.
const FAULT_TICKS: u64 = 500;
/// How many ticks the cluster then has to recover.
const RECOVERY_TICKS: u64 = 3000;
/// How many more records it must then acknowledge.
const RECORDS_AFTER_FAULTS: u64 = 10;

/// A safeguard that is taken away, to prove that the simulation would notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum PlantedBug {
    /// A sync returns before anything is on disk
    NoSync,
    /// A node on an old copy of its folder is taken for the original
    OldFolder,
    /// A node with another cluster's folder is taken for a member
    ForeignFolder,
    /// A restored venue gives out its ids and numbers again
    ReusedIds,
    /// A new node obeys the membership of the cluster that a backup came from
    OldMembership,
    /// Frames whose sync failed are not written again
    FailedSync,
    /// Damaged frames are cut off like a torn write
    DamagedSector,
    /// The venue follows every step of a clock
    ClockStep,
    /// Nodes of different editions talk to each other
    MixedEditions,
}

impl PlantedBug {
    /// The switch in the venue's code, and the kinds of fault that can expose it.
    fn effect(self) -> (Option<Bug>, &'static [Kind]) {
        match self {
            Self::NoSync => (None, &[]),
            Self::OldFolder => (Some(Bug::TrustAnyFolder), &[Kind::OldFolder]),
            Self::ForeignFolder => (Some(Bug::TrustAnyHistory), &[Kind::ForeignFolder]),
            Self::ReusedIds => (Some(Bug::ReuseIdsAfterRestore), &[Kind::Restore]),
            Self::OldMembership => (Some(Bug::ObeyOldMembership), &[Kind::Restore, Kind::Membership]),
            Self::FailedSync => (Some(Bug::TrustPageCache), &[Kind::FailedSync]),
            Self::DamagedSector => (Some(Bug::ForgetLostFrames), &[Kind::Damage]),
            Self::ClockStep => (Some(Bug::FollowAnyClock), &[Kind::ClockStep]),
            Self::MixedEditions => (Some(Bug::MixEditions), &[Kind::Upgrade]),
        }
    }
}

/// Runs one seed, and returns what happened in it.
pub fn simulate(seed: u64, planted: Option<PlantedBug>) -> Result<Counts> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (bug, kinds) = planted.map(PlantedBug::effect).unwrap_or_default();
    planted::plant(bug);
    // Each seed has only some kinds of fault, since all of them at once would keep the cluster from getting far.
    let kinds =
        if planted.is_some() { kinds.into() } else { Kind::ALL.into_iter().filter(|_| random.u8(..3) == 0).collect() };
    let mut simulation = Simulation::new(random, kinds, planted == Some(PlantedBug::NoSync))?;
    let outcome = simulation.play().with_context(|| format!("seed {seed}, {}", simulation.cluster));
    planted::plant(None);
    outcome.map(|()| simulation.cluster.counts)
}

/// Runs the seeds on every core, and adds up their counts. It stops at the first seed that fails.
pub fn simulate_all(seeds: Range<u64>, planted: Option<PlantedBug>) -> Result<Counts> {
    let next = AtomicU64::new(seeds.start);
    let work = || {
        let mut counts = Counts::default();
        while let Some(seed) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|seed| seeds.contains(seed)) {
            // A thread of its own puts the seed in the message of any panic.
            let thread = std::thread::Builder::new().name(format!("seed {seed}"));
            let outcome = thread.spawn(move || simulate(seed, planted))?.join();
            let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("seed {seed} panicked")));
            counts.merge(&outcome.inspect_err(|_| next.store(seeds.end, Ordering::Relaxed))?);
        }
        anyhow::Ok(counts)
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..std::thread::available_parallelism()?.get()).map(|_| scope.spawn(work)).collect();
        let mut counts = Counts::default();
        for worker in workers {
            counts.merge(&worker.join().map_err(|_| anyhow!("a worker panicked"))??);
        }
        Ok(counts)
    })
}

struct Simulation {
    random: fastrand::Rng,
    cluster: Cluster,
    brokers: Vec<Broker>,
    peer: Option<Peer>,
    back_office: BackOffice,
    faults: Faults,
    operator: Operator,
}

impl Simulation {
    fn new(mut random: fastrand::Rng, kinds: Vec<Kind>, has_lying_disks: bool) -> Result<Self> {
        let market = Market::random(&mut random);
        let size = if random.u8(..5) == 0 { 5 } else { 3 };
        let mut cluster = Cluster::found(market, size, random.u64(..))?;
        cluster.network.loss_percent = random.u8(..20);
        cluster.network.longest_delay = random.u64(1..6);
        for node in cluster.nodes.values_mut() {
            node.is_first_release = kinds.contains(&Kind::Upgrade);
            node.disk.ignore_sync(has_lying_disks);
            node.may_lose_frames = has_lying_disks;
        }
        let peer = market.has_peer.then(|| Peer::new(market, &mut random)).transpose()?;
        let brokers = market::BROKERS.iter().map(|name| Broker::new(name, &mut random)).collect();
        let faults = Faults::new(kinds, &cluster);
        Ok(Self {
            random,
            cluster,
            brokers,
            peer,
            back_office: BackOffice::new()?,
            faults,
            operator: Operator::default(),
        })
    }

    fn play(&mut self) -> Result<()> {
        while self.cluster.tick < FAULT_TICKS {
            if self.faults.inject(&mut self.cluster, &mut self.operator, &mut self.random)? {
                self.back_office = BackOffice::restored(&self.cluster)?;
            }
            if self.random.u8(..30) == 0 {
                let node = self.cluster.any_node(&mut self.random);
                self.cluster.nodes[&node].snapshot(self.back_office.position().index);
            }
            self.step(true)?;
        }
        self.faults.stop(&mut self.cluster);
        let wanted = self.cluster.ledger.sequence() + RECORDS_AFTER_FAULTS;
        let mut unfinished = "acknowledging records";
        while self.cluster.tick < FAULT_TICKS + RECOVERY_TICKS {
            let has_enough = self.cluster.ledger.sequence() >= wanted;
            self.step(!has_enough)?;
            if has_enough && self.cluster.tick.is_multiple_of(5) {
                match self.unfinished()? {
                    Some(what) => unfinished = what,
                    None => return self.check_end(),
                }
            }
        }
        bail!("once the faults had stopped, the cluster never finished {unfinished}")
    }

    fn step(&mut self, with_orders: bool) -> Result<()> {
        self.cluster.step()?;
        self.operator.step(&mut self.cluster)?;
        self.back_office.step(&mut self.cluster, &mut self.random)?;
        for broker in &mut self.brokers {
            broker.step(&mut self.cluster, with_orders, &mut self.random)?;
        }
        self.peer.as_mut().map_or(Ok(()), |peer| peer.step(&mut self.cluster, with_orders, &mut self.random))
    }

    /// What has yet to settle, if anything has.
    fn unfinished(&mut self) -> Result<Option<&'static str>> {
        let ledger = &self.cluster.ledger;
        Ok(match () {
            () if !self.operator.is_idle() => Some("the operator's work"),
            () if !self.cluster.is_level() => Some("bringing every node level"),
            () if !self.brokers.iter().all(|broker| broker.is_up_to_date(ledger)) => Some("answering the brokers"),
            () if !self.peer.as_ref().is_none_or(|peer| peer.agrees(ledger)) => Some("agreeing with the peer"),
            () if self.back_office.position().sequence < ledger.sequence() => Some("clearing"),
            () if !self.cluster.are_disks_whole()? => Some("repairing the disks"),
            () => None,
        })
    }

    fn check_end(&mut self) -> Result<()> {
        self.cluster.check_states()?;
        self.back_office.check(&self.cluster.ledger)?;
        let ledger = &self.cluster.ledger;
        let totals = [
            ("acked", ledger.sequence()),
            ("trades", ledger.trades().count() as u64),
            ("auction_trades", ledger.auction_trades()),
            ("peer_trades", ledger.trades().filter(|trade| trade.is_interconnected).count() as u64),
        ];
        totals.into_iter().for_each(|(name, count)| self.cluster.counts.add(name, count));
        Ok(())
    }
}
