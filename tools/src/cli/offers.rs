use super::words::Words;
use crate::node::state;
use anyhow::Result;
use rueda_matcher::Engine;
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
        let (engine, _) = state::recover::<Engine>(&crate::venue::journal(&self.dir)?, None)?;
        let mut words = Words::new(engine.instruments());
        if self.conditional {
            for (offer, broker, missing) in engine.conditional_offers() {
                say!("{} broker={broker} missing={}", words.line(&offer.into()), missing.join(","))?;
            }
            return Ok(say!("conditional={}", engine.conditional_offers().count())?);
        }
        engine.remates().try_for_each(|remate| say!("{}", words.line(&remate.into())))?;
        engine.offers().try_for_each(|offer| say!("{}", words.line(&offer.into())))?;
        Ok(say!("remates={} offers={}", engine.remates().count(), engine.offers().count())?)
    }
}
