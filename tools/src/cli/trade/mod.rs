//! `rueda trade`: what brokers, the floor director and operators do about trades once they are made.

mod cases;
mod notice;

use super::access::Access;
use super::format::Formatter;
use anyhow::Result;
use rueda_node::venue::Config;
use rueda_protocol::venue::clearing::{Entry, SideView, TradeFilter, TradeView};
use rueda_protocol::wire::messages::{Role, Side};
use rueda_protocol::{Account, Date, MemberName, ParseError, TradeId};

const STAFF: &[Role] = &[Role::OPERATOR, Role::DIRECTOR];

/// Annul, correct and assign trades; enter the bulletin's notices and the payment of invoices
#[derive(clap::Args)]
#[command(after_help = "Example:
  rueda trade venue annul 17 --as B1 --cause quantity --reason \"1000 for 100\"
  rueda trade venue consent 1 --as B2")]
pub(super) struct Arguments {
    #[command(flatten)]
    access: Access,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show a day's latest trades, or one trade
    #[command(after_help = "Example:\n  rueda trade venue list --as B1 --limit 5")]
    List {
        trade: Option<u64>,
        /// [default: the latest with a trade]
        #[arg(long, conflicts_with = "trade")]
        date: Option<Date>,
        #[arg(long, default_value_t = 20)]
        limit: usize,
    },
    #[command(flatten)]
    Case(cases::Action),
    /// Say whom your side of one of today's trades was for, until 19:00
    #[command(after_help = "Example:\n  rueda trade venue assign 17 --as B1 --client 12.345.678-5")]
    #[command(group = clap::ArgGroup::new("whom").required(true))]
    Assign {
        trade: u64,
        /// For the broker's own account
        #[arg(long, group = "whom")]
        own: bool,
        /// Not for the broker's own account after all
        #[arg(long, group = "whom")]
        not_own: bool,
        #[arg(long, group = "whom", value_name = "RUT", value_parser = rut)]
        client: Option<Account>,
        /// buy or sell, where the broker is on both sides
        #[arg(long)]
        side: Option<Side>,
    },
    Notice(Box<notice::Arguments>),
    /// Take a notice out of today's bulletin and the later ones
    #[command(after_help = "Example:\n  rueda trade venue retract 3")]
    Retract {
        notice: u64,
    },
    /// Record that a broker has paid a month's invoice
    #[command(after_help = "Example:\n  rueda trade venue paid B1 2026-03 --on 2026-04-07")]
    Paid {
        #[arg(value_name = "BROKER")]
        payer: MemberName,
        #[arg(value_parser = day_or_month)]
        month: Date,
        /// [default: today]
        #[arg(long)]
        on: Option<Date>,
    },
    /// Apply [clearing] of the folder's venue.toml now, on every node, from today on
    #[command(after_help = "Example:\n  rueda trade venue configure")]
    Configure,
}

/// Parses a date, or a month as its first day.
pub(super) fn day_or_month(text: &str) -> Result<Date, ParseError> {
    text.parse().or_else(|error| format!("{text}-01").parse().map_err(|_| error))
}

fn rut(text: &str) -> Result<Account, ParseError> {
    text.replace('.', "").trim().parse()
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (roles, entry): (&[Role], Entry) = match self.action {
            Action::Case(action) => return action.run(&self.access),
            Action::List { trade, date, limit } => {
                return list(&self.access, TradeFilter { trade: trade.map(TradeId), date, limit: Some(limit) });
            }
            Action::Assign { trade, own, not_own, client, side } => {
                let own_account = (own || not_own).then_some(own);
                (&[Role::BROKER], Entry::Assign { trade: TradeId(trade), side, own_account, client })
            }
            Action::Notice(notice) => (STAFF, Entry::Publish(notice.into_notice())),
            Action::Retract { notice } => (STAFF, Entry::Retract { notice }),
            Action::Paid { payer, month, on } => (STAFF, Entry::Paid { broker: payer, month, on }),
            Action::Configure => (STAFF, Config::read(self.access.folder()?)?.clearing.entry()),
        };
        Ok(print_line!("status=done {}", self.access.back_office(roles)?.submit(entry)?.summary)?)
    }
}

fn list(access: &Access, filter: TradeFilter) -> Result<()> {
    let trades = access.back_office(STAFF)?.trades(filter)?;
    let formatter = Formatter::new([]);
    let party = |side: &SideView| {
        let peer = side.peer.map(|peer| format!("@{peer}")).unwrap_or_default();
        let whom = if side.own_account { "own" } else { side.client.as_str() };
        format!("{}{peer}{}{whom}", side.broker, if whom.is_empty() { "" } else { "/" })
    };
    for trade in trades.iter().rev() {
        let TradeView { id, symbol, quantity, price, condition, amount, kind, stands, .. } = trade;
        print_line!(
            "trade={id} time={} symbol={symbol} quantity={quantity} price={price} condition={condition} amount={amount} \
             kind={kind} buyer={} seller={} stands={}",
            formatter.local(trade.time),
            party(&trade.buyer),
            party(&trade.seller),
            if *stands { "yes" } else { "no" }
        )?;
    }
    Ok(print_line!("trades={}", trades.len())?)
}
