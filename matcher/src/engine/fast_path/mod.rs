//! The fast path for the commonest commands: a divisible CN order in pesos, its cancel, and a change of its price.
//!
//! The fast path rejects nothing and holds no rule of its own. Whatever it is not sure of takes the general path, and a
//! test checks that both paths write the same bytes. An order's instructions matter only when it may trade, and then
//! both paths share the code. An instruction that changes how an order rests, or how it is cancelled or amended, must
//! make this path return `None`.

use super::Engine;
use crate::book::{BookId, IdLookup, Order};
use crate::market::{Command, CommandPrefix, OneEventRecord, check_fields};
use rueda_protocol::wire::messages::{
    AmendOrder, Board, BookEffect, CancelOrder, CancelReason, Condition, Divisibility, NewOrder, OrderChange,
    OrderChanged, TimeInForce,
};
use rueda_protocol::{OrderId, SecurityId};
use std::mem::offset_of;
use zerocopy::{FromBytes, IntoBytes};

const _: () = assert!(size_of::<NewOrder>() == 48, "decide what the fast path does with the new field");

/// Whether an order is valid, divisible, CN and on the main board, and is a day order or an IOC.
#[inline(always)]
fn has_common_terms(request: &NewOrder) -> bool {
    // The side, the condition, the time in force and the divisibility are four adjacent bytes, tested as one number.
    let terms =
        request.as_bytes()[offset_of!(NewOrder, side)..].first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
    let is_ioc = u32::from_le_bytes([0, 0, TimeInForce::IOC.0, 0]);
    (terms & !is_ioc).wrapping_sub(1) < 2 && request.board == Board::MAIN && check_fields(request).is_ok()
}

/// Builds an order with common terms. They are written as constants, so that the compiler drops the code for others.
#[inline(always)]
fn common_order(command: &Command<NewOrder>, id: OrderId, arrival: u64) -> Order {
    let order = Order::new(command.sender(), &command.body, id, arrival, BookId::CN);
    Order { condition: Condition::CN, divisibility: Divisibility::DIVISIBLE, ..order }
}

