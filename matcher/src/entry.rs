//! Entering, amending and cancelling orders (MO 4, 14, 21). Every check comes before any change.

use crate::book::{BookId, Bucket, Order, Slot};
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use crate::timers::seconds;
use crate::{Engine, first_edition};
use rueda_protocol::messages::{
    AmendOrder, Board, BookEffect, CancelOrder, CancelReason, Class, Divisibility, EndOfList, Flag, NewOrder,
    OpenOrdersRequest, OrderChange, OrderChanged, Phase, RejectReason, Side, TimeInForce,
};
use rueda_protocol::record::Sender;
use rueda_protocol::release::Edition;
use rueda_protocol::{ClientOrderId, Count, MemberId, Quantity, SecurityId};
use std::mem::offset_of;
use zerocopy::IntoBytes;

impl Engine {
    #[inline(never)]
    pub(crate) fn new_order(&mut self, sender: Sender, request: &NewOrder) -> Verdict {
        let (mut order, bucket) = self.draft(sender, request)?;
        let time_in_force = request.time_in_force;
        if time_in_force != TimeInForce::DAY {
            self.check_time_in_force(sender.member, time_in_force)?;
        }
        if self.listings[order.security].is_quoted_by_yield() {
            (order.security, order.series) = self.file_under_generic_code(request)?;
        }
        self.check_terms(order, time_in_force, false)?;
        self.check_book_limits(order, None)?;
        self.count_order();
        self.place(order, bucket, OrderChange::ACCEPTED, time_in_force);
        Ok(())
    }

    /// Checks what holds for any request that opens an order, and gives it the next number.
    #[inline(always)]
    pub(crate) fn draft(&self, sender: Sender, request: &NewOrder) -> Verdict<(Order, Bucket)> {
        let member =
            self.members.get(sender.member).filter(|member| member.may_trade()).ok_or(RejectReason::NOT_A_BROKER)?;
        check_fields(request)?;
        require(self.listings.get(request.security).is_some(), RejectReason::UNKNOWN_INSTRUMENT)?;
        let (id, bucket) = (request.client_order_id, member.open.bucket(request.client_order_id));
        require(
            member.open.find(&self.store, bucket, id).is_none()
                && !member.has_aside(id)
                && !self.interconnect.is_away(sender.member, id),
            RejectReason::DUPLICATE_ORDER_ID,
        )?;
        require(
            member.open.len() < self.rules.max_open_orders_per_broker as usize,
            RejectReason::TOO_MANY_OPEN_ORDERS,
        )?;
        let order = Order::new(
            sender,
            request,
            self.next_order_id(),
            self.next_arrival(),
            BookId::of(request.board, request.condition, request.price),
        );
        Ok((if self.edition == Edition::FIRST { first_edition::order(order) } else { order }, bucket))
    }

    /// The rulebook knows only day orders (MO 12); the others are our additions.
    fn check_time_in_force(&self, member: MemberId, time_in_force: TimeInForce) -> Verdict {
        match time_in_force {
            TimeInForce::IOC => require(self.rules.allow_ioc, RejectReason::TIME_IN_FORCE_DISABLED),
            TimeInForce::FOK => {
                require(self.rules.allow_fok, RejectReason::TIME_IN_FORCE_DISABLED)?;
                // One that is killed changes nothing, so it could be repeated for ever while everyone waits.
                require(self.now >= self.members[member].rehearsed_at + seconds(1), RejectReason::TOO_FREQUENT)
            }
            _ => Err(RejectReason::INVALID_TIME_IN_FORCE),
        }
    }

    /// MO 14: a buyer names a generic code; a seller names the series it will deliver, shown under its generic code.
    #[cold]
    pub(crate) fn file_under_generic_code(&self, request: &NewOrder) -> Verdict<(SecurityId, SecurityId)> {
        let named = &self.listings[request.security];
        self.check_open(named)?;
        require(!(named.has_series && request.side == Side::SELL), RejectReason::SELL_NEEDS_SERIES)?;
        self.check_valuable(named, request.condition)?;
        let generic = self.listings.get(named.generic);
        require(generic.is_none() || request.side == Side::SELL, RejectReason::BUY_NEEDS_GENERIC_CODE)?;
        let shown = generic.unwrap_or(named);
        if shown.instrument.class == Class::BOND
            && request.divisibility != Divisibility::DIVISIBLE
            && shown.steps.factor.is_none()
        {
            self.fixed_income_factor(&shown.instrument)?;
        }
        Ok((shown.id, generic.map_or(SecurityId::NONE, |_| named.id)))
    }

