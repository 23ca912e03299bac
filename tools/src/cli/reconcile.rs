//! `rueda reconcile`: prints the comparison that [`crate::reconcile`] makes.

use anyhow::{Result, ensure};
use std::path::PathBuf;

/// Compare two venues' records of the trades between them
#[derive(clap::Args)]
#[command(
    after_help = "While both are trading, the newest trades may show as differences.\n\nExample:\n  rueda reconcile day day/peer1"
)]
pub(super) struct Arguments {
    one: PathBuf,
    other: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let outcome = crate::reconcile::reconcile(&self.one, &self.other)?;
        outcome.mismatches.iter().try_for_each(|mismatch| print_line!("{mismatch}"))?;
        print_line!(
            "cross_trades={} in_doubt={} mismatched={}",
            outcome.agreed,
            outcome.in_doubt,
            outcome.mismatches.len()
        )?;
        ensure!(outcome.mismatches.is_empty(), "the venues disagree");
        Ok(())
    }
}
