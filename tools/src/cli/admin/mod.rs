//! `rueda admin`: operates a running venue.

mod holds;
mod limits;
mod load;
mod nodes;
mod remates;
mod views;

use super::access::Access;
use super::format::instant;
use crate::files::{Table, instruments};
use anyhow::{Context, Result, ensure};
use load::Load;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{Currency, Role};
use rueda_protocol::{MemberName, RouteId, Symbol, Timestamp};
use std::time::{Duration, Instant};

const SNAPSHOT_TIMEOUT: Duration = Duration::from_secs(600);
const EITHER_ROLE: [Role; 2] = [Role::OPERATOR, Role::DIRECTOR];

/// Operate a running venue. Every change is journaled with the name of who made it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rueda admin venue status
  rueda admin venue set LTM ref=24 lot=100 presence=yes
  rueda admin venue load uf 'UF 2026.csv'
  rueda admin venue remate MORNING concurrent 2026-03-02T11:00
  rueda admin venue suspend COPEC --reason 'material news'")]
pub(super) struct Arguments {
    #[command(flatten)]
    access: Access,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// The day, the alarms and how far the journal has got
    Status,
    /// List the instruments
    Instruments,
    /// List a new instrument, or change one, with the columns of the instruments file as KEY=VALUE
    Set { symbol: Symbol, pairs: Vec<String> },
    /// Take an instrument off the market, cancelling its orders
    Delist {
        symbol: Symbol,
        #[arg(long, default_value = "CLP")]
        currency: Currency,
    },
    /// Load reference data from CSV, xlsx or JSON. A fault anywhere loads nothing
    #[command(subcommand)]
    Load(Load),
    /// List the brokers and operators
    Members,
    /// Admit a broker, and print its secret once
    #[command(alias = "add-member")]
    AddBroker {
        id: MemberName,
        /// broker, operator, director or peer
        #[arg(long, default_value = "broker")]
        role: Role,
    },
    /// Give a member a new secret, which disconnects it, and print that once
    RotateSecret { id: MemberName },
    /// Disconnect a member for good, cancelling its orders
    #[command(alias = "revoke-broker")]
    Revoke { id: MemberName },
    /// Show a broker's limits, or change them with KEY=VALUE; `none` lifts one
    Limits { id: MemberName, pairs: Vec<String> },
    /// Cancel a broker's orders and refuse new ones, or let it trade again
    KillSwitch {
        id: MemberName,
        #[arg(value_parser = ["on", "off"])]
        state: String,
    },
    /// Stop trading in a symbol, or in the whole market
    Suspend {
        #[command(flatten)]
        subject: Subject,
        #[arg(long, default_value = "")]
        reason: String,
    },
    /// End a suspension
    Resume(Subject),
    /// Move today's close later
    Extend { minutes: u16 },
    #[command(flatten)]
    Remates(remates::Action),
    /// List the peer exchanges, and the quantity that awaits their answers
    Peers,
    /// Stop or start trading with a peer; `on` also clears its alarm
    SwitchPeer {
        peer: MemberName,
        #[arg(value_parser = ["on", "off"])]
        state: String,
    },
    /// Eliminate what is in doubt of one route, having learnt from the peer that it did not trade
    SettleDoubt { peer: MemberName, route: u64 },
    /// Write a snapshot, and wait for it
    Snapshot,
    #[command(flatten)]
    Nodes(nodes::Action),
    #[command(flatten)]
    Holds(holds::Action),
    /// Move a simulated clock forward
    Clock {
        #[arg(value_name = "YYYY-MM-DDTHH:MM:SS")]
        to: jiff::civil::DateTime,
    },
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Subject {
    symbol: Option<Symbol>,
    /// Every instrument
    #[arg(long)]
    market: bool,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        match &self.action {
            Action::Status => self.status(),
            Action::Instruments => self.instruments(),
            Action::Members => self.members(),
            Action::Set { symbol, pairs } => self.set(*symbol, pairs),
            Action::Load(load) => self.load(load),
            &Action::Delist { symbol, currency } => self.direct(Directive::Delist { symbol, currency }, ""),
            &Action::AddBroker { id, role } => {
                let is_taken = self
                    .access
                    .operator(&EITHER_ROLE)?
                    .members()?
                    .iter()
                    .any(|member| member.name == id && member.active);
                ensure!(!is_taken, "{id} is a member already; rotate-secret gives it a new secret");
                self.admit(id, role)
            }
            &Action::RotateSecret { id } => {
                let member = self
                    .access
                    .operator(&EITHER_ROLE)?
                    .members()?
                    .into_iter()
                    .find(|member| member.name == id && member.active);
                self.admit(id, member.with_context(|| format!("there is no member {id}"))?.role)
            }
            Action::Limits { id, pairs } => self.limits(*id, pairs),
            Action::KillSwitch { id, state } => {
                self.direct(Directive::KillSwitch { broker: *id, on: state == "on" }, "")
            }
            &Action::Revoke { id } => self.direct(Directive::Revoke { name: id }, ""),
            Action::Suspend { subject, reason } => {
                self.direct(Directive::Suspend { symbol: subject.symbol, reason: reason.clone() }, "")
            }
            Action::Resume(subject) => self.direct(Directive::Resume { symbol: subject.symbol }, ""),
            &Action::Extend { minutes } => self.direct(Directive::Extend { minutes }, ""),
            Action::Remates(action) => action.run(&self.access),
            Action::Peers => self.peers(),
            Action::SwitchPeer { peer, state } => {
                self.direct(Directive::SwitchPeer { peer: *peer, on: state == "on" }, "")
            }
            &Action::SettleDoubt { peer, route } => {
                self.direct(Directive::SettleDoubt { peer, route: RouteId(route) }, "")
            }
            Action::Snapshot => self.snapshot(),
            Action::Nodes(action) => action.run(&self.access),
            Action::Holds(action) => self.run_on_holds(action),
            Action::Clock { to } => self.direct(Directive::shift_clock(instant(*to)?, Timestamp::now()), ""),
        }
    }

