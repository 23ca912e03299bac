//! The short way for the commonest commands: a divisible CN order in pesos, its cancel, and a change of its price.
//!
//! It decides nothing. Whatever it is not sure of goes the long way, which would write the same record for these.

use crate::Engine;
use crate::book::{BookId, Bucket, Order, Rank, Slot};
use crate::entry::has_instructions;
use crate::listing::Listing;
use crate::members::Member;
use crate::output::{Answered, Command, Start};
use crate::risk::Worth;
use rueda_protocol::messages::{
    AmendOrder, BookEffect, CancelOrder, CancelReason, NewOrder, OrderChange, OrderChanged, Side, TimeInForce,
};
use rueda_protocol::{OrderId, Price, Quantity};
use std::mem::offset_of;
use zerocopy::{FromBytes, IntoBytes};

/// Divisible and CN, a day order or an IOC, and with no further instruction.
#[inline(always)]
fn has_plain_terms(request: &NewOrder) -> bool {
    let terms =
        request.as_bytes()[offset_of!(NewOrder, side)..].first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
    let is_ioc = u32::from_le_bytes([0, 0, TimeInForce::IOC.0, 0]);
    (terms & !is_ioc).wrapping_sub(1) < 2 && !has_instructions(request)
}

/// Spelt out, the zeros are constants.
#[inline(always)]
fn plain(command: &Command<NewOrder>, number: OrderId, arrival: u64) -> Order {
    let NewOrder { client_order_id, security, side, quantity, price, .. } = command.body;
    Order::new(
        command.sender(),
        &NewOrder::limit(client_order_id, security, side, quantity, price),
        number,
        arrival,
        BookId::CN,
    )
}

/// Where an order would rank and what it would be worth, if it plainly passes every check of price, size and limits.
#[inline(always)]
fn admit(member: &Member, listing: &Listing, side: Side, price: Price, quantity: Quantity) -> Option<(Rank, Worth)> {
    Some((listing.plain_rank(side, price)?, member.plainly_allows(listing, side, price, quantity)?))
}

