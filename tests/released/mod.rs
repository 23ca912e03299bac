//! Today's program against the last released one: its venues, its clusters, its peers and its clients.
//!
//! `RUEDA_RELEASED` names the folder that `tests/released/build` prints.

mod clients;
mod clusters;
mod venues;

use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::harness::Venue;
use std::path::PathBuf;

const MONDAY: &str = "--sandbox --clock 2026-03-02T10:00:00";

fn released(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("RUEDA_RELEASED").expect("set RUEDA_RELEASED=$(tests/released/build)")).join(path)
}

/// A folder that the released `rueda init` has written, and that the released program runs.
fn released_folder(flags: &str) -> Venue {
    let unused = Venue::new(released("bin/rueda"), &Blueprint::new(true)).unwrap();
    let venue = unused.beside(unused.dir.with_file_name("released"));
    venue.run(&format!("init DIR {flags}")).unwrap();
    venue
}

fn released_venue(flags: &str, settings: &str) -> Venue {
    let venue = released_folder(flags);
    venue.configure("storage.segment_mib = 1").unwrap();
    venue.configure(settings).unwrap();
    started(venue)
}

/// Starts today's program on a folder that the released one has run.
fn upgrade(venue: &mut Venue) {
    venue.program = RUEDA.into();
    venue.start().unwrap();
}
