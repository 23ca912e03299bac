//! Keeps a node running.
//!
//! When one child dies, all three start again on fresh rings and recover from the journal. What the survivors held
//! beyond the journal was never released, so dropping it is safe, and there is a single way to recover: the one that
//! every start takes.

use super::child::{Child, Plan};
use super::part::REBUILD;
use super::sockets::Sockets;
use super::{Job, state};
use crate::venue::{self, Config, Endpoints, Setup, cluster};
use anyhow::{Context, Result, anyhow, bail};
use rueda_journal::{Durability, Log, mapped};
use rueda_protocol::cluster::NodeStatus;
use rueda_protocol::shared::{Control, Part, Region};
use rustix::event::{PollFd, PollFlags, Timespec};
use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// In the order in which they stop, each having passed everything on to the next.
const PARTS: [(Job, Part); 3] =
    [(Job::Gateway, Part::Gateway), (Job::Matcher, Part::Matcher), (Job::Journal, Part::Journal)];
/// A killed supervisor takes a moment to go.
const OWNER_PATIENCE: Duration = Duration::from_secs(1);
/// Its children take longer, those of low priority on a busy machine most of all.
const ORPHAN_PATIENCE: Duration = Duration::from_secs(60);
const STOP_PATIENCE: Duration = Duration::from_secs(10);
const SNAPSHOT_RETRY: Duration = Duration::from_secs(30);
const COMPANION_PAUSE: Duration = Duration::from_millis(250);
const REFUSAL_RETRY: Duration = Duration::from_secs(5);
const MAX_FAILED_STARTS: u32 = 10;
/// What a child exits with after saying why it cannot go on. Starting it again would not help.
const REFUSED: i32 = 1;

/// Excludes every other writer of a venue's journal until it is dropped.
pub struct Lock {
    /// Held by this process alone, so that a live owner can be told from a dead one's children.
    _owner: File,
    /// Children hold a copy.
    journal: File,
}

