//! Entering, amending and cancelling orders (MO 4, 14, 21). Every check comes before any change.

use super::Continuous;
use super::block::check_block_size;
use crate::book::{BookId, IdLookup, Order, Slot};
use crate::day::seconds;
use crate::engine::first_edition;
use crate::interconnect::Interconnect;
use crate::market::Market;
use crate::risk;
use crate::trading::auction::{self, Band};
use crate::trading::products::check_product_order;
use crate::verdict::{Verdict, check_quantity, require};
use rueda_protocol::MemberId;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    AmendOrder, BookEffect, CancelReason, NewOrder, OrderChange, OrderChanged, Phase, RejectReason, TimeInForce,
};

impl Continuous {
    #[inline(never)]
    pub fn new_order(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        sender: Sender,
        request: &NewOrder,
    ) -> Verdict {
        let (mut order, lookup) = market.draft(sender, request)?;
        let time_in_force = request.time_in_force;
        check_time_in_force(market, sender.member, time_in_force)?;
        if market.listings[order.security].is_quoted_by_yield() {
            order = market.under_generic_code(order.copy())?;
        }
        check_terms(market, order, time_in_force, false)?;
        risk::check_resting_limits(market, order, None)?;

        market.counters.count_order(market.now);
        self.place(market, peers, order, lookup, OrderChange::ACCEPTED, time_in_force);
        Ok(())
    }

    #[inline(never)]
    pub fn amend_order(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        sender: Sender,
        slot: Slot,
        request: &AmendOrder,
    ) -> Verdict {
        let old = market.books[slot];
        // The total counts what has traded and what is at a peer, so no amendment can lead to an overfill.
        let in_flight = peers.in_flight(old.id);
        let spent = old.filled + in_flight;
        let total = request.quantity.known().unwrap_or(old.leaves + spent);
        check_quantity(total)?;
        require(in_flight.is_zero() || total >= spent, RejectReason::QUANTITY_IN_FLIGHT)?;
        require(old.book != BookId::AT_CLOSE || request.price.is_null(), RejectReason::INVALID_PRICE)?;
        let price = request.price.known().unwrap_or(old.price);
        let leaves = total - spent.min(total);
        let arrival = market.counters.next_arrival(market.now);
        let order = Order { price, leaves, session: sender.session, arrival, ..old };
        check_terms(market, order, TimeInForce::DAY, true)?;
        risk::check_resting_limits(market, order, Some(slot))?;

        // MO 67: in an auction any amendment loses priority. Ruling: outside one, only a reduction keeps it.
        let keeps_priority = price == old.price && leaves <= old.leaves && market.listings[old.security].call.is_none();
        if leaves.is_zero() {
            market.cancel_for(slot, CancelReason::AMENDED_AWAY, sender.session);
        } else if keeps_priority {
            market.update_resting(slot, &order);
            let event = order.event(OrderChange::AMENDED, BookEffect::REDUCE);
            market.output.emit(OrderChanged { cancelled: old.leaves - leaves, ..event });
            self.note_change(slot);
            self.trade_changed_orders(market, old.security, old.book, Band::for_order(market, &old));
        } else {
            market.counters.count_arrival(market.now);
            market.books.remove(slot);
            let lookup = market.books.look_up_order(&order);
            self.place(market, peers, order, lookup, OrderChange::AMENDED, TimeInForce::DAY);
        }
        Ok(())
    }

    pub fn cancel_order(market: &mut Market, sender: Sender, slot: Slot) -> Verdict {
        require(!auction::is_frozen(market, &market.books[slot]), RejectReason::AUCTION_FROZEN)?;
        market.cancel_for(slot, CancelReason::REQUESTED, sender.session);
        Ok(())
    }

    /// Puts on the market a new order, or one that has lost its priority.
    #[inline(always)]
    fn place(
        &mut self,
        market: &mut Market,
        peers: &mut Interconnect,
        order: Order,
        lookup: IdLookup,
        change: OrderChange,
        time_in_force: TimeInForce,
    ) {
        let listing = &market.listings[order.security];
        let is_new = change == OrderChange::ACCEPTED;
        let in_auction = listing.phase != Phase::CONTINUOUS;
        let rank = listing.rank(order.side, order.price);
        let may_trade = market.books.reaches(order.book_side().opposite(), rank.mirrored())
            || listing.reaches_a_peer(order.side, order.price)
            || first_edition::treats_as_taker(market, listing);
        if in_auction || (time_in_force.rests() && !may_trade) {
            market.output.emit(order.event(change, if is_new { BookEffect::ADD } else { BookEffect::REQUEUE }));
            market.rest_at(lookup, order, rank);
            if in_auction {
                market.schedule_indicative(order.security);
            }
        } else {
            market.output.emit(order.event(change, if is_new { BookEffect::NONE } else { BookEffect::DELETE }));
            self.match_incoming(market, peers, order.copy(), time_in_force);
        }
    }
}

/// The rulebook knows only day orders (MO 12). The others are our additions, which a venue may switch off.
#[inline(always)]
fn check_time_in_force(market: &Market, member: MemberId, time_in_force: TimeInForce) -> Verdict {
    match time_in_force {
        TimeInForce::DAY => Ok(()),
        TimeInForce::IOC => require(market.rules().allow_ioc, RejectReason::TIME_IN_FORCE_DISABLED),
        TimeInForce::FOK => {
            require(market.rules().allow_fok, RejectReason::TIME_IN_FORCE_DISABLED)?;
            // A killed order changes nothing, so its long dry run could be repeated for ever while everyone waits.
            require(market.now >= market.members[member].last_long_dry_run + seconds(1), RejectReason::TOO_FREQUENT)
        }
        _ => Err(RejectReason::INVALID_TIME_IN_FORCE),
    }
}

/// Whether the instrument takes this order now, be it new or amended.
#[inline(always)]
fn check_terms(market: &Market, order: Order, time_in_force: TimeInForce, is_amendment: bool) -> Verdict {
    let listing = &market.listings[order.security];
    if listing.phase != Phase::CONTINUOUS {
        market.check_open(listing)?;
        return auction::check_terms(market, &order.copy(), time_in_force, is_amendment);
    }
    require(order.book != BookId::AT_CLOSE, RejectReason::AT_CLOSE_OUTSIDE_CLOSING)?;
    listing.check_price(order.price, order.leaves + order.filled)?;
    if listing.is_product {
        check_product_order(market, &order.copy())
    } else if order.book.is_block() {
        check_block_size(market, &order.copy())
    } else {
        Ok(())
    }
}
