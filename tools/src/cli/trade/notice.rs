//! `rueda trade notice`: enters a notice for the daily bulletin.

use rueda_protocol::venue::clearing::{Notice, NoticeKind};
use rueda_protocol::{Date, Price};

/// Enter a notice for the daily bulletin
#[derive(clap::Args)]
#[command(after_help = "Example:
  rueda trade venue notice meeting COPEC \"Junta ordinaria el 22 de abril\" --until 2026-04-22
  rueda trade venue notice option COPEC-OSA \"1 nueva por cada 4\" --amount 5200 --record-date 2026-03-06 \\
      --exercise 2026-03-12 2026-04-10 --trading 2026-03-12 2026-04-08")]
pub(super) struct Arguments {
    /// meeting, capital, lost, material-fact, option, negative-equity, liquidation, insolvency, pending-listing or other
    kind: NoticeKind,
    /// The company or the instrument
    subject: String,
    text: Option<String>,
    /// The last bulletin that carries it [default: today's for news, an option's last day, else until it is retracted]
    #[arg(long)]
    until: Option<Date>,
    /// An option's subscription price, or the negative equity, in pesos
    #[arg(long, allow_negative_numbers = true)]
    amount: Option<Price>,
    /// For an option: who holds the share on this date has it
    #[arg(long)]
    record_date: Option<Date>,
    /// For an option: when it can be exercised
    #[arg(long, num_args = 2, value_names = ["FIRST", "LAST"], action = clap::ArgAction::Set)]
    exercise: Vec<Date>,
    /// For an option: when it trades
    #[arg(long, num_args = 2, value_names = ["FIRST", "LAST"], action = clap::ArgAction::Set)]
    trading: Vec<Date>,
}

impl Arguments {
    pub fn into_notice(self) -> Notice {
        let period = |days: &[Date]| days.first().copied().zip(days.last().copied());
        Notice {
            kind: self.kind,
            subject: self.subject,
            text: self.text.unwrap_or_default(),
            until: self.until,
            amount: self.amount.and_then(Price::known).map(Price::to_decimal),
            record_date: self.record_date,
            exercise: period(&self.exercise),
            trading: period(&self.trading),
        }
    }
}
