//! SIGKILL under load, judged from the clients' own records.

use crate::harness::{self, PARTS, Venue};
use crate::witness::{self, Findings, Witness};
use anyhow::{Result, anyhow};
use rueda::venue::Blueprint;
use rustix::process::Signal;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const BROKERS: usize = 3;

/// Kills the gateway, the matcher, the journal, all three and the supervisor in turn. The first half of the kills is in
/// `fsync` mode and the second in `memory` mode; small segments and frequent snapshots put those in the way too.
pub fn run(program: &Path, kills: u32, least_acked: u64) -> Result<Findings> {
    let mut venue = Venue::new(program, &Blueprint::new(true))?;
    venue.configure("storage = { segment_mib = 2, snapshot_every = 20000 }")?;
    venue.start()?;
    let mut witnesses =
        (0..BROKERS).map(|broker| Witness::new(venue.client(broker)?, broker as u64)).collect::<Result<Vec<_>>>()?;
    under_load(&mut witnesses, |acked| {
        for kill in 0..kills {
            let total = || acked.iter().map(|count| count.load(Relaxed)).sum::<u64>();
            let target = total() + least_acked.div_ceil(kills.into());
            harness::wait_until("acknowledgements", || Ok((total() >= target).then_some(())))?;
            std::thread::sleep(Duration::from_micros(fastrand::u64(..20_000)));
            if kill % 5 == 4 {
                if kill + 1 >= kills / 2 {
                    venue.configure("storage.durability = 'memory'")?;
                }
                venue.kill()?;
                venue.start()?;
            } else {
                let jobs = PARTS.get(kill as usize % 5).map_or(&PARTS[..], std::slice::from_ref);
                let victims = jobs.iter().map(|job| venue.part(job)).collect::<Result<Vec<u32>>>()?;
                victims.iter().try_for_each(|&pid| harness::signal(pid, Signal::KILL))?;
                harness::wait_until("a restart", || Ok((venue.part(jobs[0])? != victims[0]).then_some(())))?;
            }
        }
        Ok(())
    })?;
    let findings = witness::judge(&mut witnesses)?;
    venue.stop()?;
    venue.run("journal verify DIR")?;
    Ok(findings)
}

/// Has the witnesses trade while `disturb` runs. It is given each one's count of acknowledged orders.
pub fn under_load<T>(witnesses: &mut [Witness], disturb: impl FnOnce(&[AtomicU64]) -> Result<T>) -> Result<T> {
    let (stop, acked) = (AtomicBool::new(false), witnesses.iter().map(|_| AtomicU64::new(0)).collect::<Vec<_>>());
    std::thread::scope(|scope| {
        let trade = |witness: &mut Witness, acked: &AtomicU64| {
            witness.trade(|| stop.load(Relaxed), || _ = acked.fetch_add(1, Relaxed))
        };
        let threads: Vec<_> = witnesses
            .iter_mut()
            .zip(&acked)
            .map(|(witness, acked)| scope.spawn(move || trade(witness, acked)))
            .collect();
        let outcome = disturb(&acked);
        stop.store(true, Relaxed);
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| anyhow!("a client panicked"))?)?;
        outcome
    })
}