impl Engine {
    /// Carries out the first command if the fast path can, and returns those after it. Otherwise nothing has changed.
    #[inline(always)]
    pub(super) fn take_fast_path<'a>(&mut self, commands: &'a [u8]) -> Option<&'a [u8]> {
        // The processor often mispredicts the kind of command. Starting the id's lookup first hides its cache miss in
        // that delay.
        let (prefix, _) = CommandPrefix::ref_from_prefix(commands).ok()?;
        let lookup = self.market.books.look_up(prefix.header.sender.member, prefix.id)?;
        self.market.books.prefetch_lookup(lookup);
        if self.market.books.is_routed(prefix.header.sender.member, prefix.id) {
            return None;
        }
        if let Some(order) = Command::first(commands) {
            self.fast_order(order, lookup).map(|()| &commands[size_of_val(order)..])
        } else if let Some(cancel) = Command::first(commands) {
            self.fast_cancel(cancel, lookup).map(|()| &commands[size_of_val(cancel)..])
        } else {
            let amendment = Command::first(commands)?;
            self.fast_amendment(amendment, lookup).map(|()| &commands[size_of_val(amendment)..])
        }
    }

    /// Has any peers told of a change to a book. Their quotes may be due at once.
    #[inline(always)]
    fn tell_peers(&mut self, security: SecurityId) -> Option<()> {
        if self.interconnect.is_active() && self.interconnect.note_change(&mut self.market, security) {
            self.advance(self.market.now);
        }
        Some(())
    }

    #[inline(always)]
    fn fast_order(&mut self, command: &Command<NewOrder>, lookup: IdLookup) -> Option<()> {
        let market = &mut self.market;
        let request = Some(&command.body).filter(|request| has_common_terms(request))?;
        let member = command.sender().member;
        let id = request.client_order_id;
        if market.books.has_off_book(member, id) || market.books.found(lookup, id).is_some() {
            return None;
        }
        let listing = market.listings.get(request.security)?;
        let rank = listing.fast_rank(request.side, request.price)?;
        let book = market.books.edit(member, request.security, BookId::CN)?;
        let limits = &market.members.get(member)?.fast_limits;
        let notional = limits.allow(book.exposure(), listing, request.side, request.price, request.quantity)?;
        let may_trade = book.crosses(request.side, rank) || listing.reaches_a_peer(request.side, request.price);
        if !request.time_in_force.rests() || may_trade {
            return self.fast_taker(command);
        }
        let record: &mut OneEventRecord<NewOrder> = market.output.claim_record()?;
        book.insert(
            lookup,
            request.side,
            rank,
            #[inline(always)]
            || {
                market.counters.count_order(market.now);
                // Reading the command's fields again is quicker than keeping them on the stack all this while.
                let command = std::hint::black_box(command);
                let id = OrderId(market.counters.orders);
                let order = Order { notional, ..common_order(command, id, market.counters.last_arrival) };
                record.write(
                    command,
                    &mut self.sequence,
                    market.now,
                    order.event(OrderChange::ACCEPTED, BookEffect::ADD),
                );
                order
            },
        );
        self.tell_peers(request.security)
    }

    /// An order that may trade at once.
    #[inline(never)]
    fn fast_taker(&mut self, command: &Command<NewOrder>) -> Option<()> {
        let market = &mut self.market;
        // Naming the only two possible values lets the compiler drop the code for the others.
        let time_in_force = if command.body.time_in_force.rests() { TimeInForce::DAY } else { TimeInForce::IOC };
        if time_in_force == TimeInForce::IOC && !market.rules().allow_ioc {
            return None;
        }
        let order = common_order(command, market.counters.next_order_id(), market.counters.next_arrival(market.now));
        self.sequence += 1;
        market.counters.count_order(market.now);
        market.output.begin(command.as_bytes(), self.sequence, market.now);
        market.output.emit(order.event(OrderChange::ACCEPTED, BookEffect::NONE));
        self.continuous.match_incoming_inline(market, &mut self.interconnect, order, time_in_force);
        if self.interconnect.is_active() {
            self.interconnect.observe_record_about(market, command.body.security);
        }
        market.output.end();
        // The order may have started an auction, whose first timer is due at once.
        self.advance(self.market.now);
        Some(())
    }

    #[inline(always)]
    fn fast_cancel(&mut self, command: &Command<CancelOrder>, lookup: IdLookup) -> Option<()> {
        let market = &mut self.market;
        let slot = market.books.found(lookup, command.body.client_order_id)?;
        let order = &market.books[slot];
        let security = order.security;
        if !(market.listings.get(security)?.allows_fast_path() && order.book == BookId::CN) {
            return None;
        }
        let book = market.books.edit(command.sender().member, security, BookId::CN)?;
        let record: &mut OneEventRecord<CancelOrder> = market.output.claim_record()?;
        book.remove(
            lookup,
            slot,
            #[inline(always)]
            |order| {
                let event = order.cancellation(CancelReason::REQUESTED, BookEffect::DELETE);
                let event = OrderChanged { session: command.sender().session, ..event };
                record.write(command, &mut self.sequence, market.now, event);
            },
        );
        self.tell_peers(security)
    }

    /// An amendment that moves the order to another price, at which it does not trade.
    #[inline(always)]
    fn fast_amendment(&mut self, command: &Command<AmendOrder>, lookup: IdLookup) -> Option<()> {
        let market = &mut self.market;
        let sender = command.sender();
        let AmendOrder { client_order_id, price, quantity, .. } = command.body;
        let slot = market.books.found(lookup, client_order_id)?;
        let security = market.books[slot].security;
        let listing = market.listings.get(security)?;
        let book = market.books.edit(sender.member, security, BookId::CN)?;
        let order = book.order(slot);
        let total = quantity.known().unwrap_or(order.leaves + order.filled);
        let rank = listing.fast_rank(order.side, price)?;
        market.members.get(sender.member)?.fast_limits.allow(book.exposure(), listing, order.side, price, total)?;
        let may_trade = book.crosses(order.side, rank) || listing.reaches_a_peer(order.side, price);
        if may_trade || order.book != BookId::CN || price == order.price || total <= order.filled {
            return None;
        }
        let record: &mut OneEventRecord<AmendOrder> = market.output.claim_record()?;
        book.requeue(
            slot,
            rank,
            #[inline(always)]
            |order| {
                order.price = price;
                order.leaves = total - order.filled;
                order.notional = price.get() as u64 * order.leaves.get();
                order.session = sender.session;
                order.arrival = market.counters.count_arrival(market.now);
                let event = order.event(OrderChange::AMENDED, BookEffect::REQUEUE);
                record.write(command, &mut self.sequence, market.now, event);
            },
        );
        self.tell_peers(security)
    }
}

#[cfg(test)]
mod tests;
