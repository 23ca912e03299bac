//! A peer's order against our book (MI 4, 7). It never rests, and is never routed onward.

use super::{Link, MAX_IN_FLIGHT, send};
use crate::book::{BookId, Order};
use crate::market::{Market, check_fields};
use crate::risk;
use crate::trading::auction::Band;
use crate::trading::continuous::{Continuous, Stop, dry_run, next_counterpart};
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    BookEffect, CancelReason, CounterOffer, Flag, Interconnected, NewOrder, PeerDone, PeerFill, Phase, RejectReason,
    Side, TradeKind, TradeLinked, TradeNumber,
};
use rueda_protocol::{ClientOrderId, MemberId, Quantity, RouteId, SessionHandle, TradeId};
use serde::{Deserialize, Serialize};

/// Our answer to a counter-offer, kept so that it can be given again.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Answer {
    /// Each fill, with our own broker's session until the peer has given the trade its number.
    fills: Vec<(PeerFill, Option<(SessionHandle, MemberId)>)>,
    reason: RejectReason,
}

impl Answer {
    fn refusal(reason: RejectReason) -> Self {
        Self { fills: Vec::new(), reason }
    }

    fn send(&self, market: &mut Market, peer: MemberId, route: RouteId, is_repeat: Flag) {
        for (fill, _) in &self.fills {
            send(market, peer, PeerFill { is_repeat, ..*fill });
        }
        let filled = self.fills.last().map_or(Quantity::ZERO, |(fill, _)| fill.filled);
        send(market, peer, PeerDone { route, filled, reason: self.reason, is_repeat });
    }
}

impl Link<'_> {
    pub(super) fn handle_counter_offer(
        &mut self,
        market: &mut Market,
        continuous: &mut Continuous,
        sender: Sender,
        offer: &CounterOffer,
    ) -> Verdict {
        let peer = &mut *self.peer;
        require(offer.route > peer.last_route, RejectReason::DUPLICATE_ORDER_ID)?;
        let order = require(!peer.is_switched_off, RejectReason::PEER_SWITCHED_OFF)
            .and_then(|()| check_counter_offer(market, sender, offer));
        let answer = order.map_or_else(Answer::refusal, |order| execute(market, continuous, order, offer));
        answer.send(market, sender.member, offer.route, Flag::NO);
        peer.last_route = offer.route;
        peer.answers.insert(offer.route, answer);
        if peer.answers.len() > 2 * MAX_IN_FLIGHT
            && let Some((oldest, _)) = peer.answers.pop_first()
        {
            peer.forgotten_until = oldest;
        }
        order.map(drop)
    }

    /// Repeats an answer. A counter-offer that has not come by now will never be executed.
    /// A query about one that is too old to remember gets no answer.
    pub(super) fn answer_query(&mut self, market: &mut Market, route: RouteId) {
        let peer = &mut *self.peer;
        if route > peer.forgotten_until {
            peer.last_route = peer.last_route.max(route);
            let unknown = Answer::refusal(RejectReason::UNKNOWN_ORDER);
            peer.answers.get(&route).unwrap_or(&unknown).send(market, self.id, route, Flag::YES);
        }
    }

    /// Tells our broker the number that the peer has given their trade.
    pub(super) fn handle_trade_number(&mut self, market: &mut Market, number: &TradeNumber) {
        let Some(answer) = self.peer.answers.get_mut(&number.route) else { return };
        let fill = answer.fills.iter_mut().find(|(fill, _)| fill.trade_id == number.yours);
        if let Some((session, member)) = fill.and_then(|(_, owner)| owner.take()) {
            let peer = market.members[self.id].name;
            market.output.send(
                member,
                session,
                TradeLinked { trade_id: number.yours, peer_trade_id: number.ours, peer },
            );
        }
    }
}

