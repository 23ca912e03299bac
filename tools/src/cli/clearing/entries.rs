//! The entries of `rueda clearing` about agents, trades, collateral and defaults.

use crate::files::{confirmations, prices, trades};
use anyhow::{Context, Result, ensure};
use jiff::civil::Time;
use rueda_protocol::venue::clearing::house::{ChargeKind, Confirmation, Decision, Entry, Party, Purpose, TradeKey};
use rueda_protocol::{Account, Date, MemberName, Symbol, Uuid};
use rust_decimal::Decimal;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// The most trades in one file. A file becomes a single journal record, so that it loads whole or not at all.
const MAX_TRADES: usize = 50_000;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Admit agents, or change one. Trades between agents are cleared from then on
    #[command(after_help = "Examples:
  rueda clearing venue admit B1 B2 B3 B4
  rueda clearing venue admit AFP1 --through B1,B2 --rut 98000000-1 --name 'AFP Uno'")]
    Admit {
        #[arg(required = true)]
        agents: Vec<MemberName>,
        /// Its legal name
        #[arg(long)]
        name: Option<String>,
        /// Its direct agents, the preferred one first; this makes it an indirect agent
        #[arg(long, value_delimiter = ',')]
        through: Vec<MemberName>,
        /// Its brokers' trades for this client are its own
        #[arg(long, requires = "through")]
        rut: Option<Account>,
    },
    /// Order an indirect agent's direct agents by preference
    #[command(after_help = "Example:\n  rueda clearing venue prefer AFP1 B2 B1")]
    Prefer {
        agent: MemberName,
        #[arg(required = true)]
        through: Vec<MemberName>,
    },
    /// Give three business days' notice that a direct agent stops serving an indirect one
    #[command(after_help = "Example:\n  rueda clearing venue end-service AFP1/B1 --as B1")]
    EndService { agent: Party },
    /// Suspend an agent, which cancels its orders and refuses new ones
    #[command(after_help = "Example:\n  rueda clearing venue suspend B1 --reason 'call 3 was not met'")]
    Suspend {
        agent: MemberName,
        #[arg(long)]
        reason: String,
        /// The last day [default: until it is reinstated]
        #[arg(long)]
        until: Option<Date>,
    },
    /// Lift a suspension
    #[command(after_help = "Example:\n  rueda clearing venue reinstate B1")]
    Reinstate { agent: MemberName },
    /// Change parameters; the value `default` goes back to the configuration's
    #[command(after_help = "Example:\n  rueda clearing venue set registration=gross rv_cut_off=11:30")]
    Set {
        #[arg(required = true, value_name = "NAME=VALUE", value_parser = pair::<String, String>)]
        changes: Vec<(String, String)>,
    },
    /// Announce the tariff for each side, at least 30 days ahead
    #[command(after_help = "Example:\n  rueda clearing venue tariff 0.007 --from 2026-06-01")]
    Tariff {
        uf: Decimal,
        #[arg(long)]
        from: Date,
    },
    /// Load another exchange's trades; `net --help` gives the columns
    #[command(after_help = "Example:\n  rueda clearing venue load trades.csv")]
    Load { file: PathBuf },
    /// Annul another exchange's trade, once that exchange agrees
    #[command(after_help = "Example:\n  rueda clearing venue annul XSGO:1234")]
    Annul { trade: TradeKey },
    /// Move a trade to the bilateral register, where it is guaranteed and settled alone
    #[command(after_help = "Example:\n  rueda clearing venue bilateral 17")]
    Bilateral { trade: TradeKey },
    /// Load a file with the column symbol, and any of price,close,var,margin,haircut,eligible
    #[command(after_help = "Example:\n  rueda clearing venue prices provider.csv")]
    Prices { file: PathBuf },
    /// Read the bank's or the depository's file, with the columns reference,account,agent,asset,amount and client
    #[command(after_help = "Example:\n  rueda clearing venue confirm bank.csv")]
    Confirm { file: PathBuf },
    /// Enter one transfer that the bank or the depository has confirmed
    #[command(after_help = "Examples:
  rueda clearing venue deposit B1 CLP 50000000
  rueda clearing venue deposit B1 COPEC 1000 --account RV --reference DCV-881")]
    Deposit {
        #[command(flatten)]
        transfer: Transfer,
        /// Entering the same one again changes nothing [default: a new one]
        #[arg(long)]
        reference: Option<String>,
    },
    /// Take out a surplus. To substitute collateral, deposit the new and then withdraw the old
    #[command(after_help = "Example:\n  rueda clearing venue withdraw B1 CLP 1000000 --as B1")]
    Withdraw(Transfer),
    /// Set an additional guarantee; 0 ends it
    #[command(after_help = "Example:\n  rueda clearing venue additional B1 20000000 --due 15:00")]
    Additional {
        agent: Party,
        pesos: Decimal,
        /// For this client's forwards
        #[arg(long, value_name = "RUT")]
        client: Option<Account>,
        /// A time today [default: the usual time on the next business day]
        #[arg(long)]
        due: Option<Time>,
    },
    /// Take a decision on a default
    #[command(after_help = "Examples:
  rueda clearing venue decide 1 advance
  rueda clearing venue decide 2 liquidate COPEC=5950 --costs 20000")]
    Decide {
        default: u64,
        #[command(subcommand)]
        choice: Choice,
    },
    /// Pay out part of what is retained
    #[command(after_help = "Example:\n  rueda clearing venue release B1 COPEC 200")]
    Release { agent: Party, asset: Symbol, amount: Decimal },
    /// Charge a fine, or the damages that the floor director has assessed
    #[command(
        after_help = "Example:\n  rueda clearing venue charge B1 damages 150000 --affected B2 --reason 'benefit 4'"
    )]
    Charge {
        agent: Party,
        /// fine, damages, costs or interest
        kind: ChargeKind,
        pesos: Decimal,
        /// Who gets the damages, or a share of the fine
        #[arg(long)]
        affected: Option<Party>,
        #[arg(long)]
        reason: String,
    },
}