impl Engine {
    /// Carries out the first command if it is plain, and returns those after it. Otherwise nothing has changed.
    #[inline(always)]
    pub(crate) fn take_plain<'a>(&mut self, commands: &'a [u8]) -> Option<&'a [u8]> {
        // Which command comes next cannot be predicted. Looking its id up first fills the time that a wrong guess costs.
        let (start, _) = Start::ref_from_prefix(commands).ok()?;
        let open = &self.members.get(start.header.sender.member)?.open;
        let bucket = open.bucket(start.id);
        let first = open.first(bucket);
        self.store.prefetch(first);
        if let Some(order) = Command::first(commands) {
            self.plain_order(order, bucket, first).map(|()| &commands[size_of_val(order)..])
        } else if let Some(cancel) = Command::first(commands) {
            self.plain_cancel(cancel, bucket, first).map(|()| &commands[size_of_val(cancel)..])
        } else {
            let amendment = Command::first(commands)?;
            self.plain_amendment(amendment, first).map(|()| &commands[size_of_val(amendment)..])
        }
    }

    #[inline(always)]
    fn plain_order(&mut self, command: &Command<NewOrder>, bucket: Bucket, first: Option<Slot>) -> Option<()> {
        let request = Some(&command.body).filter(|request| has_plain_terms(request))?;
        let member = self.members.get_mut(command.sender().member)?;
        if member.has_aside(request.client_order_id)
            || self.store.find_in_chain(first, request.client_order_id).is_some()
        {
            return None;
        }
        let listing = self.listings.get_mut(request.security)?;
        let (rank, worth) = admit(member, listing, request.side, request.price, request.quantity)?;
        if request.time_in_force != TimeInForce::DAY
            || listing.ladder(BookId::CN, request.side.opposite()).reaches(rank.mirrored())
        {
            return self.plain_taker(command);
        }
        let record: &mut Answered<NewOrder> = self.output.claim_whole()?;
        member.open_worth += u128::from(worth);
        let slot = self.store.claim();
        let place = self.store.link(listing.ladder_mut(BookId::CN, request.side), rank, slot);
        self.orders += 1;
        self.last_arrival = self.now.get().max(self.last_arrival + 1);
        // Reading the fields again is quicker than keeping them on the stack all this while.
        let command = std::hint::black_box(command);
        let order = Order { worth, ..plain(command, OrderId(self.orders), self.last_arrival) };
        *place = order;
        record.write(command, &mut self.sequence, self.now, order.event(OrderChange::ACCEPTED, BookEffect::ADD));
        member.open.insert(&mut self.store, bucket, slot);
        Some(())
    }

    #[inline(never)]
    fn plain_taker(&mut self, command: &Command<NewOrder>) -> Option<()> {
        let time_in_force =
            if command.body.time_in_force == TimeInForce::DAY { TimeInForce::DAY } else { TimeInForce::IOC };
        (time_in_force == TimeInForce::DAY || self.rules.allow_ioc).then_some(())?;
        let order = plain(command, self.next_order_id(), self.next_arrival());
        self.sequence += 1;
        self.count_order();
        self.output.begin(command.as_bytes(), self.sequence, self.now);
        self.output.emit(order.event(OrderChange::ACCEPTED, BookEffect::NONE));
        self.take_inline(order, time_in_force);
        self.output.end();
        // It may have started an auction, whose first timer is due at once.
        self.advance(self.now);
        Some(())
    }

    #[inline(always)]
    fn plain_cancel(&mut self, command: &Command<CancelOrder>, bucket: Bucket, first: Option<Slot>) -> Option<()> {
        let (sender, id) = (command.sender(), command.body.client_order_id);
        let member = self.members.get_mut(sender.member)?;
        let slot = self.store.find_in_chain(first, id)?;
        let order = &self.store[slot];
        let listing =
            self.listings.get_mut(order.security).filter(|listing| listing.is_plain && order.book == BookId::CN)?;
        let record: &mut Answered<CancelOrder> = self.output.claim_whole()?;
        let event =
            OrderChanged { session: sender.session, ..order.cancellation(CancelReason::REQUESTED, BookEffect::DELETE) };
        record.write(command, &mut self.sequence, self.now, event);
        let ladder = listing.ladder_mut(BookId::CN, order.side);
        member.open_worth -= u128::from(order.worth);
        member.open.remove(&mut self.store, bucket, slot);
        self.store.remove(ladder, slot);
        Some(())
    }

    /// One that moves the order to another price, where it does not trade. It keeps its slot.
    #[inline(always)]
    fn plain_amendment(&mut self, command: &Command<AmendOrder>, first: Option<Slot>) -> Option<()> {
        let (sender, arrival) = (command.sender(), self.next_arrival());
        let AmendOrder { client_order_id: id, price, quantity, .. } = command.body;
        let member = self.members.get_mut(sender.member)?;
        let slot = self.store.find_in_chain(first, id)?;
        let order = &mut self.store[slot];
        let (side, total, listing) = (
            order.side,
            quantity.known().unwrap_or(order.leaves + order.filled),
            self.listings.get_mut(order.security)?,
        );
        let (rank, _) = admit(member, listing, side, price, total)?;
        let crosses = listing.ladder(BookId::CN, side.opposite()).reaches(rank.mirrored());
        if crosses || order.book != BookId::CN || price == order.price || total <= order.filled {
            return None;
        }
        let record: &mut Answered<AmendOrder> = self.output.claim_whole()?;
        self.last_arrival = arrival;
        let leaves = total - order.filled;
        let worth = price.get() as u64 * leaves.get();
        member.open_worth = member.open_worth + u128::from(worth) - u128::from(order.worth);
        (order.price, order.leaves, order.worth, order.session, order.arrival) =
            (price, leaves, worth, sender.session, arrival);
        record.write(command, &mut self.sequence, self.now, order.event(OrderChange::AMENDED, BookEffect::REQUEUE));
        let ladder = listing.ladder_mut(BookId::CN, side);
        self.store.unlink(ladder, slot);
        self.store.link(ladder, rank, slot);
        Some(())
    }
}

#[cfg(test)]
mod tests;
