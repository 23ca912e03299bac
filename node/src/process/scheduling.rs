//! The core and the priority with which a process runs.

use super::Job;
use crate::venue::{Core, ProcessConfig};
use anyhow::{Result, ensure};

const LOWEST_PRIORITY: i32 = 19;

/// Gives this process the lowest priority, so that trading never waits for it.
pub(super) fn lower_priority() -> Result<()> {
    rustix::process::nice(LOWEST_PRIORITY)?;
    Ok(())
}

/// Pins this thread to the configured core, or to `default` if none is configured.
pub(super) fn pin(job: Job, process: ProcessConfig, default: Core) -> Result<()> {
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
