//! What a peer says became of our counter-offers (MI 7).

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::{
    BookEffect, CancelReason, Flag, Interconnected, OrderChange, OrderChanged, PeerDone, PeerFill, RefusalReason,
    RejectReason, Side, TradeKind, TradeNumber, Traded,
};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Account, ClientOrderId, MemberId, MemberName, OrderId, Quantity, RouteId, SecurityId, TradeId};

impl Engine {
    /// An impossible answer changes nothing and raises an alarm. Its quantity stays in doubt.
    pub(super) fn judge(
        &mut self,
        peer: MemberId,
        route: RouteId,
        is_repeat: Flag,
        accept: impl FnOnce(&mut Self) -> Verdict,
    ) -> (ClientOrderId, Verdict) {
        let order = self.peer(peer).routes.get(&route).map(|route| route.order);
        let id = order.map_or(ClientOrderId(0), |order| self.interconnect.away[&order].order.client_order_id);
        let verdict = match order {
            Some(_) => accept(self),
            // The answer to a query, whose original came first.
            None => require(is_repeat == Flag::YES, RejectReason::UNKNOWN_ORDER),
        };
        if verdict.is_err() {
            self.peer(peer).fault = Some(self.day.date);
            self.review_alarms();
        }
        (id, verdict)
    }

    /// Takes quantity off a route, and returns the order as it stands.
    fn land(&mut self, peer: MemberId, id: RouteId, quantity: Quantity) -> Order {
        let route = self.peer(peer).routes.get_mut(&id).expect("judged above");
        let (order, left) = (route.order, route.sent - route.filled - quantity);
        let away = self.interconnect.away.get_mut(&order).expect("a route's order is away");
        away.in_flight -= quantity;
        let order = Order::from_event(&away.order, 0);
        self.announce_route(peer, id, left);
        order
    }

    pub(super) fn accept_fill(&mut self, peer: MemberId, fill: &PeerFill) -> Verdict {
        let route = self.peer(peer).routes[&fill.route].clone();
        if fill.is_repeat == Flag::YES && fill.filled <= route.filled {
            return Ok(());
        }
        let state = self.interconnect.away[&route.order].order;
        let listing = &self.listings[state.security];
        let is_next = !fill.quantity.is_zero()
            && fill.quantity <= route.sent - route.filled
            && fill.filled == route.filled + fill.quantity;
        require(fill.broker.is_valid(), RejectReason::UNKNOWN_COUNTERPARTY)?;
        require(is_next, RejectReason::INVALID_QUANTITY)?;
        require(
            listing.is_price(fill.price) && listing.accepts(state.side, route.price, fill.price),
            RejectReason::INVALID_PRICE,
        )?;
        let series =
            self.listings.find(fill.series, listing.instrument.currency).map_or(SecurityId::NONE, |series| series.id);

        let mut ours = self.land(peer, fill.route, fill.quantity);
        self.peer(peer).routes.entry(fill.route).and_modify(|route| route.filled = fill.filled);
        ours.filled += fill.quantity;
        if let Some(slot) = self.find_own(ours.member, ours.client_id) {
            self.store[slot].filled = ours.filled;
        }
        let theirs = Order {
            id: OrderId(0),
            client_id: ClientOrderId(0),
            member: peer,
            session: Default::default(),
            leaves: Quantity::ZERO,
            filled: fill.quantity,
            series,
            account: Account::default(),
            ..ours
        };
        let (buy, sell) = if ours.side == Side::BUY { (&ours, &theirs) } else { (&theirs, &ours) };
        // MI 7: the trade is one act, made and counted there. Its amount and date are that venue's.
        let trade = self.trade(buy, sell, fill.quantity, fill.price, TradeKind::ROUTED, ours.aggressor());
        let (amount, settles) = if fill.settles == Default::default() {
            (trade.amount, trade.settles)
        } else {
            (fill.amount, fill.settles)
        };
        let venue = self.members[peer].name;
        self.output.emit(Interconnected {
            trade_id: trade.trade_id,
            peer_trade_id: fill.trade_id,
            route: fill.route,
            venue,
            peer: venue,
            peer_broker: fill.broker,
        });
        self.output.emit(Traded { amount, settles, ..trade });
        self.tell(peer, TradeNumber { route: fill.route, yours: fill.trade_id, ours: TradeId(self.trades) });
        Ok(())
    }

    pub(super) fn accept_done(&mut self, peer: MemberId, done: &PeerDone) -> Verdict {
        require(done.filled == self.peer(peer).routes[&done.route].filled, RejectReason::INVALID_QUANTITY)?;
        self.eliminate(peer, done.route);
        Ok(())
    }

    /// MI 7: whatever the peer refuses or leaves unfilled is eliminated, not returned to the book.
    fn eliminate(&mut self, peer: MemberId, id: RouteId) {
        let route = &self.peer(peer).routes[&id];
        let unfilled = route.sent - route.filled;
        let order = self.land(peer, id, unfilled);
        if !unfilled.is_zero() {
            self.output.emit(OrderChanged {
                cancelled: unfilled,
                reason: CancelReason::ELIMINATED,
                ..order.event(OrderChange::CANCELLED, BookEffect::NONE)
            });
        }
        self.peer(peer).routes.remove(&id);
        let away = self.interconnect.away.get_mut(&order.id).expect("a route's order is away");
        away.routes -= 1;
        if away.routes == 0 {
            self.interconnect.away.remove(&order.id);
            self.interconnect.away_ids.remove(&(order.member, order.client_id));
        }
    }

    /// For a peer that will never answer. The operator has learnt by other means that the rest did not trade.
    pub(crate) fn settle_doubt(&mut self, name: MemberName, route: RouteId) -> Result<(), Refusal> {
        let peer = self.peer_named(name)?;
        if !self.peer(peer).routes.contains_key(&route) {
            return Err(RefusalReason::NOTHING_IN_DOUBT.about(&[&name, &route]));
        }
        self.eliminate(peer, route);
        Ok(())
    }
}
