//! Joins the clearing database to its node: the journal that feeds it, and the gateway through which it acts.

use super::Plan;
use super::folder::{self, Follower};
use crate::venue::Endpoints;
use rueda_clearing::server::Node;
use rueda_clearing::{Clearing, Error, Result};
use rueda_journal::Reader;
use rueda_protocol::Timestamp;
use rueda_protocol::client::{self, Operator};
use rueda_protocol::directive::Directive;
use rueda_protocol::shared::Region;
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

const ELECTION_PATIENCE: Duration = Duration::from_secs(3);
/// For a record that the leader has committed to reach this node's journal.
const COMMIT_PATIENCE: Duration = Duration::from_secs(10);
const COMMIT_POLL: Duration = Duration::from_millis(2);
/// A directive that the matcher has refused is not sent again for this long.
const REFUSAL_PAUSE: Duration = Duration::from_secs(60);
const MAX_ROUNDS: usize = 64;

/// The admin connection to the leader's gateway, made when it is first needed.
#[derive(Default)]
pub(super) struct Leader(Option<Operator>);

impl Leader {
    pub fn with<T>(
        &mut self,
        plan: &Plan,
        act: impl FnOnce(&mut Operator) -> std::result::Result<T, client::Error>,
    ) -> Result<T> {
        let mut operator = match self.0.take() {
            Some(operator) => operator,
            None => connect(plan).map_err(|error| Error::Unavailable(format!("{error:#}")))?,
        };
        let outcome = act(&mut operator);
        self.0 =
            (!matches!(outcome, Err(client::Error::Unreachable(_) | client::Error::Unreadable(_)))).then_some(operator);
        outcome.map_err(|error| match error {
            client::Error::Refused(why) => Error::Refused(why),
            error => Error::Unavailable(error.to_string()),
        })
    }

    /// The last record that the venue has acknowledged. Asking also finds out a connection that has gone stale.
    fn sequence(&mut self, plan: &Plan) -> Result<u64> {
        let was_connected = self.0.is_some();
        let status = self.with(plan, Operator::status);
        let leads = |cluster: &rueda_protocol::cluster::ClusterStatus| cluster.leader == Some(cluster.node);
        if status.as_ref().is_ok_and(|status| status.cluster.as_ref().is_none_or(leads)) || !was_connected {
            return status.map(|status| status.sequence);
        }
        self.0 = None;
        self.sequence(plan)
    }
}

fn connect(plan: &Plan) -> anyhow::Result<Operator> {
    let addresses = Endpoints::read(&plan.dir)?.every(|node| node.admin);
    let patience = if addresses.len() > 1 { ELECTION_PATIENCE } else { Duration::ZERO };
    Ok(Operator::connect_any(&addresses, &plan.clearing, plan.config.trust(&plan.dir, "admin")?.as_ref(), patience)?)
}

/// Locks are taken in the order of the fields.
pub(super) struct Desk<'a> {
    plan: &'a Plan,
    region: &'a Region,
    /// Where the other nodes can reach this one's clearing port.
    address: SocketAddr,
    refused: Mutex<Vec<(Directive, Instant)>>,
    leader: Mutex<Leader>,
    reader: Mutex<Reader>,
    clearing: Mutex<Clearing>,
}

/// Nothing can be trusted after a fault halfway through a batch. The supervisor starts the process again.
fn or_exit<T>(outcome: anyhow::Result<T>) -> T {
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        std::process::exit(1)
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    or_exit(mutex.lock().map_err(|_| anyhow::anyhow!("a thread of the clearing process panicked")))
}

impl<'a> Desk<'a> {
    pub fn new(plan: &'a Plan, region: &'a Region, follower: Follower, mut address: SocketAddr) -> Self {
        if let Some(cluster) = plan.cluster.as_ref().filter(|_| address.ip().is_unspecified()) {
            address.set_ip(cluster.own().admin.ip());
        }
        let (reader, clearing) = (Mutex::new(follower.reader), Mutex::new(follower.clearing));
        Self { plan, region, address, refused: Mutex::default(), leader: Mutex::default(), reader, clearing }
    }

    pub fn poll(&self) {
        self.follow();
        if let Err(error) = self.act() {
            tracing::debug!("the clearing process cannot act now: {error}");
        }
    }

    /// Applies what is committed now, and returns the last record applied.
    fn follow(&self) -> u64 {
        let control = self.region.control();
        let committed = control.committed.load(Ordering::Acquire);
        loop {
            let mut reader = lock(&self.reader);
            let has_moved = or_exit(folder::step(&mut lock(&self.clearing), &mut reader, committed));
            control.cleared.store(reader.position().sequence, Ordering::Release);
            if !has_moved {
                return reader.position().sequence;
            }
        }
    }

    fn follow_to(&self, sequence: u64) -> Result<()> {
        let deadline = Instant::now() + COMMIT_PATIENCE;
        while self.follow() < sequence {
            if Instant::now() > deadline && self.follow() < sequence {
                return Err(Error::Unavailable(format!("record {sequence} has not reached this node's journal")));
            }
            std::thread::sleep(COMMIT_POLL);
        }
        Ok(())
    }

    fn leads(&self) -> bool {
        let control = self.region.control();
        !control.is_replicated() || control.cluster().is_some_and(|status| status.leader == Some(status.node))
    }

    /// Sends what the database wants until it wants nothing. That is the leader's job, so that it is done once.
    fn act(&self) -> Result<()> {
        let mut refused = lock(&self.refused);
        refused.retain(|(_, when)| when.elapsed() < REFUSAL_PAUSE);
        for _ in 0..MAX_ROUNDS {
            let mut wanted = self.wanted();
            wanted.retain(|directive| refused.iter().all(|(other, _)| other != directive));
            if wanted.is_empty() {
                break;
            }
            for directive in wanted {
                match self.send(directive.clone()) {
                    Err(Error::Refused(why)) => {
                        tracing::warn!("the matcher refused what the clearing process asked: {why}");
                        refused.push((directive, Instant::now()));
                    }
                    outcome => outcome.map(drop)?,
                }
            }
        }
        Ok(())
    }

    fn wanted(&self) -> Vec<Directive> {
        let clearing = lock(&self.clearing);
        let offer = clearing.offer_of_copy(self.address);
        let own =
            if self.leads() { or_exit(clearing.wanted(Timestamp::now()).map_err(Into::into)) } else { Vec::new() };
        own.into_iter().chain(offer).collect()
    }

    fn send(&self, directive: Directive) -> Result<u64> {
        let mut leader = lock(&self.leader);
        leader.sequence(self.plan)?;
        let sequence = leader.with(self.plan, |operator| operator.direct(directive))?;
        drop(leader);
        self.follow_to(sequence).map(|()| sequence)
    }
}

impl Node for Desk<'_> {
    fn clearing(&self) -> MutexGuard<'_, Clearing> {
        lock(&self.clearing)
    }

    fn catch_up(&self) -> Result<()> {
        let control = self.region.control();
        // There, what has been acknowledged may not be in this node's segments yet.
        if control.commits_in_ring() || !self.leads() {
            let acknowledged = lock(&self.leader).sequence(self.plan);
            // Without a leader nothing is being acknowledged, so what is here will do.
            self.follow_to(acknowledged.unwrap_or(0))?;
        }
        self.poll();
        Ok(())
    }

    fn journal(&self, directive: Directive) -> Result<u64> {
        self.send(directive).inspect(|_| self.poll())
    }
}
