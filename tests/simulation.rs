//! The cluster's simulation, and the proof that it would notice each safeguard's absence.

use crate::support::*;
use rueda_perf::simulation::{PlantedBug, simulate, simulate_all};

#[test]
fn simulated_faults_lose_nothing_and_the_cluster_recovers() {
    let counts = simulate_all(0..60, None).unwrap();
    let exercised = "acked trades auction_trades peer_trades leaders power_cuts rebuilds clean_stops added replaced refused \
                     old_folders foreign_folders restores failed_syncs damaged repairs clock_steps upgrades";
    assert!(exercised.split_whitespace().all(|name| counts.get(name) > 0), "{counts}");
}

#[test]
fn a_simulation_repeats_exactly() {
    assert_eq!(simulate_all(0..8, None).unwrap(), simulate_all(0..8, None).unwrap());
}

/// The error of the first seed that fails. A panic does not count, because the simulation's own checks must fire.
fn first_failure(bug: PlantedBug) -> anyhow::Error {
    let run = |seed| std::panic::catch_unwind(|| simulate(seed, Some(bug))).ok()?.err();
    (0..300).find_map(run).expect("no seed caught the bug")
}

#[test]
fn the_simulation_catches_each_planted_bug() {
    for (bug, symptom) in [
        (PlantedBug::NoSync, ""),
        (PlantedBug::OldFolder, ""),
        (PlantedBug::ForeignFolder, ""),
        (PlantedBug::ReusedIds, ""),
        (PlantedBug::OldMembership, ""),
        (PlantedBug::FailedSync, ""),
        (PlantedBug::DamagedSector, ""),
        (PlantedBug::ClockStep, ""),
        (PlantedBug::MixedEditions, ""),
    ] {
        assert_has(first_failure(bug), symptom);
    }
}
