use anyhow::{Result, ensure};
use clap::Parser;
use rueda_perf::{crash, latency};

#[derive(Parser)]
enum Measurement {
    /// From an order to its acknowledgement, beside a bare echo
    Latency,
    /// Kills the venue's processes under load, and checks what its clients were told
    Crash {
        #[arg(long, default_value_t = 40)]
        kills: u32,
    },
}

fn main() -> Result<()> {
    let rueda = std::env::current_exe()?.with_file_name("rueda");
    match Measurement::parse() {
        Measurement::Latency => latency::run(&rueda),
        Measurement::Crash { kills } => {
            let findings = crash::run(&rueda, kills, 20_000)?;
            println!("kills={kills} {findings}");
            ensure!(findings.is_clean(), "orders were lost or duplicated");
            Ok(())
        }
    }
}
