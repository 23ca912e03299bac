//! Kills a venue's processes under load, and checks it against what its clients were told.

use crate::checking_client::{self, CheckingClient, Findings};
use crate::harness::{self, TRADING_PROCESSES, Venue};
use anyhow::{Result, anyhow};
use rueda_node::venue::Blueprint;
use rustix::process::Signal;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const BROKERS: usize = 3;

/// Kills the gateway, the matcher, the journal, all three and the supervisor in turn.
///
/// The first half of the kills is under `fsync` durability and the second under `memory`. Segments are small and
/// snapshots frequent, so that kills also land during a rotation or a snapshot.
pub fn run(program: &Path, kills: u32, least_acked: u64) -> Result<Findings> {
    let mut venue = Venue::new(program, &Blueprint::new(true))?;
    venue.configure("storage = { segment_mib = 2, snapshot_every = 20000 }")?;
    venue.start()?;
    let mut checkers = (0..BROKERS)
        .map(|broker| CheckingClient::new(venue.client(broker)?, broker as u64))
        .collect::<Result<Vec<_>>>()?;
    under_load(&mut checkers, |acked| {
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
                let jobs =
                    TRADING_PROCESSES.get(kill as usize % 5).map_or(&TRADING_PROCESSES[..], std::slice::from_ref);
                let victims = jobs.iter().map(|job| venue.process(job)).collect::<Result<Vec<u32>>>()?;
                victims.iter().try_for_each(|&pid| harness::signal(pid, Signal::KILL))?;
                harness::wait_until("a restart", || Ok((venue.process(jobs[0])? != victims[0]).then_some(())))?;
            }
        }
        Ok(())
    })?;
    let findings = checking_client::check_all(&mut checkers)?;
    venue.stop()?;
    venue.run("journal verify DIR")?;
    Ok(findings)
}

/// Has the clients trade while `disturb` runs. `disturb` is given each client's count of acknowledged orders.
pub fn under_load<T>(checkers: &mut [CheckingClient], disturb: impl FnOnce(&[AtomicU64]) -> Result<T>) -> Result<T> {
    let stop = AtomicBool::new(false);
    let acked = checkers.iter().map(|_| AtomicU64::new(0)).collect::<Vec<_>>();
    std::thread::scope(|scope| {
        let trade = |checker: &mut CheckingClient, acked: &AtomicU64| {
            checker.trade(|| stop.load(Relaxed), || _ = acked.fetch_add(1, Relaxed))
        };
        let threads: Vec<_> = checkers
            .iter_mut()
            .zip(&acked)
            .map(|(checker, acked)| scope.spawn(move || trade(checker, acked)))
            .collect();
        let outcome = disturb(&acked);
        stop.store(true, Relaxed);
        threads.into_iter().try_for_each(|thread| thread.join().map_err(|_| anyhow!("a client panicked"))?)?;
        outcome
    })
}
