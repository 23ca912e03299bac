//! The actions of `rueda admin` about what the venue holds back: a step of the host's clock, and faults.

use super::{Arguments, EITHER_ROLE};
use crate::cli::format::Formatter;
use anyhow::{Context, Result, ensure};
use rueda_protocol::venue::admin::Status;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::{Fault, Subject};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Follow the host's clock after a step or a long gap. The venue's time can never be moved back
    ConfirmClock {
        /// Refuse unless this is still the skew, as `status` showed it
        #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
        skew: Option<i64>,
    },
    /// List what is held because it made the matcher or clearing panic
    Faults,
    /// Lift the hold on a fault, and try it again
    RetryFault { number: u64 },
    /// Lift the hold on a fault, and go on without it
    SkipFault { number: u64 },
}

impl Arguments {
    pub(super) fn run_on_holds(&self, action: &Action) -> Result<()> {
        let status = self.access.operator(&EITHER_ROLE)?.status()?;
        let subject = |number: u64| {
            let fault = status.faults.iter().find(|fault| fault.number == number);
            fault.map(|fault| fault.subject.clone()).with_context(|| format!("no fault {number} is held"))
        };
        match *action {
            Action::ConfirmClock { skew } => {
                let hold =
                    status.clock_hold.context("the venue follows the host's clock, so there is nothing to confirm")?;
                let held = hold.skew_seconds();
                ensure!(skew.is_none_or(|seen| seen == held), "the skew is now {held} s; look at the status again");
                self.direct(Directive::ConfirmClock { skew_ns: hold.skew_ns() }, &format!(" skew={held}"))
            }
            Action::Faults => {
                self.print_faults(&status.faults)?;
                Ok(print_line!("faults={}", status.faults.len())?)
            }
            Action::RetryFault { number } => {
                self.direct(Directive::RetryFault { number, subject: subject(number)? }, "")
            }
            Action::SkipFault { number } => self.direct(Directive::SkipFault { number, subject: subject(number)? }, ""),
        }
    }

    /// The lines of `status` about the clock, a restore and faults.
    pub(super) fn print_holds(&self, status: &Status) -> Result<()> {
        if let Some(hold) = status.clock_hold {
            print_line!("clock: {}", describe_clock(hold))?;
        }
        if let Some(epoch) = status.epoch {
            print_line!(
                "restored: the journal was cut after record {}; ids go on from {}",
                epoch.sequence - 1,
                epoch.number
            )?;
        }
        self.print_faults(&status.faults)
    }

    fn print_faults(&self, faults: &[Fault]) -> Result<()> {
        for Fault { number, subject, message } in faults {
            let name = self.name_in(subject)?.map(|name| format!(" ({name})")).unwrap_or_default();
            print_line!("fault {number}: {subject}{name} panicked: {message}")?;
            print_line!("  while it is held, {}", subject.consequences())?;
        }
        Ok(())
    }

    /// The code of the member, or the symbol of the instrument, that a subject names by number.
    fn name_in(&self, subject: &Subject) -> Result<Option<String>> {
        let mut operator = self.access.operator(&EITHER_ROLE)?;
        Ok(match *subject {
            Subject::Request { member, .. } => {
                operator.members()?.get(usize::from(member.get()).wrapping_sub(1)).map(|member| member.name.to_string())
            }
            Subject::Timer { security: Some(security), .. } => {
                let mut definitions = operator.instruments()?.into_iter().map(|listing| listing.definition);
                definitions.find(|listed| listed.security == security).map(|listed| listed.symbol.to_string())
            }
            _ => None,
        })
    }
}

fn describe_clock(hold: ClockHold) -> String {
    let formatter = Formatter::new([]);
    let [venue, host] = [hold.venue, hold.host].map(|time| formatter.local(time));
    let skew = hold.skew_seconds();
    let (state, effect) = match hold.is_stopped {
        true => ("stands still", "catches up, firing every timer since"),
        false if skew > 0 => ("runs on", "leaps forward, which cannot be undone"),
        false => ("runs on", "waits until the host's clock has caught up"),
    };
    format!(
        "the host's clock showed {host} when the venue's time was {venue}, and the venue's {state}. If the host is wrong, \
         put it right. If it is right, run `rueda admin DIR confirm-clock --skew {skew}`, and the venue {effect}"
    )
}
