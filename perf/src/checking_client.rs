//! A broker that trades continuously and records every report, to check afterwards that the venue lost and duplicated
//! nothing.

use crate::harness::PATIENCE;
use anyhow::{Context, Result, bail};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{
    CancelOrder, Message, NewOrder, OpenOrdersRequest, OrderChange, RejectReason, Side,
};
use rueda_protocol::{ClientOrderId, OrderId, Price, Quantity, SecurityId, SeqNo, TradeId};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::time::{Duration, Instant};

/// How many requests a client keeps in flight.
pub const WINDOW: usize = 32;
const TIMETABLE: [RejectReason; 3] =
    [RejectReason::MARKET_CLOSED, RejectReason::AUCTION_FROZEN, RejectReason::BELOW_CLOSING_MINIMUM];

#[derive(Clone, Copy)]
enum Request {
    New(NewOrder),
    Cancel(CancelOrder),
    List,
}

/// A broker's session, with everything that the venue has reported on it.
pub struct CheckingClient {
    client: Client,
    security: SecurityId,
    random: fastrand::Rng,
    last_id: u64,
    unanswered: BTreeMap<SeqNo, Request>,
    /// Each acknowledged order's number, and what the reports say is left of it.
    orders: HashMap<ClientOrderId, (OrderId, Quantity)>,
    /// What the venue says is open when asked at the end.
    listed: HashMap<ClientOrderId, (OrderId, Quantity)>,
    fills: HashMap<(TradeId, Side), (Quantity, Price)>,
    duplicated: usize,
    resent: usize,
    /// If set, the client pauses this long between bursts, and accepts the rejections that the timetable causes.
    pause: Option<Duration>,
}

/// What the checks found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    /// Orders that the venue acknowledged.
    pub acked: usize,
    /// Trades that the clients were told of.
    pub trades: usize,
    /// Requests that the venue declared not applied, and that were sent again.
    pub resent: usize,
    /// Requests never answered, orders that differ from the venue's book, and trades that lack a matching side.
    pub lost: usize,
    /// Answers, orders and fills that came twice, or that no request explains.
    pub duplicated: usize,
}

impl Findings {
    /// Whether nothing was lost or duplicated.
    pub fn is_clean(&self) -> bool {
        self.lost == 0 && self.duplicated == 0
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { acked, trades, resent, lost, duplicated } = self;
        write!(f, "acked={acked} trades={trades} resent={resent} lost={lost} duplicated={duplicated}")
    }
}

impl CheckingClient {
    /// A client that trades COPEC on this session, with orders drawn from `seed`.
    pub fn new(mut client: Client, seed: u64) -> Result<Self> {
        let security = client.instruments("COPEC".parse()?)?.first().context("COPEC is not listed")?.security;
        Ok(Self {
            client,
            security,
            random: fastrand::Rng::with_seed(seed),
            last_id: 0,
            unanswered: BTreeMap::new(),
            orders: HashMap::new(),
            listed: HashMap::new(),
            fills: HashMap::new(),
            duplicated: 0,
            resent: 0,
            pause: None,
        })
    }

    /// Suits the client to a venue that follows the timetable: it pauses between bursts, and accepts rejections outside
    /// trading hours.
    pub fn through_the_day(self, pause: Duration) -> Self {
        Self { pause: Some(pause), ..self }
    }

    /// Keeps [`WINDOW`] requests in flight until `stop` returns true, and then awaits every answer. Calls
    /// `acknowledged` for each new order that the venue accepts.
    pub fn trade(&mut self, stop: impl Fn() -> bool, mut acknowledged: impl FnMut()) -> Result<()> {
        while !stop() {
            while self.unanswered.len() < WINDOW {
                let request = self.random_request();
                self.send(request);
            }
            let before = self.orders.len();
            self.receive(Duration::from_millis(100))?;
            (before..self.orders.len()).for_each(|_| acknowledged());
            if let Some(pause) = self.pause {
                std::thread::sleep(pause);
            }
        }
        self.await_answers()
    }

    fn random_request(&mut self) -> Request {
        if self.last_id > 0 && self.random.u8(..4) == 0 {
            return Request::Cancel(CancelOrder::new(ClientOrderId(
                self.random.u64(self.last_id.saturating_sub(500)..self.last_id) + 1,
            )));
        }
        self.last_id += 1;
        let (side, lowest) = if self.random.bool() { (Side::BUY, 5990) } else { (Side::SELL, 5998) };
        let quantity = Quantity(self.random.u64(1..100));
        let price = Price::whole(lowest + self.random.i64(0..13));
        Request::New(NewOrder::limit(ClientOrderId(self.last_id), self.security, side, quantity, price))
    }

    fn send(&mut self, request: Request) {
        let number = match &request {
            Request::New(order) => self.client.queue(order),
            Request::Cancel(cancel) => self.client.queue(cancel),
            Request::List => self.client.queue(&OpenOrdersRequest::default()),
        };
        self.unanswered.insert(number, request);
    }

    /// Waits for every answer. A request that is still unanswered at the timeout counts as lost.
    fn await_answers(&mut self) -> Result<()> {
        let start = Instant::now();
        while !self.unanswered.is_empty() && start.elapsed() < PATIENCE {
            self.receive(Duration::from_millis(100))?;
        }
        Ok(())
    }

