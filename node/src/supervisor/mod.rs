//! The supervisor: it starts a node's processes and restarts them when they die.
//!
//! When the gateway, the matcher or the journal dies, all three start again on fresh rings and recover from the
//! journal. Whatever the survivors held beyond the journal was never sent to a member, so it is safe to drop, and a
//! restart takes the same path as every other start.

mod background;
mod child;
mod lock;
mod sockets;

pub use background::Node;
pub use lock::{Lock, lock};

use crate::process::{self, EXIT_FATAL, EXIT_REBUILD, Job, NodeConfig};
use crate::state;
use crate::venue::{self, Config, Endpoints, ReadFiles, Setup, cluster};
use anyhow::{Context, Result, bail};
use child::Child;
use rueda_journal::{Durability, Log, mapped};
use rueda_protocol::venue::cluster::NodeStatus;
use rueda_protocol::venue::shared_memory::{Control, Process, Region};
use rustix::event::{PollFd, PollFlags, Timespec};
use sockets::Sockets;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The processes that trading needs, in stopping order: each drains into the next before that one is stopped.
const TRADING_PROCESSES: [(Job, Process); 3] =
    [(Job::Gateway, Process::Gateway), (Job::Matcher, Process::Matcher), (Job::Journal, Process::Journal)];
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
const SNAPSHOT_RETRY: Duration = Duration::from_secs(30);
/// The least time between two starts of an auxiliary process.
const AUXILIARY_PAUSE: Duration = Duration::from_millis(250);
/// The wait before restarting an auxiliary process that exited with `EXIT_FATAL`.
const FATAL_RETRY: Duration = Duration::from_secs(5);
const MAX_FAILED_STARTS: u32 = 10;

/// Flags that another thread or a signal handler sets to end a running venue.
#[derive(Clone, Default)]
pub struct StopFlags {
    /// Stops the venue in good order, and writes a final snapshot.
    pub stop: Arc<AtomicBool>,
    /// Kills the venue's processes with SIGKILL, as if their host had died.
    pub kill: Arc<AtomicBool>,
}

/// Runs the venue in `dir` until one of `flags` is set, and calls `on_ready` when it first takes orders.
///
/// Each child is the running program started again as `rueda part JOB DIR`, which must call [`process::run`]. The
/// children die with the calling thread.
pub fn supervise(
    dir: &Path,
    read_files: ReadFiles,
    flags: &StopFlags,
    on_ready: impl FnOnce(&Endpoints),
) -> Result<()> {
    // Check the journal's version first: if a newer release wrote it, that explains any unknown settings too.
    Log::check_readable(&venue::journal(dir)?)?;
    let config = Config::read(dir)?;
    let setup = Setup::new(&config, read_files(dir, &config.files)?)?;
    process::check_cores(&config)?;
    if let Some(cluster) = config.cluster.as_ref().filter(|_| venue::journal(dir).is_ok_and(|disk| !Log::exists(&disk)))
    {
        bail!(rueda_journal::Error::LostIdentity(cluster.node));
    }
    let lock = lock(dir)?;
    let _ = std::fs::remove_file(Endpoints::path(dir));
    let sockets = Sockets::bind(dir, &config)?;
    let node = NodeConfig {
        dir: dir.into(),
        cluster: config.cluster.clone(),
        clearing: process::clearing::credentials(config.cluster.as_ref())?,
        config,
        setup,
        feed: sockets.endpoints.feed.clone(),
        top: sockets.endpoints.top.clone(),
    };
    let supervisor = Supervisor { node, sockets, lock, flags };
    let outcome = supervisor.keep_running(on_ready);
    let _ = std::fs::remove_file(Endpoints::path(dir));
    drop(supervisor.sockets);
    if outcome? {
        mapped::recover(&venue::journal_folder(dir), supervisor.node.config.storage.log_options())?;
        // A final snapshot makes the next start quick.
        let position = state::take_snapshot(&venue::journal(dir)?, None)
            .context("the last snapshot failed; the journal is whole")?;
        tracing::info!("stopped at record {}", position.sequence);
    }
    Ok(())
}

