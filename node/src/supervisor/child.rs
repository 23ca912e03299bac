//! Starts one child process, and passes it its configuration and file descriptors.

use crate::process::{ChildConfig, Job, NodeConfig};
use anyhow::{Context, Result};
use rustix::process::{Pid, PidfdFlags, pidfd_open};
use std::io::Write;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::Mutex;

/// Held while a child starts. Its descriptors are inheritable during that time, so no other child may start.
static STARTING: Mutex<()> = Mutex::new(());

/// A running child process. It is killed when dropped.
pub(super) struct Child {
    pub job: Job,
    process: process::Child,
    /// A pidfd, which becomes readable once the process has exited.
    pub exit: OwnedFd,
}

impl Child {
    /// Runs this program again as `job`. `through` is the record that a snapshot must include; other jobs ignore it.
    pub fn start(job: Job, node: &NodeConfig, descriptors: &[(String, BorrowedFd<'_>)], through: u64) -> Result<Self> {
        let starting = STARTING.lock();
        let copies = descriptors
            .iter()
            .map(|(_, descriptor)| rustix::io::dup(descriptor))
            .collect::<Result<Vec<OwnedFd>, _>>()?;
        let descriptors =
            descriptors.iter().zip(&copies).map(|((name, _), copy)| (name.clone(), copy.as_raw_fd())).collect();
        // /proc/self/exe is the running program even if an upgrade has replaced its file. A process group of its own
        // keeps Ctrl-C from reaching the child.
        let mut command = Command::new("/proc/self/exe");
        command
            .arg0("rueda")
            .args(["part", job.name()])
            .arg(&node.dir)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .process_group(0);
        let mut process = command.spawn().with_context(|| format!("starting the {}", job.name()))?;
        drop((copies, starting));

        let json = serde_json::to_vec(&ChildConfig { node, supervisor: process::id(), descriptors, through })?;
        // A failed write means that the child has died, which the supervisor notices by its exit status.
        if let Some(mut input) = process.stdin.take() {
            let _ = input.write_all(&json);
        }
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
