//! The cluster's simulation, and the proof that it would notice each safeguard's absence.

use rueda_perf::simulation::{PlantedBug, simulate, simulate_all};

#[test]
fn simulated_faults_lose_nothing_and_the_cluster_recovers() {
    let counts = simulate_all(0..60, None).unwrap();
    let exercised = "acked trades auction_trades peer_trades leaders power_cuts rebuilds clean_stops added replaced refused \
                     old_folders foreign_folders restores failed_syncs damaged repairs clock_steps upgrades";
    assert!(exercised.split_whitespace().all(|name| counts.get(name) > 0), "{counts}");
}

#[test]
fn a_leader_repairs_the_header_of_the_segment_that_follows_its_only_snapshot() {
    let counts = simulate(46_129, None).unwrap();
    assert!(counts.get("repairs") > 0, "{counts}");
}

#[test]
fn a_simulation_repeats_exactly() {
    assert_eq!(simulate_all(0..8, None).unwrap(), simulate_all(0..8, None).unwrap());
}

#[test]
fn the_simulation_catches_each_planted_bug() {
    for (bug, symptom) in [
        (PlantedBug::NoSync, "was acknowledged, and is now another"),
        (PlantedBug::OldFolder, "was acknowledged, and is now another"),
        (PlantedBug::ForeignFolder, "was acknowledged, and is now another"),
        (PlantedBug::ReusedIds, "given out twice"),
        (PlantedBug::OldMembership, "a sound node has stopped"),
        (PlantedBug::FailedSync, "never damaged has lost frames"),
        (PlantedBug::DamagedSector, "was acknowledged, and is now another"),
        (PlantedBug::ClockStep, "follows a wrong clock"),
        (PlantedBug::MixedEditions, "has diverged"),
    ] {
        // Some seeds fail in another way first, such as on one of Raft's assertions.
        let mut failures =
            (0..500).filter_map(|seed| std::panic::catch_unwind(|| simulate(seed, Some(bug))).ok()?.err());
        assert!(failures.any(|failure| format!("{failure:#}").contains(symptom)), "{bug:?}");
    }
}
