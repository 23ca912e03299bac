//! Shares the cores between the order path and background work. All of it is advice to the kernel, which needs no
//! privilege; if it is refused, only speed is lost.

use std::cell::RefCell;
use std::time::{Duration, Instant};

const LOWEST_PRIORITY: i32 = 19;
/// The shortest time slice that Linux grants.
const SHORT_SLICE: Duration = Duration::from_micros(100);
/// A [`Backoff`] wastes at most one part of the time in this many.
const WASTE_DIVISOR: u32 = 16;
/// How many wasted waits in a row a [`Backoff`] allows, so that one stall of the host does not set it off.
const WASTE_BURST: u32 = 16;
/// A background thread whose yields take longer than this is on so busy a host that they would starve it.
const LONGEST_BACKGROUND_YIELD: Duration = Duration::from_millis(10);
/// These take about ten microseconds to apply.
const RECORDS_PER_YIELD: u64 = 32;

thread_local! {
    /// Set on a thread that runs in the background.
    static BACKGROUND: RefCell<Option<Backoff>> = const { RefCell::new(None) };
}

/// Gives this thread, and those that it starts, the lowest priority. It also leaves any core that its process is
/// pinned to, for those that the supervisor may use.
pub fn run_in_background() {
    BACKGROUND.set(Some(Backoff::new(LONGEST_BACKGROUND_YIELD)));
    let _ = rustix::process::nice(LOWEST_PRIORITY);
    if let Ok(cores) = rustix::thread::sched_getaffinity(rustix::process::getppid()) {
        let _ = rustix::thread::sched_setaffinity(None, &cores);
    }
}

/// Yields the core, if this thread [runs in the background](run_in_background). A low priority is not enough, because a
/// thread that has the core may keep it for the rest of its time slice, which is milliseconds.
pub fn give_way() {
    BACKGROUND.with_borrow_mut(|backoff| backoff.as_mut().map(Backoff::yield_now));
}

/// Calls [`give_way`] for one record in every few.
#[inline]
pub fn give_way_at(sequence: u64) {
    if sequence.is_multiple_of(RECORDS_PER_YIELD) {
        give_way();
    }
}

/// Asks for short time slices. Since Linux 6.12, such a thread takes the core from others as soon as it is woken. It
/// gets no larger share of the core.
pub fn wake_promptly() {
    // SAFETY: the call only reads this thread's policy. Any other policy is an operator's choice, and is kept.
    if unsafe { libc::sched_getscheduler(0) } != libc::SCHED_OTHER {
        return;
    }
    let attributes = libc::sched_attr {
        size: size_of::<libc::sched_attr>() as u32,
        sched_policy: libc::SCHED_OTHER as u32,
        sched_flags: 0,
        sched_nice: rustix::process::getpriority_process(None).unwrap_or(0),
        sched_priority: 0,
        sched_runtime: SHORT_SLICE.as_nanos() as u64,
        sched_deadline: 0,
        sched_period: 0,
    };
    // SAFETY: the kernel only reads the structure, whose size it is told.
    unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
}

/// Stops a thread from spinning or yielding while that only wastes its time.
pub struct Backoff {
    patience: Duration,
    /// When the time wasted so far will have been made up for.
    repaid_at: Option<Instant>,
}

impl Backoff {
    /// A wait longer than `patience` counts as wasted.
    pub const fn new(patience: Duration) -> Self {
        Self { patience, repaid_at: None }
    }

    /// Yields the core, unless a busy neighbour has lately been keeping it.
    pub fn yield_now(&mut self) {
        if let Some(start) = self.start() {
            std::thread::yield_now();
            self.has_lost_patience(start);
        }
    }

    /// Spins until there is work, unless that has lately been in vain. Says whether work came.
    pub fn spin(&mut self, has_work: impl Fn() -> bool) -> bool {
        let Some(start) = self.start() else { return false };
        while !has_work() {
            if self.has_lost_patience(start) {
                return false;
            }
            std::hint::spin_loop();
        }
        true
    }

    fn start(&self) -> Option<Instant> {
        let credit = WASTE_DIVISOR * WASTE_BURST * self.patience;
        Some(Instant::now()).filter(|&now| Some(now + credit) >= self.repaid_at)
    }

    fn has_lost_patience(&mut self, start: Instant) -> bool {
        let waited = start.elapsed();
        if waited > self.patience {
            // The cap keeps a process that was stopped for a while from paying for all of that time.
            let wasted = waited.min(WASTE_BURST * self.patience);
            self.repaid_at = Some(self.repaid_at.map_or(start, |time| time.max(start)) + WASTE_DIVISOR * wasted);
        }
        waited > self.patience
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spinning_stops_only_after_it_has_often_been_in_vain() {
        let mut backoff = Backoff::new(Duration::from_secs(1));
        let wasted_start = Instant::now() - 2 * backoff.patience;
        for _ in 0..WASTE_BURST / 2 {
            assert!(backoff.spin(|| true));
            assert!(backoff.has_lost_patience(wasted_start));
        }
        backoff.has_lost_patience(wasted_start);
        assert!(!backoff.spin(|| true));
    }
}