struct Supervisor<'a> {
    node: NodeConfig,
    sockets: Sockets,
    lock: Lock,
    flags: &'a StopFlags,
}

/// One set of rings, and the children that share it.
struct Generation {
    region: Arc<Region>,
    children: Vec<Child>,
    auxiliaries: Vec<Auxiliary>,
    snapshot: Option<Child>,
    snapshot_due: Instant,
}

/// A process that trading does not need (clearing or the console). It is restarted by itself.
struct Auxiliary {
    job: Job,
    child: Option<Child>,
    due: Instant,
}

impl Supervisor<'_> {
    /// Starts one generation after another until a flag is set. Returns whether a ready venue was stopped in good
    /// order.
    fn keep_running(&self, on_ready: impl FnOnce(&Endpoints)) -> Result<bool> {
        let mut on_ready = Some(on_ready);
        let mut failed_starts = 0;
        let mut endpoints = self.sockets.endpoints.clone();
        while failed_starts < MAX_FAILED_STARTS {
            let mut generation = self.start()?;
            failed_starts += 1;
            while generation.all_are_alive()? {
                let is_ready = generation.region.control().is_ready(Process::Gateway);
                if self.flags.kill.load(Ordering::Relaxed) {
                    return Ok(false);
                }
                if self.flags.stop.load(Ordering::Relaxed) {
                    return Ok(is_ready && generation.stop().map(|()| true)?);
                }
                if is_ready {
                    failed_starts = 0;
                    let current = self.current_endpoints(generation.region.control());
                    if on_ready.is_some() || current.as_ref().is_some_and(|current| current.nodes != endpoints.nodes) {
                        endpoints = current.unwrap_or(endpoints);
                        endpoints.write(&self.node.dir)?;
                        if let Some(on_ready) = on_ready.take() {
                            on_ready(&endpoints);
                        }
                    }
                    self.start_due_auxiliaries(&mut generation)?;
                    self.start_due_snapshot(&mut generation)?;
                }
                await_exit(&generation.children, Duration::from_millis(if is_ready { 100 } else { 2 }));
            }
            if generation.region.control().is_ready(Process::Gateway) {
                failed_starts = 0;
            }
        }
        bail!("the venue died {MAX_FAILED_STARTS} times in a row before it was ready")
    }

    /// The endpoints with the cluster's current list of nodes, or `None` if there is no such list.
    fn current_endpoints(&self, control: &Control) -> Option<Endpoints> {
        let configured = self.node.cluster.as_ref()?.addresses();
        let status = control.cluster().filter(|status| !status.nodes.is_empty())?;
        let node = |node: &NodeStatus| cluster::Node {
            id: node.id,
            addresses: configured.get(&node.id).copied().unwrap_or(node.addresses),
        };
        Some(Endpoints { nodes: status.nodes.iter().map(node).collect(), ..self.sockets.endpoints.clone() })
    }

    fn start(&self) -> Result<Generation> {
        let folder = venue::journal_folder(&self.node.dir);
        let storage = &self.node.config.storage;
        mapped::recover(&folder, storage.log_options())?;
        let region = match storage.durability {
            Durability::Fsync => Region::create().context("making the shared memory")?,
            Durability::Memory => mapped::create(&folder)?,
        };
        let taken = rueda_journal::snapshot::list(&venue::journal(&self.node.dir)?)?.last().copied().unwrap_or(0);
        region.control().snapshot_taken.store(taken, Ordering::Release);
        let children =
            TRADING_PROCESSES.iter().map(|&(job, _)| self.start_child(job, &region, 0)).collect::<Result<_>>()?;
        let jobs = [Job::Clearing].into_iter().chain(self.node.config.network.console.map(|_| Job::Console));
        let auxiliaries = jobs.map(|job| Auxiliary { job, child: None, due: Instant::now() }).collect();
        Ok(Generation { region, children, auxiliaries, snapshot: None, snapshot_due: Instant::now() })
    }

    fn start_child(&self, job: Job, region: &Region, through: u64) -> Result<Child> {
        let mut descriptors: Vec<(String, BorrowedFd<'_>)> =
            (0..).map(|index| format!("region {index}")).zip(region.descriptors()).collect();
        descriptors.push(("lock".into(), self.lock.journal.as_fd()));
        let served = self.sockets.listeners.iter().filter(|(_, server, _)| *server == job);
        descriptors.extend(served.map(|(name, _, listener)| ((*name).into(), listener.as_fd())));
        Child::start(job, &self.node, &descriptors, through)
    }

    fn start_due_auxiliaries(&self, generation: &mut Generation) -> Result<()> {
        for Auxiliary { job, child, due } in &mut generation.auxiliaries {
            if let Some(status) = child.as_mut().map(Child::status).transpose()?.flatten() {
                if status.code() != Some(EXIT_REBUILD) {
                    tracing::warn!(
                        "the {} process died ({status}); trading goes on, and it will start again",
                        job.name()
                    );
                }
                let is_fatal = status.code() == Some(EXIT_FATAL);
                *child = None;
                if is_fatal {
                    *due = Instant::now() + FATAL_RETRY;
                }
            }
            if child.is_none() && Instant::now() >= *due {
                *child = Some(self.start_child(*job, &generation.region, 0)?);
                *due = Instant::now() + AUXILIARY_PAUSE;
            }
        }
        Ok(())
    }

    fn start_due_snapshot(&self, generation: &mut Generation) -> Result<()> {
        if let Some(child) = &mut generation.snapshot {
            let Some(status) = child.status()? else { return Ok(()) };
            if !status.success() {
                tracing::warn!("a snapshot failed ({status}); trading goes on, and it will be tried again");
                generation.snapshot_due = Instant::now() + SNAPSHOT_RETRY;
            }
            generation.snapshot = None;
        }
        let control = generation.region.control();
        let [taken, wanted, committed] = [&control.snapshot_taken, &control.snapshot_wanted, &*control.committed]
            .map(|counter| counter.load(Ordering::Acquire));
        // Round down, so that every node takes snapshots at the same records and they can be compared.
        let through = wanted.max(committed - committed % self.node.config.storage.snapshot_every);
        if (taken + 1..=committed).contains(&through) && Instant::now() >= generation.snapshot_due {
            generation.snapshot = Some(self.start_child(Job::Snapshot, &generation.region, through)?);
        }
        Ok(())
    }
}

