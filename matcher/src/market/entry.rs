//! The checks that every request to open an order must pass, whichever mechanism takes it (MO 4, 14).

use super::Market;
use crate::book::{BookId, IdLookup, Order};
use crate::engine::first_edition;
use crate::reference::Listing;
use crate::reference::instruments::fixed_income_factor;
use crate::verdict::{Verdict, check_quantity, require};
use rueda_protocol::SecurityId;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{Board, Class, Divisibility, Flag, NewOrder, Phase, RejectReason, Side};
use rueda_protocol::wire::release::Edition;

impl Market {
    /// Checks the sender and the fields of a request, and builds the order that it would open. Nothing changes yet.
    /// It also returns the lookup of the order's id, so that resting the order need not hash it again.
    #[inline(always)]
    pub fn draft(&self, sender: Sender, request: &NewOrder) -> Verdict<(Order, IdLookup)> {
        self.check_broker(sender)?;
        check_fields(request)?;
        require(self.listings.get(request.security).is_some(), RejectReason::UNKNOWN_INSTRUMENT)?;
        let lookup = self.books.look_up_unused(sender.member, request.client_order_id);
        let lookup = lookup.ok_or(RejectReason::DUPLICATE_ORDER_ID)?;
        require(
            self.books.resting_count(sender.member) < self.rules().max_open_orders_per_broker as usize,
            RejectReason::TOO_MANY_OPEN_ORDERS,
        )?;
        let order = self.next_order(sender, request, BookId::of(request.board, request.condition, request.price));
        Ok((if self.edition == Edition::FIRST { first_edition::order(order) } else { order }, lookup))
    }

    /// Builds an order with the next id and the next arrival, without using them up.
    #[inline(always)]
    pub fn next_order(&self, sender: Sender, request: &NewOrder, book: BookId) -> Order {
        Order::new(sender, request, self.counters.next_order_id(), self.counters.next_arrival(self.now), book)
    }

    #[inline(always)]
    pub fn check_broker(&self, sender: Sender) -> Verdict {
        require(self.members.get(sender.member).is_some_and(|member| member.may_trade()), RejectReason::NOT_A_BROKER)
    }

    /// Whether an instrument takes orders now, continuously or in an auction.
    #[cold]
    pub fn check_open(&self, listing: &Listing) -> Verdict {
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

    /// MO 14: a buyer names a generic code; a seller names the series that it will deliver, and is shown under that
    /// series' generic code. Returns the order with both filled in.
    #[cold]
    pub fn under_generic_code(&self, order: Order) -> Verdict<Order> {
        let named = &self.listings[order.security];
        self.check_open(named)?;
        require(!(named.has_series && order.side == Side::SELL), RejectReason::SELL_NEEDS_SERIES)?;
        self.check_valuable(named, order.condition)?;
        let generic = self.listings.get(named.generic);
        require(generic.is_none() || order.side == Side::SELL, RejectReason::BUY_NEEDS_GENERIC_CODE)?;
        let shown = generic.unwrap_or(named);
        let needs_factor = shown.instrument.class == Class::BOND && order.divisibility != Divisibility::DIVISIBLE;
        if needs_factor && shown.steps.factor.is_none() {
            fixed_income_factor(self, &shown.instrument)?;
        }
        Ok(Order { security: shown.id, series: generic.map_or(SecurityId::NONE, |_| named.id), ..order })
    }
}

#[inline(always)]
pub(crate) fn check_fields(request: &NewOrder) -> Verdict {
    require(request.side.word().is_some(), RejectReason::INVALID_SIDE)?;
    require(request.condition.is_spot(), RejectReason::INVALID_CONDITION)?;
    require(request.divisibility.word().is_some(), RejectReason::INVALID_DIVISIBILITY)?;
    let is_block = request.board == Board::BLOCK && !request.price.is_null();
    require(request.board == Board::MAIN || is_block, RejectReason::INVALID_BOARD)?;
    // Which orders are post-only cannot be predicted, so this does not branch on it.
    let may_post = request.post_only <= Flag::from(request.time_in_force.rests());
    require(
        may_post && request.self_trade.word().is_some() && request.own_account.word().is_some(),
        RejectReason::INVALID_INSTRUCTION,
    )?;
    require(request.account.is_valid(), RejectReason::INVALID_ACCOUNT)?;
    check_quantity(request.quantity)
}
