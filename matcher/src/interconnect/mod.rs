//! Interconnected markets, under the BEC's Manual de Operaciones entre Mercados Interconectados (MI).
//!
//! A venue with no peers pays one untaken branch for all this.

mod counter_offer;
mod link;
mod outcome;
mod quotes;
mod routing;

pub(crate) use quotes::Remote;

use crate::Engine;
use crate::engine::Verdict;
use counter_offer::Answer;
use rueda_protocol::messages::{AnnulmentNote, Message, OrderChanged, PeerFill, PhaseChanged, RejectReason, Traded};
use rueda_protocol::record::Sender;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::sbe::Body;
use rueda_protocol::{
    ClientOrderId, Date, MemberId, MemberName, OrderId, Price, Quantity, RouteId, SecurityId, SessionHandle, Timestamp,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// A peer gets no more while this many counter-offers await its answer. Each venue remembers twice as many answers.
const MAX_IN_FLIGHT: usize = 10_000;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Interconnect {
    pub peers: BTreeMap<MemberId, Peer>,
    /// Orders with quantity at a peer.
    away: BTreeMap<OrderId, Away>,
    /// Their ids stay taken, even when nothing of them rests here.
    away_ids: BTreeSet<(MemberId, ClientOrderId)>,
    /// Listings whose quotes or phase the peers have yet to be told.
    stale: BTreeSet<SecurityId>,
    next_publication: Timestamp,
    /// Numbers routes and refreshes.
    last_number: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Peer {
    is_switched_off: bool,
    is_linked: bool,
    /// The refresh we asked for. Quotes from before its start are old, and are ignored.
    awaited_refresh: Option<RouteId>,
    /// It has asked for our quotes on this connection.
    is_subscribed: bool,
    /// When it last gave an impossible answer.
    pub fault: Option<Date>,
    routes: BTreeMap<RouteId, Route>,
    /// What we told it of its counter-offers.
    answers: BTreeMap<RouteId, Answer>,
    /// No counter-offer up to this number will be executed any more.
    last_route: RouteId,
    forgotten_until: RouteId,
}

/// One of our counter-offers that has no final answer yet.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Route {
    order: OrderId,
    price: Price,
    sent: Quantity,
    filled: Quantity,
    sent_at: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Away {
    /// As last reported.
    order: OrderChanged,
    in_flight: Quantity,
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

    #[inline(always)]
    pub fn has_none_away(&self) -> bool {
        self.away.is_empty()
    }

    pub fn is_away(&self, member: MemberId, id: ClientOrderId) -> bool {
        self.away_ids.contains(&(member, id))
    }

    pub fn in_flight(&self, order: OrderId) -> Quantity {
        self.away.get(&order).map_or(Quantity::ZERO, |away| away.in_flight)
    }

    pub fn away_orders(&self) -> impl Iterator<Item = OrderChanged> {
        self.away.values().map(|away| away.order)
    }

    fn next_number(&mut self) -> RouteId {
        self.last_number += 1;
        RouteId(self.last_number)
    }
}

impl Engine {
    fn peer(&mut self, id: MemberId) -> &mut Peer {
        self.interconnect.peers.get_mut(&id).expect("checked on arrival")
    }

    fn tell(&mut self, peer: MemberId, message: impl Body) {
        self.send(peer, SessionHandle::default(), message);
    }

    /// MI 9 to 11. The clearing processes of the two venues say and read these.
    pub(crate) fn tell_peer(&mut self, name: MemberName, note: AnnulmentNote) -> Result<(), Refusal> {
        self.peer_named(name).map(|peer| self.tell(peer, note))
    }

    pub(crate) fn hear_peer(&mut self, sender: Sender, message: Message) -> (ClientOrderId, Verdict) {
        let peer = sender.member;
        if !self.interconnect.peers.contains_key(&peer) {
            return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE));
        }
        match message {
            Message::LinkChanged(link) => self.change_link(peer, link.up == true.into()),
            Message::RefreshRequest(request) => self.refresh(peer, request.number),
            Message::RefreshStart(start) => self.start_refresh(peer, start.number),
            Message::InstrumentState(state) => self.note_phase(peer, &state),
            Message::Quote(quote) => self.note_quote(peer, &quote),
            Message::CounterOffer(offer) => {
                return (ClientOrderId(offer.route.get()), self.take_counter_offer(sender, &offer));
            }
            Message::AnnulmentNote(_) => {}
            Message::StatusQuery(query) => self.answer_query(peer, query.route),
            Message::TradeNumber(number) => self.note_trade_number(peer, &number),
            Message::PeerFill(fill @ PeerFill { route, is_repeat, .. }) => {
                return self.judge(peer, route, is_repeat, |engine| engine.accept_fill(peer, &fill));
            }
            Message::PeerDone(done) => {
                return self.judge(peer, done.route, done.is_repeat, |engine| engine.accept_done(peer, &done));
            }
            _ => return (ClientOrderId(0), Err(RejectReason::UNKNOWN_MESSAGE)),
        }
        (ClientOrderId(0), Ok(()))
    }

    /// Learns from the record's own events what it changed, so that no rule needs to know that there are peers.
    #[cold]
    pub(crate) fn observe_record(&mut self) {
        let state = &mut self.interconnect;
        for event in self.output.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                state.stale.insert(order.security);
                state.away.entry(order.order_id).and_modify(|away| away.order = *order);
            } else if let Ok(trade) = event.body::<Traded>() {
                state.stale.insert(trade.security);
                for (id, leaves, filled) in [
                    (trade.buy_order_id, trade.buy_leaves, trade.buy_filled),
                    (trade.sell_order_id, trade.sell_leaves, trade.sell_filled),
                ] {
                    state.away.entry(id).and_modify(|away| (away.order.leaves, away.order.filled) = (leaves, filled));
                }
            } else if let Ok(phase) = event.body::<PhaseChanged>() {
                state.stale.insert(phase.security);
            }
        }
        self.schedule_quotes();
    }
}
