//! The views of `rueda clearing`: the clearing house's tables, printed aligned or as CSV.

use anyhow::Result;
use rueda_protocol::client::BackOffice;
use rueda_protocol::venue::clearing::house::{CASH, Query, View};
use rueda_protocol::{Date, MemberName};
use rust_decimal::Decimal;
use std::io::{self, Write};

#[derive(clap::Args)]
pub(super) struct Options {
    /// The day whose history is shown beside what is still open [default: today]
    #[arg(long)]
    date: Option<Date>,
    /// Only what this agent sees
    #[arg(long)]
    agent: Option<MemberName>,
    /// Print CSV, with no summary line
    #[arg(long)]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Institution {
    Bank,
    Depository,
}

macro_rules! views {
    ($($(#[$about:meta])* $view:ident = $word:literal,)*) => {
        #[derive(clap::Subcommand)]
        pub(super) enum Command {
            $(
                $(#[$about])*
                #[command(after_help = concat!("Example:\n  rueda clearing venue ", $word, " --as B1"))]
                $view(Options),
            )*
            /// Show what the bank and the depository are to collect, up to a date, and to pay
            #[command(after_help = "Example:\n  rueda clearing venue instructions --for bank --csv > bank.csv")]
            Instructions {
                /// Only cash, or only securities
                #[arg(long = "for")]
                institution: Option<Institution>,
                #[command(flatten)]
                options: Options,
            },
        }

        impl Command {
            pub fn run(self, office: &mut BackOffice) -> Result<()> {
                match self {
                    $(Self::$view(options) => show(office, View::$view, &options, None),)*
                    Self::Instructions { institution, options } => show(office, View::Instructions, &options, institution),
                }
            }
        }
    };
}

views! {
    /// Show the register of agents, and who is suspended
    Agents = "agents",
    /// Show a day's trades and their states
    Trades = "trades",
    /// Show net positions and balances
    Positions = "positions",
    /// Show how each chamber stands
    Chambers = "chambers",
    /// Show the minimum, operational and additional guarantees
    Guarantees = "guarantees",
    /// Show what the collateral accounts hold, and what it counts for
    Collateral = "collateral",
    /// Show calls for collateral
    Calls = "calls",
    /// Show every account's balance, advance transfers included
    Accounts = "accounts",
    /// Show a day's movements between accounts
    Movements = "movements",
    /// Show defaults, and the decisions that are open on each
    Defaults = "defaults",
    /// Show fines, interest and tariffs
    Charges = "charges",
    /// Show forwards
    Forwards = "forwards",
    /// Show forward guarantees and limits, by client
    Margins = "margins",
    /// Show what forward sellers owe for corporate actions
    Benefits = "benefits",
    /// Show prices, margins and haircuts
    Securities = "securities",
    /// Show what the house told its agents on a day
    Notices = "notices",
    /// Show the house's parameters
    Parameters = "parameters",
}

fn is_number(cell: &str) -> bool {
    cell.parse::<Decimal>().is_ok()
}

/// Writes one row. Text that a spreadsheet would run as a formula gets a leading apostrophe.
pub(super) fn write_csv(out: &mut impl Write, cells: &[String]) -> io::Result<()> {
    let safe = |cell: &String| {
        let cell =
            if cell.starts_with(['=', '+', '-', '@']) && !is_number(cell) { format!("'{cell}") } else { cell.clone() };
        if cell.contains([',', ';', '"', '\n', '\t']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
    };
    writeln!(out, "{}", cells.iter().map(safe).collect::<Vec<_>>().join(","))
}

/// Each column's width, and whether it holds numbers.
fn layout(columns: &[String], rows: &[Vec<String>]) -> Vec<(usize, bool)> {
    let column = |(index, name): (usize, &String)| {
        let mut cells = rows.iter().map(|row| &row[index]).filter(|cell| !cell.is_empty());
        let width = cells.clone().map(|cell| cell.chars().count()).fold(name.len(), usize::max);
        (width, cells.all(|cell| is_number(cell)))
    };
    columns.iter().enumerate().map(column).collect()
}

fn write_aligned(out: &mut impl Write, cells: &[String], layout: &[(usize, bool)]) -> io::Result<()> {
    let pad = |(cell, &(width, is_right)): (&String, &(usize, bool))| {
        if is_right { format!("{cell:>width$}") } else { format!("{cell:width$}") }
    };
    writeln!(out, "{}", cells.iter().zip(layout).map(pad).collect::<Vec<_>>().join("  ").trim_end())
}

fn show(office: &mut BackOffice, view: View, options: &Options, institution: Option<Institution>) -> Result<()> {
    let query = Query { view, agent: options.agent, date: options.date, from: 0 };
    let mut page = office.house(query.clone())?;
    let layout = layout(&page.columns, &page.rows);
    let asset = page.columns.iter().position(|name| name == "asset");
    let is_wanted = |row: &&Vec<String>| {
        institution.zip(asset).is_none_or(|(it, asset)| (it == Institution::Bank) == (row[asset] == CASH.as_str()))
    };
    let mut out = io::BufWriter::new(io::stdout().lock());
    let mut write = |cells: &[String]| {
        if options.csv { write_csv(&mut out, cells) } else { write_aligned(&mut out, cells, &layout) }
    };
    write(&page.columns)?;
    let mut count = 0;
    loop {
        for row in page.rows.iter().filter(is_wanted) {
            write(row)?;
            count += 1;
        }
        let Some(from) = page.next else { break };
        page = office.house(Query { from, ..query.clone() })?;
    }
    if count == 0 && office.house(Query::new(View::Agents))?.rows.is_empty() {
        eprintln!(
            "The clearing house has no agents, so every trade settles bilaterally. See `rueda clearing admit --help`."
        );
    }
    if !options.csv {
        writeln!(out, "rows={count}")?;
    }
    Ok(out.flush()?)
}
