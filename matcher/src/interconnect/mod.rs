//! Interconnected markets, under the BEC's Manual de Operaciones entre Mercados Interconectados (MI).
//!
//! Venues show each other their best prices (`quotes.rs`). An order goes to a peer that shows a better one, as a
//! *counter-offer* (`routing.rs`), and the peer says what became of it (`outcome.rs`). `counter_offer.rs` is the other
//! end: a peer's order against our books. A venue with no peers pays one untaken branch for all this.

mod counter_offer;
mod link;
mod outcome;
mod quotes;
mod routing;

pub(crate) use quotes::{PeerViews, peer_quotes};

use crate::book::Books;
use crate::market::Market;
use crate::trading::Continuous;
use crate::verdict::Verdict;
use counter_offer::Answer;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{AnnulmentNote, Flag, Message, OrderChanged, PhaseChanged, RejectReason, Traded};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{
    ClientOrderId, Date, MemberId, MemberName, OrderId, Price, Quantity, RouteId, SecurityId, SessionHandle, Timestamp,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// A peer gets no more while this many counter-offers await its answer. Each venue remembers twice as many answers.
const MAX_IN_FLIGHT: usize = 10_000;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredInterconnect", into = "StoredInterconnect")]
pub(crate) struct Interconnect {
    peers: BTreeMap<MemberId, Peer>,
    /// Our orders with quantity at a peer.
    routed: BTreeMap<OrderId, RoutedOrder>,
    /// Listings whose quotes or phase the peers have yet to be told.
    stale: BTreeSet<SecurityId>,
    next_publication: Timestamp,
    /// The last number given to a route or a refresh.
    last_number: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Peer {
    is_switched_off: bool,
    is_linked: bool,
    /// The refresh that we asked for. Quotes from before its start are old, and are ignored.
    awaited_refresh: Option<RouteId>,
    /// Whether the peer has asked for our quotes on this connection.
    is_subscribed: bool,
    /// When the peer last gave an impossible answer.
    fault: Option<Date>,
    routes: BTreeMap<RouteId, Route>,
    /// What we told the peer of its counter-offers.
    answers: BTreeMap<RouteId, Answer>,
    /// No counter-offer of the peer's up to this number will be executed any more.
    last_route: RouteId,
    /// Our answers up to this number are no longer kept.
    forgotten_until: RouteId,
}

/// One of our counter-offers that has no final answer yet.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Route {
    order: OrderId,
    price: Price,
    sent: Quantity,
    filled: Quantity,
    sent_at: Timestamp,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RoutedOrder {
    /// The order as it was last reported.
    order: OrderChanged,
    in_flight: Quantity,
    /// How many of its routes have no final answer yet.
    routes: u32,
}

impl Peer {
    fn is_quoting(&self) -> bool {
        self.is_linked && self.awaited_refresh.is_none() && !self.is_switched_off
    }
}

impl Interconnect {
    #[inline(always)]
    pub fn is_active(&self) -> bool {
        !self.peers.is_empty()
    }

    pub fn is_peer(&self, member: MemberId) -> bool {
        self.peers.contains_key(&member)
    }

    /// How much of an order is at peers.
    #[inline]
    pub fn in_flight(&self, order: OrderId) -> Quantity {
        self.routed.get(&order).map_or(Quantity::ZERO, |routed| routed.in_flight)
    }

    pub fn routed_orders(&self) -> impl Iterator<Item = OrderChanged> {
        self.routed.values().map(|routed| routed.order)
    }

    /// Marks the ids of the routed orders as taken, in books that were restored from a snapshot.
    pub fn restore_ids(&self, books: &mut Books) {
        for order in self.routed_orders() {
            books.set_routed(order.member, order.client_order_id, true);
        }
    }

    /// The last number given to a route or a refresh.
    pub fn last_number(&self) -> u64 {
        self.last_number
    }

    pub fn skip_numbers_through(&mut self, number: u64) {
        self.last_number = self.last_number.max(number);
    }

    /// Gives up telling the peers what has changed so far.
    pub fn forget_changes(&mut self) {
        self.stale.clear();
    }

    /// MI 9 to 11: passes on a note about an annulment, which only the two venues' clearing processes read.
    pub fn send_annulment_note(
        &self,
        market: &mut Market,
        name: MemberName,
        note: AnnulmentNote,
    ) -> Result<(), Refusal> {
        send(market, self.find_peer(market, name)?, note);
        Ok(())
    }

    /// Returns the id under which a rejection is reported, and the verdict.
    pub fn handle_peer_message(
        &mut self,
        market: &mut Market,
        continuous: &mut Continuous,
        sender: Sender,
        message: Message,
    ) -> (ClientOrderId, Verdict) {
        let peer = sender.member;
        if !self.is_peer(peer) {
            return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE));
        }
        match message {
            Message::LinkChanged(link) => self.change_link(market, peer, link.up == Flag::YES),
            Message::RefreshRequest(request) => self.send_refresh(market, peer, request.number),
            Message::RefreshStart(start) => self.start_refresh(market, peer, start.number),
            Message::InstrumentState(state) => self.handle_phase(market, continuous, peer, &state),
            Message::Quote(quote) => self.handle_quote(market, continuous, peer, &quote),
            Message::CounterOffer(offer) => {
                let verdict = self.handle_counter_offer(market, continuous, sender, &offer);
                return (ClientOrderId(offer.route.get()), verdict);
            }
            Message::AnnulmentNote(_) => {}
            Message::StatusQuery(query) => self.answer_query(market, peer, query.route),
            Message::TradeNumber(number) => self.handle_trade_number(market, peer, &number),
            Message::PeerFill(fill) => return self.handle_fill(market, peer, &fill),
            Message::PeerDone(done) => return self.handle_done(market, peer, &done),
            _ => return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE)),
        }
        (ClientOrderId(0), Ok(()))
    }

    /// Learns from the current record's events what it changed, so that no rule needs to know that there are peers.
    #[cold]
    pub fn observe_record(&mut self, market: &mut Market) {
        for event in market.output.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                self.stale.insert(order.security);
                if let Some(routed) = self.routed.get_mut(&order.order_id) {
                    routed.order = *order;
                }
            } else if let Ok(trade) = event.body::<Traded>() {
                self.stale.insert(trade.security);
                self.observe_fill(trade.buy_order_id, trade.buy_leaves, trade.buy_filled);
                self.observe_fill(trade.sell_order_id, trade.sell_leaves, trade.sell_filled);
            } else if let Ok(phase) = event.body::<PhaseChanged>() {
                self.stale.insert(phase.security);
            }
        }
        self.schedule_quotes(market);
    }

    fn observe_fill(&mut self, order: OrderId, leaves: Quantity, filled: Quantity) {
        if let Some(routed) = self.routed.get_mut(&order) {
            routed.order.leaves = leaves;
            routed.order.filled = filled;
        }
    }

    fn peer_mut(&mut self, id: MemberId) -> &mut Peer {
        self.peers.get_mut(&id).expect("the sender was checked to be a peer")
    }

    fn next_number(&mut self) -> RouteId {
        self.last_number += 1;
        RouteId(self.last_number)
    }
}

