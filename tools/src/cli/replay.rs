//! `rueda replay`: plays a LOBSTER file through a temporary venue.

use crate::files::{lobster, read_reference_data};
use crate::replay::{Flow, Tally};
use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use rueda_node::supervisor::Node;
use rueda_node::venue::Blueprint;
use rueda_protocol::Symbol;
use rueda_protocol::client::Client;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// Send a LOBSTER message file through a real gateway, ring, matcher and journal
#[derive(clap::Args)]
#[command(
    after_help = "The counts come from the execution reports received over TCP.\n\nExample:\n  rueda replay AAPL_2012-06-21_message_50.csv"
)]
pub(super) struct Arguments {
    file: PathBuf,
    /// Keep the venue in this new folder
    #[arg(long)]
    dir: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let events = lobster::read(&self.file)?;
        let ticker =
            self.file.file_name().and_then(|name| name.to_str()?.split(['_', '-', '.']).next()?.parse::<Symbol>().ok());
        let symbol = ticker.map_or_else(|| "LOBSTER".parse(), Ok)?;
        let interrupted = super::interrupt_flag()?;
        let (dir, _guard) = super::kept_or_temporary(self.dir)?;
        Blueprint { instruments: format!("symbol,class,currency\n{symbol},foreign,USD\n"), ..Blueprint::new(true) }
            .write(&dir)?;
        let mut node = Node::start(&dir, read_reference_data)?;
        let mut client = Client::connect(node.endpoints.binary, node.endpoints.brokers[0].clone())?;
        let flow =
            Flow::new(&events, client.instruments(symbol)?.first().context("the instrument was not listed")?.security);

        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} requests, {eta} left")?;
        let bar = ProgressBar::new(flow.requests.len() as u64).with_style(style);
        let start = Instant::now();
        let Tally { trades, shares, same_order, executions, rejected } = flow.play(client, |sent| {
            bar.inc(sent as u64);
            ensure!(!interrupted.load(Ordering::Relaxed), "interrupted");
            Ok(())
        })?;
        bar.finish();
        print_line!(
            "requests={} rejected={rejected} seconds={:.3}",
            flow.requests.len(),
            start.elapsed().as_secs_f64()
        )?;
        node.stop()?;
        Ok(print_line!("trades={trades} shares={shares} same_order={same_order} executions={executions}")?)
    }
}
