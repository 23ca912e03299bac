//! A replicated venue of real processes, and what a leader's death costs its clients.

use crate::harness::{self, PARTS, Venue};
use crate::latency::{self, Prober};
use crate::witness::{self, Findings, Witness};
use anyhow::{Context, Result};
use hdrhistogram::Histogram;
use rueda::venue::Blueprint;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::cluster::{ClusterStatus, NodeRole};
use rueda_protocol::messages::Role;
use rustix::process::Signal;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const BROKERS: usize = 3;

fn is_settled(status: &ClusterStatus) -> bool {
    status.nodes.iter().all(|node| node.is_heard && node.role != NodeRole::Learner && node.lag < Some(500))
}

/// Node 1 comes first.
pub struct Nodes(pub Vec<Venue>);

impl Nodes {
    /// Written, and not yet started.
    pub fn new(program: impl AsRef<Path>, blueprint: &Blueprint, settings: &str) -> Result<Self> {
        let parent = Venue::new(program, blueprint)?;
        let nodes: Vec<Venue> = blueprint.folders(&parent.dir).into_iter().map(|dir| parent.beside(dir)).collect();
        nodes.iter().try_for_each(|node| node.configure(settings))?;
        Ok(Self(nodes))
    }

    pub fn start(program: impl AsRef<Path>, nodes: usize, settings: &str) -> Result<Self> {
        let mut nodes = Self::new(program, &Blueprint { nodes, ..Blueprint::new(true) }, settings)?;
        nodes.0.iter_mut().try_for_each(Venue::start)?;
        if nodes.0.len() > 1 {
            nodes.settled()?;
        }
        Ok(nodes)
    }

    fn running(&self) -> Result<&Venue> {
        self.0.iter().find(|node| node.pid().is_ok() && node.endpoints().is_ok()).context("no node is running")
    }

    /// The leader's view, once `holds` says so of it.
    pub fn until(&self, holds: impl Fn(&ClusterStatus) -> bool) -> Result<ClusterStatus> {
        let view = || self.running().ok()?.operator(Role::OPERATOR).ok()?.status().ok()?.cluster;
        harness::wait_until("the cluster", || {
            Ok(view().filter(|status| status.leader == Some(status.node) && holds(status)))
        })
    }

    /// Once every node is a voter that keeps up.
    pub fn settled(&self) -> Result<ClusterStatus> {
        self.until(is_settled)
    }

    /// The leader's place, among the founding nodes.
    pub fn leader(&self) -> Result<usize> {
        Ok(self.until(|_| true)?.node as usize - 1)
    }

    /// A session that notices a frozen leader within 300 ms.
    pub fn client(&self, broker: usize) -> Result<Client> {
        let (endpoints, mut options) = (self.running()?.endpoints()?, Options::default());
        options.keepalive = Duration::from_millis(100);
        Ok(Client::connect_any(&endpoints.every(|node| node.binary), endpoints.brokers[broker].clone(), options)?)
    }

    pub fn witnesses(&self) -> Result<Vec<Witness>> {
        (0..BROKERS).map(|broker| Witness::new(self.client(broker)?, broker as u64)).collect()
    }
}

/// Kills or freezes the leader, in turn. Returns the findings, and for each fault the time from it until every broker
/// had an order acknowledged that the old leader could not have answered.
pub fn failover(program: &Path, faults: usize) -> Result<(Findings, Vec<Duration>)> {
    let mut nodes = Nodes::start(program, 3, "storage = { segment_mib = 8, snapshot_every = 100000 }")?;
    let mut witnesses = nodes.witnesses()?;
    let outages = crate::crash::under_load(&mut witnesses, |acked| {
        let mut last_term = 0;
        let disturb = |fault: usize| {
            // A leader that has just thawed believes for a moment that it still leads.
            let status = nodes.until(|status| status.term > last_term && is_settled(status))?;
            let leader = status.node as usize - 1;
            last_term = status.term;
            let victim = &mut nodes.0[leader];
            let parts = PARTS.iter().map(|job| victim.part(job)).collect::<Result<Vec<u32>>>()?;
            // In turn: the whole node killed, the whole node frozen, its journal killed, its journal frozen.
            let (targets, freezes) = (if fault % 4 < 2 { &parts[..] } else { &parts[2..] }, fault % 2 == 1);
            let start = Instant::now();
            if fault.is_multiple_of(4) {
                victim.kill()
            } else {
                targets
                    .iter()
                    .try_for_each(|&pid| harness::signal(pid, if freezes { Signal::STOP } else { Signal::KILL }))
            }?;
            let beyond: Vec<u64> = acked.iter().map(|count| count.load(Relaxed) + 2 * witness::WINDOW as u64).collect();
            harness::wait_until("acknowledgements", || {
                Ok(acked.iter().zip(&beyond).all(|(count, &beyond)| count.load(Relaxed) > beyond).then_some(()))
            })?;
            let outage = start.elapsed();
            if fault.is_multiple_of(4) {
                victim.start()
            } else {
                targets.iter().try_for_each(|&pid| harness::signal(pid, Signal::CONT))
            }?;
            Ok(outage)
        };
        (0..faults).map(disturb).collect::<Result<Vec<Duration>>>()
    })?;
    let findings = witness::judge(&mut witnesses)?;
    nodes.0.iter().try_for_each(|node| node.run("journal verify DIR").map(drop))?;
    Ok((findings, outages))
}

/// One node and three, with the same default settings. All of them share this machine's cores and its disk.
pub fn compare(program: &Path) -> Result<()> {
    let mut figures = Vec::new();
    for count in [1, 3] {
        let nodes = Nodes::start(program, count, "storage.segment_mib = 64")?;
        let (mut prober, mut histogram) = (Prober::new(nodes.client(0)?)?, Histogram::new(3)?);
        latency::sample(&mut histogram, 5000, Duration::from_micros(100), || prober.round_trip())?;
        let [p50, _] = latency::report(&format!("{count}-nodes"), &histogram);
        let rate = prober.flood(Duration::from_secs(4))?;
        println!("path={count}-nodes orders_per_second={rate:.0}");
        figures.push((p50, rate));
    }
    println!(
        "latency_p50_ratio={:.2} throughput_ratio={:.2}",
        figures[1].0 / figures[0].0,
        figures[1].1 / figures[0].1
    );
    Ok(())
}
