//! The matcher process.

use super::{ChildConfig, Job, await_recovered_sequence, scheduling};
use crate::state;
use crate::venue::Core;
use anyhow::Result;
use rueda_journal::disk::SharedDisk;
use rueda_matcher::Engine;
use rueda_matcher::runner::Runner;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::shared_memory::Region;
use std::sync::Arc;

/// Recovers the engine, follows the journal until this node leads, applies the venue's files, and then takes requests.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let node = &child.node;
    // Pin before recovery, so that the engine's memory is allocated close to its core.
    scheduling::pin(Job::Matcher, node.config.matcher, Core::Last)?;
    let (engine, _) = state::recover::<Engine>(disk, Some(await_recovered_sequence(region)))?;
    let mut runner = Runner::new(engine, region, node.config.matcher.wait)?;
    if !runner.follow()? {
        return Ok(());
    }
    // A cluster applies its files only when it is founded. Its nodes' copies may differ, and a failover must neither
    // wait for them nor fail on them.
    if node.cluster.is_none() || runner.engine.sequence() == 0 {
        node.setup.apply(&mut runner.engine, Timestamp::now())?;
    }
    Ok(runner.lead()?)
}