    fn receive(&mut self, mut timeout: Duration) -> Result<()> {
        for _ in 0..WINDOW {
            let Some(incoming) = self.client.receive(std::mem::take(&mut timeout))? else { break };
            self.record(incoming)?;
        }
        Ok(())
    }

    fn answered(&mut self, request: SeqNo) {
        self.duplicated += usize::from(self.unanswered.remove(&request).is_none());
    }

    /// Reduces an order's open quantity. It is computed here and not taken from the report, so that a missing fill
    /// shows at the end.
    fn reduce(&mut self, id: ClientOrderId, quantity: Quantity) -> Result<()> {
        let (_, leaves) = self.orders.get_mut(&id).context("a report came before its order's acknowledgement")?;
        self.duplicated += usize::from(quantity > *leaves);
        *leaves -= quantity.min(*leaves);
        Ok(())
    }

    fn record(&mut self, incoming: Incoming) -> Result<()> {
        match incoming {
            Incoming::Report(Message::OrderReport(order)) if order.change == OrderChange::OPEN => {
                self.listed.insert(order.client_order_id, (order.order_id, order.leaves));
            }
            // An unsolicited report: the order was routed, which cancels nothing, or a peer left part of it unfilled.
            Incoming::Report(Message::OrderReport(order)) if order.request == SeqNo(0) => {
                self.reduce(order.client_order_id, order.cancelled)?
            }
            Incoming::Report(Message::TradeLinked(_)) => {}
            Incoming::Report(Message::OrderReport(order)) => {
                self.answered(order.request);
                let was_known = self.orders.insert(order.client_order_id, (order.order_id, order.leaves)).is_some();
                self.duplicated += usize::from(was_known && order.change == OrderChange::ACCEPTED);
            }
            Incoming::Report(Message::TradeReport(fill)) => {
                self.duplicated +=
                    usize::from(self.fills.insert((fill.trade_id, fill.side), (fill.quantity, fill.price)).is_some());
                self.reduce(fill.client_order_id, fill.quantity)?;
            }
            Incoming::Report(Message::Reject(reject))
                if matches!(reject.reason, RejectReason::UNKNOWN_ORDER | RejectReason::QUANTITY_IN_FLIGHT) =>
            {
                self.answered(reject.request)
            }
            Incoming::Report(Message::Reject(reject)) if reject.reason == RejectReason::DUPLICATE_ORDER_ID => {
                self.answered(reject.request);
                self.duplicated += 1;
            }
            Incoming::Report(Message::Reject(reject)) if self.pause.is_some() && TIMETABLE.contains(&reject.reason) => {
                self.answered(reject.request)
            }
            Incoming::Report(Message::EndOfList(end)) => self.answered(end.request),
            Incoming::NotApplied { from, count } => {
                for number in (from.get()..).take(count as usize) {
                    // Requests that the client library made for itself are not ours to repeat.
                    if let Some(request) = self.unanswered.remove(&SeqNo(number)) {
                        self.send(request);
                        self.resent += 1;
                    }
                }
            }
            other => bail!("the venue sent {other:?}"),
        }
        Ok(())
    }
}

/// Checks one client's orders against the venue's book. Call it after every client has stopped trading.
pub fn check_orders(checker: &mut CheckingClient) -> Result<Findings> {
    checker.send(Request::List);
    checker.await_answers()?;
    let is_missing = |(id, order): &(&ClientOrderId, &(OrderId, Quantity))| {
        checker.listed.get(id) != Some(*order).filter(|order| !order.1.is_zero())
    };
    let lost = checker.unanswered.len() + checker.orders.iter().filter(is_missing).count();
    let duplicated = checker.duplicated + checker.listed.keys().filter(|id| !checker.orders.contains_key(id)).count();
    Ok(Findings { acked: checker.orders.len(), lost, duplicated, ..Findings::default() })
}

/// Checks the orders of all a venue's clients, and that their fills pair up into trades.
pub fn check_all(checkers: &mut [CheckingClient]) -> Result<Findings> {
    let mut findings = Findings::default();
    let mut fills = HashMap::new();
    let mut order_ids = HashSet::new();
    for checker in checkers {
        let own = check_orders(checker)?;
        findings.lost += own.lost;
        findings.duplicated += own.duplicated;
        findings.duplicated += checker.orders.values().filter(|order| !order_ids.insert(order.0)).count();
        findings.duplicated += checker.fills.iter().filter(|&(&key, &fill)| fills.insert(key, fill).is_some()).count();
        findings.acked += checker.orders.len();
        findings.resent += checker.resent;
    }
    // Trades are numbered from 1, and each has two sides that agree.
    findings.trades = fills.keys().map(|(id, _)| id.get() as usize).max().unwrap_or(0);
    let side = |id: usize, side: Side| fills.get(&(TradeId(id as u64), side));
    findings.lost += (1..=findings.trades)
        .filter(|&id| side(id, Side::BUY).is_none() || side(id, Side::BUY) != side(id, Side::SELL))
        .count();
    Ok(findings)
}
