//! `rueda admin load`: sends a file of reference data to a running venue.

use super::{Arguments, EITHER_ROLE};
use crate::files::{self, instruments};
use anyhow::{Context, Result, bail};
use rueda_protocol::venue::directive::{Directive, Rate};
use rueda_protocol::venue::reference::{Terms, Zone};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(super) enum Load {
    /// List or change the file's instruments; others stay as they are
    Instruments {
        file: PathBuf,
        #[arg(long, value_name = "FILE")]
        payments: Option<PathBuf>,
    },
    /// Give listed series their payment tables
    Payments { file: PathBuf },
    /// Apply the [market] settings of this folder's venue.toml, and this program's time-zone rules
    Rules,
    /// Replace the calendar
    Holidays { file: PathBuf },
    /// Add or correct daily values of the UF
    Uf(Rates),
    /// Add or correct daily values of the observed dollar
    Dollar(Rates),
}

#[derive(clap::Args)]
pub(super) struct Rates {
    file: PathBuf,
    /// For the tax office's grid, if the file's name does not say it
    #[arg(long)]
    year: Option<i16>,
}

impl Arguments {
    pub(super) fn load(&self, load: &Load) -> Result<()> {
        let (directive, summary) = match load {
            Load::Instruments { file, payments } => {
                let listed = instruments::read(file, payments.as_deref())?;
                (Directive::List(listed.clone()), format!("instruments={}", listed.len()))
            }
            Load::Payments { file } => {
                let listings = self.access.operator(&EITHER_ROLE)?.instruments()?;
                let mut changed = Vec::new();
                for (symbol, schedule) in instruments::read_payments(file)? {
                    let listing = listings.iter().find(|listing| listing.instrument.symbol == symbol);
                    let mut series = listing
                        .with_context(|| format!("{}: {symbol} is not listed", file.display()))?
                        .instrument
                        .clone();
                    series.terms = Some(
                        schedule
                            .terms(series.terms.as_ref().and_then(Terms::issue))
                            .with_context(|| format!("{}: {symbol}", file.display()))?,
                    );
                    changed.push(series);
                }
                (Directive::List(changed.clone()), format!("series={}", changed.len()))
            }
            Load::Rules => {
                let rules =
                    Directive::SetRules(Box::new(rueda_node::venue::Config::read(self.access.folder()?)?.market));
                self.access.operator(rules.roles())?.direct(rules)?;
                return self.direct(Directive::SetZone(Zone::santiago()), "");
            }
            Load::Holidays { file } => {
                let calendar = files::holidays::read(file)?;
                let summary =
                    format!("holidays={} early_closes={}", calendar.holidays.len(), calendar.early_closes.len());
                (Directive::SetCalendar(calendar), summary)
            }
            Load::Uf(rates) | Load::Dollar(rates) => {
                let rate = if matches!(load, Load::Uf(_)) { Rate::Uf } else { Rate::Dollar };
                let values = files::rates::read(&rates.file, rate, rates.year)?;
                let (Some(first), Some(last)) = (values.keys().next(), values.keys().next_back()) else {
                    bail!("{}: it has no values", rates.file.display())
                };
                let summary = format!("days={} first={first} last={last}", values.len());
                (Directive::SetRates { rate, values }, summary)
            }
        };
        self.direct(directive, &format!(" {summary}"))
    }
}
