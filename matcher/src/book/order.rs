//! An open order, and the names of the book and the side in which it rests.

use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{
    Aggressor, Board, BookEffect, CancelReason, Condition, Divisibility, Flag, NewOrder, OrderChange, OrderChanged,
    SelfTrade, Side, TradeKind,
};
use rueda_protocol::{Account, ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SessionHandle};

/// What an order counts for under its broker's limits: pesos, in ten-thousandths like a price.
pub(crate) type Notional = u64;

/// One of an instrument's books: MO 17 gives each settlement condition its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BookId(pub u8);

impl BookId {
    pub const CN: Self = Self(Condition::CN.0);
    /// At-close orders have no price, so their book is a single queue in order of arrival.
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

/// The buys or the sells of one book of one instrument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct BookSide {
    pub security: SecurityId,
    pub book: BookId,
    pub side: Side,
}

impl BookSide {
    /// Every side of an instrument: book by book, with the buys before the sells.
    pub fn all_of(security: SecurityId) -> impl Iterator<Item = Self> {
        BookId::ALL.into_iter().flat_map(move |book| [Side::BUY, Side::SELL].map(|side| Self { security, book, side }))
    }

    #[inline(always)]
    pub fn opposite(self) -> Self {
        Self { side: self.side.opposite(), ..self }
    }
}

/// An open order. Its fields lie as they do in `NewOrder` and `OrderChanged`, so that copying between them takes few
/// instructions.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
#[serde(from = "(OrderChanged, u64, Notional)", into = "(OrderChanged, u64, Notional)")]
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
    /// The series that a seller under a generic code will deliver.
    pub series: SecurityId,
    /// The session that last entered or amended the order, which gets its reports.
    pub session: SessionHandle,
    pub member: MemberId,
    pub board: Board,
    pub post_only: Flag,
    pub self_trade: SelfTrade,
    pub own_account: Flag,
    pub account: Account,
    /// When the order took its place, made unique by adding nanoseconds: the "time" of price-time priority.
    pub arrival: u64,
    /// What the order adds to its broker's open value.
    pub notional: Notional,
}

impl From<(OrderChanged, u64, Notional)> for Order {
    fn from((event, arrival, notional): (OrderChanged, u64, Notional)) -> Self {
        Self { notional, ..Self::from_event(&event, arrival) }
    }
}

impl From<Order> for (OrderChanged, u64, Notional) {
    fn from(order: Order) -> Self {
        (order.event(OrderChange::OPEN, BookEffect::NONE), order.arrival, order.notional)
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
            notional: 0,
        }
    }

    /// A field-by-field copy to pass to a cold function, so that the original can stay in registers.
    #[inline(always)]
    pub fn copy(&self) -> Self {
        Self { id: self.id, ..*self }
    }

    #[inline(always)]
    pub fn book_side(&self) -> BookSide {
        BookSide { security: self.security, book: self.book, side: self.side }
    }

    #[inline]
    pub fn is_divisible(&self) -> bool {
        self.divisibility == Divisibility::DIVISIBLE
    }

    #[inline]
    pub fn is_main_cn(&self) -> bool {
        self.condition == Condition::CN && !self.book.is_block()
    }

    /// What to do instead of trading with `resting`. It is `ALLOW` unless both orders are one broker's.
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

    /// The event that cancels all that is left of the order.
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
            notional: 0,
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
