//! An open order.

use crate::risk::Worth;
use rueda_protocol::messages::{
    Aggressor, Board, BookEffect, CancelReason, Condition, Divisibility, Flag, NewOrder, OrderChange, OrderChanged,
    SelfTrade, Side, TradeKind,
};
use rueda_protocol::record::Sender;
use rueda_protocol::{Account, ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SessionHandle};

/// One of an instrument's books: MO 17 gives each settlement condition its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BookId(pub u8);

impl BookId {
    pub const CN: Self = Self(Condition::CN.0);
    /// At-close orders all have the same price, none, so their book is a plain queue.
    pub const AT_CLOSE: Self = Self(3);
    const FIRST_BLOCK: u8 = 4;
    pub const ALL: [Self; 7] = [Self::CN, Self(1), Self(2), Self::AT_CLOSE, Self(4), Self(5), Self(6)];

    #[inline]
    pub fn of(board: Board, condition: Condition, price: Price) -> Self {
        match board {
            _ if price.is_null() => Self::AT_CLOSE,
            Board::BLOCK => Self(Self::FIRST_BLOCK + condition.0),
            _ => Self(condition.0),
        }
    }

    #[inline]
    pub fn is_block(self) -> bool {
        self.0 >= Self::FIRST_BLOCK
    }

    #[inline]
    pub fn trade_kind(self) -> TradeKind {
        if self.is_block() { TradeKind::BLOCK } else { TradeKind::CONTINUOUS }
    }
}

/// The fields lie as they do in `NewOrder` and `OrderChanged`, so that copying between them takes few instructions.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
#[serde(from = "(OrderChanged, u64, Worth)", into = "(OrderChanged, u64, Worth)")]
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
    pub board: Board,
    pub post_only: Flag,
    pub self_trade: SelfTrade,
    pub own_account: Flag,
    pub account: Account,
    /// When it took its place, made unique by adding nanoseconds: the "time" of price-time priority.
    pub arrival: u64,
    /// What it adds to its broker's open value, while it rests.
    pub worth: Worth,
}

impl From<(OrderChanged, u64, Worth)> for Order {
    fn from((event, arrival, worth): (OrderChanged, u64, Worth)) -> Self {
        Self { worth, ..Self::from_event(&event, arrival) }
    }
}

impl From<Order> for (OrderChanged, u64, Worth) {
    fn from(order: Order) -> Self {
        (order.event(OrderChange::OPEN, BookEffect::NONE), order.arrival, order.worth)
    }
}

impl Order {
    #[inline(always)]
    pub fn new(sender: Sender, request: &NewOrder, id: OrderId, arrival: u64, book: BookId) -> Self {
        Self {
            client_id: request.client_order_id,
            price: request.price,
            leaves: request.quantity,
            security: request.security,
            side: request.side,
            condition: request.condition,
            book,
            divisibility: request.divisibility,
            id,
            board: request.board,
            post_only: request.post_only,
            self_trade: request.self_trade,
            own_account: request.own_account,
            account: request.account,
            filled: Quantity::ZERO,
            series: SecurityId::NONE,
            session: sender.session,
            member: sender.member,
            arrival,
            worth: 0,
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
    pub fn is_main_cn(&self) -> bool {
        self.condition == Condition::CN && !self.book.is_block()
    }

    /// What to do instead of trading with `resting`, if that is the same broker's.
    #[inline(always)]
    pub fn self_trade_with(&self, resting: &Self) -> SelfTrade {
        if self.self_trade != SelfTrade::ALLOW && self.member == resting.member {
            self.self_trade
        } else {
            SelfTrade::ALLOW
        }
    }

    #[inline]
    pub fn aggressor(&self) -> Aggressor {
        Aggressor(self.side.0)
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
            board: self.board,
            post_only: self.post_only,
            self_trade: self.self_trade,
            own_account: self.own_account,
            account: self.account,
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
            worth: 0,
            security: event.security,
            series: event.series,
            session: event.session,
            member: event.member,
            side: event.side,
            condition: event.condition,
            divisibility: event.divisibility,
            book: BookId::of(event.board, event.condition, event.price),
            board: event.board,
            post_only: event.post_only,
            self_trade: event.self_trade,
            own_account: event.own_account,
            account: event.account,
        }
    }
}