fn await_exit(children: &[Child], timeout: Duration) {
    let mut exits: Vec<PollFd<'_>> = children.iter().map(|child| PollFd::new(&child.exit, PollFlags::IN)).collect();
    // An error is ignored: a signal interrupts the poll, and the caller then checks the stop flags.
    let _ = rustix::event::poll(&mut exits, Timespec::try_from(timeout).ok().as_ref());
}

impl Generation {
    fn all_are_alive(&mut self) -> Result<bool> {
        for child in &mut self.children {
            match child.status()? {
                None => {}
                Some(status) if status.code() == Some(EXIT_FATAL) => {
                    bail!("the venue has stopped, because its {} cannot go on", child.job.name())
                }
                Some(status) if status.code() == Some(EXIT_REBUILD) => {
                    tracing::info!("rebuilding from what is committed");
                    return Ok(false);
                }
                Some(status) => {
                    tracing::warn!("the {} died ({status}); recovering from the journal", child.job.name());
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn stop(mut self) -> Result<()> {
        for (child, (job, process)) in self.children.iter_mut().zip(TRADING_PROCESSES) {
            self.region.control().ask_to_stop(process);
            self.region.doorbell(process).ring();
            let start = Instant::now();
            while child.status()?.is_none() && start.elapsed() < STOP_TIMEOUT {
                await_exit(std::slice::from_ref(child), STOP_TIMEOUT);
            }
            match child.status()? {
                Some(status) if status.code() == Some(EXIT_FATAL) => bail!("the {} failed while stopping", job.name()),
                Some(status) if status.success() || status.code() == Some(EXIT_REBUILD) => {}
                _ => tracing::warn!("the {} did not stop cleanly; nothing acknowledged is lost", job.name()),
            }
        }
        Ok(())
    }
}
