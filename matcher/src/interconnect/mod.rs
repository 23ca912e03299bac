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
mod stale;

pub(crate) use quotes::{PeerViews, peer_quotes};

use crate::book::Books;
use crate::market::Market;
use crate::trading::Continuous;
use crate::verdict::Verdict;
use counter_offer::Answer;
use link::Link;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{
    AnnulmentNote, Flag, Message, OrderChanged, PeerStatus, PhaseChanged, RefusalReason, RejectReason, RouteChanged,
    Traded,
};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{
    ClientOrderId, Date, MemberId, MemberName, OrderId, Price, Quantity, RouteId, SecurityId, SessionHandle, Timestamp,
};
use serde::{Deserialize, Serialize};
use stale::Stale;
use std::collections::{BTreeMap, BTreeSet};

/// A peer gets no more while this many counter-offers await its answer. Each venue remembers twice as many answers.
const MAX_IN_FLIGHT: usize = 10_000;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredInterconnect", into = "StoredInterconnect")]
pub(crate) struct Interconnect {
    peers: BTreeMap<MemberId, Peer>,
    /// Our orders with quantity at a peer.
    routed: BTreeMap<OrderId, RoutedOrder>,
    stale: Stale,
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

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RoutedOrder {
    /// The order as it was last reported.
    order: OrderChanged,
    in_flight: Quantity,
    /// How many of its routes have no final answer yet.
    routes: u32,
}

/// A copy of a route together with its order.
#[derive(Clone, Copy)]
struct OpenRoute {
    peer: MemberId,
    id: RouteId,
    route: Route,
    routed: RoutedOrder,
}

impl OpenRoute {
    /// Tells the order's broker how much the route, and the whole order, now have in flight.
    fn announce(&self, market: &mut Market, in_flight: Quantity) {
        let RoutedOrder { order, in_flight: order_in_flight, .. } = self.routed;
        market.output.emit(RouteChanged {
            route: self.id,
            sent_at: self.route.sent_at,
            order_id: order.order_id,
            client_order_id: order.client_order_id,
            price: self.route.price,
            in_flight,
            order_in_flight,
            security: order.security,
            side: order.side,
            member: order.member,
            peer: self.peer,
        });
    }
}

impl Peer {
    fn announce(&self, market: &mut Market, member: MemberId) {
        market.output.emit(PeerStatus {
            member,
            linked: self.is_linked.into(),
            switched_on: (!self.is_switched_off).into(),
            quoting: self.is_quoting().into(),
        });
    }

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
        let peer = market.members.find(name).filter(|&id| self.is_peer(id));
        send(market, peer.ok_or_else(|| RefusalReason::UNKNOWN_PEER.about(&[&name]))?, note);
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
        let Some(mut link) = self.link(peer) else { return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE)) };
        let is_quoting = link.peer.is_quoting();
        match message {
            Message::LinkChanged(change) => link.change(market, change.up == Flag::YES),
            Message::RefreshRequest(request) => link.send_refresh(market, request.number),
            Message::RefreshStart(start) => link.start_refresh(market, start.number),
            Message::InstrumentState(state) if is_quoting => self.handle_phase(market, continuous, peer, &state),
            Message::Quote(quote) if is_quoting => self.handle_quote(market, continuous, peer, &quote),
            Message::CounterOffer(offer) => {
                let verdict = link.handle_counter_offer(market, continuous, sender, &offer);
                return (ClientOrderId(offer.route.get()), verdict);
            }
            Message::InstrumentState(_) | Message::Quote(_) | Message::AnnulmentNote(_) => {}
            Message::StatusQuery(query) => link.answer_query(market, query.route),
            Message::TradeNumber(number) => link.handle_trade_number(market, &number),
            Message::PeerFill(fill) => {
                let outcome = link.handle_fill(market, &fill);
                return self.with_alarms(market, outcome);
            }
            Message::PeerDone(done) => {
                let outcome = link.handle_done(market, &done);
                return self.with_alarms(market, outcome);
            }
            _ => return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE)),
        }
        (ClientOrderId(0), Ok(()))
    }

    /// Passes on the outcome of a peer's answer, after raising the alarm if that was impossible.
    fn with_alarms(&self, market: &mut Market, outcome: (ClientOrderId, Verdict)) -> (ClientOrderId, Verdict) {
        if outcome.1.is_err() {
            self.review_alarms(market);
        }
        outcome
    }

    /// Learns from the current record's events what it changed, so that no rule needs to know that there are peers.
    #[inline(never)]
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

    /// Like [`observe_record`](Self::observe_record), for a record that changed one listing's book and no other.
    #[inline(always)]
    pub fn observe_record_about(&mut self, market: &mut Market, security: SecurityId) {
        if self.routed.is_empty() {
            self.note_change(market, security);
        } else {
            self.observe_record(market);
        }
    }

    fn observe_fill(&mut self, order: OrderId, leaves: Quantity, filled: Quantity) {
        if let Some(routed) = self.routed.get_mut(&order) {
            routed.order.leaves = leaves;
            routed.order.filled = filled;
        }
    }

    /// `None` if the member is not a peer.
    fn link(&mut self, id: MemberId) -> Option<Link<'_>> {
        let Self { peers, routed, stale, last_number, .. } = self;
        Some(Link { id, peer: peers.get_mut(&id)?, routed, stale, last_number })
    }
}

/// Gives out the number of a route or a refresh.
fn next_number(last_number: &mut u64) -> RouteId {
    *last_number += 1;
    RouteId(*last_number)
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
        Self { peers, away: routed, away_ids, stale: stale.iter().collect(), next_publication, last_number }
    }
}

impl From<StoredInterconnect> for Interconnect {
    fn from(stored: StoredInterconnect) -> Self {
        let StoredInterconnect { peers, away, next_publication, last_number, .. } = stored;
        let mut stale = Stale::default();
        stale.extend(stored.stale);
        Self { peers, routed: away, stale, next_publication, last_number }
    }
}