    /// Whether the instrument takes this order now, be it new or amended.
    #[inline(always)]
    fn check_terms(&self, order: Order, time_in_force: TimeInForce, is_amendment: bool) -> Verdict {
        let listing = &self.listings[order.security];
        if listing.phase == Phase::CONTINUOUS {
            require(order.book != BookId::AT_CLOSE, RejectReason::AT_CLOSE_OUTSIDE_CLOSING)?;
            listing.check_price(order.price, order.leaves + order.filled)?;
            if listing.is_product {
                self.check_product_order(&order.copy())
            } else if order.book.is_block() {
                self.check_block_size(&order.copy())
            } else {
                Ok(())
            }
        } else {
            self.check_open(listing)?;
            self.check_call_terms(listing, &order.copy(), time_in_force, is_amendment)
        }
    }

    #[cold]
    pub(crate) fn check_open(&self, listing: &Listing) -> Verdict {
        match listing.phase {
            Phase::DELISTED => Err(RejectReason::UNKNOWN_INSTRUMENT),
            _ if listing.instrument.unregistered => Err(RejectReason::NOT_AUTHORISED),
            Phase::SUSPENDED => Err(RejectReason::SUSPENDED),
            Phase::CLOSED if self.day.phase() == Phase::CLOSING && listing.has_auctions() => {
                Err(RejectReason::NO_MARKET_PRESENCE)
            }
            Phase::CLOSED => Err(RejectReason::MARKET_CLOSED),
            _ => Ok(()),
        }
    }

    /// Puts a new order, or one that has lost its priority, on the market.
    #[inline(always)]
    fn place(&mut self, order: Order, bucket: Bucket, change: OrderChange, time_in_force: TimeInForce) {
        let (listing, is_new) = (&self.listings[order.security], change == OrderChange::ACCEPTED);
        let (in_call, rank) = (listing.phase != Phase::CONTINUOUS, listing.rank(order.side, order.price));
        let crosses =
            listing.ladder(order.book, order.side.opposite()).reaches(rank.mirrored()) || listing.has_peer_quotes;
        if in_call || (time_in_force == TimeInForce::DAY && !crosses) {
            self.output.emit(order.event(change, if is_new { BookEffect::ADD } else { BookEffect::REQUEUE }));
            self.rest_in(Order { worth: self.counted_worth(&order), ..order }, bucket, rank);
            if in_call {
                self.call_changed(order.security);
            }
        } else {
            self.output.emit(order.event(change, if is_new { BookEffect::NONE } else { BookEffect::DELETE }));
            self.take(order.copy(), time_in_force);
        }
    }

    #[inline(never)]
    pub(crate) fn amend_order(&mut self, sender: Sender, request: &AmendOrder) -> Verdict {
        let id = request.client_order_id;
        let Some((slot, bucket)) = self.find_open(sender.member, id) else { return self.amend_aside(sender, request) };
        let old = self.store[slot];
        // The total counts what has traded and what is at a peer, so no amendment can lead to an overfill.
        let in_flight =
            if self.interconnect.has_none_away() { Quantity::ZERO } else { self.interconnect.in_flight(old.id) };
        let (spent, total) =
            (old.filled + in_flight, request.quantity.known().unwrap_or(old.leaves + old.filled + in_flight));
        check_quantity(total)?;
        require(in_flight.is_zero() || total >= spent, RejectReason::QUANTITY_IN_FLIGHT)?;
        require(old.book != BookId::AT_CLOSE || request.price.is_null(), RejectReason::INVALID_PRICE)?;
        let (price, leaves) = (request.price.known().unwrap_or(old.price), total - spent.min(total));
        let order = Order { price, leaves, session: sender.session, arrival: self.next_arrival(), ..old };
        self.check_terms(order, TimeInForce::DAY, true)?;
        self.check_book_limits(order, Some(slot))?;

        self.store[slot].session = sender.session;
        // MO 67: in a call any amendment loses priority. Ruling: outside one, only a reduction keeps it.
        let keeps_priority = price == old.price && leaves <= old.leaves && self.listings[old.security].call.is_none();
        if leaves.is_zero() {
            self.cancel(slot, CancelReason::AMENDED_AWAY);
        } else if keeps_priority {
            self.store[slot].leaves = leaves;
            self.note_quantity(slot);
            self.output.emit(OrderChanged {
                cancelled: old.leaves - leaves,
                ..order.event(OrderChange::AMENDED, BookEffect::REDUCE)
            });
            self.changed.push(slot);
            self.trade_changed_orders(old.security, old.book, self.band_of(&old));
        } else {
            self.last_arrival = order.arrival;
            self.discard_from(slot, bucket);
            self.place(order, bucket, OrderChange::AMENDED, TimeInForce::DAY);
        }
        Ok(())
    }

