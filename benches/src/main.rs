//! The program that runs the in-process benchmarks.

use clap::Parser;
use rueda_benches::{auction, matcher};
use std::path::PathBuf;

#[derive(Parser)]
enum Benchmark {
    /// The matcher beside `rust_ob`, on the same messages
    Matcher {
        /// A LOBSTER message file, as one more workload
        file: Option<PathBuf>,
        /// Only the workload of this name
        #[arg(long)]
        only: Option<String>,
    },
    /// How the time to uncross an auction grows with its orders
    Auction,
}

fn main() -> anyhow::Result<()> {
    match Benchmark::parse() {
        Benchmark::Matcher { file, only } => matcher::run(file.as_deref(), only.as_deref()),
        Benchmark::Auction => auction::run(),
    }
}