#[derive(clap::Args)]
pub(super) struct Transfer {
    /// As B1, or AFP1/B1 for an indirect agent
    agent: Party,
    /// CLP or a symbol
    asset: Symbol,
    amount: Decimal,
    /// collateral, cover, forward, RV, SM, PM, PH, bilateral, charges or benefit [default: collateral, or with a client forward]
    #[arg(long)]
    account: Option<Purpose>,
    /// Whose forwards it guarantees
    #[arg(long, value_name = "RUT")]
    client: Option<Account>,
}

#[derive(clap::Subcommand)]
pub(super) enum Choice {
    /// Pay the affected agent from the exchange's own funds
    Advance {
        /// [default: all that is owed]
        pesos: Option<Decimal>,
    },
    /// Borrow the securities from an agent's cover account
    Loan { lender: Party },
    /// Return the affected agent's cash or, after a cash default, a retained security
    GiveBack { symbol: Option<Symbol> },
    /// Record that the exchange has bought the securities for the affected agent
    BuyIn { price: Decimal },
    /// Settle the securities in cash
    Compensate { price: Decimal },
    /// Use the defaulter's retained assets and collateral, then its direct agent's
    Liquidate {
        /// The price at which each security is sold
        #[arg(value_name = "SYMBOL=PRICE", value_parser = pair::<Symbol, Decimal>)]
        prices: Vec<(Symbol, Decimal)>,
        /// What selling costs the exchange, in pesos
        #[arg(long)]
        costs: Option<Decimal>,
    },
    /// End it, because the parties have agreed or nothing is left
    Close {
        #[arg(long)]
        reason: String,
    },
}

fn pair<K: FromStr, V: FromStr>(text: &str) -> Result<(K, V)> {
    let pair = text.split_once('=').and_then(|(key, value)| key.parse().ok().zip(value.parse().ok()));
    pair.context("write a name, = and a value")
}

fn read_trades(file: &Path) -> Result<Entry> {
    let mut list = Vec::new();
    let repeated = trades::read(file, &mut |name| Ok(name.parse()?), |trade| {
        ensure!(list.len() < MAX_TRADES, "a venue loads at most {MAX_TRADES} trades at once, so split the file");
        list.push(trade);
        Ok(())
    })?;
    if repeated > 0 {
        eprintln!("{}: rows that repeat an earlier one: {repeated}", file.display());
    }
    Ok(Entry::Trades(list))
}

impl Transfer {
    fn purpose(&self) -> Purpose {
        self.account.unwrap_or(if self.client.is_some() { Purpose::Forward } else { Purpose::Collateral })
    }
}

impl Choice {
    fn decision(self) -> Decision {
        match self {
            Self::Advance { pesos } => Decision::Advance { amount: pesos },
            Self::Loan { lender } => Decision::Loan { lender },
            Self::GiveBack { symbol } => Decision::GiveBack { symbol },
            Self::BuyIn { price } => Decision::BuyIn { price },
            Self::Compensate { price } => Decision::Compensate { price },
            Self::Liquidate { prices, costs } => Decision::Liquidate { prices: prices.into_iter().collect(), costs },
            Self::Close { reason } => Decision::Close { reason },
        }
    }
}

impl Command {
    pub fn entry(self) -> Result<Entry> {
        Ok(match self {
            Self::Admit { agents, name, through, rut } => Entry::Admit { agents, name, rut, through },
            Self::Prefer { agent, through } => Entry::Prefer { agent, through },
            Self::EndService { agent } => Entry::EndService { party: agent },
            Self::Suspend { agent, reason, until } => Entry::Suspend { agent, until, reason },
            Self::Reinstate { agent } => Entry::Reinstate { agent },
            Self::Set { changes } => Entry::Set(changes.into_iter().collect()),
            Self::Tariff { uf, from } => Entry::Tariff { uf, from },
            Self::Load { file } => read_trades(&file)?,
            Self::Annul { trade } => Entry::Annul { trade },
            Self::Bilateral { trade } => Entry::Bilateral { trade },
            Self::Prices { file } => Entry::Securities(prices::read_terms(&file)?),
            Self::Confirm { file } => Entry::Confirm(confirmations::read(&file)?),
            Self::Deposit { transfer, reference } => {
                let reference = reference.unwrap_or_else(|| Uuid::random().to_string());
                let account = transfer.purpose();
                let Transfer { agent: party, asset, amount, client, .. } = transfer;
                Entry::Confirm(vec![Confirmation { reference, account, party, client, asset, amount }])
            }
            Self::Withdraw(transfer) => {
                let from = transfer.purpose();
                let Transfer { agent: party, asset, amount, client, .. } = transfer;
                Entry::Withdraw { party, from, client, asset, amount }
            }
            Self::Additional { agent, pesos, client, due } => {
                Entry::Additional { party: agent, client, amount: pesos, due }
            }
            Self::Decide { default, choice } => Entry::Decide { default, decision: choice.decision() },
            Self::Release { agent, asset, amount } => Entry::Release { party: agent, asset, amount },
            Self::Charge { agent, kind, pesos, affected, reason } => {
                Entry::Charge { party: agent, kind, amount: pesos, affected, reason }
            }
        })
    }
}
