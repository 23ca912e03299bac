//! The matcher's process: commands from one ring, records into the other. It never waits for the disk.

use super::clock_guard::{ClockGuard, Past};
use super::outlet::Outlet;
use crate::{Divergence, Engine};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::shared_memory::scheduling::Backoff;
use rueda_protocol::venue::shared_memory::{self, ClockReading, Control, Inbox, Process, Region, Wait, Waiter};
use rueda_protocol::wire::messages::Checkpoint;
use rueda_protocol::{Count, Timestamp};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

const INBOX_BYTES: usize = 4 << 10;
/// The matcher wakes at least this often, because the system clock may be set while it sleeps.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// Long enough to catch a busy client's next order without being woken by a system call.
const LONGEST_SPIN: Duration = Duration::from_micros(50);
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
///
/// Each loop repeats a step that neither blocks nor reads a clock, so a simulation can call the steps itself.
pub struct Runner {
    /// The state machine that the loop feeds.
    pub engine: Engine,
    region: Arc<Region>,
    replayed: Inbox,
    /// How many of the bytes in `replayed` the engine has run, and the ring has yet to take.
    unpublished: usize,
    commands: Inbox,
    records: Outlet,
    waiter: Waiter,
    /// For a short spin before each sleep. That pays only with `memory` durability: while a disk syncs, it would keep
    /// the core from the other processes for nothing.
    backoff: Option<Backoff>,
    /// Set once this node has taken over the clock.
    guard: Option<ClockGuard>,
    has_started: bool,
    checkpoints: Option<Checkpoints>,
}

impl Runner {
    /// Connects an engine to the matcher's ends of the rings. `wait` says how to pass idle time.
    pub fn new(engine: Engine, region: &Arc<Region>, wait: Wait) -> io::Result<Self> {
        let (commands, ring) = region.matcher_ends();
        let waiter = Waiter::new(region.doorbell(Process::Matcher), wait)?;
        Ok(Self {
            engine,
            region: region.clone(),
            replayed: Inbox::new(region.replay_end(), 16 * INBOX_BYTES),
            unpublished: 0,
            commands: Inbox::new(commands, INBOX_BYTES),
            records: Outlet::new(ring, region),
            waiter,
            backoff: (wait == Wait::Sleep && region.control().commits_in_ring()).then_some(Backoff::new(LONGEST_SPIN)),
            guard: None,
            has_started: false,
            checkpoints: None,
        })
    }

    /// Replays another node's committed records until this one leads. Returns false if it was told to stop first.
    pub fn follow(&mut self) -> Result<bool, Error> {
        loop {
            let leads = self.follow_step()?;
            let control = self.region.control();
            if leads || control.must_stop(Process::Matcher) {
                return Ok(!control.must_stop(Process::Matcher));
            }
            if self.unpublished > 0 {
                std::thread::sleep(FULL_RING_PAUSE);
                continue;
            }
            let next = self.engine.sequence() + 1;
            let is_over = || control.first_own.load(Ordering::Acquire) == next || control.must_stop(Process::Matcher);
            self.waiter.wait(LONGEST_SLEEP, || self.replayed.can_fill() || is_over())?;
        }
    }

    /// Replays the records that have come, and says whether this node now leads.
    pub fn follow_step(&mut self) -> Result<bool, Error> {
        let control = self.region.control();
        if !control.is_ready(Process::Matcher) {
            control.set_ready(Process::Matcher);
        }
        if self.unpublished == 0 {
            control.heartbeat(Process::Matcher);
            self.replayed.fill();
            self.unpublished = record::records(self.replayed.pending())
                .try_fold(0, |length, record| self.engine.replay(record).map(|()| length + record.bytes.len()))?;
            share_clock(&self.engine, control);
        }
        if !self.records.publish(&self.replayed.pending()[..self.unpublished]) {
            return Ok(false);
        }
        self.replayed.consume(std::mem::take(&mut self.unpublished));
        Ok(control.first_own.load(Ordering::Acquire) == self.engine.sequence() + 1)
    }

    /// Decides which time to lead by, journals any difference from the host's clock, and returns that time. It fires no
    /// timer. The first [`lead_step`](Self::lead_step) does this, if it has not been done.
    pub fn take_over_clock(&mut self, reading: ClockReading) -> Timestamp {
        let engine = &mut self.engine;
        let last = Timestamp(engine.time().get().saturating_add_signed(engine.clock_offset_ns.saturating_neg()));
        let has_past = engine.sequence() > 0 && !engine.rules().simulated_clock;
        let past = has_past.then_some(Past { last, hold: engine.clock_hold() });
        let cluster = self.region.clocks().cluster.at(reading.monotonic);
        let guard = self.guard.insert(ClockGuard::take_over(reading, cluster, past));
        share_guard(guard, engine, &self.region, None);
        guard.time(reading.wall)
    }

