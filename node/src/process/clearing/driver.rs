//! Connects the clearing database to its node: it reads the journal into the database, and sends the database's
//! directives to the matcher.

use super::leader::Leader;
use crate::clearing_db::{self, Follower};
use crate::damage::UnreadableAfter;
use crate::panics;
use crate::process::NodeConfig;
use anyhow::Context;
use rueda_clearing::server::Node;
use rueda_clearing::{Clearing, Error, Result};
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Position, Reader};
use rueda_protocol::Timestamp;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::shared_memory::{ClockReading, Region};
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// How long a record that the leader has committed may take to reach this node's journal.
const COMMIT_TIMEOUT: Duration = Duration::from_secs(10);
const COMMIT_POLL: Duration = Duration::from_millis(2);
/// How long a committed record may be unreadable. In a cluster, the limit up to which readers may go can lag briefly.
const STALL_TIMEOUT: Duration = Duration::from_secs(2);
/// A directive that the matcher has refused is not sent again for this long.
const REFUSAL_PAUSE: Duration = Duration::from_secs(60);
/// Bounds the rounds of directives in one poll, since each directive may give rise to more.
const MAX_ROUNDS: usize = 64;

/// The clearing process's state, shared by its polling loop and the threads of the clearing port.
///
/// Locks are taken in the order of the fields.
pub(super) struct Driver<'a> {
    node: &'a NodeConfig,
    disk: &'a SharedDisk,
    region: &'a Region,
    /// Where the other nodes can reach this one's clearing port.
    address: SocketAddr,
    /// The directives that are not to be sent again for now, and since when.
    refused: Mutex<Vec<(Directive, Instant)>>,
    leader: Mutex<Leader>,
    reader: Mutex<Reader>,
    clearing: Mutex<Clearing>,
    /// Where the reader gave no frame although more was committed, and since when.
    stalled: Mutex<Option<(Position, Instant)>>,
}

impl<'a> Driver<'a> {
    pub fn new(
        node: &'a NodeConfig,
        disk: &'a SharedDisk,
        region: &'a Region,
        follower: Follower,
        mut address: SocketAddr,
    ) -> Self {
        if let Some(cluster) = node.cluster.as_ref().filter(|_| address.ip().is_unspecified()) {
            address.set_ip(cluster.own().admin.ip());
        }
        let (reader, clearing) = (Mutex::new(follower.reader), Mutex::new(follower.clearing));
        let (refused, leader, stalled) = Default::default();
        Self { node, disk, region, address, refused, leader, reader, clearing, stalled }
    }

    fn or_exit<T>(&self, outcome: anyhow::Result<T>) -> T {
        super::or_exit(outcome, self.disk, self.region)
    }

    fn lock<'m, T>(&self, mutex: &'m Mutex<T>) -> MutexGuard<'m, T> {
        self.or_exit(mutex.lock().map_err(|_| anyhow::anyhow!("a thread of the clearing process panicked")))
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
            let mut reader = self.lock(&self.reader);
            let has_moved = self.or_exit(clearing_db::step(&mut self.lock(&self.clearing), &mut reader, committed));
            control.cleared.store(reader.position().sequence, Ordering::Release);
            if !has_moved {
                self.or_exit(self.check_not_stalled(reader.position(), committed));
                return reader.position().sequence;
            }
        }
    }

    /// A reader takes a damaged frame for the journal's end, so only the committed count shows the difference.
    fn check_not_stalled(&self, position: Position, committed: u64) -> anyhow::Result<()> {
        let mut stalled = self.lock(&self.stalled);
        stalled.take_if(|(at, _)| *at != position);
        if position.sequence < committed
            && stalled.get_or_insert((position, Instant::now())).1.elapsed() > STALL_TIMEOUT
        {
            let fault = format!("records up to {committed} are committed, but the next frame is damaged or gone");
            return Err(rueda_journal::Error::Incomplete(fault)).context(UnreadableAfter(position));
        }
        Ok(())
    }

    /// Tells the leader what made this node's matcher panic, since this node may not lead again for a long time.
    pub fn forward_panics(&self) -> anyhow::Result<()> {
        if self.leads() {
            return Ok(());
        }
        for panic in panics::of_matcher(self.disk)? {
            let now = self.lock(&self.clearing).progress().time;
            if !panic.is_outdated(now) {
                self.lock(&self.leader).hold(self.node, &panic)?;
            }
            panic.remove(self.disk)?;
        }
        Ok(())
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
        let mut refused = self.lock(&self.refused);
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
                    // The case of a bust stays open if its record was skipped, and would ask for it without end.
                    Ok(_) if matches!(directive, Directive::Bust(_)) => refused.push((directive, Instant::now())),
                    outcome => outcome.map(drop)?,
                }
            }
        }
        Ok(())
    }

    /// The directives that the database asks for. Only the leader sends the venue's, so that each is sent once; any
    /// node may offer a copy of its database.
    fn pending(&self) -> Vec<Directive> {
        let clearing = self.lock(&self.clearing);
        let offer = clearing.offer_of_copy(self.address);
        let clocks = self.region.clocks();
        // While the venue's time stands still, no tick would bring a deadline nearer.
        let is_stopped = clocks.is_stopped.load(Ordering::Acquire);
        let now = if is_stopped { Timestamp(0) } else { clocks.time_of_day(ClockReading::now()) };
        let own = if self.leads() { self.or_exit(clearing.wanted(now).map_err(Into::into)) } else { Vec::new() };
        own.into_iter().chain(offer).collect()
    }

    fn send(&self, directive: Directive) -> Result<u64> {
        let mut leader = self.lock(&self.leader);
        leader.sequence(self.node)?;
        let sequence = leader.with(self.node, |operator| operator.direct(directive))?;
        drop(leader);
        self.follow_to(sequence).map(|()| sequence)
    }
}

impl Node for Driver<'_> {
    fn clearing(&self) -> MutexGuard<'_, Clearing> {
        self.lock(&self.clearing)
    }

    fn catch_up(&self) -> Result<()> {
        let control = self.region.control();
        // On a follower, or under memory durability, acknowledged records may not be in this node's segments yet.
        if control.commits_in_ring() || !self.leads() {
            let acknowledged = self.lock(&self.leader).sequence(self.node);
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
