//! Starting a child of the supervisor, and handing it what it needs.

use super::Job;
use crate::venue::{Cluster, Config, Setup};
use anyhow::{Context, Result};
use rueda_protocol::credentials::Credentials;
use rustix::process::{Pid, PidfdFlags, pidfd_open};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Write;
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::Mutex;

/// Descriptors are inheritable only while their child starts, and no other child may start meanwhile.
static STARTING: Mutex<()> = Mutex::new(());

/// What every child is told. It is read once, so a restart is not at the mercy of a half-edited file.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub dir: PathBuf,
    pub config: Config,
    pub cluster: Option<Cluster>,
    pub setup: Setup,
    pub feed: Vec<SocketAddr>,
    pub top: Vec<SocketAddr>,
    /// With which the clearing process logs in to the gateway.
    pub clearing: Credentials,
}

/// Sent as JSON on the child's standard input.
#[derive(Serialize, Deserialize)]
pub(super) struct Brief<P> {
    pub plan: P,
    pub supervisor: u32,
    pub descriptors: BTreeMap<String, RawFd>,
    /// The record that a snapshot must hold.
    pub through: u64,
}

/// Killed when dropped.
pub(super) struct Child {
    pub job: Job,
    process: process::Child,
    /// Readable once it has exited.
    pub exit: OwnedFd,
}

impl Child {
    pub fn start(job: Job, plan: &Plan, descriptors: &[(String, BorrowedFd<'_>)], through: u64) -> Result<Self> {
        let starting = STARTING.lock();
        let copies = descriptors
            .iter()
            .map(|(_, descriptor)| rustix::io::dup(descriptor))
            .collect::<Result<Vec<OwnedFd>, _>>()?;
        let descriptors =
            descriptors.iter().zip(&copies).map(|((name, _), copy)| (name.clone(), copy.as_raw_fd())).collect();
        // The running program, even if an upgrade has replaced its file. Its own process group keeps Ctrl-C from it.
        let mut command = Command::new("/proc/self/exe");
        command
            .arg0("rueda")
            .args(["part", job.name()])
            .arg(&plan.dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .process_group(0);
        let mut process = command.spawn().with_context(|| format!("starting the {}", job.name()))?;
        drop((copies, starting));

        let brief = serde_json::to_vec(&Brief { plan, supervisor: process::id(), descriptors, through })?;
        // A child that has died already is noticed like any other.
        let _ = process.stdin.take().map(|mut input| input.write_all(&brief));
        Ok(Self { job, exit: pidfd_open(Pid::from_child(&process), PidfdFlags::empty())?, process })
    }

    pub fn status(&mut self) -> Result<Option<ExitStatus>> {
        Ok(self.process.try_wait()?)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
