//! Constructors for what a broker sends. Fields left out take their defaults and can be set afterwards.

use crate::messages::{
    AmendOrder, Board, CancelOnDisconnect, CancelOrder, Condition, Divisibility, InstrumentsRequest, KillSwitch,
    MassCancel, NewOrder, ReportTrade, SelfTrade, Side, TimeInForce, TradeKind,
};
use crate::{Account, ClientOrderId, MemberName, Price, Quantity, SecurityId, Symbol};

impl NewOrder {
    /// A divisible day order that settles CN.
    #[inline]
    pub fn limit(id: ClientOrderId, security: SecurityId, side: Side, quantity: Quantity, price: Price) -> Self {
        Self { client_order_id: id, security, side, quantity, price, ..Self::default() }
    }

    /// An order for the closing auction, at whatever price it finds.
    pub fn at_close(id: ClientOrderId, security: SecurityId, side: Side, quantity: Quantity) -> Self {
        Self::limit(id, security, side, quantity, Price::NULL)
    }

    pub fn with_time_in_force(self, time_in_force: TimeInForce) -> Self {
        Self { time_in_force, ..self }
    }

    pub fn with_post_only(self, post_only: bool) -> Self {
        Self { post_only: post_only.into(), ..self }
    }

    pub fn with_self_trade(self, self_trade: SelfTrade) -> Self {
        Self { self_trade, ..self }
    }

    /// For one of the broker's clients.
    pub fn with_account(self, account: Account) -> Self {
        Self { account, ..self }
    }

    pub fn with_own_account(self, own_account: bool) -> Self {
        Self { own_account: own_account.into(), ..self }
    }

    pub fn with_board(self, board: Board) -> Self {
        Self { board, ..self }
    }

    pub fn with_condition(self, condition: Condition) -> Self {
        Self { condition, ..self }
    }

    pub fn with_divisibility(self, divisibility: Divisibility) -> Self {
        Self { divisibility, ..self }
    }
}

impl AmendOrder {
    /// `quantity` is the new total, fills included. `None` keeps what the order has.
    pub fn new(id: ClientOrderId, quantity: Option<Quantity>, price: Option<Price>) -> Self {
        Self { client_order_id: id, quantity: quantity.unwrap_or(Quantity::NULL), price: price.unwrap_or(Price::NULL) }
    }
}

impl CancelOrder {
    pub fn new(id: ClientOrderId) -> Self {
        Self { client_order_id: id }
    }
}

impl InstrumentsRequest {
    pub fn symbol(symbol: Symbol) -> Self {
        Self { symbol }
    }
}

impl ReportTrade {
    /// Reports the id, instrument, side, quantity, price and condition of `terms` as agreed with `counterparty`.
    pub fn new(terms: NewOrder, kind: TradeKind, counterparty: MemberName) -> Self {
        let NewOrder { client_order_id, price, quantity, security, side, condition, .. } = terms;
        Self { client_order_id, price, quantity, security, counterparty, side, condition, kind }
    }
}

impl MassCancel {
    /// `None` means any.
    pub fn new(security: Option<SecurityId>, side: Option<Side>) -> Self {
        Self { security: security.unwrap_or_default(), side: side.unwrap_or_default(), ..Self::default() }
    }

    pub fn of_this_session(self) -> Self {
        Self { this_session_only: true.into(), ..self }
    }
}

impl KillSwitch {
    pub fn new(on: bool) -> Self {
        Self { on: on.into() }
    }
}

impl CancelOnDisconnect {
    pub fn new(on: bool) -> Self {
        Self { on: on.into() }
    }
}
