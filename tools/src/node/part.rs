//! What each child of the supervisor does: recover its state, then hand over to its crate's loop.

use super::child::{Brief, Plan};
use super::state;
use crate::venue::{self, Core, Peer, Process};
use anyhow::{Context, Result, ensure};
use rueda_gateway::{Outlets, recovery, server};
use rueda_journal::disk::{Folder, SharedDisk};
use rueda_journal::replication::{self, Exit, Network, Replica};
use rueda_journal::{Log, archive};
use rueda_matcher::Engine;
use rueda_matcher::runner::Runner;
use rueda_protocol::Timestamp;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::shared::{self, Part, Region};
use rustix::process::{Resource, Rlimit, Signal};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// What the journal exits with to have its node rebuilt.
pub(super) const REBUILD: i32 = 75;
/// For the jobs that trading must never wait for.
const NICENESS: i32 = 19;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Job {
    Gateway,
    Matcher,
    Journal,
    Snapshot,
    Clearing,
    Console,
}

impl Job {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gateway => "gateway",
            Self::Matcher => "matcher",
            Self::Journal => "journal",
            Self::Snapshot => "snapshot",
            Self::Clearing => "clearing",
            Self::Console => "console",
        }
    }
}

impl Brief<Plan> {
    pub(super) fn descriptor(&self, name: &str) -> Result<OwnedFd> {
        Ok(shared::inherit(*self.descriptors.get(name).with_context(|| format!("no descriptor for {name}"))?)?)
    }

    fn region(&self) -> Result<Arc<Region>> {
        let [memory, first, second, third] = [0, 1, 2, 3].map(|index| self.descriptor(&format!("region {index}")));
        Ok(Region::open([memory?, first?, second?, third?])?)
    }
}

pub fn run_part(job: Job) -> Result<()> {
    // First ask to die with the supervisor, then check that it had not died already.
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    let brief: Brief<Plan> =
        serde_json::from_reader(std::io::stdin().lock()).context("only `rueda up` runs this command")?;
    ensure!(std::os::unix::process::parent_id() == brief.supervisor, "the supervisor has gone");
    rustix::thread::set_name(&std::ffi::CString::new(format!("rueda-{}", job.name()))?)?;

    let (config, disk, region) = (&brief.plan.config, venue::journal(&brief.plan.dir)?, brief.region()?);
    match job {
        Job::Journal => run_journal(&brief, &disk, &region),
        Job::Matcher => {
            // Before recovery, so that its memory is local to its core.
            pin(job, config.matcher, Core::Last)?;
            let (engine, _) = state::recover::<Engine>(&disk, Some(recovered(&region)))?;
            let mut runner = Runner::new(engine, &region, config.matcher.wait)?;
            if !runner.follow()? {
                return Ok(());
            }
            // Nodes' files may differ, and a failover must neither wait for them nor fail on them.
            if brief.plan.cluster.is_none() || runner.engine.sequence() == 0 {
                brief.plan.setup.apply(&mut runner.engine, Timestamp::now())?;
            }
            Ok(runner.lead()?)
        }
        Job::Gateway => {
            pin(job, config.gateway, Core::Any)?;
            let most = rustix::process::getrlimit(Resource::Nofile).maximum;
            rustix::process::setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
            let (state::Outward { ledger, books }, _) = state::recover(&disk, Some(recovered(&region)))?;
            let (dir, network) = (&brief.plan.dir, &config.network);
            let door = |name: &str| {
                anyhow::Ok(server::Door {
                    socket: brief.descriptor(name)?.into(),
                    identity: config.identity(dir, name)?,
                })
            };
            let (binary, admin) = (door("binary")?, door("admin")?);
            let (fix, peer) =
                (network.fix.map(|_| door("fix")).transpose()?, network.peer.map(|_| door("peer")).transpose()?);
            let outlets = |addresses: &[std::net::SocketAddr]| {
                Outlets::new(addresses, network.multicast_interface, network.multicast_ttl.unwrap_or(1))
                    .context("[network] market data cannot be sent")
            };
            let recovery = recovery::Settings {
                books,
                rerequest: brief.descriptor("rerequest").ok().map(Into::into),
                snapshot: brief.descriptor("snapshot").ok().map(Into::into),
                top: outlets(&brief.plan.top)?,
            };
            let settings = |peer: &Peer| server::PeerSettings {
                name: peer.id,
                ours: Credentials::new(config.market.mic, &peer.our_secret),
                connect: peer.connect.clone(),
            };
            let peers = config.peers.iter().map(settings).collect();
            Ok(server::run(
                ledger,
                &region,
                server::Settings {
                    binary,
                    admin,
                    fix,
                    recovery,
                    peer_trust: config.trust(dir, "peer")?,
                    feed: outlets(&brief.plan.feed)?,
                    wait: config.gateway.wait,
                    peer,
                    peers,
                    clearing: brief.plan.clearing.clone(),
                },
            )?)
        }
        Job::Clearing => {
            rustix::process::nice(NICENESS)?;
            super::clearing::run(&brief, &disk, &region)
        }
        Job::Console => {
            rustix::process::nice(NICENESS)?;
            super::console::run(&brief, &region)
        }
        Job::Snapshot => {
            rustix::process::nice(NICENESS)?;
            let position = state::take_snapshot(&disk, Some(brief.through))?;
            region.control().snapshot_taken.store(position.sequence, Ordering::Release);
            let Some(kept) = config.storage.retain_segments else { return Ok(()) };
            let archive = config.storage.archive.as_ref().map(|folder| brief.plan.dir.join(folder));
            archive.iter().try_for_each(std::fs::create_dir_all).context("[storage] archive")?;
            let cleared = super::clearing::safe_position(&brief.plan.dir, &region, position.sequence)?;
            archive::retire_through(&disk, cleared.index, kept, archive.map(Folder::at).as_ref())?;
            Ok(())
        }
    }
}

fn run_journal(brief: &Brief<Plan>, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let (options, process) = (brief.plan.config.storage.log_options(), brief.plan.config.journal);
    pin(Job::Journal, process, Core::Any)?;
    let Some(cluster) = &brief.plan.cluster else {
        return Ok(rueda_journal::runner::run(Log::open(disk, options)?, region, process.wait)?);
    };
    let addresses = cluster.nodes.iter().map(|node| (node.id, node.addresses.link)).collect();
    let (config, dir) = (&brief.plan.config, &brief.plan.dir);
    let tls = config.identity(dir, "link")?.zip(config.trust(dir, "link")?);
    let network =
        Network { listener: brief.descriptor("link")?.into(), addresses, secret: cluster.secret.clone(), tls };
    match replication::run(Replica::open(disk, options, &cluster.settings())?, region, network, process.wait)? {
        Exit::Stopped => Ok(()),
        Exit::Restart => std::process::exit(REBUILD),
    }
}

/// The last record on disk, once the journal has found it.
fn recovered(region: &Region) -> u64 {
    while !region.control().is_ready(Part::Journal) {
        std::thread::sleep(Duration::from_millis(1));
    }
    region.control().recovered.load(Ordering::Acquire)
}

fn pin(job: Job, process: Process, default: Core) -> Result<()> {
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    let core = match process.core.unwrap_or(default) {
        Core::Any => return Ok(()),
        Core::Last => cores.last(),
        Core::Number(number) => cores.iter().find(|core| core.id == number),
    };
    let numbers: Vec<usize> = cores.iter().map(|core| core.id).collect();
    ensure!(
        core.is_some_and(|&core| core_affinity::set_for_current(core)),
        "[{}] core must be one of {numbers:?}",
        job.name()
    );
    Ok(())
}
