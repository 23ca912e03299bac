use super::access::Access;
use super::words::{Words, instant};
use crate::files::{self, Table, instruments};
use anyhow::{Context, Result, bail, ensure};
use rueda_protocol::admin::Listing;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::directive::{Directive, Rate};
use rueda_protocol::messages::{Currency, Flag, Role};
use rueda_protocol::reference::{Terms, Zone};
use rueda_protocol::{MemberName, RouteId, Symbol, Timestamp};
use std::path::PathBuf;
use std::time::{Duration, Instant};

const SNAPSHOT_PATIENCE: Duration = Duration::from_secs(600);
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
    Remates(super::remates::Action),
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
    Nodes(super::nodes::Action),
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

#[derive(clap::Subcommand)]
enum Load {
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
struct Rates {
    file: PathBuf,
    /// For the tax office's grid, if the file's name does not say it
    #[arg(long)]
    year: Option<i16>,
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
            Action::Clock { to } => self.direct(Directive::shift_clock(instant(*to)?, Timestamp::now()), ""),
        }
    }

    fn direct(&self, directive: Directive, summary: &str) -> Result<()> {
        let sequence = self.access.operator(directive.roles())?.direct(directive)?;
        Ok(say!("status=done sequence={sequence}{summary}")?)
    }

    fn admit(&self, id: MemberName, role: Role) -> Result<()> {
        let credentials = Credentials::generate(id);
        self.direct(
            Directive::Admit { name: id, role, secret_hash: credentials.hash() },
            &format!(" id={id} secret={}", credentials.secret),
        )
    }

    fn status(&self) -> Result<()> {
        let (status, words) = (self.access.operator(&EITHER_ROLE)?.status()?, Words::new([]));
        status.alarms.iter().try_for_each(|alarm| say!("alarm: {}", alarm.advice()))?;
        let mut cluster = String::new();
        if let Some(view) = &status.cluster {
            say!("{}", view.summary())?;
            for node in &view.nodes {
                let (role, lag) = (
                    format!("{:?}", node.role).to_lowercase(),
                    node.lag.map_or("unknown".into(), |lag| lag.to_string()),
                );
                say!(
                    "node={} role={role} heard={} lag={lag} binary={} version={}",
                    node.id,
                    Flag::from(node.is_heard),
                    node.addresses.binary,
                    view.releases.get(&node.id).map_or("unknown", |release| &release.version)
                )?;
            }
            view.mismatches().try_for_each(|mismatch| say!("{mismatch}"))?;
            cluster = format!(
                " nodes={} leader={} term={}",
                view.nodes.len(),
                view.leader.map_or("none".into(), |id| id.to_string()),
                view.term
            );
        }
        let (day, [opening, continuous, close, end]) = (
            status.day,
            [status.day.opening, status.day.continuous, status.day.close, status.day.end].map(|time| words.clock(time)),
        );
        Ok(say!(
            "date={} phase={} opening={opening} continuous={continuous} close={close} end={end} sequence={} snapshot={} annulled={} trades={} sessions={} alarms={} version={} edition={}{cluster}",
            day.date,
            day.phase,
            status.sequence,
            status.snapshot,
            status.annulled,
            status.trades - status.annulled,
            status.connected_sessions,
            status.alarms.len(),
            status.version,
            status.edition
        )?)
    }

    fn instruments(&self) -> Result<()> {
        let listings = self.access.operator(&EITHER_ROLE)?.instruments()?;
        say!(
            "{:<20} {:>6} {:<12} {:<8} {:<10} {:>12} {:>10} {:>10} {:<8} {:<12} tick",
            "symbol",
            "id",
            "class",
            "currency",
            "phase",
            "close",
            "lot",
            "factor",
            "presence",
            "generic"
        )?;
        for Listing { instrument, definition: listed, state } in &listings {
            let steps: String =
                instrument.tick_table.iter().map(|step| format!("/{}:{}", step.from, step.tick)).collect();
            say!(
                "{:<20} {:>6} {:<12} {:<8} {:<10} {:>12} {:>10} {:>10} {:<8} {:<12} {}{steps}",
                listed.symbol,
                listed.security,
                listed.class,
                listed.currency,
                state.phase,
                listed.previous_close,
                listed.lot,
                listed.factor,
                listed.presence,
                instrument.generic.unwrap_or_default(),
                instrument.tick
            )?;
        }
        Ok(say!("instruments={}", listings.len())?)
    }

    fn peers(&self) -> Result<()> {
        let mut operator = self.access.operator(&EITHER_ROLE)?;
        let (peers, listings, members, words) =
            (operator.status()?.peers, operator.instruments()?, operator.members()?, Words::new([]));
        for peer in &peers {
            let [linked, on, quoting] = [peer.is_linked, peer.is_switched_on, peer.is_quoting].map(Flag::from);
            say!(
                "peer={} linked={linked} switched_on={on} quoting={quoting} routes={} version={}",
                peer.name,
                peer.routes.len(),
                peer.version.as_deref().unwrap_or("unknown")
            )?;
            for route in &peer.routes {
                let symbol = listings
                    .iter()
                    .find(|listing| listing.definition.security == route.security)
                    .map(|listing| listing.definition.symbol);
                let broker =
                    members.get(usize::from(route.member.get()) - 1).map(|member| member.name).unwrap_or_default();
                say!(
                    "  route={} symbol={} side={} price={} in_flight={} broker={broker} id={} sent={}",
                    route.route,
                    symbol.unwrap_or_default(),
                    route.side,
                    route.price,
                    route.in_flight,
                    route.client_order_id,
                    words.local(route.sent_at)
                )?;
            }
        }
        Ok(say!(
            "peers={} in_doubt={}",
            peers.len(),
            peers.iter().filter(|peer| !peer.is_linked).map(|peer| peer.routes.len()).sum::<usize>()
        )?)
    }

    fn members(&self) -> Result<()> {
        let members = self.access.operator(&EITHER_ROLE)?.members()?;
        for member in &members {
            let killed = match (member.blocked_by_operator, member.blocked_by_broker) {
                (true, true) => " kill_switch=both",
                (true, false) => " kill_switch=operator",
                (false, true) => " kill_switch=broker",
                (false, false) => "",
            };
            say!(
                "{:<12} {:<8} {:<7} sessions={}{killed}",
                member.name,
                member.role,
                if member.active { "active" } else { "revoked" },
                member.sessions
            )?;
        }
        Ok(say!("members={}", members.len())?)
    }

    fn limits(&self, broker: MemberName, pairs: &[String]) -> Result<()> {
        let member = self.access.operator(&EITHER_ROLE)?.members()?.into_iter().find(|member| member.name == broker);
        let mut limits = member.with_context(|| format!("there is no broker {broker}"))?.limits;
        if pairs.is_empty() {
            return Ok(say!("{}", super::limits::describe(&limits))?);
        }
        pairs.iter().try_for_each(|pair| super::limits::set(&mut limits, pair))?;
        self.direct(Directive::SetLimits { broker, limits }, &format!(" {}", super::limits::describe(&limits)))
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

    fn load(&self, load: &Load) -> Result<()> {
        let (directive, summary) = match load {
            Load::Instruments { file, payments } => {
                let listed = instruments::read(file, payments.as_deref())?;
                (Directive::List(listed.clone()), format!("instruments={}", listed.len()))
            }
            Load::Payments { file } => {
                let (listings, mut changed) = (self.access.operator(&EITHER_ROLE)?.instruments()?, Vec::new());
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
                let rules = Directive::SetRules(Box::new(crate::venue::Config::read(self.access.folder()?)?.market));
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

    fn snapshot(&self) -> Result<()> {
        let mut operator = self.access.operator(Directive::Snapshot.roles())?;
        let (sequence, start) = (operator.direct(Directive::Snapshot)?, Instant::now());
        while operator.status()?.snapshot < sequence {
            ensure!(start.elapsed() < SNAPSHOT_PATIENCE, "the snapshot has not been written; see the venue's log");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(say!("status=done sequence={sequence} snapshot={}", operator.status()?.snapshot)?)
    }
}
