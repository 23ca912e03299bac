//! `rueda order`: sends one request as a broker, and prints the reports.

mod off_book;
mod terms;

use super::access::Access;
use super::format::Formatter;
use anyhow::{Result, bail};
use rueda_protocol::client::Incoming;
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, Currency, ImproveTender, InstrumentDefinition, KillSwitch, MassCancel, Message,
    OpenOrdersRequest, OrderChange, RejectReason, ReportTrade, Side, TradeKind,
};
use rueda_protocol::{ClientOrderId, MemberName, Price, Quantity, SeqNo, Symbol};
use std::time::{Duration, Instant};
use terms::{Order, Terms, find};

/// Enter, amend, cancel or list a broker's orders
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rueda order venue sell COPEC 100 6000 --id 1
  rueda order venue buy COPEC 40 6010 --as B2 --tif ioc
  rueda order venue amend 1 --price 6005
  rueda order venue cancel 1
  rueda order venue buy COPEC 1000 0.5 --board simultanea --days 28 --cond PH
  rueda order venue inscribe 1 sell COPEC 500 5900 --lots 4
  rueda order venue bid 17 500 5950 --as B2")]
pub(super) struct Arguments {
    #[command(flatten)]
    access: Access,
    /// Stay this many seconds for later reports
    #[arg(long, default_value_t = 0, value_name = "SECONDS", global = true)]
    wait: u32,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Enter a buy order
    Buy(Order),
    /// Enter a sell order
    Sell(Order),
    /// Trade between two of the broker's own clients: a cross, a loan's direct order, or a direct operation
    Cross(Order),
    #[command(flatten)]
    OffBook(off_book::Action),
    /// Change an open order
    Amend {
        id: u64,
        /// The new total, fills included
        #[arg(long, required_unless_present_any = ["price", "minimum"])]
        qty: Option<Quantity>,
        #[arg(long, allow_negative_numbers = true)]
        price: Option<Price>,
        /// A tender's lower minimum
        #[arg(long, conflicts_with = "price")]
        minimum: Option<Quantity>,
    },
    /// Cancel an open order
    Cancel { id: u64 },
    /// Cancel all the broker's orders, or those of one symbol or side
    CancelAll {
        symbol: Option<Symbol>,
        /// buy or sell
        #[arg(long)]
        side: Option<Side>,
        /// CLP or USD, where the symbol is listed in both
        #[arg(long)]
        currency: Option<Currency>,
    },
    /// Cancel all the broker's orders and refuse new ones, or trade again
    KillSwitch {
        #[arg(value_parser = ["on", "off"])]
        state: String,
    },
    /// List the broker's open orders
    List,
    /// Report one side of a primary or off-floor trade
    Report {
        /// buy or sell
        side: Side,
        #[command(flatten)]
        terms: Terms,
        /// The broker on the other side
        #[arg(long)]
        with: MemberName,
        /// primary or off-floor
        #[arg(long)]
        kind: TradeKind,
    },
}

impl Action {
    fn request(&self, instruments: &[InstrumentDefinition]) -> Result<Message> {
        Ok(match self {
            Self::Buy(order) => order.request(Some(Side::BUY), instruments)?,
            Self::Sell(order) => order.request(Some(Side::SELL), instruments)?,
            Self::Cross(order) => order.request(None, instruments)?,
            Self::OffBook(action) => action.request(instruments)?,
            &Self::Amend { id, qty, price, minimum: None } => AmendOrder::new(ClientOrderId(id), qty, price).into(),
            &Self::Amend { id, qty, minimum, .. } => ImproveTender::new(ClientOrderId(id), qty, minimum).into(),
            Self::Cancel { id } => CancelOrder::new(ClientOrderId(*id)).into(),
            Self::CancelAll { symbol, side, currency } => {
                let found = symbol.map(|symbol| find(instruments, symbol, *currency)).transpose()?;
                MassCancel::new(found.map(|(security, _)| security), *side).into()
            }
            Self::KillSwitch { state } => KillSwitch::new(state == "on").into(),
            Self::List => OpenOrdersRequest::default().into(),
            Self::Report { side, terms, with, kind } => {
                ReportTrade::new(terms.order(*side, instruments)?, *kind, *with).into()
            }
        })
    }
}

/// What became of the request.
#[derive(Default)]
struct Outcome {
    order: Option<(ClientOrderId, OrderChange, Quantity, Quantity)>,
    rejected: Option<RejectReason>,
    summary: Option<String>,
}

impl Outcome {
    fn record(&mut self, report: &Message, request: SeqNo) {
        let is_ours = |id: ClientOrderId| self.order.is_some_and(|order| order.0 == id);
        match *report {
            Message::OrderReport(order)
                if order.change != OrderChange::OPEN
                    && (order.request == request || is_ours(order.client_order_id)) =>
            {
                self.order = Some((order.client_order_id, order.change, order.filled, order.leaves));
            }
            Message::TradeReport(fill) if is_ours(fill.client_order_id) => {
                self.order = self.order.map(|(id, change, ..)| (id, change, fill.filled, fill.leaves))
            }
            Message::Reject(reject) if reject.request == request => self.rejected = Some(reject.reason),
            Message::EndOfList(end) if end.request == request => self.summary = Some(format!("orders={}", end.count)),
            _ => {}
        }
    }
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let mut client = self.access.broker()?;
        let instruments = client.instruments(Symbol::default())?;
        let request = self.action.request(&instruments).map(|request| client.queue_message(&request));

        // Print any reports that were waiting for the broker, even if the request could not be built.
        let mut formatter = Formatter::new(instruments);
        let mut outcome = Outcome::default();
        let mut show = |incoming: Incoming| {
            let Incoming::Report(report) = incoming else { return Ok(()) };
            outcome.record(&report, *request.as_ref().unwrap_or(&SeqNo(u64::MAX)));
            if matches!(report, Message::EndOfList(_)) { Ok(()) } else { print_line!("{}", formatter.line(&report)) }
        };
        let end = Instant::now() + Duration::from_secs(self.wait.into());
        while let Some(incoming) = client.receive(end.saturating_duration_since(Instant::now()))? {
            show(incoming)?;
        }
        client.finish()?.into_iter().try_for_each(&mut show)?;
        request?;

        match outcome {
            Outcome { rejected: Some(reason), .. } => {
                print_line!("status=rejected reason={reason}")?;
                bail!("the venue rejected it: {reason}")
            }
            Outcome { summary: Some(summary), .. } => Ok(print_line!("{summary}")?),
            Outcome { order: Some((id, change, filled, leaves)), .. } => {
                let status = if leaves.is_zero() && change != OrderChange::CANCELLED {
                    "filled".into()
                } else {
                    change.to_string()
                };
                Ok(print_line!("id={id} status={status} filled={filled} leaves={leaves}")?)
            }
            _ => bail!("the venue restarted and did not apply the request; it is safe to send it again"),
        }
    }
}
