//! The short way for the commonest command: a valid, divisible CN day order that rests without trading.
//!
//! It decides nothing. Whatever it is not sure of goes to [`Engine::new_order`], which would do the same with these.

use crate::Engine;
use crate::book::{BookId, Order};
use crate::entry::has_instructions;
use rueda_protocol::Price;
use rueda_protocol::messages::{BookEffect, NewOrder, OrderChange, Phase};
use rueda_protocol::record::Sender;
use std::mem::offset_of;
use zerocopy::IntoBytes;

/// A buy or a sell, with all that follows it zero.
#[inline(always)]
fn has_plain_terms(request: &NewOrder) -> bool {
    let terms =
        request.as_bytes()[offset_of!(NewOrder, side)..].first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
    terms.wrapping_sub(1) < 2 && !has_instructions(request)
}

impl Engine {
    /// Says whether the order now rests. If not, nothing has changed.
    #[inline(always)]
    pub(crate) fn rest_plain_order(&mut self, sender: Sender, request: &NewOrder) -> bool {
        let (number, arrival) = (self.next_order_id(), self.next_arrival());
        let (Some(member), Some(listing)) =
            (self.members.get_mut(sender.member), self.listings.get_mut(request.security))
        else {
            return false;
        };
        let (id, price, quantity) = (request.client_order_id, request.price, request.quantity);
        let bucket = member.open.bucket(id);
        let is_plain = has_plain_terms(request)
            && listing.phase == Phase::CONTINUOUS
            && price <= Price::MAX
            && !member.has_aside(id)
            && self.interconnect.has_none_away();
        let Some(rank) = listing.plain_rank(request.side, price).filter(|_| is_plain) else { return false };
        let Some(worth) = member.plainly_allows(listing, request.side, price, quantity) else { return false };
        if listing.ladder(BookId::CN, request.side.opposite()).reaches(rank.mirrored())
            || member.open.find(&self.store, bucket, id).is_some()
        {
            return false;
        }
        (self.orders, self.last_arrival) = (number.get(), arrival);
        // Spelt out, the zeros are constants.
        let request = &NewOrder::limit(id, request.security, request.side, quantity, price);
        self.output.emit(
            Order::new(sender, request, number, arrival, BookId::CN).event(OrderChange::ACCEPTED, BookEffect::ADD),
        );
        let (slot, place) = self.store.link(listing.ladder_mut(BookId::CN, request.side), rank);
        *place = Order { worth, ..Order::new(sender, request, number, arrival, BookId::CN) };
        member.open_worth += u128::from(worth);
        member.open.insert(&mut self.store, bucket, slot);
        true
    }
}
