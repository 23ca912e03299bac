use crate::venue::{Blueprint, CONFIG_FILE};
use anyhow::Result;
use std::path::PathBuf;

/// Write a new venue's configuration, with sample instruments and brokers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda init venue --sandbox")]
pub(super) struct Arguments {
    dir: PathBuf,
    /// Always in continuous trading, on free loopback ports, with the brokers' secrets in endpoints.json
    #[arg(long)]
    sandbox: bool,
    /// Follow the timetable on a simulated clock that starts here and that `rueda admin clock` moves
    #[arg(long, value_name = "YYYY-MM-DDTHH:MM:SS")]
    clock: Option<jiff::civil::DateTime>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let blueprint = Blueprint { clock_start: self.clock, ..Blueprint::new(self.sandbox) };
        blueprint.write(&self.dir)?;
        eprintln!("Start it with `rueda up {}`.", self.dir.display());
        let instruments = blueprint.instruments.lines().count() - 1;
        Ok(say!(
            "config={} instruments={instruments} brokers={}",
            self.dir.join(CONFIG_FILE).display(),
            blueprint.brokers
        )?)
    }
}