/// Emits a message for a peer. The gateway sends it once the record is committed.
fn send(market: &mut Market, peer: MemberId, message: impl Body) {
    market.output.send(peer, SessionHandle::default(), message);
}

/// An [`Interconnect`] as a snapshot holds it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredInterconnect {
    peers: BTreeMap<MemberId, Peer>,
    away: BTreeMap<OrderId, RoutedOrder>,
    /// The brokers' ids of the orders in `away`. They follow from it, so they are written but not needed for reading.
    away_ids: BTreeSet<(MemberId, ClientOrderId)>,
    stale: BTreeSet<SecurityId>,
    next_publication: Timestamp,
    last_number: u64,
}

impl From<Interconnect> for StoredInterconnect {
    fn from(state: Interconnect) -> Self {
        let away_ids = state.routed_orders().map(|order| (order.member, order.client_order_id)).collect();
        let Interconnect { peers, routed, stale, next_publication, last_number } = state;
        Self { peers, away: routed, away_ids, stale, next_publication, last_number }
    }
}

impl From<StoredInterconnect> for Interconnect {
    fn from(stored: StoredInterconnect) -> Self {
        let StoredInterconnect { peers, away, stale, next_publication, last_number, .. } = stored;
        Self { peers, routed: away, stale, next_publication, last_number }
    }
}