pub fn lock(dir: &Path) -> Result<Lock> {
    venue::journal(dir)?;
    let take = |folder: &Path, patience: Duration| {
        let (file, start) =
            (File::open(folder).with_context(|| format!("the folder {}", folder.display()))?, Instant::now());
        while file.try_lock().is_err() {
            if start.elapsed() > patience {
                bail!("{} is in use: another instance is already running on this folder", dir.display());
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(file)
    };
    Ok(Lock { _owner: take(dir, OWNER_PATIENCE)?, journal: take(&venue::journal_folder(dir), ORPHAN_PATIENCE)? })
}

/// How to end a running venue.
#[derive(Clone, Default)]
pub struct Switches {
    pub stop: Arc<AtomicBool>,
    /// With SIGKILL, as if its host had died.
    pub kill: Arc<AtomicBool>,
}

/// Runs the venue in `dir` until a switch is set, calling `on_ready` once it first takes orders.
/// The children die with the calling thread.
pub fn supervise(dir: &Path, switches: &Switches, on_ready: impl FnOnce(&Endpoints)) -> Result<()> {
    // Before the settings, which a newer program may have extended too.
    Log::check_readable(&venue::journal(dir)?)?;
    let config = Config::read(dir)?;
    let setup = Setup::read(dir, &config)?;
    if let Some(cluster) = config.cluster.as_ref().filter(|_| venue::journal(dir).is_ok_and(|disk| !Log::exists(&disk)))
    {
        bail!(rueda_journal::Error::LostIdentity(cluster.node));
    }
    let lock = lock(dir)?;
    let _ = std::fs::remove_file(Endpoints::path(dir));
    let sockets = Sockets::bind(dir, &config)?;
    let plan = Plan {
        dir: dir.into(),
        cluster: config.cluster.clone(),
        clearing: super::clearing::credentials(config.cluster.as_ref())?,
        config,
        setup,
        feed: sockets.endpoints.feed.clone(),
        top: sockets.endpoints.top.clone(),
    };
    let supervisor = Supervisor { plan, sockets, lock, switches };
    let outcome = supervisor.keep_running(on_ready);
    let _ = std::fs::remove_file(Endpoints::path(dir));
    drop(supervisor.sockets);
    if outcome? {
        mapped::rescue(&venue::journal_folder(dir), supervisor.plan.config.storage.log_options())?;
        // So that the next start is quick.
        let position = state::take_snapshot(&venue::journal(dir)?, None)
            .context("the last snapshot failed; the journal is whole")?;
        tracing::info!("stopped at record {}", position.sequence);
    }
    Ok(())
}

struct Supervisor<'a> {
    plan: Plan,
    sockets: Sockets,
    lock: Lock,
    switches: &'a Switches,
}

/// One set of rings, and the children that share it.
struct Generation {
    region: Arc<Region>,
    children: Vec<Child>,
    companions: Vec<Companion>,
    snapshot: Option<Child>,
    snapshot_due: Instant,
}

/// A child that trading does not need. It dies and starts again alone.
struct Companion {
    job: Job,
    child: Option<Child>,
    due: Instant,
}

impl Supervisor<'_> {
    /// Says whether the venue was running when it was asked to stop.
    fn keep_running(&self, on_ready: impl FnOnce(&Endpoints)) -> Result<bool> {
        let (mut on_ready, mut failed_starts, mut endpoints) = (Some(on_ready), 0, self.sockets.endpoints.clone());
        while failed_starts < MAX_FAILED_STARTS {
            let mut generation = self.start()?;
            failed_starts += 1;
            while generation.all_are_alive()? {
                let is_ready = generation.region.control().is_ready(Part::Gateway);
                if self.switches.kill.load(Ordering::Relaxed) {
                    return Ok(false);
                }
                if self.switches.stop.load(Ordering::Relaxed) {
                    return Ok(is_ready && generation.stop().map(|()| true)?);
                }
                if is_ready {
                    failed_starts = 0;
                    let current = self.current_endpoints(generation.region.control());
                    if on_ready.is_some() || current.as_ref().is_some_and(|current| current.nodes != endpoints.nodes) {
                        endpoints = current.unwrap_or(endpoints);
                        endpoints.write(&self.plan.dir)?;
                        on_ready.take().into_iter().for_each(|call| call(&endpoints));
                    }
                    self.keep_companions(&mut generation)?;
                    self.keep_snapshots(&mut generation)?;
                }
                await_exit(&generation.children, Duration::from_millis(if is_ready { 100 } else { 2 }));
            }
            if generation.region.control().is_ready(Part::Gateway) {
                failed_starts = 0;
            }
        }
        bail!("the venue died {MAX_FAILED_STARTS} times in a row before it was ready")
    }

    /// With the nodes that the cluster has now.
    fn current_endpoints(&self, control: &Control) -> Option<Endpoints> {
        let (configured, status) =
            (self.plan.cluster.as_ref()?.addresses(), control.cluster().filter(|status| !status.nodes.is_empty())?);
        let node = |node: &NodeStatus| cluster::Node {
            id: node.id,
            addresses: configured.get(&node.id).copied().unwrap_or(node.addresses),
        };
        Some(Endpoints { nodes: status.nodes.iter().map(node).collect(), ..self.sockets.endpoints.clone() })
    }

    fn start(&self) -> Result<Generation> {
        let (folder, storage) = (venue::journal_folder(&self.plan.dir), &self.plan.config.storage);
        mapped::rescue(&folder, storage.log_options())?;
        let region = match storage.durability {
            Durability::Fsync => Region::create().context("making the shared memory")?,
            Durability::Memory => mapped::create(&folder)?,
        };
        let taken = rueda_journal::snapshot::list(&venue::journal(&self.plan.dir)?)?.last().copied().unwrap_or(0);
        region.control().snapshot_taken.store(taken, Ordering::Release);
        let children = PARTS.iter().map(|&(job, _)| self.start_child(job, &region, 0)).collect::<Result<_>>()?;
        let jobs = [Job::Clearing].into_iter().chain(self.plan.config.network.console.map(|_| Job::Console));
        let companions = jobs.map(|job| Companion { job, child: None, due: Instant::now() }).collect();
        Ok(Generation { region, children, companions, snapshot: None, snapshot_due: Instant::now() })
    }

    fn start_child(&self, job: Job, region: &Region, through: u64) -> Result<Child> {
        let mut descriptors: Vec<(String, BorrowedFd<'_>)> =
            (0..).map(|index| format!("region {index}")).zip(region.descriptors()).collect();
        descriptors.push(("lock".into(), self.lock.journal.as_fd()));
        let served = self.sockets.listeners.iter().filter(|(_, server, _)| *server == job);
        descriptors.extend(served.map(|(name, _, listener)| ((*name).into(), listener.as_fd())));
        Child::start(job, &self.plan, &descriptors, through)
    }

    fn keep_companions(&self, generation: &mut Generation) -> Result<()> {
        for Companion { job, child, due } in &mut generation.companions {
            if let Some(status) = child.as_mut().map(Child::status).transpose()?.flatten() {
                tracing::warn!("the {} process died ({status}); trading goes on, and it will start again", job.name());
                let has_refused = status.code() == Some(REFUSED);
                (*child, *due) = (None, if has_refused { Instant::now() + REFUSAL_RETRY } else { *due });
            }
            if child.is_none() && Instant::now() >= *due {
                *child = Some(self.start_child(*job, &generation.region, 0)?);
                *due = Instant::now() + COMPANION_PAUSE;
            }
        }
        Ok(())
    }

    fn keep_snapshots(&self, generation: &mut Generation) -> Result<()> {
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
        // The same records on every node, so that their snapshots can be compared.
        let through = wanted.max(committed - committed % self.plan.config.storage.snapshot_every);
        if (taken + 1..=committed).contains(&through) && Instant::now() >= generation.snapshot_due {
            generation.snapshot = Some(self.start_child(Job::Snapshot, &generation.region, through)?);
        }
        Ok(())
    }
}

fn await_exit(children: &[Child], timeout: Duration) {
    let mut exits: Vec<PollFd<'_>> = children.iter().map(|child| PollFd::new(&child.exit, PollFlags::IN)).collect();
    // A signal ends the wait early, which is what a request to stop should do.
    let _ = rustix::event::poll(&mut exits, Timespec::try_from(timeout).ok().as_ref());
}

impl Generation {
    fn all_are_alive(&mut self) -> Result<bool> {
        for child in &mut self.children {
            match child.status()? {
                None => {}
                Some(status) if status.code() == Some(REFUSED) => {
                    bail!("the venue has stopped, because its {} cannot go on", child.job.name())
                }
                Some(status) if status.code() == Some(REBUILD) => {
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
        for (child, (job, part)) in self.children.iter_mut().zip(PARTS) {
            self.region.control().ask_to_stop(part);
            self.region.doorbell(part).ring();
            let start = Instant::now();
            while child.status()?.is_none() && start.elapsed() < STOP_PATIENCE {
                await_exit(std::slice::from_ref(child), STOP_PATIENCE);
            }
            match child.status()? {
                Some(status) if status.code() == Some(REFUSED) => bail!("the {} failed while stopping", job.name()),
                Some(status) if status.success() || status.code() == Some(REBUILD) => {}
                _ => tracing::warn!("the {} did not stop cleanly; nothing acknowledged is lost", job.name()),
            }
        }
        Ok(())
    }
}

/// A venue supervised by a thread of this process, which must be the `rueda` program. It stops when dropped.
pub struct Node {
    pub endpoints: Endpoints,
    switches: Switches,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Node {
    /// Returns once the venue takes orders.
    pub fn start(dir: &Path) -> Result<Self> {
        let (switches, (sender, ready)) = (Switches::default(), mpsc::channel());
        let (dir, flag) = (dir.to_owned(), switches.clone());
        let thread =
            std::thread::spawn(move || supervise(&dir, &flag, |endpoints| drop(sender.send(endpoints.clone()))));
        match ready.recv() {
            Ok(endpoints) => Ok(Self { endpoints, switches, thread: Some(thread) }),
            Err(_) => Err(join(thread).err().unwrap_or_else(|| anyhow!("the venue stopped before it was ready"))),
        }
    }

    pub fn kill(&mut self) -> Result<()> {
        self.switches.kill.store(true, Ordering::Relaxed);
        self.stop()
    }

    pub fn stop(&mut self) -> Result<()> {
        self.switches.stop.store(true, Ordering::Relaxed);
        self.thread.take().map_or(Ok(()), join)
    }
}

fn join(thread: JoinHandle<Result<()>>) -> Result<()> {
    thread.join().map_err(|_| anyhow!("the supervisor panicked"))?
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            tracing::error!("{error:#}");
        }
    }
}
