//! The matcher process.

use super::{ChildConfig, Job, await_recovered_sequence, scheduling};
use crate::state;
use crate::takeover::{HeldPanics, take_over};
use crate::venue::Core;
use anyhow::Result;
use rueda_journal::disk::SharedDisk;
use rueda_matcher::Engine;
use rueda_matcher::runner::Runner;
use rueda_protocol::venue::shared_memory::scheduling::wake_promptly;
use rueda_protocol::venue::shared_memory::{ClockReading, Region};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

const COMMIT_POLL: Duration = Duration::from_millis(5);

/// Recovers the engine, follows the journal until this node leads, applies the venue's files, and then takes requests.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let node = &child.node;
    // Pin before recovery, so that the engine's memory is allocated close to its core.
    scheduling::pin(Job::Matcher, node.config.matcher, Core::Last)?;
    let (engine, _) = state::recover::<Engine>(disk, Some(await_recovered_sequence(region)))?;
    wake_promptly();
    let mut runner = Runner::new(engine, region, node.config.matcher.wait)?;
    if !runner.follow()? {
        return Ok(());
    }
    let held = take_over(&mut runner, disk, ClockReading::now(), |engine, time| {
        // A cluster applies its files only when it is founded. Its nodes' copies may differ, and a failover must
        // neither wait for them nor fail on them.
        if node.cluster.is_none() || engine.sequence() == 0 { node.setup.apply(engine, time) } else { Ok(()) }
    })?;
    forget_once_committed(held, disk.clone(), region.clone());
    Ok(runner.lead()?)
}

/// Removes the files of the saved panics, on a thread of its own, because the matcher never waits for the disk.
fn forget_once_committed(mut held: HeldPanics, disk: SharedDisk, region: Arc<Region>) {
    let mut is_done = move || {
        let outcome = held.forget_if_committed(&disk, region.control().committed.load(Ordering::Acquire));
        outcome.inspect_err(|error| tracing::warn!("{error:#}")).unwrap_or(true)
    };
    if !is_done() {
        std::thread::spawn(move || {
            while !is_done() {
                std::thread::sleep(COMMIT_POLL);
            }
        });
    }
}
