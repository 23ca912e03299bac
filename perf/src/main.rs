//! The program that runs the whole-system measurements.

use anyhow::{Result, ensure};
use clap::Parser;
use rueda_perf::simulation::{self, PlantedBug};
use rueda_perf::{cluster, crash, crowd, interconnect, latency, netting, recovery, reports, soak, throughput, viewers};
use std::path::PathBuf;

#[derive(Parser)]
enum Measurement {
    /// From an order to its acknowledgement, beside a bare echo
    Latency,
    /// Requests acknowledged each second beside `rust_ob`, what each costs, and the tail of latency
    Throughput {
        /// Also measure latency against offered load, and draw it in this SVG file
        #[arg(long)]
        plot: Option<PathBuf>,
        /// Leave out the rates under other settings
        #[arg(long, conflicts_with = "plot")]
        flood_only: bool,
    },
    /// The time to start on a long journal, from nothing and from a snapshot
    Recovery {
        #[arg(long, default_value_t = 10_000_000)]
        commands: u64,
    },
    /// Three nodes and a peer trade day after day, in every way, while parts of them are killed
    Soak {
        #[arg(long, default_value_t = 20)]
        minutes: u32,
    },
    /// Latency among a thousand sessions, while one floods and one does not read
    Crowd,
    /// Kills the venue's processes under load, and checks what its clients were told
    Crash {
        #[arg(long, default_value_t = 40)]
        kills: u32,
    },
    /// Kills and freezes the leader of three nodes under load
    Failover {
        #[arg(long, default_value_t = 16)]
        kills: usize,
    },
    /// Two venues trade with each other while their link is cut and their processes killed
    Interconnect {
        #[arg(long, default_value_t = 20)]
        link_drops: usize,
    },
    /// Loads and reports a day of 100,000 trades, and one of a million
    Reports,
    /// Registers and nets 100,000 trades, and a million
    Netting,
    /// Order latency with 100 viewers of the console, beside none
    Viewers,
    /// Latency and throughput on three nodes, beside one
    Replicated,
    /// Runs the cluster's code on a fake network, disk and clock
    Simulate {
        #[arg(long, default_value_t = 1000)]
        seeds: u64,
        #[arg(long, default_value_t = 0)]
        first: u64,
        /// Plant a bug, which some seed must then expose
        #[arg(long)]
        plant: Option<PlantedBug>,
        /// The same as --plant no-sync
        #[arg(long, conflicts_with = "plant", hide = true)]
        no_sync: bool,
    },
}

fn main() -> Result<()> {
    let rueda = std::env::current_exe()?.with_file_name("rueda");
    match Measurement::parse() {
        Measurement::Throughput { plot, flood_only } => throughput::run(&rueda, plot.as_deref(), flood_only),
        Measurement::Recovery { commands } => recovery::run(&rueda, commands),
        Measurement::Soak { minutes } => soak::run(&rueda, minutes),
        Measurement::Crowd => crowd::run(&rueda),
        Measurement::Latency => latency::run(&rueda),
        Measurement::Interconnect { link_drops } => {
            interconnect::round_trips(&rueda)?;
            let interconnect::Findings { cross_trades, mismatched, overfilled } =
                interconnect::storm(&rueda, link_drops, 10_000)?;
            println!(
                "kills={} cross_trades={cross_trades} link_drops={link_drops} mismatched={mismatched} overfilled={overfilled}",
                link_drops / 2
            );
            ensure!(mismatched + overfilled == 0, "the venues or their brokers disagree");
            Ok(())
        }
        Measurement::Reports => reports::run(&rueda),
        Measurement::Netting => netting::run(&rueda),
        Measurement::Viewers => viewers::run(&rueda),
        Measurement::Replicated => cluster::compare(&rueda),
        Measurement::Failover { kills } => {
            let (findings, outages) = cluster::failover(&rueda, kills)?;
            println!("outages_ms={:?}", outages.iter().map(|outage| outage.as_millis()).collect::<Vec<_>>());
            println!("kills={kills} {findings} worst_ms={}", outages.iter().max().map_or(0, |worst| worst.as_millis()));
            ensure!(findings.is_clean(), "orders were lost or duplicated");
            Ok(())
        }
        Measurement::Simulate { seeds, first, plant, no_sync } => {
            let planted = plant.or(no_sync.then_some(PlantedBug::NoSync));
            println!("seeds={seeds} {} failed=0", simulation::simulate_all(first..first + seeds, planted)?);
            Ok(())
        }
        Measurement::Crash { kills } => {
            let findings = crash::run(&rueda, kills, 20_000)?;
            println!("kills={kills} {findings}");
            ensure!(findings.is_clean(), "orders were lost or duplicated");
            Ok(())
        }
    }
}
