//! A peer's order against our book (MI 4, 7). It never rests, and is never routed onward.

use super::MAX_IN_FLIGHT;
use crate::Engine;
use crate::book::{BookId, Order};
use crate::continuous::Stop;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::{
    Addressee, BookEffect, CancelReason, CounterOffer, Flag, Interconnected, NewOrder, PeerDone, PeerFill, Phase,
    RejectReason, Side, TradeKind, TradeLinked, TradeNumber,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{ClientOrderId, MemberId, Quantity, RouteId, SessionHandle, TradeId};
use serde::{Deserialize, Serialize};

/// Kept so that it can be given again.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Answer {
    /// Each with our own broker's session, until the peer has given the trade its number.
    fills: Vec<(PeerFill, Option<(SessionHandle, MemberId)>)>,
    reason: RejectReason,
}

impl Engine {
    pub(super) fn take_counter_offer(&mut self, sender: Sender, offer: &CounterOffer) -> Verdict {
        let peer = sender.member;
        require(offer.route > self.peer(peer).last_route, RejectReason::DUPLICATE_ORDER_ID)?;
        let order = self.check_counter_offer(sender, offer);
        let answer = match order {
            Ok(order) => self.execute_counter_offer(order, offer),
            Err(reason) => Answer { fills: Vec::new(), reason },
        };
        self.give(peer, offer.route, &answer, Flag::NO);
        let state = self.peer(peer);
        state.last_route = offer.route;
        state.answers.insert(offer.route, answer);
        if state.answers.len() > 2 * MAX_IN_FLIGHT {
            state.forgotten_until = state.answers.pop_first().map_or(state.forgotten_until, |(route, _)| route);
        }
        order.map(drop)
    }

    fn check_counter_offer(&mut self, sender: Sender, offer: &CounterOffer) -> Verdict<Order> {
        require(!self.peer(sender.member).is_switched_off, RejectReason::PEER_SWITCHED_OFF)?;
        require(offer.broker.is_valid(), RejectReason::UNKNOWN_COUNTERPARTY)?;
        // One that waited out a long outage must not trade on another day.
        require(offer.date == self.day.date, RejectReason::MARKET_CLOSED)?;
        let named = self
            .listings
            .find(if offer.series.is_empty() { offer.symbol } else { offer.series }, offer.currency)
            .ok_or(RejectReason::UNKNOWN_INSTRUMENT)?;
        let request =
            NewOrder::limit(ClientOrderId(offer.route.get()), named.id, offer.side, offer.quantity, offer.price)
                .with_condition(offer.condition);
        crate::entry::check_fields(&request)?;
        let mut order =
            Order::new(sender, &request, self.next_order_id(), self.next_arrival(), BookId(offer.condition.0));
        if named.is_quoted_by_yield() {
            (order.security, order.series) = self.file_under_generic_code(&request)?;
        }
        let listing = &self.listings[order.security];
        self.check_open(listing)?;
        require(listing.phase == Phase::CONTINUOUS, RejectReason::NOT_ALLOWED_IN_AUCTION)?;
        require(
            listing.remote.views.get(&sender.member).is_none_or(|view| view.phase != Some(Phase::SUSPENDED)),
            RejectReason::SUSPENDED,
        )?;
        listing.check_price(order.price, order.leaves)?;
        // MI 7: one that could start a volatility auction is refused whole. Ruling: that is, a fill beyond the band.
        let (band, last_shown) = (self.band(order.security), listing.remote.last_shown());
        require(self.rehearse(order, band, last_shown, false) != Stop::Band, RejectReason::BEYOND_BAND)?;
        Ok(order)
    }

    fn execute_counter_offer(&mut self, mut order: Order, offer: &CounterOffer) -> Answer {
        self.count_order();
        let (peer, security, mut answer) = (order.member, order.security, Answer::default());
        let (band, last_shown) = (self.band(security), self.listings[security].remote.last_shown());
        while !order.leaves.is_zero()
            && let Some((slot, quantity)) = self.counterpart(&order, self.best_opposite(&order), last_shown, &mut 0)
        {
            order.fill(quantity);
            let resting = self.fill_resting(slot, quantity);
            self.changed.push(slot);
            let (buy, sell) = if order.side == Side::BUY { (&order, &resting) } else { (&resting, &order) };
            let (trade_id, venue) = (TradeId(self.trades + 1), self.rules.mic);
            self.output.emit(Interconnected {
                trade_id,
                peer_trade_id: TradeId(0),
                route: offer.route,
                venue,
                peer: self.members[peer].name,
                peer_broker: offer.broker,
            });
            let trade = self.print(buy, sell, quantity, resting.price, TradeKind::CONTINUOUS, order.aggressor());
            let (series, broker) = (
                self.listings.get(trade.series).map(|series| series.instrument.symbol).unwrap_or_default(),
                self.members[resting.member].name,
            );
            let (route, filled, price, amount, settles) =
                (offer.route, order.filled, trade.price, trade.amount, trade.settles);
            answer.fills.push((
                PeerFill {
                    route,
                    trade_id,
                    price,
                    quantity,
                    filled,
                    amount,
                    series,
                    broker,
                    settles,
                    is_repeat: Flag::NO,
                },
                Some((resting.session, resting.member)),
            ));
            // The peer has taken this off its view, so it must hear the level again even if that ends up as it was.
            let told = self.listings[security].remote.views.get_mut(&peer).into_iter().flat_map(|view| &mut view.told);
            told.filter(|level| level.place() == (order.condition, resting.side, offer.price))
                .for_each(|level| level.quantity = Quantity::ZERO);
        }
        if !order.leaves.is_zero() {
            // MI 4: the remainder is dropped, and the peer told.
            self.output.emit(order.cancellation(CancelReason::UNFILLED, BookEffect::NONE));
        }
        self.trade_changed_orders(security, order.book, band);
        answer
    }

    fn give(&mut self, peer: MemberId, route: RouteId, answer: &Answer, is_repeat: Flag) {
        answer.fills.iter().for_each(|(fill, _)| self.tell(peer, PeerFill { is_repeat, ..*fill }));
        let filled = answer.fills.last().map_or(Quantity::ZERO, |(fill, _)| fill.filled);
        self.tell(peer, PeerDone { route, filled, reason: answer.reason, is_repeat });
    }

    /// A counter-offer that has not come by now never will be executed. Of one too old to remember, we say nothing.
    pub(super) fn answer_query(&mut self, peer: MemberId, route: RouteId) {
        let state = self.peer(peer);
        if route > state.forgotten_until {
            state.last_route = state.last_route.max(route);
            let answer = state
                .answers
                .get(&route)
                .cloned()
                .unwrap_or(Answer { fills: Vec::new(), reason: RejectReason::UNKNOWN_ORDER });
            self.give(peer, route, &answer, Flag::YES);
        }
    }

    pub(super) fn note_trade_number(&mut self, peer: MemberId, number: &TradeNumber) {
        let mut fills = self.peer(peer).answers.get_mut(&number.route).into_iter().flat_map(|answer| &mut answer.fills);
        if let Some((session, member)) =
            fills.find(|(fill, _)| fill.trade_id == number.yours).and_then(|(_, owner)| owner.take())
        {
            self.output.emit(Addressee { session, member });
            self.output.emit(TradeLinked {
                trade_id: number.yours,
                peer_trade_id: number.ours,
                peer: self.members[peer].name,
            });
        }
    }
}
