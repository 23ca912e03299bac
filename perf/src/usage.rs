//! What a process has used so far, from `/proc`.

use anyhow::{Context, Result};
use std::fs;
use std::time::Duration;

/// The processor time of all its threads, those that have ended included, in the kernel and out of it.
pub fn processor_time(pid: u32) -> Result<Duration> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let (_, fields) = stat.rsplit_once(") ").context("a process has a name")?;
    let ticks = fields.split(' ').skip(11).take(2).map(str::parse::<u32>).sum::<Result<u32, _>>()?;
    Ok(Duration::from_secs(ticks.into()) / rustix::param::clock_ticks_per_second() as u32)
}

/// The bytes that it has had written to disks, in whole pages and as often as each was written.
pub fn disk_bytes(pid: u32) -> Result<u64> {
    let counts = fs::read_to_string(format!("/proc/{pid}/io"))?;
    let written = counts.lines().find_map(|line| line.strip_prefix("write_bytes: "));
    Ok(written.context("the kernel does not count writes")?.parse()?)
}
