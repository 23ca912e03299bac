//! Sending our orders to a better price (MI 7).

use super::quotes::{Level, first_shown_order, set_quote, shown_sides};
use super::{Interconnect, MAX_IN_FLIGHT, OpenRoute, Route, RoutedOrder, next_number, send};
use crate::book::Order;
use crate::market::Market;
use crate::trading::Continuous;
use crate::trading::auction::Band;
use rueda_protocol::wire::messages::{BookEffect, CounterOffer, Divisibility, OrderChange};
use rueda_protocol::{MemberId, Price, Quantity, SecurityId, Timestamp};

/// A peer's price that an order accepts, and how much of the order could go there.
#[derive(Clone, Copy)]
pub(crate) struct PeerPrice {
    peer: MemberId,
    level: Level,
    quantity: Quantity,
}

impl Interconnect {
    /// The peers' prices that an order could be sent to.
    fn peer_prices(&self, market: &Market, order: &Order) -> impl Iterator<Item = PeerPrice> {
        let listing = &market.listings[order.security];
        let is_interconnected = !order.book.is_block() && order.arrival <= listing.peers.last_interconnected_arrival();
        let divisible = Order { divisibility: Divisibility::DIVISIBLE, ..*order };
        let suits = move |(peer, level): &(MemberId, Level)| {
            is_interconnected
                && (level.condition, level.side) == (order.condition, order.side.opposite())
                && listing.accepts(order.side, order.price, level.price)
                && self.peers.get(peer).is_some_and(|peer| peer.routes.len() < MAX_IN_FLIGHT)
        };
        listing.peers.tradable_levels().filter(suits).filter_map(move |(peer, level)| {
            let quantity = listing.steps.tradable(&divisible, &Order { leaves: level.quantity, ..divisible });
            (!quantity.is_zero()).then_some(PeerPrice { peer, level, quantity })
        })
    }

    /// The best of those prices and, at one price, the oldest.
    fn best_peer_price(&self, market: &Market, order: &Order) -> Option<PeerPrice> {
        let listing = &market.listings[order.security];
        let priority = |price: &PeerPrice| (listing.rank(price.level.side, price.level.price), price.level.since);
        self.peer_prices(market, order).min_by_key(priority)
    }

    /// The best price of a peer, if it is better than the `local` one. Ruling: at equal prices the local book goes
    /// first.
    #[inline(never)]
    pub fn better_price(&self, market: &Market, order: &Order, local: Option<Price>) -> Option<PeerPrice> {
        let listing = &market.listings[order.security];
        let best = self.best_peer_price(market, order)?;
        local.is_none_or(|local| !listing.accepts(order.side, best.level.price, local)).then_some(best)
    }

    /// MI 7: only what the peer shows is sent, at its price. That much is taken off our view until the peer refreshes
    /// it.
    #[cold]
    pub fn route(&mut self, market: &mut Market, order: &mut Order, to: PeerPrice, is_resting: bool) {
        let PeerPrice { peer, level, quantity } = to;
        order.leaves -= quantity;
        set_quote(market, order.security, peer, Level { quantity: level.quantity - quantity, ..level });
        let effect = match (is_resting, order.leaves.is_zero()) {
            (false, _) => BookEffect::NONE,
            (true, false) => BookEffect::REDUCE,
            (true, true) => BookEffect::DELETE,
        };
        let event = order.event(OrderChange::ROUTED, effect);

        let id = next_number(&mut self.last_number);
        let route =
            Route { order: order.id, price: level.price, sent: quantity, filled: Quantity::ZERO, sent_at: market.now };
        self.peers.entry(peer).or_default().routes.insert(id, route);
        let routed =
            self.routed.entry(order.id).or_insert(RoutedOrder { order: event, in_flight: Quantity::ZERO, routes: 0 });
        routed.in_flight += quantity;
        routed.routes += 1;
        market.books.set_routed(order.member, order.client_id, true);

        OpenRoute { peer, id, route, routed: *routed }.announce(market, quantity);
        market.output.emit(event);
        let instrument = &market.listings[order.security].instrument;
        let offer = CounterOffer {
            route: id,
            price: level.price,
            quantity,
            symbol: instrument.symbol,
            series: market.listings.get(order.series).map(|series| series.instrument.symbol).unwrap_or_default(),
            currency: instrument.currency,
            side: order.side,
            condition: order.condition,
            broker: market.members[order.member].name,
            date: market.day.date(),
        };
        send(market, peer, offer);
    }

    /// Routes the resting orders that a peer's price has crossed.
    pub(super) fn route_crossed_orders(
        &mut self,
        market: &mut Market,
        continuous: &mut Continuous,
        security: SecurityId,
    ) {
        for side in shown_sides(security) {
            let reaches_a_peer = |market: &Market| {
                let best = market.books.best(side);
                best.is_some_and(|best| market.listings[security].reaches_a_peer(side.side, market.books[best].price))
            };
            while reaches_a_peer(market) {
                let Some(slot) = first_shown_order(market, side) else { break };
                let mut order = market.books[slot];
                let Some(price) = self.price_we_must_route_to(market, &order) else { break };
                self.route(market, &mut order, price, true);
                market.update_resting(slot, &order);
                if !order.leaves.is_zero() {
                    continuous.note_change(slot);
                    continuous.trade_changed_orders(market, security, order.book, Band::of(market, security));
                }
            }
        }
    }

    /// Ruling: when resting orders cross between venues, only the venue with the later one routes, so that both never
    /// do. The two judge by the same two times: those of the oldest orders at the two best prices.
    fn price_we_must_route_to(&self, market: &Market, order: &Order) -> Option<PeerPrice> {
        let best = self.best_peer_price(market, order)?.level.price;
        // Arrivals within one instant are told apart by nanoseconds, which are no real difference in time.
        let micros = |time: Timestamp| time.get() / 1000;
        let ours_is_later = |price: &PeerPrice| {
            (micros(Timestamp(order.arrival)), market.members[price.peer].name)
                > (micros(price.level.since), market.rules().mic)
        };
        let at_best = self.peer_prices(market, order).filter(|price| price.level.price == best);
        at_best.filter(ours_is_later).min_by_key(|price| price.level.since)
    }
}
