//! Connects the clearing database to its node: it reads the journal into the database, and sends the database's
//! directives to the matcher.

use super::leader::Leader;
use crate::clearing_db::{self, Follower};
use crate::process::NodeConfig;
use rueda_clearing::server::Node;
use rueda_clearing::{Clearing, Error, Result};
use rueda_journal::Reader;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::shared_memory::Region;
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// How long a record that the leader has committed may take to reach this node's journal.
const COMMIT_TIMEOUT: Duration = Duration::from_secs(10);
const COMMIT_POLL: Duration = Duration::from_millis(2);
/// A directive that the matcher has refused is not sent again for this long.
const REFUSAL_PAUSE: Duration = Duration::from_secs(60);
/// Bounds the rounds of directives in one poll, since each directive may give rise to more.
const MAX_ROUNDS: usize = 64;

/// The clearing process's state, shared by its polling loop and the threads of the clearing port.
///
/// Locks are taken in the order of the fields.
pub(super) struct Driver<'a> {
    node: &'a NodeConfig,
    region: &'a Region,
    /// Where the other nodes can reach this one's clearing port.
    address: SocketAddr,
    /// The directives that the matcher has refused lately, and when.
    refused: Mutex<Vec<(Directive, Instant)>>,
    leader: Mutex<Leader>,
    reader: Mutex<Reader>,
    clearing: Mutex<Clearing>,
}

/// Exits on an error, because a half-applied batch leaves the state unusable. The supervisor restarts the process.
fn or_exit<T>(outcome: anyhow::Result<T>) -> T {
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        std::process::exit(1)
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    or_exit(mutex.lock().map_err(|_| anyhow::anyhow!("a thread of the clearing process panicked")))
}

impl<'a> Driver<'a> {
    pub fn new(node: &'a NodeConfig, region: &'a Region, follower: Follower, mut address: SocketAddr) -> Self {
        if let Some(cluster) = node.cluster.as_ref().filter(|_| address.ip().is_unspecified()) {
            address.set_ip(cluster.own().admin.ip());
        }
        let (reader, clearing) = (Mutex::new(follower.reader), Mutex::new(follower.clearing));
        Self { node, region, address, refused: Mutex::default(), leader: Mutex::default(), reader, clearing }
    }

    /// Applies newly committed records, then sends the directives that they call for.
    pub fn poll(&self) {
        self.follow();
        if let Err(error) = self.send_pending() {
            tracing::debug!("the clearing process cannot act now: {error}");
        }
    }

    /// Applies what is committed now, and returns the last record applied.
    fn follow(&self) -> u64 {
        let control = self.region.control();
        let committed = control.committed.load(Ordering::Acquire);
        loop {
            let mut reader = lock(&self.reader);
            let has_moved = or_exit(clearing_db::step(&mut lock(&self.clearing), &mut reader, committed));
            control.cleared.store(reader.position().sequence, Ordering::Release);
            if !has_moved {
                return reader.position().sequence;
            }
        }
    }

    fn follow_to(&self, sequence: u64) -> Result<()> {
        let deadline = Instant::now() + COMMIT_TIMEOUT;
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

    /// Sends the database's pending directives until none is left.
    fn send_pending(&self) -> Result<()> {
        let mut refused = lock(&self.refused);
        refused.retain(|(_, when)| when.elapsed() < REFUSAL_PAUSE);
        for _ in 0..MAX_ROUNDS {
            let mut pending = self.pending();
            pending.retain(|directive| refused.iter().all(|(other, _)| other != directive));
            if pending.is_empty() {
                break;
            }
            for directive in pending {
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

    /// The directives that the database asks for. Only the leader sends the venue's, so that each is sent once; any
    /// node may offer a copy of its database.
    fn pending(&self) -> Vec<Directive> {
        let clearing = lock(&self.clearing);
        let offer = clearing.offer_of_copy(self.address);
        let own =
            if self.leads() { or_exit(clearing.wanted(Timestamp::now()).map_err(Into::into)) } else { Vec::new() };
        own.into_iter().chain(offer).collect()
    }

    fn send(&self, directive: Directive) -> Result<u64> {
        let mut leader = lock(&self.leader);
        leader.sequence(self.node)?;
        let sequence = leader.with(self.node, |operator| operator.direct(directive))?;
        drop(leader);
        self.follow_to(sequence).map(|()| sequence)
    }
}

impl Node for Driver<'_> {
    fn clearing(&self) -> MutexGuard<'_, Clearing> {
        lock(&self.clearing)
    }

    fn catch_up(&self) -> Result<()> {
        let control = self.region.control();
        // On a follower, or under memory durability, acknowledged records may not be in this node's segments yet.
        if control.commits_in_ring() || !self.leads() {
            let acknowledged = lock(&self.leader).sequence(self.node);
            // Without a leader nothing is being acknowledged, so the local journal is recent enough.
            self.follow_to(acknowledged.unwrap_or(0))?;
        }
        self.poll();
        Ok(())
    }

    fn journal(&self, directive: Directive) -> Result<u64> {
        self.send(directive).inspect(|_| self.poll())
    }
}
