//! Runs a supervisor on a background thread, for a program that is also the venue's client, such as the demo.

use super::{StopFlags, supervise};
use crate::venue::{Endpoints, ReadFiles};
use anyhow::{Result, anyhow};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::thread::JoinHandle;

/// A venue supervised by a thread of this process, which must be the `rueda` program. It stops when dropped.
pub struct Node {
    /// Where the venue listens.
    pub endpoints: Endpoints,
    flags: StopFlags,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Node {
    /// Starts the venue in `dir`, and returns once it takes orders.
    pub fn start(dir: &Path, read_files: ReadFiles) -> Result<Self> {
        let flags = StopFlags::default();
        let (sender, ready) = mpsc::channel();
        let thread = std::thread::spawn({
            let dir = dir.to_owned();
            let flags = flags.clone();
            move || supervise(&dir, read_files, &flags, |endpoints| drop(sender.send(endpoints.clone())))
        });
        match ready.recv() {
            Ok(endpoints) => Ok(Self { endpoints, flags, thread: Some(thread) }),
            Err(_) => Err(join(thread).err().unwrap_or_else(|| anyhow!("the venue stopped before it was ready"))),
        }
    }

    /// Kills the venue's processes, as if their host had died.
    pub fn kill(&mut self) -> Result<()> {
        self.flags.kill.store(true, Ordering::Relaxed);
        self.stop()
    }

    /// Stops the venue in good order, and waits until it has stopped.
    pub fn stop(&mut self) -> Result<()> {
        self.flags.stop.store(true, Ordering::Relaxed);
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