fn check_counter_offer(market: &mut Market, sender: Sender, offer: &CounterOffer) -> Verdict<Order> {
    require(offer.broker.is_valid(), RejectReason::UNKNOWN_COUNTERPARTY)?;
    // A counter-offer that waited out a long outage must not trade on another day.
    require(offer.date == market.day.date(), RejectReason::MARKET_CLOSED)?;
    let symbol = if offer.series.is_empty() { offer.symbol } else { offer.series };
    let named = market.listings.find(symbol, offer.currency).ok_or(RejectReason::UNKNOWN_INSTRUMENT)?;
    let request = NewOrder::limit(ClientOrderId(offer.route.get()), named.id, offer.side, offer.quantity, offer.price)
        .with_condition(offer.condition);
    check_fields(&request)?;
    let mut order = market.next_order(sender, &request, BookId(offer.condition.0));
    if named.is_quoted_by_yield() {
        order = market.under_generic_code(order)?;
    }
    let listing = &market.listings[order.security];
    market.check_open(listing)?;
    require(listing.phase == Phase::CONTINUOUS, RejectReason::NOT_ALLOWED_IN_AUCTION)?;
    require(!listing.peers.is_suspended_at(sender.member), RejectReason::SUSPENDED)?;
    listing.check_price(order.price, order.leaves)?;
    risk::check_value(market, &order)?;
    // MI 7: one that could start a volatility auction is refused whole. Ruling: that is, a fill beyond the band.
    let band = Band::of(market, order.security);
    let last_arrival = listing.peers.last_interconnected_arrival();
    require(dry_run(market, None, order, band, last_arrival) != Stop::Band, RejectReason::BEYOND_BAND)?;
    Ok(order)
}

fn execute(market: &mut Market, continuous: &mut Continuous, mut order: Order, offer: &CounterOffer) -> Answer {
    market.counters.count_order(market.now);
    let opposite = order.book_side().opposite();
    let band = Band::of(market, order.security);
    let last_arrival = market.listings[order.security].peers.last_interconnected_arrival();
    let mut answer = Answer::default();
    while !order.leaves.is_zero()
        && let Some((slot, quantity)) =
            next_counterpart(market, &order, market.books.best(opposite), last_arrival, &mut 0)
    {
        order.fill(quantity);
        let resting = market.fill_resting(slot, quantity);
        continuous.note_change(slot);
        let fill = print_fill(market, &order, &resting, quantity, offer);
        answer.fills.push((fill, Some((resting.session, resting.member))));
        // The peer has taken this level off its view, so it must hear of it again even if it ends up as it was.
        let place = (order.condition, resting.side, offer.price);
        market.listings[order.security].peers.force_level_resend(order.member, place);
    }
    if !order.leaves.is_zero() {
        // MI 4: the remainder is dropped, and the peer is told.
        market.output.emit(order.cancellation(CancelReason::UNFILLED, BookEffect::NONE));
    }
    continuous.trade_changed_orders(market, order.security, order.book, band);
    answer
}

/// Prints the trade of a peer's order with a resting one, and returns what the peer is told of it.
fn print_fill(
    market: &mut Market,
    order: &Order,
    resting: &Order,
    quantity: Quantity,
    offer: &CounterOffer,
) -> PeerFill {
    market.output.emit(Interconnected {
        trade_id: market.counters.next_trade_id(),
        peer_trade_id: TradeId(0),
        route: offer.route,
        venue: market.rules().mic,
        peer: market.members[order.member].name,
        peer_broker: offer.broker,
    });
    let (buy, sell) = if order.side == Side::BUY { (order, resting) } else { (resting, order) };
    let trade = market.print(buy, sell, quantity, resting.price, TradeKind::CONTINUOUS, order.aggressor());
    PeerFill {
        route: offer.route,
        trade_id: trade.trade_id,
        price: trade.price,
        quantity,
        filled: order.filled,
        amount: trade.amount,
        series: market.listings.get(trade.series).map(|series| series.instrument.symbol).unwrap_or_default(),
        broker: market.members[resting.member].name,
        settles: trade.settles,
        is_repeat: Flag::NO,
    }
}
