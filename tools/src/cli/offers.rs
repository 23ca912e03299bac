//! `rueda offers`: prints the remates and the offers outside the continuous books.

use super::format::Formatter;
use anyhow::Result;
use rueda_matcher::Engine;
use rueda_node::state;
use std::path::PathBuf;

/// Show the remates, and the offers outside the continuous books, of a running or a stopped venue
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda offers venue")]
pub(super) struct Arguments {
    dir: PathBuf,
    /// Show instead the offers in special remates that still lack documents
    #[arg(long)]
    conditional: bool,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (engine, _) = state::recover::<Engine>(&rueda_node::venue::settled_journal(&self.dir)?, None)?;
        let mut formatter = Formatter::new(engine.instruments());
        if self.conditional {
            for (offer, broker, missing) in engine.conditional_offers() {
                print_line!("{} broker={broker} missing={}", formatter.line(&offer.into()), missing.join(","))?;
            }
            return Ok(print_line!("conditional={}", engine.conditional_offers().count())?);
        }
        engine.remates().try_for_each(|remate| print_line!("{}", formatter.line(&remate.into())))?;
        engine.offers().try_for_each(|offer| print_line!("{}", formatter.line(&offer.into())))?;
        Ok(print_line!("remates={} offers={}", engine.remates().count(), engine.offers().count())?)
    }
}
