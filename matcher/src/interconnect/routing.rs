//! Sending our orders to a better price (MI 7).

use super::quotes::{CONDITIONS, Level};
use super::{Away, MAX_IN_FLIGHT, Route};
use crate::Engine;
use crate::book::{Order, Slot};
use rueda_protocol::messages::{BookEffect, CounterOffer, OrderChange, Phase, RouteChanged, Side};
use rueda_protocol::{MemberId, Price, Quantity, RouteId, SecurityId, Timestamp};

/// A peer's price that an order accepts, and how much of the order could go there.
#[derive(Clone, Copy)]
pub(crate) struct Better {
    peer: MemberId,
    level: Level,
    quantity: Quantity,
}

impl Engine {
    /// Best first; at one price, the oldest.
    fn peer_prices(&self, order: &Order) -> Vec<Better> {
        let listing = &self.listings[order.security];
        if order.book.is_block() || order.arrival > listing.remote.last_shown() {
            return Vec::new();
        }
        let has_room =
            |peer: &MemberId| self.interconnect.peers.get(peer).is_some_and(|peer| peer.routes.len() < MAX_IN_FLIGHT);
        let views =
            listing.remote.views.iter().filter(|(peer, view)| view.phase == Some(Phase::CONTINUOUS) && has_room(peer));
        let levels = views.flat_map(|(&peer, view)| view.theirs.iter().map(move |&level| (peer, level)));
        let suits = |level: &Level| {
            (level.condition, level.side) == (order.condition, order.side.opposite())
                && listing.accepts(order.side, order.price, level.price)
        };
        let divisible = Order { divisibility: Default::default(), ..*order };
        let better = |(peer, level): (MemberId, Level)| Better {
            peer,
            level,
            quantity: listing.steps.tradable(&divisible, &Order { leaves: level.quantity, ..divisible }),
        };
        let mut prices: Vec<Better> =
            levels.filter(|(_, level)| suits(level)).map(better).filter(|better| !better.quantity.is_zero()).collect();
        prices.sort_by_key(|better| (listing.rank(better.level.side, better.level.price), better.level.since));
        prices
    }

    /// Ruling: at equal prices the local book goes first.
    #[cold]
    pub(crate) fn better_than(&self, order: &Order, local: Option<Price>) -> Option<Better> {
        let beats_local = |better: &Better| {
            local.is_none_or(|local| !self.listings[order.security].accepts(order.side, better.level.price, local))
        };
        self.peer_prices(order).into_iter().next().filter(beats_local)
    }

    /// MI 7: only what the peer shows is sent, at its price. That much is taken off our view until the peer refreshes it.
    #[cold]
    pub(crate) fn route(&mut self, order: &mut Order, Better { peer, level, quantity }: Better, is_resting: bool) {
        order.leaves -= quantity;
        self.set_quote(order.security, peer, Level { quantity: level.quantity - quantity, ..level });
        let (route, sent_at) = (self.interconnect.next_number(), self.now);
        let effect = match (is_resting, order.leaves.is_zero()) {
            (false, _) => BookEffect::NONE,
            (true, false) => BookEffect::REDUCE,
            (true, true) => BookEffect::DELETE,
        };
        let event = order.event(OrderChange::ROUTED, effect);
        self.peer(peer).routes.insert(
            route,
            Route { order: order.id, price: level.price, sent: quantity, filled: Quantity::ZERO, sent_at },
        );
        let away = self.interconnect.away.entry(order.id).or_insert(Away {
            order: event,
            in_flight: Quantity::ZERO,
            routes: 0,
        });
        (away.in_flight, away.routes) = (away.in_flight + quantity, away.routes + 1);
        self.interconnect.away_ids.insert((order.member, order.client_id));
        self.announce_route(peer, route, quantity);
        self.output.emit(event);

        let instrument = &self.listings[order.security].instrument;
        let series = self.listings.get(order.series).map(|series| series.instrument.symbol).unwrap_or_default();
        let (symbol, currency, broker, date) =
            (instrument.symbol, instrument.currency, self.members[order.member].name, self.day.date);
        self.tell(
            peer,
            CounterOffer {
                route,
                price: level.price,
                quantity,
                symbol,
                series,
                currency,
                side: order.side,
                condition: order.condition,
                broker,
                date,
            },
        );
    }

    pub(super) fn announce_route(&mut self, peer: MemberId, id: RouteId, in_flight: Quantity) {
        let route = self.peer(peer).routes[&id].clone();
        let Away { order, in_flight: order_in_flight, .. } = self.interconnect.away[&route.order];
        self.output.emit(RouteChanged {
            route: id,
            sent_at: route.sent_at,
            order_id: order.order_id,
            client_order_id: order.client_order_id,
            price: route.price,
            in_flight,
            order_in_flight,
            security: order.security,
            side: order.side,
            member: order.member,
            peer,
        });
    }

    /// Ruling: when resting orders cross between venues, only the venue with the later one routes, so that they never
    /// chase each other. Both judge by the same two times: those of the oldest orders at the two best prices.
    pub(super) fn route_crossed_orders(&mut self, security: SecurityId) {
        for (condition, side) in
            CONDITIONS.into_iter().flat_map(|condition| [(condition, Side::BUY), (condition, Side::SELL)])
        {
            while self.listings[security].has_peer_quotes {
                let first = self.shown_orders(security, condition, side).next();
                let Some((slot, better)) = first.and_then(|slot| Some((slot, self.ours_to_route(slot)?))) else {
                    break;
                };
                let mut order = self.store[slot];
                self.route(&mut order, better, true);
                if order.leaves.is_zero() {
                    self.discard(slot);
                } else {
                    self.store[slot].leaves = order.leaves;
                    self.note_quantity(slot);
                    self.changed.push(slot);
                    self.trade_changed_orders(security, order.book, self.band(security));
                }
            }
        }
    }

    fn ours_to_route(&self, slot: Slot) -> Option<Better> {
        let (order, prices) = (&self.store[slot], self.peer_prices(&self.store[slot]));
        // Arrivals within one instant are told apart by nanoseconds, which are no real difference in time.
        let micros = |time: Timestamp| time.get() / 1000;
        let is_later = |better: &Better| {
            (micros(Timestamp(order.arrival)), self.members[better.peer].name)
                > (micros(better.level.since), self.rules.mic)
        };
        prices.iter().copied().take_while(|better| better.level.price == prices[0].level.price).find(is_later)
    }
}
