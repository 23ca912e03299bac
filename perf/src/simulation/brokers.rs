//! A simulated broker. It trades through the client library's session, and follows the leader from node to node.

use super::cluster::Cluster;
use super::ledger::Ledger;
use super::market::{self, REFERENCE_PRICE, SYMBOLS};
use anyhow::{Result, bail, ensure};
use rueda_gateway::simulated::Purpose;
use rueda_protocol::client::session::{Session, Stage};
use rueda_protocol::client::{Error, Incoming};
use rueda_protocol::venue::cluster::NodeId;
use rueda_protocol::wire::messages::{CancelOrder, Message, NewOrder, Side};
use rueda_protocol::wire::sofh;
use rueda_protocol::{ClientOrderId, MemberId, Price, Quantity, SecurityId, SeqNo, TradeId, Uuid};
use std::collections::BTreeSet;

const KEEPALIVE_MS: u32 = 1000;
/// After this many ticks without an answer, the broker tries another node.
const PATIENCE_TICKS: u64 = 20;
const MAX_UNANSWERED: usize = 16;

/// One end of a connection to a gateway.
pub struct Link {
    node: NodeId,
    start: u64,
    id: usize,
}

impl Link {
    pub fn open(cluster: &mut Cluster, node: NodeId, purpose: Purpose, random: &mut fastrand::Rng) -> Option<Self> {
        let (gateway, start) = cluster.gateway(node)?;
        let id = random.usize(..);
        gateway.connect(id, purpose);
        Some(Self { node, start, id })
    }

    /// Sends `output` if the node is awake, and returns what has come. `None` if the connection is closed.
    pub fn exchange(&self, cluster: &mut Cluster, output: &mut Vec<u8>) -> Option<Vec<u8>> {
        cluster.nodes.get(&self.node)?.endpoint.as_ref().filter(|endpoint| endpoint.start == self.start)?;
        let Some((gateway, _)) = cluster.gateway(self.node) else { return Some(Vec::new()) };
        gateway.exchange(self.id, &std::mem::take(output))
    }

    /// Closes the connection. A frozen gateway does not notice, and times it out later.
    pub fn close(self, cluster: &mut Cluster) {
        if let Some((gateway, _)) = cluster.gateway(self.node) {
            gateway.disconnect(self.id);
        }
    }
}

pub struct Broker {
    name: &'static str,
    session: Session,
    /// How many restores the venue had been through when this session was first established.
    established_after: Option<u64>,
    link: Option<Link>,
    waiting_since: u64,
    last_id: u64,
    unanswered: BTreeSet<SeqNo>,
    fills: BTreeSet<(TradeId, Side)>,
}

fn new_session(name: &str, random: &mut fastrand::Rng) -> Session {
    Session::new(market::credentials(name), KEEPALIVE_MS, None).with_id(Uuid(random.u128(1..).to_le_bytes()))
}

impl Broker {
    pub fn new(name: &'static str, random: &mut fastrand::Rng) -> Self {
        Self {
            name,
            session: new_session(name, random),
            established_after: None,
            link: None,
            waiting_since: 0,
            last_id: 0,
            unanswered: BTreeSet::new(),
            fills: BTreeSet::new(),
        }
    }

    pub fn step(&mut self, cluster: &mut Cluster, with_orders: bool, random: &mut fastrand::Rng) -> Result<()> {
        let Some(link) = self.link.take() else {
            self.link = Link::open(cluster, cluster.any_node(random), Purpose::Broker, random);
            self.session.connected();
            self.waiting_since = cluster.tick;
            return Ok(());
        };
        let is_established = self.session.stage == Stage::Established;
        if is_established && self.unanswered.is_empty() {
            self.waiting_since = cluster.tick;
        }
        if is_established && with_orders && self.unanswered.len() < MAX_UNANSWERED && random.u8(..3) == 0 {
            self.send_request(random);
        }
        if cluster.tick.is_multiple_of(PATIENCE_TICKS) {
            self.session.heartbeat();
        }
        let input = link.exchange(cluster, &mut self.session.output);
        let is_open = input.map_or(Ok(false), |input| self.read(&input, cluster, random))?;
        if is_open && cluster.tick < self.waiting_since + PATIENCE_TICKS {
            self.link = Some(link);
        } else {
            link.close(cluster);
        }
        Ok(())
    }

