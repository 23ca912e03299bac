//! A broker that trades hard and remembers all it was told, so that it can judge the venue afterwards.

use crate::harness::PATIENCE;
use anyhow::{Context, Result, bail};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::messages::{CancelOrder, Message, NewOrder, OpenOrdersRequest, OrderChange, RejectReason, Side};
use rueda_protocol::{ClientOrderId, OrderId, Price, Quantity, SecurityId, SeqNo, TradeId};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;
use std::time::{Duration, Instant};

/// Requests in flight.
pub const WINDOW: usize = 32;
const TIMETABLE: [RejectReason; 3] =
    [RejectReason::MARKET_CLOSED, RejectReason::AUCTION_FROZEN, RejectReason::BELOW_CLOSING_MINIMUM];

#[derive(Clone, Copy)]
enum Request {
    New(NewOrder),
    Cancel(CancelOrder),
    List,
}

pub struct Witness {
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
    /// With it, it rests this long between bursts, and expects the rejections that a timetable brings.
    pause: Option<Duration>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    pub acked: usize,
    pub trades: usize,
    /// Declared not applied, and sent again.
    pub resent: usize,
    pub lost: usize,
    pub duplicated: usize,
}

impl Findings {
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

impl Witness {
    pub fn new(mut client: Client, seed: u64) -> Result<Self> {
        let security = client.instruments("COPEC".parse()?)?.first().context("COPEC is not listed")?.security;
        let (unanswered, orders, listed, fills) = Default::default();
        Ok(Self {
            client,
            security,
            random: fastrand::Rng::with_seed(seed),
            last_id: 0,
            unanswered,
            orders,
            listed,
            fills,
            duplicated: 0,
            resent: 0,
            pause: None,
        })
    }

    pub fn through_the_day(self, pause: Duration) -> Self {
        Self { pause: Some(pause), ..self }
    }

    /// Keeps the window full until `stop`, calling `acknowledged` for each new order that is, then awaits every answer.
    pub fn trade(&mut self, stop: impl Fn() -> bool, mut acknowledged: impl FnMut()) -> Result<()> {
        while !stop() {
            while self.unanswered.len() < WINDOW {
                let request = self.invent();
                self.send(request);
            }
            let before = self.orders.len();
            self.hear(Duration::from_millis(100))?;
            (before..self.orders.len()).for_each(|_| acknowledged());
            self.pause.into_iter().for_each(std::thread::sleep);
        }
        self.settle()
    }

    fn invent(&mut self) -> Request {
        if self.last_id > 0 && self.random.u8(..4) == 0 {
            return Request::Cancel(CancelOrder::new(ClientOrderId(
                self.random.u64(self.last_id.saturating_sub(500)..self.last_id) + 1,
            )));
        }
        self.last_id += 1;
        let (side, lowest) = if self.random.bool() { (Side::BUY, 5990) } else { (Side::SELL, 5998) };
        let (quantity, price) = (Quantity(self.random.u64(1..100)), Price::whole(lowest + self.random.i64(0..13)));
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

    /// A request that is still unanswered after this counts as lost.
    fn settle(&mut self) -> Result<()> {
        let start = Instant::now();
        while !self.unanswered.is_empty() && start.elapsed() < PATIENCE {
            self.hear(Duration::from_millis(100))?;
        }
        Ok(())
    }

    fn hear(&mut self, mut timeout: Duration) -> Result<()> {
        for _ in 0..WINDOW {
            let Some(incoming) = self.client.receive(std::mem::take(&mut timeout))? else { break };
            self.note(incoming)?;
        }
        Ok(())
    }

    fn answered(&mut self, request: SeqNo) {
        self.duplicated += usize::from(self.unanswered.remove(&request).is_none());
    }

    /// What is left is worked out here, not taken from the report, so that a missing fill shows at the end.
    fn take_off(&mut self, id: ClientOrderId, quantity: Quantity) -> Result<()> {
        let (_, leaves) = self.orders.get_mut(&id).context("a report came before its order's acknowledgement")?;
        self.duplicated += usize::from(quantity > *leaves);
        *leaves -= quantity.min(*leaves);
        Ok(())
    }

    fn note(&mut self, incoming: Incoming) -> Result<()> {
        match incoming {
            Incoming::Report(Message::OrderReport(order)) if order.change == OrderChange::OPEN => {
                self.listed.insert(order.client_order_id, (order.order_id, order.leaves));
            }
            // What a peer left unfilled; being routed takes nothing away.
            Incoming::Report(Message::OrderReport(order)) if order.request == SeqNo(0) => {
                self.take_off(order.client_order_id, order.cancelled)?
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
                self.take_off(fill.client_order_id, fill.quantity)?;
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

/// Once all have stopped trading, holds what one broker was told against the venue's book.
pub fn judge_orders(witness: &mut Witness) -> Result<Findings> {
    witness.send(Request::List);
    witness.settle()?;
    let is_missing = |(id, order): &(&ClientOrderId, &(OrderId, Quantity))| {
        witness.listed.get(id) != Some(*order).filter(|order| !order.1.is_zero())
    };
    let lost = witness.unanswered.len() + witness.orders.iter().filter(is_missing).count();
    let duplicated = witness.duplicated + witness.listed.keys().filter(|id| !witness.orders.contains_key(id)).count();
    Ok(Findings { acked: witness.orders.len(), lost, duplicated, ..Findings::default() })
}

/// The same for all the brokers of a venue, and against each other's fills.
pub fn judge(witnesses: &mut [Witness]) -> Result<Findings> {
    let (mut findings, mut fills, mut order_ids) = (Findings::default(), HashMap::new(), HashSet::new());
    for witness in witnesses {
        let own = judge_orders(witness)?;
        (findings.lost, findings.duplicated) = (findings.lost + own.lost, findings.duplicated + own.duplicated);
        findings.duplicated += witness.orders.values().filter(|order| !order_ids.insert(order.0)).count();
        findings.duplicated += witness.fills.iter().filter(|&(&key, &fill)| fills.insert(key, fill).is_some()).count();
        (findings.acked, findings.resent) = (findings.acked + witness.orders.len(), findings.resent + witness.resent);
    }
    // Trades are numbered from 1, and each has two sides that agree.
    findings.trades = fills.keys().map(|(id, _)| id.get() as usize).max().unwrap_or(0);
    let side = |id: usize, side: Side| fills.get(&(TradeId(id as u64), side));
    findings.lost += (1..=findings.trades)
        .filter(|&id| side(id, Side::BUY).is_none() || side(id, Side::BUY) != side(id, Side::SELL))
        .count();
    Ok(findings)
}
