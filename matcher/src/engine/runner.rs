//! The matcher's process: commands from one ring, records into the other. It never waits for the disk.

use crate::{Divergence, Engine};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::shared_memory::{Control, Doorbell, Inbox, Process, Region, RingWriter, Wait, Waiter};
use rueda_protocol::wire::messages::Checkpoint;
use rueda_protocol::{Count, Timestamp};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

const INBOX_BYTES: usize = 4 << 10;
/// The matcher wakes at least this often, because the system clock may be set while it sleeps.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const FULL_RING_PAUSE: Duration = Duration::from_micros(50);
/// How often a leader has its followers check their state.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);

/// Why a follower stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Waiting on shared memory failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// One of the leader's records gave other events here.
    #[error("this node has diverged from the leader: {0}")]
    Diverged(#[from] Divergence),
}

/// The loop of the matcher's process. It [follows](Self::follow) until its node leads, and then [leads](Self::lead).
pub struct Runner {
    /// The state machine that the loop feeds.
    pub engine: Engine,
    region: Arc<Region>,
    commands: Inbox,
    records: RingWriter,
    /// The processes that read the records as soon as they are published.
    readers: Vec<Doorbell>,
    waiter: Waiter,
}

impl Runner {
    /// Connects an engine to the matcher's ends of the rings. `wait` says how to pass idle time.
    pub fn new(engine: Engine, region: &Arc<Region>, wait: Wait) -> io::Result<Self> {
        let (commands, records) = region.matcher_ends();
        let waiter = Waiter::new(region.doorbell(Process::Matcher), wait)?;
        let readers =
            region.control().commits_in_ring().then_some(Process::Gateway).into_iter().chain([Process::Journal]);
        let readers = readers.map(|part| region.doorbell(part)).collect();
        Ok(Self {
            engine,
            region: region.clone(),
            commands: Inbox::new(commands, INBOX_BYTES),
            records,
            readers,
            waiter,
        })
    }

    /// Replays another node's committed records until this one leads. Returns false if it was told to stop first.
    pub fn follow(&mut self) -> Result<bool, Error> {
        let region = self.region.clone();
        let mut inbox = Inbox::new(region.replay_end(), 16 * INBOX_BYTES);
        let control = region.control();
        control.set_ready(Process::Matcher);
        loop {
            control.heartbeat(Process::Matcher);
            inbox.fill();
            let length = record::records(inbox.pending())
                .try_fold(0, |length, record| self.engine.replay(record).map(|()| length + record.bytes.len()))?;
            share_clock(&self.engine, control);
            publish(&inbox.pending()[..length], &mut self.records, &self.readers);
            inbox.consume(length);
            let next = self.engine.sequence() + 1;
            let is_over = || control.first_own.load(Ordering::Acquire) == next || control.must_stop(Process::Matcher);
            if is_over() {
                return Ok(!control.must_stop(Process::Matcher));
            }
            self.waiter.wait(LONGEST_SLEEP, || inbox.can_fill() || is_over())?;
        }
    }

    /// Publishes what the engine has already output, then serves until told to stop.
    pub fn lead(self) -> io::Result<()> {
        let Self { mut engine, region, mut commands, mut records, readers, mut waiter } = self;
        let control = region.control();
        let mut checkpoints = control.is_replicated().then(Checkpoints::default);
        engine.advance(engine.venue_time(Timestamp::now()));
        control.started.store(engine.sequence(), Ordering::Release);
        region.doorbell(Process::Gateway).ring();
        while !control.must_stop(Process::Matcher) {
            control.heartbeat(Process::Matcher);
            commands.fill();
            let system_time = Timestamp::now();
            commands.consume(engine.submit(commands.pending(), engine.venue_time(system_time)));
            // A command may have moved a simulated clock.
            let now = engine.venue_time(system_time);
            engine.advance(now);
            if let Some(checkpoints) = &mut checkpoints {
                checkpoints.submit_if_due(&mut engine, system_time);
            }
            share_clock(&engine, control);
            publish(engine.output(), &mut records, &readers);
            engine.clear_output();
            let has_work = || commands.has_record() || commands.can_fill() || control.must_stop(Process::Matcher);
            waiter.wait(engine.deadline().since(now).min(LONGEST_SLEEP), has_work)?;
        }
        Ok(())
    }
}

/// Tells the other processes how far a simulated clock is ahead of the system's.
#[inline]
fn share_clock(engine: &Engine, control: &Control) {
    if control.clock_offset_ns.load(Ordering::Relaxed) != engine.clock_offset_ns {
        control.clock_offset_ns.store(engine.clock_offset_ns, Ordering::Relaxed);
    }
}

/// When a leader last had its followers check their state, and when it will again.
#[derive(Default)]
struct Checkpoints {
    round: u32,
    sequence: u64,
    due: Timestamp,
    command: Vec<u8>,
}

impl Checkpoints {
    fn submit_if_due(&mut self, engine: &mut Engine, system_time: Timestamp) {
        if system_time >= self.due && engine.sequence() > self.sequence {
            self.command.clear();
            record::write_message(&mut self.command, Sender::default(), &Checkpoint { round: Count(self.round) });
            engine.submit(&self.command, engine.venue_time(system_time));
            self.round = self.round.wrapping_add(1);
            self.sequence = engine.sequence();
            self.due = system_time + CHECKPOINT_INTERVAL;
        }
    }
}

/// Writes records to the ring. A full ring holds the matcher back; nothing is dropped.
fn publish(mut bytes: &[u8], ring: &mut RingWriter, readers: &[Doorbell]) {
    while !bytes.is_empty() {
        let written = ring.write(bytes);
        bytes = &bytes[written..];
        readers.iter().for_each(Doorbell::ring);
        if written == 0 {
            std::thread::sleep(FULL_RING_PAUSE);
        }
    }
}
