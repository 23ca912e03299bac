//! Constructors for what a broker sends. Fields left out take their defaults and can be set afterwards.

use crate::wire::messages::{
    AmendOrder, Bid, Board, CallTender, CancelOnDisconnect, CancelOrder, Condition, Defend, DirectOperation,
    Divisibility, ImproveTender, Inscribe, InstrumentDefinition, InstrumentsRequest, Interfere, KillSwitch, MassCancel,
    Message, NewOrder, ReportTrade, SaleCause, SelfTrade, Side, TakeLots, TenderMode, TenderOffer, TermOrder,
    TimeInForce, TradeKind,
};
use crate::{
    Account, ClientOrderId, Count, Days, MemberName, OrderId, Price, Quantity, RemateId, SecurityId, Symbol, Timestamp,
};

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

impl NewOrder {
    /// The request for these terms on their board: this one, a [`TermOrder`] or a [`DirectOperation`].
    /// Condition OP on the main board is a forward. Terms that only a plain order can carry stay one, to be rejected.
    pub fn into_request(self, days: Days, is_cross: bool) -> Message {
        let is_forward = self.board == Board::MAIN && self.condition == Condition::OP;
        let is_simple = self.time_in_force == TimeInForce::DAY
            && self.post_only == false.into()
            && self.self_trade == SelfTrade::ALLOW;
        match self.board {
            Board::MAIN if is_cross && is_simple => DirectOperation::new(self, days).into(),
            _ if is_simple && (is_forward || self.board.has_term()) => {
                let order = TermOrder::new(if is_forward { self.with_board(Board::FORWARD) } else { self }, days);
                if is_cross { order.crossed() } else { order }.into()
            }
            // No plain order is crossed or has a term, and none has this board.
            _ if is_cross || days != Days(0) => self.with_board(Board::DIRECT).into(),
            _ => self.into(),
        }
    }
}

impl InstrumentDefinition {
    /// The board that `code` stands for, if it is this instrument's mnemonic or one of its lending codes.
    pub fn board_of(&self, code: Symbol) -> Option<Board> {
        let lends = |is_for_short_sale: bool| {
            self.lending == true.into() && self.symbol.lending_code(is_for_short_sale) == code
        };
        let boards =
            [(self.symbol == code, Board::MAIN), (lends(false), Board::LOAN), (lends(true), Board::SHORT_SALE_LOAN)];
        boards.into_iter().find_map(|(is_it, board)| is_it.then_some(board))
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

impl TermOrder {
    /// `terms` names the board, and its price is the monthly rate.
    pub fn new(terms: NewOrder, days: Days) -> Self {
        let NewOrder {
            client_order_id,
            price,
            quantity,
            security,
            side,
            condition,
            board,
            divisibility,
            own_account,
            account,
            ..
        } = terms;
        Self {
            client_order_id,
            price,
            quantity,
            security,
            side,
            condition,
            board,
            divisibility,
            spot: Price::NULL,
            days,
            is_cross: false.into(),
            own_account,
            account,
        }
    }

    /// With the broker on both sides: a cross, or a loan's direct order.
    pub fn crossed(self) -> Self {
        Self { is_cross: true.into(), ..self }
    }
}

impl DirectOperation {
    /// The side of `terms` is ignored. `days` goes with condition OP, and is otherwise 0.
    pub fn new(terms: NewOrder, days: Days) -> Self {
        let NewOrder {
            client_order_id, price, quantity, security, condition, divisibility, own_account, account, ..
        } = terms;
        Self { client_order_id, price, quantity, security, condition, divisibility, days, own_account, account }
    }
}

impl Interfere {
    pub fn new(id: ClientOrderId, offer: OrderId, side: Side, quantity: Quantity, price: Price) -> Self {
        Self { client_order_id: id, offer, side, quantity, price, ..Self::default() }
    }
}

impl Defend {
    /// `id` is that of the direct operation.
    pub fn new(id: ClientOrderId, price: Price) -> Self {
        Self { client_order_id: id, price }
    }
}

impl Inscribe {
    /// An ordinary offer in one lot.
    pub fn new(terms: NewOrder, remate: RemateId) -> Self {
        let NewOrder {
            client_order_id,
            price,
            quantity,
            security,
            side,
            condition,
            divisibility,
            own_account,
            account,
            ..
        } = terms;
        Self {
            client_order_id,
            price,
            quantity,
            security,
            side,
            condition,
            divisibility,
            remate,
            own_account,
            account,
            ..Self::default()
        }
    }

    /// That many lots, each of the offer's quantity.
    pub fn in_lots(self, lots: u32) -> Self {
        Self { lots: Count(lots), ..self }
    }

    pub fn with_cause(self, cause: SaleCause) -> Self {
        Self { cause, ..self }
    }
}

impl Bid {
    pub fn new(id: ClientOrderId, offer: OrderId, quantity: Quantity, price: Price) -> Self {
        Self { client_order_id: id, offer, quantity, price, ..Self::default() }
    }
}

impl TakeLots {
    pub fn new(offer: OrderId, lots: u32) -> Self {
        Self { offer, lots: Count(lots) }
    }
}

impl CallTender {
    /// One that starts now, has no minimum and shows nothing of its offers. The side of `terms` is ignored.
    pub fn new(terms: NewOrder, mode: TenderMode, ends: Timestamp) -> Self {
        let NewOrder { client_order_id, price, quantity, security, condition, own_account, account, .. } = terms;
        Self {
            client_order_id,
            price,
            quantity,
            security,
            condition,
            mode,
            ends,
            own_account,
            account,
            ..Self::default()
        }
    }

    pub fn with_minimum(self, minimum: Quantity) -> Self {
        Self { minimum, ..self }
    }

    pub fn with_totals_shown(self, shown: bool) -> Self {
        Self { shows_totals: shown.into(), ..self }
    }
}

impl ImproveTender {
    /// `None` keeps what the tender has.
    pub fn new(id: ClientOrderId, quantity: Option<Quantity>, minimum: Option<Quantity>) -> Self {
        Self {
            client_order_id: id,
            quantity: quantity.unwrap_or(Quantity::NULL),
            minimum: minimum.unwrap_or(Quantity::NULL),
        }
    }
}

impl TenderOffer {
    /// Without a price, at the tender's own.
    pub fn new(id: ClientOrderId, tender: OrderId, quantity: Quantity, price: Option<Price>) -> Self {
        Self { client_order_id: id, tender, quantity, price: price.unwrap_or(Price::NULL), ..Self::default() }
    }
}
