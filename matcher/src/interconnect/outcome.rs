//! What a peer says became of our counter-offers (MI 7).

use super::{Interconnect, Route, send};
use crate::book::Order;
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{
    BookEffect, CancelReason, Flag, Interconnected, OrderChange, OrderChanged, PeerDone, PeerFill, RefusalReason,
    RejectReason, Side, TradeKind, TradeNumber, Traded,
};
use rueda_protocol::{
    Account, ClientOrderId, Date, MemberId, MemberName, OrderId, Quantity, RouteId, SecurityId, SessionHandle,
};

impl Interconnect {
    pub(super) fn handle_fill(
        &mut self,
        market: &mut Market,
        peer: MemberId,
        fill: &PeerFill,
    ) -> (ClientOrderId, Verdict) {
        self.handle_answer(market, peer, fill.route, fill.is_repeat, |this, market, route| {
            this.accept_fill(market, peer, route, fill)
        })
    }

    pub(super) fn handle_done(
        &mut self,
        market: &mut Market,
        peer: MemberId,
        done: &PeerDone,
    ) -> (ClientOrderId, Verdict) {
        self.handle_answer(market, peer, done.route, done.is_repeat, |this, market, route| {
            require(done.filled == route.filled, RejectReason::INVALID_QUANTITY)?;
            this.close_route(market, peer, done.route);
            Ok(())
        })
    }

    /// Hands an answer's route to `accept`. An impossible answer changes nothing and raises an alarm, and the route's
    /// quantity stays in doubt.
    fn handle_answer(
        &mut self,
        market: &mut Market,
        peer: MemberId,
        id: RouteId,
        is_repeat: Flag,
        accept: impl FnOnce(&mut Self, &mut Market, Route) -> Verdict,
    ) -> (ClientOrderId, Verdict) {
        let route = self.peers[&peer].routes.get(&id).copied();
        let client_id = route.map_or(ClientOrderId(0), |route| self.routed[&route.order].order.client_order_id);
        let verdict = match route {
            Some(route) => accept(self, market, route),
            // A repeated answer may come after its original has closed the route.
            None => require(is_repeat == Flag::YES, RejectReason::UNKNOWN_ORDER),
        };
        if verdict.is_err() {
            self.peer_mut(peer).fault = Some(market.day.date());
            self.review_alarms(market);
        }
        (client_id, verdict)
    }

    /// Takes quantity off what a route has in flight, announces that, and returns the order as it stands.
    fn reduce_in_flight(&mut self, market: &mut Market, peer: MemberId, id: RouteId, quantity: Quantity) -> Order {
        let route = self.peers[&peer].routes[&id];
        let routed = self.routed.get_mut(&route.order).expect("a route's order is routed");
        routed.in_flight -= quantity;
        let order = Order::from_event(&routed.order, 0);
        self.announce_route(market, peer, id, route.sent - route.filled - quantity);
        order
    }

    fn accept_fill(&mut self, market: &mut Market, peer: MemberId, route: Route, fill: &PeerFill) -> Verdict {
        if fill.is_repeat == Flag::YES && fill.filled <= route.filled {
            return Ok(());
        }
        let state = self.routed[&route.order].order;
        let listing = &market.listings[state.security];
        let is_next = !fill.quantity.is_zero()
            && fill.quantity <= route.sent - route.filled
            && fill.filled == route.filled + fill.quantity;
        require(fill.broker.is_valid(), RejectReason::UNKNOWN_COUNTERPARTY)?;
        require(is_next, RejectReason::INVALID_QUANTITY)?;
        require(
            listing.is_price(fill.price) && listing.accepts(state.side, route.price, fill.price),
            RejectReason::INVALID_PRICE,
        )?;

        let mut ours = self.reduce_in_flight(market, peer, fill.route, fill.quantity);
        self.peer_mut(peer).routes.insert(fill.route, Route { filled: fill.filled, ..route });
        ours.filled += fill.quantity;
        if let Some(slot) = market.books.find_resting(ours.member, ours.client_id) {
            let resting = Order { filled: ours.filled, ..market.books[slot] };
            market.books.update(slot, &resting);
        }
        print_routed_trade(market, peer, &ours, fill);
        Ok(())
    }

    /// MI 7: whatever the peer refuses or leaves unfilled is eliminated, not returned to the book.
    fn close_route(&mut self, market: &mut Market, peer: MemberId, id: RouteId) {
        let route = self.peers[&peer].routes[&id];
        let unfilled = route.sent - route.filled;
        let order = self.reduce_in_flight(market, peer, id, unfilled);
        if !unfilled.is_zero() {
            market.output.emit(OrderChanged {
                cancelled: unfilled,
                reason: CancelReason::ELIMINATED,
                ..order.event(OrderChange::CANCELLED, BookEffect::NONE)
            });
        }
        self.peer_mut(peer).routes.remove(&id);
        let routed = self.routed.get_mut(&order.id).expect("a route's order is routed");
        routed.routes -= 1;
        if routed.routes == 0 {
            self.routed.remove(&order.id);
            market.books.set_routed(order.member, order.client_id, false);
        }
    }

    /// Closes a route that its peer will never answer. The operator has learnt elsewhere that the rest did not trade.
    pub fn settle_doubt(&mut self, market: &mut Market, name: MemberName, route: RouteId) -> Result<(), Refusal> {
        let peer = self.find_peer(market, name)?;
        if !self.peers[&peer].routes.contains_key(&route) {
            return Err(RefusalReason::NOTHING_IN_DOUBT.about(&[&name, &route]));
        }
        self.close_route(market, peer, route);
        Ok(())
    }
}

/// MI 7: the trade is one act, made and counted at the peer. So its amount and date are that venue's.
fn print_routed_trade(market: &mut Market, peer: MemberId, ours: &Order, fill: &PeerFill) {
    let currency = market.listings[ours.security].instrument.currency;
    let theirs = Order {
        id: OrderId(0),
        client_id: ClientOrderId(0),
        member: peer,
        session: SessionHandle::default(),
        leaves: Quantity::ZERO,
        filled: fill.quantity,
        series: market.listings.find(fill.series, currency).map_or(SecurityId::NONE, |series| series.id),
        account: Account::default(),
        ..*ours
    };
    let (buy, sell) = if ours.side == Side::BUY { (ours, &theirs) } else { (&theirs, ours) };
    let mut trade = market.new_trade(buy, sell, fill.quantity, fill.price, TradeKind::ROUTED, ours.aggressor());
    if fill.settles != Date::default() {
        trade = Traded { amount: fill.amount, settles: fill.settles, ..trade };
    }
    let venue = market.members[peer].name;
    market.output.emit(Interconnected {
        trade_id: trade.trade_id,
        peer_trade_id: fill.trade_id,
        route: fill.route,
        venue,
        peer: venue,
        peer_broker: fill.broker,
    });
    market.output.emit(trade);
    send(market, peer, TradeNumber { route: fill.route, yours: fill.trade_id, ours: trade.trade_id });
}
