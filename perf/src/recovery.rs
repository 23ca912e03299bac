//! How long a venue with a long journal takes to start: from nothing, and from a snapshot.

use crate::harness::Venue;
use anyhow::Result;
use rueda::files::read_setup;
use rueda_benches::{market, workloads};
use rueda_journal::Log;
use rueda_matcher::Engine;
use rueda_node::venue::{self, Blueprint, Config};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::wire::messages::MassCancel;
use rueda_protocol::{MemberId, Timestamp};
use std::path::Path;
use std::time::{Duration, Instant};

const FRAME_BYTES: usize = 1 << 20;

/// Runs the cancel-heavy workload through the matcher, over and over, straight into the journal. Returns its size.
fn write_journal(dir: &Path, commands: u64) -> Result<usize> {
    let config = Config::read(dir)?;
    let mut engine = Engine::default();
    let now = Timestamp::now();
    read_setup(dir, &config)?.apply(&mut engine, now)?;
    let workload = workloads::cancel_heavy("shallow", 1, 0)?;
    let mut round = Vec::new();
    workload.prelude.iter().chain(&workload.steps).for_each(|step| market::encode(&step.request, &mut round));
    for member in 1..=market::BROKERS as u16 {
        record::write_message(
            &mut round,
            Sender { member: MemberId(member), ..Sender::default() },
            &MassCancel::default(),
        );
    }
    let mut packer = rueda_journal::Packer::default();
    let mut log = Log::open(&venue::journal(dir)?, config.storage.log_options())?;
    let mut bytes = 0;
    let mut rest = &round[..0];
    while engine.sequence() < commands {
        while engine.output().len() < FRAME_BYTES {
            rest = if rest.is_empty() { &round } else { &rest[engine.submit(rest, now)..] };
        }
        let (payload, _) = packer.pack(engine.output());
        log.append(0, payload)?;
        bytes += payload.len();
        engine.clear_output();
    }
    Ok(log.close().map(|()| bytes)?)
}

fn time_to_start(venue: &mut Venue) -> Result<f64> {
    let start = Instant::now();
    venue.start()?;
    Ok(start.elapsed().as_secs_f64())
}

/// Writes a journal of `commands` records, and prints how long the venue takes to start on it.
pub fn run(program: &Path, commands: u64) -> Result<()> {
    let mut venue = Venue::new(program, &Blueprint { brokers: market::BROKERS as usize, ..Blueprint::new(true) })?;
    venue.configure(&format!("storage = {{ segment_mib = 64, snapshot_every = {} }}", 2 * commands))?;
    venue.patience = Duration::from_secs(3600);
    let gigabytes = write_journal(&venue.dir, commands)? as f64 / 1e9;
    let from_nothing = time_to_start(&mut venue)?;
    venue.kill()?;
    venue.run("journal snapshot DIR")?;
    let from_snapshot = time_to_start(&mut venue)?;
    println!(
        "commands={commands} gigabytes={gigabytes:.1} from_nothing_s={from_nothing:.1} from_snapshot_s={from_snapshot:.1}"
    );
    Ok(())
}
