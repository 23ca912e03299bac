//! An open order.

use rueda_protocol::messages::{
    BookEffect, CancelReason, Condition, Divisibility, NewOrder, OrderChange, OrderChanged, Side,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SessionHandle};

/// One of an instrument's books: MO 17 gives each settlement condition its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BookId(pub u8);

impl BookId {
    pub const CN: Self = Self(Condition::CN.0);
    /// At-close orders all have the same price, none, so their book is a plain queue.
    pub const AT_CLOSE: Self = Self(3);
    pub const ALL: [Self; 4] = [Self::CN, Self(Condition::PH.0), Self(Condition::PM.0), Self::AT_CLOSE];

    #[inline]
    pub fn of(condition: Condition, price: Price) -> Self {
        if price.is_null() { Self::AT_CLOSE } else { Self(condition.0) }
    }
}

/// The fields lie as they do in `NewOrder` and `OrderChanged`, so that copying between them takes few instructions.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Order {
    pub client_id: ClientOrderId,
    pub price: Price,
    pub leaves: Quantity,
    pub security: SecurityId,
    pub side: Side,
    pub condition: Condition,
    pub book: BookId,
    pub divisibility: Divisibility,
    pub id: OrderId,
    pub filled: Quantity,
    /// What a seller under a generic code will deliver.
    pub series: SecurityId,
    /// Where its reports go: the session that last entered or amended it.
    pub session: SessionHandle,
    pub member: MemberId,
    /// Lower is earlier.
    pub arrival: u64,
}

impl Order {
    /// `arrival` is also its number.
    #[inline(always)]
    pub fn new(sender: Sender, request: &NewOrder, arrival: u64, book: BookId) -> Self {
        Self {
            client_id: request.client_order_id,
            price: request.price,
            leaves: request.quantity,
            security: request.security,
            side: request.side,
            condition: request.condition,
            book,
            divisibility: request.divisibility,
            id: OrderId(arrival),
            filled: Quantity::ZERO,
            series: SecurityId::NONE,
            session: sender.session,
            member: sender.member,
            arrival,
        }
    }

    /// For a call off the fast path. Handing that a copy, field by field, lets the original stay in registers.
    #[inline(always)]
    pub fn copy(&self) -> Self {
        Self { id: self.id, ..*self }
    }

    #[inline]
    pub fn is_divisible(&self) -> bool {
        self.divisibility == Divisibility::DIVISIBLE
    }

    #[inline]
    pub fn fill(&mut self, quantity: Quantity) {
        self.leaves -= quantity;
        self.filled += quantity;
    }

    #[inline(always)]
    pub fn event(&self, change: OrderChange, effect: BookEffect) -> OrderChanged {
        OrderChanged {
            client_order_id: self.client_id,
            order_id: self.id,
            price: self.price,
            leaves: self.leaves,
            filled: self.filled,
            security: self.security,
            series: self.series,
            side: self.side,
            condition: self.condition,
            divisibility: self.divisibility,
            change,
            reason: CancelReason::NONE,
            effect,
            cancelled: Quantity::ZERO,
            session: self.session,
            member: self.member,
        }
    }

    /// The event for taking away all that is left.
    #[inline(always)]
    pub fn cancellation(&self, reason: CancelReason, effect: BookEffect) -> OrderChanged {
        OrderChanged {
            leaves: Quantity::ZERO,
            cancelled: self.leaves,
            reason,
            ..self.event(OrderChange::CANCELLED, effect)
        }
    }

    /// The order that an [`event`](Self::event) describes.
    pub fn from_event(event: &OrderChanged, arrival: u64) -> Self {
        Self {
            client_id: event.client_order_id,
            id: event.order_id,
            price: event.price,
            leaves: event.leaves,
            filled: event.filled,
            arrival,
            security: event.security,
            series: event.series,
            session: event.session,
            member: event.member,
            side: event.side,
            condition: event.condition,
            divisibility: event.divisibility,
            book: BookId::of(event.condition, event.price),
        }
    }
}