    fn direct(&self, directive: Directive, summary: &str) -> Result<()> {
        let sequence = self.access.operator(directive.roles())?.direct(directive)?;
        Ok(print_line!("status=done sequence={sequence}{summary}")?)
    }

    fn admit(&self, id: MemberName, role: Role) -> Result<()> {
        let credentials = Credentials::generate(id);
        self.direct(
            Directive::Admit { name: id, role, secret_hash: credentials.hash() },
            &format!(" id={id} secret={}", credentials.secret),
        )
    }

    fn limits(&self, broker: MemberName, pairs: &[String]) -> Result<()> {
        let member = self.access.operator(&EITHER_ROLE)?.members()?.into_iter().find(|member| member.name == broker);
        let mut limits = member.with_context(|| format!("there is no broker {broker}"))?.limits;
        if pairs.is_empty() {
            return Ok(print_line!("{}", limits::describe(&limits))?);
        }
        pairs.iter().try_for_each(|pair| limits::set(&mut limits, pair))?;
        self.direct(Directive::SetLimits { broker, limits }, &format!(" {}", limits::describe(&limits)))
    }

    fn set(&self, symbol: Symbol, pairs: &[String]) -> Result<()> {
        let given = pairs.iter().map(|pair| pair.split_once('=').with_context(|| format!("{pair:?} is not KEY=VALUE")));
        let pairs = [Ok(("symbol", symbol.as_str()))].into_iter().chain(given).collect::<Result<Vec<_>>>()?;
        let listings = self.access.operator(&EITHER_ROLE)?.instruments()?;
        let changed = Table::from_pairs(&pairs, &instruments::COLUMNS)?.each(|row| {
            let currency = instruments::currency(row)?;
            let named = listings.iter().map(|listing| &listing.instrument).filter(|listed| {
                listed.symbol == symbol && currency.is_none_or(|currency| currency == listed.currency)
            });
            instruments::from_row(row, named.min_by_key(|listed| listed.currency), None)
        })?;
        self.direct(Directive::List(changed), "")
    }

    fn snapshot(&self) -> Result<()> {
        let mut operator = self.access.operator(Directive::Snapshot.roles())?;
        let sequence = operator.direct(Directive::Snapshot)?;
        let start = Instant::now();
        while operator.status()?.snapshot < sequence {
            ensure!(start.elapsed() < SNAPSHOT_TIMEOUT, "the snapshot has not been written; see the venue's log");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(print_line!("status=done sequence={sequence} snapshot={}", operator.status()?.snapshot)?)
    }
}