    /// Publishes what the engine has already output, then serves until told to stop.
    pub fn lead(mut self) -> io::Result<()> {
        loop {
            let timeout = self.lead_step(Timestamp::now(), shared_memory::monotonic);
            let control = self.region.control();
            if !self.engine.output().is_empty() {
                std::thread::sleep(FULL_RING_PAUSE);
            } else if control.must_stop(Process::Matcher) {
                return Ok(());
            } else {
                let commands = &self.commands;
                let has_work = || commands.has_record() || commands.can_fill() || control.must_stop(Process::Matcher);
                if !has_work() && !self.backoff.as_mut().is_some_and(|backoff| backoff.spin(has_work)) {
                    self.waiter.wait(timeout, has_work)?;
                }
            }
        }
    }

    /// Fires the timers that are due, takes one batch of commands, and publishes the records. `wall` is the host's
    /// clock. Returns how long the next step can wait if no command comes.
    ///
    /// What a full ring cannot take stays in the engine's output, and later steps do nothing else until it has gone.
    #[inline]
    pub fn lead_step(&mut self, wall: Timestamp, monotonic: impl Fn() -> Duration) -> Duration {
        let mut timeout = Duration::ZERO;
        if !self.has_started || self.engine.output().is_empty() {
            timeout = self.make_records(wall, monotonic);
        }
        if !self.records.publish(self.engine.output()) {
            return FULL_RING_PAUSE;
        }
        self.engine.clear_output();
        timeout
    }

    #[inline]
    fn make_records(&mut self, wall: Timestamp, monotonic: impl Fn() -> Duration) -> Duration {
        if self.guard.is_none() {
            self.take_over_clock(ClockReading { wall, monotonic: monotonic() });
        }
        let Self { engine, region, commands, guard: Some(guard), .. } = self else { return Duration::ZERO };
        let control = region.control();
        control.heartbeat(Process::Matcher);
        commands.fill();
        // A step without commands follows a sleep, and delays nobody. A busy one reads a second clock only now and then.
        if guard.needs_check(wall) || !commands.has_record() || !self.has_started {
            guard.check(ClockReading { wall, monotonic: monotonic() });
            share_guard(guard, engine, region, Some(wall));
        }
        if !std::mem::replace(&mut self.has_started, true) {
            self.checkpoints = control.is_replicated().then(Checkpoints::default);
            engine.advance(engine.venue_time(guard.time(wall)));
            control.started.store(engine.sequence(), Ordering::Release);
            region.doorbell(Process::Gateway).ring();
        }
        let was_held = engine.clock_hold().is_some();
        commands.consume(engine.submit(commands.pending(), engine.venue_time(guard.time(wall))));
        if was_held && engine.clock_hold().is_none() {
            guard.confirm();
            share_guard(guard, engine, region, Some(wall));
        }
        // A command may have moved a simulated clock, or confirmed a step of the host's.
        let time = guard.time(wall);
        let now = engine.venue_time(time);
        engine.advance(now);
        if let Some(checkpoints) = &mut self.checkpoints {
            checkpoints.submit_if_due(engine, time);
        }
        share_clock(engine, control);
        engine.deadline().since(now).min(LONGEST_SLEEP)
    }
}

/// Journals any change in what the guard holds, and tells the other processes the trusted time. With `wall`, the timers
/// that are due by then fire before such a record.
fn share_guard(guard: &ClockGuard, engine: &mut Engine, region: &Region, wall: Option<Timestamp>) {
    if !guard.matches(engine.clock_hold()) {
        engine.journal_clock_hold(guard.hold(), wall.map(|wall| engine.venue_time(guard.time(wall))));
    }
    let (trusted, monotonic) = guard.last_check();
    region.clocks().trusted.set(trusted, monotonic);
    region.clocks().is_stopped.store(engine.market.holds.is_stopped(), Ordering::Release);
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
    fn submit_if_due(&mut self, engine: &mut Engine, time: Timestamp) {
        // An operator may have confirmed a step back, which would leave the next one far in the future.
        let is_due = time >= self.due || time + CHECKPOINT_INTERVAL < self.due;
        if is_due && engine.sequence() > self.sequence {
            self.command.clear();
            record::write_message(&mut self.command, Sender::default(), &Checkpoint { round: Count(self.round) });
            engine.submit(&self.command, engine.venue_time(time));
            self.round = self.round.wrapping_add(1);
            self.sequence = engine.sequence();
            self.due = time + CHECKPOINT_INTERVAL;
        }
    }
}
