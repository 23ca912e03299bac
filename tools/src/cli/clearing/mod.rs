//! `rueda clearing`: the clearing house's views and entries, and two calculations that need no venue.

mod entries;
mod forwards;
mod offline;
mod views;

use super::access::Access;
use anyhow::{Context, Result};
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::wire::messages::Role;

/// Netting, guarantees, settlement and defaults
#[derive(clap::Args)]
#[command(
    subcommand_negates_reqs = true,
    override_usage = "rueda clearing <VENUE> <COMMAND>\n       rueda clearing net|var <FILE>",
    after_help = "Examples:
  rueda clearing venue admit B1 B2 B3 B4
  rueda clearing venue deposit B1 CLP 50000000
  rueda clearing venue positions --as B1
  rueda clearing venue instructions --csv > today.csv
  rueda clearing venue confirm today.csv
  rueda clearing net trades.csv"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    access: Option<Access>,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    #[command(flatten)]
    Show(views::Command),
    #[command(flatten)]
    Enter(entries::Command),
    #[command(flatten)]
    Forwards(forwards::Command),
    Net(offline::Net),
    Var(offline::Var),
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let connect = || {
            let access = self.access.as_ref().context("name the venue first: rueda clearing VENUE COMMAND")?;
            access.back_office(&[Role::OPERATOR, Role::DIRECTOR, Role::BROKER])
        };
        let entry = match self.command {
            Command::Net(net) => return net.run(),
            Command::Var(var) => return var.run(),
            Command::Show(view) => return view.run(&mut connect()?),
            Command::Enter(command) => command.entry()?,
            Command::Forwards(command) => command.entry(),
        };
        Ok(print_line!("{}", connect()?.submit(Entry::House(entry))?.summary)?)
    }
}
