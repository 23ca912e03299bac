//! The core and the priority with which a process runs.

use super::Job;
use crate::venue::{Config, Core, ProcessConfig};
use anyhow::{Result, ensure};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// Fails if a configured core is not one that this process may use.
pub(crate) fn check_cores(config: &Config) -> Result<()> {
    let numbers: Vec<usize> = core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect();
    for (job, process) in
        [(Job::Gateway, config.gateway), (Job::Matcher, config.matcher), (Job::Journal, config.journal)]
    {
        if let Some(Core::Number(number)) = process.core {
            ensure!(numbers.contains(&number), "[{}] core must be one of {numbers:?}", job.name());
        }
    }
    Ok(())
}

/// Pins this thread to the configured core, or to `default` if none is configured.
pub(super) fn pin(job: Job, process: ProcessConfig, default: Core) -> Result<()> {
    let core = match process.core.unwrap_or(default) {
        Core::Any => return Ok(()),
        Core::Last => core_affinity::get_core_ids().unwrap_or_default().pop(),
        Core::Number(id) => Some(core_affinity::CoreId { id }),
    };
    ensure!(core.is_some_and(core_affinity::set_for_current), "[{}] core cannot be used", job.name());
    Ok(())
}

/// Keeps this thread, and those that it starts, off the matcher's core, unless there is no other. The matcher cannot
/// move to a free core as the rest of the order path can, so whatever runs on its core delays orders.
pub(super) fn avoid_matcher(matcher: ProcessConfig) {
    let Ok(mut cores) = sched_getaffinity(None) else { return };
    let taken = match matcher.core.unwrap_or(Core::Last) {
        Core::Any => None,
        Core::Last => (0..CpuSet::MAX_CPU).rfind(|&core| cores.is_set(core)),
        Core::Number(number) => Some(number).filter(|&core| core < CpuSet::MAX_CPU),
    };
    if let Some(core) = taken.filter(|_| cores.count() > 1) {
        cores.unset(core);
        let _ = sched_setaffinity(None, &cores);
    }
}
