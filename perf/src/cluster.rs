//! A replicated venue of real processes, and measurements of its failover and its latency.

use crate::checking_client::{self, CheckingClient, Findings};
use crate::harness::{self, TRADING_PROCESSES, Venue};
use crate::latency::{self, Prober};
use anyhow::{Context, Result};
use hdrhistogram::Histogram;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::venue::cluster::{ClusterStatus, NodeRole};
use rueda_protocol::wire::messages::Role;
use rustix::process::Signal;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const BROKERS: usize = 3;

fn is_settled(status: &ClusterStatus) -> bool {
    status.nodes.iter().all(|node| node.is_heard && node.role != NodeRole::Learner && node.lag < Some(500))
}

/// The nodes of one cluster, starting with node 1.
pub struct Nodes(pub Vec<Venue>);

impl Nodes {
    /// Writes each node's folder, with the TOML in `settings` merged in, but starts nothing.
    pub fn new(program: impl AsRef<Path>, blueprint: &Blueprint, settings: &str) -> Result<Self> {
        let parent = Venue::new(program, blueprint)?;
        let nodes: Vec<Venue> = blueprint.folders(&parent.dir).into_iter().map(|dir| parent.beside(dir)).collect();
        nodes.iter().try_for_each(|node| node.configure(settings))?;
        Ok(Self(nodes))
    }

    /// Starts a sandbox of `nodes` nodes, and waits until they have settled.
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

    /// Waits until the leader's view of the cluster satisfies `holds`, and returns that view.
    pub fn until(&self, holds: impl Fn(&ClusterStatus) -> bool) -> Result<ClusterStatus> {
        let view = || self.running().ok()?.operator(Role::OPERATOR).ok()?.status().ok()?.cluster;
        harness::wait_until("the cluster", || {
            Ok(view().filter(|status| status.leader == Some(status.node) && holds(status)))
        })
    }

    /// Waits until every node is a voter that keeps up with the leader.
    pub fn settled(&self) -> Result<ClusterStatus> {
        self.until(is_settled)
    }

    /// The leader's index in this list. It is valid only while the leader is a founding node.
    pub fn leader(&self) -> Result<usize> {
        Ok(self.until(|_| true)?.node as usize - 1)
    }

    /// A session that notices a frozen leader within 300 ms.
    pub fn client(&self, broker: usize) -> Result<Client> {
        let endpoints = self.running()?.endpoints()?;
        let mut options = Options::default();
        options.keepalive = Duration::from_millis(100);
        Ok(Client::connect_any(&endpoints.every(|node| node.binary), endpoints.brokers[broker].clone(), options)?)
    }

    /// A checking client for each of the first three brokers.
    pub fn checking_clients(&self) -> Result<Vec<CheckingClient>> {
        (0..BROKERS).map(|broker| CheckingClient::new(self.client(broker)?, broker as u64)).collect()
    }
}

/// Kills or freezes the leader, in turn. Returns the findings, and for each fault the time from it until every broker
/// had an order acknowledged that the old leader could not have answered.
pub fn failover(program: &Path, faults: usize) -> Result<(Findings, Vec<Duration>)> {
    let mut nodes = Nodes::start(program, 3, "storage = { segment_mib = 8, snapshot_every = 100000 }")?;
    let mut checkers = nodes.checking_clients()?;
    let outages = crate::crash::under_load(&mut checkers, |acked| {
        let mut last_term = 0;
        let disturb = |fault: usize| {
            // Wait for a new term, since a leader that has just been resumed believes for a moment that it still leads.
            let status = nodes.until(|status| status.term > last_term && is_settled(status))?;
            let leader = status.node as usize - 1;
            last_term = status.term;
            let victim = &mut nodes.0[leader];
            let pids = TRADING_PROCESSES.iter().map(|job| victim.process(job)).collect::<Result<Vec<u32>>>()?;
            // In turn: the whole node killed, the whole node frozen, its journal killed, its journal frozen.
            let targets = if fault % 4 < 2 { &pids[..] } else { &pids[2..] };
            let freezes = fault % 2 == 1;
            let start = Instant::now();
            if fault.is_multiple_of(4) {
                victim.kill()
            } else {
                targets
                    .iter()
                    .try_for_each(|&pid| harness::signal(pid, if freezes { Signal::STOP } else { Signal::KILL }))
            }?;
            let beyond: Vec<u64> =
                acked.iter().map(|count| count.load(Relaxed) + 2 * checking_client::WINDOW as u64).collect();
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
    let findings = checking_client::check_all(&mut checkers)?;
    nodes.0.iter().try_for_each(|node| node.run("journal verify DIR").map(drop))?;
    Ok((findings, outages))
}

/// Prints the latency and throughput of one node and of three. All of them share this machine's cores and its disk.
pub fn compare(program: &Path) -> Result<()> {
    let mut figures = Vec::new();
    for count in [1, 3] {
        let nodes = Nodes::start(program, count, "storage.segment_mib = 64")?;
        nodes.running()?.limit_brokers()?;
        let mut prober = Prober::new(nodes.client(0)?)?;
        let mut histogram = Histogram::new(3)?;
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
