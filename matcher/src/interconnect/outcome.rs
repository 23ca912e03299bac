//! What a peer says became of our counter-offers (MI 7).

use super::{Interconnect, Link, OpenRoute, send};
use crate::book::Order;
use crate::engine::first_edition;
use crate::market::Market;
use crate::reference::Listing;
use crate::risk;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{
    BookEffect, CancelReason, Flag, Interconnected, OrderChange, OrderChanged, PeerDone, PeerFill, RefusalReason,
    RejectReason, Side, TradeKind, TradeNumber, Traded,
};
use rueda_protocol::{
    Account, Amount, ClientOrderId, Date, MemberId, MemberName, OrderId, Quantity, RouteId, SecurityId, SessionHandle,
};

/// A little above the limit on an order's value, since a peer values paper at the UF of the settlement day.
const MAX_PEER_AMOUNT: Amount = Amount::whole(1_000_000_000_000_000);

impl Interconnect {
    /// Closes a route that its peer will never answer. The operator has learnt elsewhere that the rest did not trade.
    pub fn settle_doubt(&mut self, market: &mut Market, name: MemberName, route: RouteId) -> Result<(), Refusal> {
        let mut link = self.link_named(market, name)?;
        let open = link.find_route(route).ok_or_else(|| RefusalReason::NOTHING_IN_DOUBT.about(&[&name, &route]))?;
        link.close_route(market, open);
        Ok(())
    }
}

impl Link<'_> {
    pub fn handle_fill(&mut self, market: &mut Market, fill: &PeerFill) -> (ClientOrderId, Verdict) {
        self.handle_answer(market, fill.route, fill.is_repeat, |link, market, open| {
            link.accept_fill(market, open, fill)
        })
    }

    pub fn handle_done(&mut self, market: &mut Market, done: &PeerDone) -> (ClientOrderId, Verdict) {
        self.handle_answer(market, done.route, done.is_repeat, |link, market, open| {
            require(done.filled == open.route.filled, RejectReason::INVALID_QUANTITY)?;
            link.close_route(market, open);
            Ok(())
        })
    }

    fn find_route(&self, id: RouteId) -> Option<OpenRoute> {
        let route = *self.peer.routes.get(&id)?;
        Some(OpenRoute { peer: self.id, id, route, routed: *self.routed.get(&route.order)? })
    }

    /// Hands an answer's route to `accept`. An impossible answer only marks the peer as at fault, and the route's
    /// quantity stays in doubt.
    fn handle_answer(
        &mut self,
        market: &mut Market,
        id: RouteId,
        is_repeat: Flag,
        accept: impl FnOnce(&mut Self, &mut Market, OpenRoute) -> Verdict,
    ) -> (ClientOrderId, Verdict) {
        let (client_id, verdict) = match self.find_route(id) {
            Some(open) => (open.routed.order.client_order_id, accept(self, market, open)),
            // A repeated answer may come after its original has closed the route.
            None => (ClientOrderId(0), require(is_repeat == Flag::YES, RejectReason::UNKNOWN_ORDER)),
        };
        if verdict.is_err() {
            self.peer.fault = Some(market.day.date());
        }
        (client_id, verdict)
    }

    fn accept_fill(&mut self, market: &mut Market, mut open: OpenRoute, fill: &PeerFill) -> Verdict {
        let route = open.route;
        if fill.is_repeat == Flag::YES && fill.filled <= route.filled {
            return Ok(());
        }
        let mut ours = Order::from_event(&open.routed.order, 0);
        let listing = &market.listings[ours.security];
        let is_next = !fill.quantity.is_zero()
            && fill.quantity <= route.sent - route.filled
            && fill.filled == route.filled + fill.quantity;
        require(fill.broker.is_valid(), RejectReason::UNKNOWN_COUNTERPARTY)?;
        require(is_next, RejectReason::INVALID_QUANTITY)?;
        require(
            listing.is_price(fill.price) && listing.accepts(ours.side, route.price, fill.price),
            RejectReason::INVALID_PRICE,
        )?;
        if !first_edition::takes_any_value(market) {
            check_settlement(market, listing, fill)?;
        }

        open.route.filled = fill.filled;
        open.routed.in_flight -= fill.quantity;
        self.peer.routes.insert(open.id, open.route);
        self.routed.insert(ours.id, open.routed);
        open.announce(market, route.sent - fill.filled);
        ours.filled += fill.quantity;
        if let Some(slot) = market.books.find_resting(ours.member, ours.client_id) {
            let resting = Order { filled: ours.filled, ..market.books[slot] };
            market.books.update(slot, &resting);
        }
        print_routed_trade(market, self.id, &ours, fill);
        Ok(())
    }

    /// MI 7: whatever the peer refuses or leaves unfilled is eliminated, not returned to the book.
    fn close_route(&mut self, market: &mut Market, mut open: OpenRoute) {
        let order = Order::from_event(&open.routed.order, 0);
        let unfilled = open.route.sent - open.route.filled;
        open.routed.in_flight -= unfilled;
        open.routed.routes -= 1;
        open.announce(market, Quantity::ZERO);
        if !unfilled.is_zero() {
            market.output.emit(OrderChanged {
                cancelled: unfilled,
                reason: CancelReason::ELIMINATED,
                ..order.event(OrderChange::CANCELLED, BookEffect::NONE)
            });
        }
        self.peer.routes.remove(&open.id);
        if open.routed.routes == 0 {
            self.routed.remove(&order.id);
            market.books.set_routed(order.member, order.client_id, false);
        } else {
            self.routed.insert(order.id, open.routed);
        }
    }
}

/// The amount and the date are the peer's to set, within what this venue can clear.
fn check_settlement(market: &Market, listing: &Listing, fill: &PeerFill) -> Verdict {
    let is_amount = fill.amount.known().is_none_or(|amount| (Amount(0)..=MAX_PEER_AMOUNT).contains(&amount));
    let fits = listing.is_quoted_by_yield() || risk::fits_at(market, fill.price, fill.quantity);
    require(is_amount && fits, RejectReason::VALUE_TOO_LARGE)?;
    require(fill.settles <= Date::MAX, RejectReason::INVALID_TERM)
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