    pub(crate) fn cancel_order(&mut self, sender: Sender, request: &CancelOrder) -> Verdict {
        let Some(slot) = self.find_own(sender.member, request.client_order_id) else {
            return self.cancel_aside(sender, request.client_order_id);
        };
        require(!self.listings[self.store[slot].security].is_frozen(&self.store[slot]), RejectReason::AUCTION_FROZEN)?;
        self.store[slot].session = sender.session;
        self.cancel(slot, CancelReason::REQUESTED);
        Ok(())
    }

    /// A broker can name only its own orders.
    #[inline(always)]
    fn find_open(&self, member: MemberId, id: ClientOrderId) -> Option<(Slot, Bucket)> {
        let open = &self.members.get(member)?.open;
        let bucket = open.bucket(id);
        Some((open.find(&self.store, bucket, id)?, bucket))
    }

    pub(crate) fn find_own(&self, member: MemberId, id: ClientOrderId) -> Option<Slot> {
        self.find_open(member, id).map(|(slot, _)| slot)
    }

    /// In a continuous book or aside.
    pub(crate) fn find_any(&self, member: MemberId, id: ClientOrderId) -> Option<Order> {
        self.find_own(member, id).map(|slot| self.store[slot]).or_else(|| self.find_aside(member, id))
    }

    #[cold]
    pub(crate) fn why_not_open(&self, member: MemberId, id: ClientOrderId) -> RejectReason {
        if self.interconnect.is_away(member, id) {
            RejectReason::QUANTITY_IN_FLIGHT
        } else {
            RejectReason::UNKNOWN_ORDER
        }
    }

    pub(crate) fn list_open_orders(&mut self, sender: Sender, request: &OpenOrdersRequest) -> Verdict {
        self.allow_search(sender.member)?;
        let mut orders: Vec<Order> = self.open_orders(sender.member).into_iter().map(|slot| self.store[slot]).collect();
        let away =
            self.interconnect.away_orders().filter(|order| order.member == sender.member && order.leaves.is_zero());
        orders.extend(away.map(|order| Order::from_event(&order, 0)));
        orders.extend(self.aside_of(sender.member).into_iter().filter(|order| !order.leaves.is_zero()));
        orders.retain(|order| [SecurityId::NONE, order.security, order.series].contains(&request.security));
        for order in &orders {
            self.output.emit(Order { session: sender.session, ..*order }.event(OrderChange::OPEN, BookEffect::NONE));
            if order.board == Board::TENDER {
                let offers: Vec<Order> = self.aside.answers_to(order.id).collect();
                offers.iter().for_each(|offer| self.report_to_caller(order.id, offer, sender.session));
            }
        }
        let count = orders.len() as u32;
        self.output.emit(EndOfList { request: sender.request, count: Count(count) });
        Ok(())
    }
}

#[inline(always)]
pub(crate) fn check_fields(request: &NewOrder) -> Verdict {
    require(request.side.word().is_some(), RejectReason::INVALID_SIDE)?;
    require(request.condition.is_spot(), RejectReason::INVALID_CONDITION)?;
    require(request.divisibility.word().is_some(), RejectReason::INVALID_DIVISIBILITY)?;
    if has_instructions(request) {
        check_instructions(request)?;
    }
    check_quantity(request.quantity)
}

/// Whether anything from the board to the account is set.
#[inline(always)]
pub(crate) fn has_instructions(request: &NewOrder) -> bool {
    request.as_bytes()[offset_of!(NewOrder, board)..] != [0; size_of::<NewOrder>() - offset_of!(NewOrder, board)]
}

#[inline(never)]
fn check_instructions(request: &NewOrder) -> Verdict {
    let is_block = request.board == Board::BLOCK && !request.price.is_null();
    require(request.board == Board::MAIN || is_block, RejectReason::INVALID_BOARD)?;
    let may_post =
        request.post_only == Flag::NO || (request.post_only == Flag::YES && request.time_in_force == TimeInForce::DAY);
    require(
        may_post && request.self_trade.word().is_some() && request.own_account.word().is_some(),
        RejectReason::INVALID_INSTRUCTION,
    )?;
    require(request.account.is_valid(), RejectReason::INVALID_ACCOUNT)
}

#[inline(always)]
pub(crate) fn check_quantity(quantity: Quantity) -> Verdict {
    require(!quantity.is_zero() && quantity <= Quantity::MAX, RejectReason::INVALID_QUANTITY)
}