    fn send_request(&mut self, random: &mut fastrand::Rng) {
        let number = if self.last_id > 0 && random.u8(..5) == 0 {
            self.session.queue(&CancelOrder::new(ClientOrderId(random.u64(1..=self.last_id))))
        } else {
            self.last_id += 1;
            // Now and then a price beyond the band starts a volatility auction.
            let reach = if random.u8(..8) == 0 { 20 } else { 2 };
            self.session.queue(&NewOrder::limit(
                ClientOrderId(self.last_id),
                SecurityId(random.u32(1..=SYMBOLS.len() as u32)),
                if random.bool() { Side::BUY } else { Side::SELL },
                Quantity(random.u64(1..9)),
                Price::whole(REFERENCE_PRICE + random.i64(-reach..=reach)),
            ))
        };
        self.unanswered.insert(number);
    }

    /// Handles what the gateway has sent, and says whether the connection is still good.
    fn read(&mut self, mut input: &[u8], cluster: &Cluster, random: &mut fastrand::Rng) -> Result<bool> {
        let restores = cluster.ledger.restores;
        while let Some(payload) = sofh::payload(input, sofh::SBE, sofh::MAX_SBE_FRAME)? {
            input = &input[sofh::HEADER_LENGTH + payload.len()..];
            match self.session.handle(payload) {
                Ok(()) => {}
                Err(Error::Unreachable(_)) => return Ok(false),
                Err(Error::Refused(_)) if restores > self.established_after.unwrap_or(0) => {
                    *self = Self { last_id: self.last_id, ..Self::new(self.name, random) };
                    return Ok(false);
                }
                Err(error) => bail!("broker {}: {error}", self.name),
            }
            if self.session.stage == Stage::Established {
                let is_current = *self.established_after.get_or_insert(restores) == restores;
                ensure!(is_current, "a session from before a restore was resumed, so its numbers are given out twice");
            }
            while let Some((_, incoming)) = self.session.ready.pop_front() {
                self.waiting_since = cluster.tick;
                self.record(incoming)?;
            }
        }
        Ok(true)
    }

    fn record(&mut self, incoming: Incoming) -> Result<()> {
        let (first, count) = match incoming {
            Incoming::NotApplied { from, count } => (from, count),
            Incoming::Report(Message::OrderReport(report)) if report.request > SeqNo(0) => (report.request, 1),
            Incoming::Report(Message::Reject(reject)) => (reject.request, 1),
            Incoming::Report(Message::TradeReport(fill)) => {
                ensure!(self.fills.insert((fill.trade_id, fill.side)), "trade {} was reported twice", fill.trade_id);
                return Ok(());
            }
            _ => return Ok(()),
        };
        for request in (first.get()..).take(count as usize) {
            ensure!(self.unanswered.remove(&SeqNo(request)), "request {request} was answered twice");
        }
        Ok(())
    }

    /// Whether every request has been answered and, unless a restore has lost some, every fill reported.
    pub fn is_up_to_date(&self, ledger: &Ledger) -> bool {
        let place = market::BROKERS.iter().position(|&name| name == self.name).unwrap_or(0);
        let member = MemberId(market::OPERATOR.get() + 1 + place as u16);
        let sides = ledger.trades().map(|trade| trade.traded).flat_map(|trade| {
            [(trade.buy_member, (trade.trade_id, Side::BUY)), (trade.sell_member, (trade.trade_id, Side::SELL))]
        });
        let fills: BTreeSet<_> = sides.filter(|&(party, _)| party == member).map(|(_, fill)| fill).collect();
        self.established_after == Some(ledger.restores)
            && self.unanswered.is_empty()
            && (ledger.restores > 0 || fills == self.fills)
    }
}
