//! The supervisor's child processes. Each has a file here, which recovers its state and then enters its crate's loop.

pub(crate) mod clearing;
mod config;
mod console;
mod gateway;
mod journal;
mod matcher;
mod scheduling;
mod snapshot;

pub(crate) use config::{ChildConfig, NodeConfig};
pub(crate) use scheduling::check_cores;

use crate::{panics, venue};
use anyhow::{Context, Result, ensure};
use rueda_protocol::venue::shared_memory::scheduling::run_in_background;
use rueda_protocol::venue::shared_memory::{Process, Region};
use rustix::process::Signal;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// The exit code of a child that has reported an error which an immediate restart would not cure.
pub(crate) const EXIT_FATAL: i32 = 1;
/// The exit code with which the journal asks for the node's state to be rebuilt from the committed records, and with
/// which clearing asks to be started again.
pub(crate) const EXIT_REBUILD: i32 = 75;

/// What a child process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// Serves the members' sessions and sends market data.
    Gateway,
    /// Applies the market's rules to each request.
    Matcher,
    /// Writes the matcher's records to disk, and replicates them.
    Journal,
    /// Writes one snapshot, retires old segments, and exits.
    Snapshot,
    /// Keeps the clearing database and serves the clearing port.
    Clearing,
    /// Serves the web console.
    Console,
}

impl Job {
    /// Every job.
    pub const ALL: [Self; 6] =
        [Self::Gateway, Self::Matcher, Self::Journal, Self::Snapshot, Self::Clearing, Self::Console];

    /// The job's name on the child's command line and in logs.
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

/// Runs this process as the supervisor's child for `job`, with the configuration that is on its standard input.
pub fn run(job: Job) -> Result<()> {
    // Ask to die with the supervisor before checking that it is alive, so that its death cannot fall between the two.
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    let child: ChildConfig =
        serde_json::from_reader(std::io::stdin().lock()).context("only `rueda up` runs this command")?;
    ensure!(std::os::unix::process::parent_id() == child.supervisor, "the supervisor has gone");
    if matches!(job, Job::Clearing | Job::Snapshot | Job::Console) {
        run_in_background();
        scheduling::avoid_matcher(child.node.config.matcher);
    }
    rustix::thread::set_name(&std::ffi::CString::new(format!("rueda-{}", job.name()))?)?;

    let disk = venue::journal(&child.node.dir)?;
    let region = child.region()?;
    if matches!(job, Job::Matcher | Job::Clearing | Job::Snapshot) {
        panics::install_hook(job.name(), disk.clone(), region.clone());
    }
    match job {
        Job::Gateway => gateway::run(&child, &disk, &region),
        Job::Matcher => matcher::run(&child, &disk, &region),
        Job::Journal => journal::run(&child, &disk, &region),
        Job::Snapshot => snapshot::run(&child, &disk, &region),
        Job::Clearing => clearing::run(&child, &disk, &region),
        Job::Console => console::run(&child, &region),
    }
}

/// Waits until the journal process has opened the log, and returns the last record that it found there.
fn await_recovered_sequence(region: &Region) -> u64 {
    while !region.control().is_ready(Process::Journal) {
        std::thread::sleep(Duration::from_millis(1));
    }
    region.control().recovered.load(Ordering::Acquire)
}
