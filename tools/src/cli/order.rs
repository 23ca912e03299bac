use super::access::Access;
use super::words::Words;
use anyhow::{Context, Result, bail};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::messages::{
    AmendOrder, Board, CancelOrder, Condition, Currency, Divisibility, InstrumentDefinition, KillSwitch, MassCancel,
    Message, NewOrder, OpenOrdersRequest, OrderChange, RejectReason, ReportTrade, SelfTrade, Side, TimeInForce,
    TradeKind,
};
use rueda_protocol::{
    Account, ClientOrderId, MemberName, ParseError, Price, Quantity, SecurityId, SeqNo, Symbol, Timestamp,
};
use std::time::{Duration, Instant};

/// Enter, amend, cancel or list a broker's orders
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rueda order venue sell COPEC 100 6000 --id 1
  rueda order venue buy COPEC 40 6010 --as B2 --tif ioc
  rueda order venue amend 1 --price 6005
  rueda order venue cancel 1")]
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
    /// Change an open order
    Amend {
        id: u64,
        /// The new total, fills included
        #[arg(long, required_unless_present = "price")]
        qty: Option<Quantity>,
        #[arg(long, allow_negative_numbers = true)]
        price: Option<Price>,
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

#[derive(clap::Args)]
struct Terms {
    symbol: Symbol,
    quantity: Quantity,
    /// A yield where so quoted; `close` for an at-close order
    #[arg(allow_negative_numbers = true, value_parser = price_or_close)]
    price: Price,
    /// The broker's own number for it [default: from the clock]
    #[arg(long)]
    id: Option<u64>,
    /// CN, PH or PM
    #[arg(long, default_value = "CN")]
    cond: Condition,
    /// CLP or USD, where the symbol is listed in both
    #[arg(long)]
    currency: Option<Currency>,
}

#[derive(clap::Args)]
struct Order {
    #[command(flatten)]
    terms: Terms,
    /// day, ioc or fok
    #[arg(long, default_value = "day")]
    tif: TimeInForce,
    /// Fill whole, or in multiples of the divisibility factor
    #[arg(long)]
    non_divisible: bool,
    /// main or block
    #[arg(long, default_value = "main")]
    board: Board,
    /// Cancel it rather than let it trade on entry
    #[arg(long)]
    post_only: bool,
    /// On meeting the broker's own order: allow, cancel-incoming, cancel-resting or cancel-both
    #[arg(long, default_value = "allow")]
    self_trade: SelfTrade,
    /// The broker's client
    #[arg(long)]
    account: Option<Account>,
    /// It is for the broker's own account
    #[arg(long)]
    own_account: bool,
}

fn find(instruments: &[InstrumentDefinition], symbol: Symbol, currency: Option<Currency>) -> Result<SecurityId> {
    let named = instruments
        .iter()
        .filter(|listing| listing.symbol == symbol && currency.is_none_or(|currency| currency == listing.currency));
    let listing = named.min_by_key(|listing| listing.currency);
    Ok(listing.with_context(|| format!("the venue has no instrument {symbol}"))?.security)
}

fn price_or_close(text: &str) -> Result<Price, ParseError> {
    if text.eq_ignore_ascii_case("close") { Ok(Price::NULL) } else { text.parse() }
}

impl Terms {
    fn order(&self, side: Side, instruments: &[InstrumentDefinition]) -> Result<NewOrder> {
        let security = find(instruments, self.symbol, self.currency)?;
        let id = ClientOrderId(self.id.unwrap_or_else(|| Timestamp::now().get() / 1000));
        Ok(NewOrder::limit(id, security, side, self.quantity, self.price).with_condition(self.cond))
    }
}

impl Order {
    fn order(&self, side: Side, instruments: &[InstrumentDefinition]) -> Result<NewOrder> {
        let divisibility = if self.non_divisible { Divisibility::NON_DIVISIBLE } else { Divisibility::DIVISIBLE };
        Ok(self
            .terms
            .order(side, instruments)?
            .with_time_in_force(self.tif)
            .with_divisibility(divisibility)
            .with_board(self.board)
            .with_post_only(self.post_only)
            .with_self_trade(self.self_trade)
            .with_account(self.account.unwrap_or_default())
            .with_own_account(self.own_account))
    }
}

impl Action {
    fn queue(&self, client: &mut Client, instruments: &[InstrumentDefinition]) -> Result<SeqNo> {
        Ok(match self {
            Self::Buy(order) => client.queue(&order.order(Side::BUY, instruments)?),
            Self::Sell(order) => client.queue(&order.order(Side::SELL, instruments)?),
            Self::Amend { id, qty, price } => client.queue(&AmendOrder::new(ClientOrderId(*id), *qty, *price)),
            Self::Cancel { id } => client.queue(&CancelOrder::new(ClientOrderId(*id))),
            Self::CancelAll { symbol, side, currency } => {
                let security = symbol.map(|symbol| find(instruments, symbol, *currency)).transpose()?;
                client.queue(&MassCancel::new(security, *side))
            }
            Self::KillSwitch { state } => client.queue(&KillSwitch::new(state == "on")),
            Self::List => client.queue(&OpenOrdersRequest::default()),
            Self::Report { side, terms, with, kind } => {
                client.queue(&ReportTrade::new(terms.order(*side, instruments)?, *kind, *with))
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
    fn note(&mut self, report: &Message, request: SeqNo) {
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
        let request = self.action.queue(&mut client, &instruments);

        // Reports that the broker had not yet been given are shown too, whether or not the request could be made.
        let (mut words, mut outcome) = (Words::new(instruments), Outcome::default());
        let mut show = |incoming: Incoming| {
            let Incoming::Report(report) = incoming else { return Ok(()) };
            outcome.note(&report, *request.as_ref().unwrap_or(&SeqNo(u64::MAX)));
            if matches!(report, Message::EndOfList(_)) { Ok(()) } else { say!("{}", words.line(&report)) }
        };
        let end = Instant::now() + Duration::from_secs(self.wait.into());
        while let Some(incoming) = client.receive(end.saturating_duration_since(Instant::now()))? {
            show(incoming)?;
        }
        client.finish()?.into_iter().try_for_each(&mut show)?;
        request?;

        match outcome {
            Outcome { rejected: Some(reason), .. } => {
                say!("status=rejected reason={reason}")?;
                bail!("the venue rejected it: {reason}")
            }
            Outcome { summary: Some(summary), .. } => Ok(say!("{summary}")?),
            Outcome { order: Some((id, change, filled, leaves)), .. } => {
                let status = if leaves.is_zero() && change != OrderChange::CANCELLED {
                    "filled".into()
                } else {
                    change.to_string()
                };
                Ok(say!("id={id} status={status} filled={filled} leaves={leaves}")?)
            }
            _ => bail!("the venue restarted and did not apply the request; it is safe to send it again"),
        }
    }
}
