//! `rueda init`: writes a new venue's folder.

use anyhow::Result;
use rueda_node::venue::{Blueprint, CONFIG_FILE};
use rueda_protocol::venue::reference::Profile;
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
    /// bec for securities, or bpc for the products exchange
    #[arg(long, default_value = "bec")]
    rules: Profile,
    /// Replicate it: write a folder for each of this many nodes
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=9))]
    nodes: u8,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let blueprint = Blueprint {
            clock_start: self.clock,
            nodes: self.nodes.into(),
            ..Blueprint::new(self.sandbox).under(self.rules)
        };
        blueprint.write(&self.dir)?;
        let folders = blueprint.folders(&self.dir);
        folders.iter().for_each(|folder| eprintln!("Start it with `rueda up {}`.", folder.display()));
        let instruments = blueprint.instruments.lines().count() - 1;
        Ok(print_line!(
            "config={} instruments={instruments} brokers={} nodes={}",
            folders[0].join(CONFIG_FILE).display(),
            blueprint.brokers,
            self.nodes
        )?)
    }
}
