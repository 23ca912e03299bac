//! How a process waits for work, and how another wakes it.

use super::scheduling::Backoff;
use super::{Process, Region};
use mio::{Events, Interest, Poll, Registry, Token, unix::SourceFd};
use serde::{Deserialize, Serialize};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::fence;
use std::time::Duration;

/// A yield that takes longer than this gave the core to a busy process, not to one that only had a message to read.
const LONGEST_YIELD: Duration = Duration::from_micros(500);

/// How many times [`Waiter::spin_briefly`] checks for work.
const SPIN_CHECKS: u32 = 200;

/// How a process waits when it has no work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Wait {
    /// Sleep until woken. An idle venue uses next to no CPU.
    #[default]
    Sleep,
    /// Never sleep. The lowest latency, at the price of a core that nothing else should use.
    Spin,
}

/// Wakes one process of the node. It costs a system call only when that process sleeps.
#[derive(Clone)]
pub struct Doorbell {
    pub(super) region: Arc<Region>,
    pub(super) process: Process,
}

impl Doorbell {
    /// Wakes the process if it is asleep. Call it after publishing the work.
    #[inline]
    pub fn ring(&self) {
        // Pairs with the fence in `Waiter::sleep`: either the sleeper sees the work, or we see the sleeper.
        fence(SeqCst);
        let asleep = self.region.asleep(self.process);
        if asleep.load(Relaxed) && asleep.swap(false, Relaxed) {
            self.interrupt();
        }
    }

    /// Ends the process's wait even if it is only in [`Waiter::poll`]. It always costs a system call.
    pub fn interrupt(&self) {
        // Writing to an eventfd fails only when its counter is near 2^64, so the result is ignored.
        let _ = rustix::io::write(self.region.bell(self.process), &1_u64.to_ne_bytes());
    }

    /// Whether the process is asleep, and has not been rung.
    #[inline]
    pub fn is_asleep(&self) -> bool {
        self.region.asleep(self.process).load(Relaxed)
    }
}

/// The waiting side of a doorbell. Sockets can be registered to end the wait too.
pub struct Waiter {
    bell: Doorbell,
    wait: Wait,
    poll: Poll,
    events: Events,
    backoff: Backoff,
}

impl Waiter {
    const BELL: Token = Token(usize::MAX);

    /// Waits on `bell`, which must be the calling process's own.
    pub fn new(bell: Doorbell, wait: Wait) -> io::Result<Self> {
        let poll = Poll::new()?;
        // Polling is edge-triggered, so the eventfd's counter never needs reading.
        poll.registry().register(
            &mut SourceFd(&bell.region.bell(bell.process).as_raw_fd()),
            Self::BELL,
            Interest::READABLE,
        )?;
        Ok(Self { bell, wait, poll, events: Events::with_capacity(1024), backoff: Backoff::new(LONGEST_YIELD) })
    }

    /// Where to register the sockets whose readiness ends a wait.
    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// What the sockets reported to the last `poll` or `sleep`.
    pub fn events(&self) -> impl Iterator<Item = &mio::event::Event> {
        self.events.iter().filter(|event| event.token() != Self::BELL)
    }

    fn spins(&self) -> bool {
        self.wait == Wait::Spin
    }

    /// Waits until there is work, the doorbell rings or the time is up. With [`Wait::Spin`] it may return sooner.
    pub fn wait(&mut self, timeout: Duration, has_work: impl Fn() -> bool) -> io::Result<()> {
        if self.spins() {
            Self::spin_briefly(has_work);
        } else if !has_work() {
            self.sleep(timeout, has_work)?;
        }
        Ok(())
    }

    /// Like [`wait`](Self::wait), but a ready socket counts as work too, and `events` is always fresh afterwards.
    pub fn wait_with_sockets(&mut self, timeout: Duration, has_work: impl Fn() -> bool) -> io::Result<()> {
        if self.spins() || has_work() { self.poll(Duration::ZERO) } else { self.sleep(timeout, has_work) }
    }

    /// Yields to other processes once if there is no work, then says whether there is work or a ready socket.
    pub fn yield_and_poll(&mut self, has_work: impl Fn() -> bool) -> io::Result<bool> {
        if !self.spins() && !has_work() {
            self.backoff.yield_now();
        }
        self.poll(Duration::ZERO)?;
        Ok(has_work() || self.events().next().is_some())
    }

    /// Spins, with no system call, for about as long as another core takes to answer. Says whether work came.
    pub fn spin_briefly(has_work: impl Fn() -> bool) -> bool {
        for _ in 0..SPIN_CHECKS {
            if has_work() {
                return true;
            }
            std::hint::spin_loop();
        }
        false
    }

    /// Sleeps until the doorbell rings, a socket is ready or the time is up. It does not sleep if there is work.
    pub fn sleep(&mut self, timeout: Duration, has_work: impl Fn() -> bool) -> io::Result<()> {
        self.bell.region.asleep(self.bell.process).store(true, Relaxed);
        fence(SeqCst);
        let result = self.poll(if has_work() { Duration::ZERO } else { timeout });
        self.bell.region.asleep(self.bell.process).store(false, Relaxed);
        result
    }

    /// Waits up to `timeout` for the sockets, and refreshes `events`. The process is not marked as asleep.
    pub fn poll(&mut self, timeout: Duration) -> io::Result<()> {
        match self.poll.poll(&mut self.events, Some(timeout.min(Duration::from_secs(3600)))) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(()),
            result => result,
        }
    }
}
