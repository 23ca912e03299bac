//! What each released version stored must open whole. `make` adds a version's folder; nothing here is ever regenerated.

use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::harness::Venue;
use std::path::Path;

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let from = entry.path();
        let to = to.join(entry.file_name());
        if from.is_dir() { copy(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

/// A temporary copy of each stored venue.
fn stored() -> Vec<Venue> {
    let folders = std::fs::read_dir(repository().join("tests/stored")).unwrap().map(|entry| entry.unwrap().path());
    let open = |folder: std::path::PathBuf| {
        let fresh = Venue::new(RUEDA, &Blueprint::new(true)).unwrap();
        let venue = fresh.beside(fresh.dir.with_file_name("stored"));
        copy(&folder, &venue.dir);
        venue
    };
    let venues: Vec<Venue> = folders.filter(|path| path.is_dir()).map(open).collect();
    assert!(!venues.is_empty());
    venues
}

fn has_its_closings(venue: &Venue) {
    let stored = std::fs::read_to_string(venue.dir.join("closings.csv")).unwrap();
    let rows = |list: &str| list.lines().skip(1).map(String::from).collect::<Vec<_>>();
    assert!(stored.lines().count() > 5);
    assert_eq!(rows(&venue.run("report closings DIR --date 2026-03-02").unwrap()), rows(&stored));
}

#[test]
fn an_earlier_versions_journal_snapshot_and_database_open_and_trade_on() {
    for mut venue in stored() {
        venue.run("journal verify DIR").unwrap();
        has_its_closings(&venue);
        venue.start().unwrap();
        assert_has(venue.run("clearing DIR guarantees --as B1").unwrap(), "B1");
        assert_eq!(last_line(&venue.run("order DIR list --as B2").unwrap()), "orders=2");
        assert_has(venue.run("order DIR sell COPEC 100 6000 --as B2").unwrap_err(), "open-value-limit");
        assert_has(venue.run("order DIR buy COPEC 80 6010 --as B4").unwrap(), "status=filled");
    }
}

#[test]
fn an_earlier_versions_journal_rebuilds_its_clearing_database() {
    for venue in stored() {
        std::fs::remove_dir_all(venue.dir.join("clearing")).unwrap();
        has_its_closings(&venue);
    }
}
