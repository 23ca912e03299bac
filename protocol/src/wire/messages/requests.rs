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

    /// Sets how long the order may wait to trade.
    pub fn with_time_in_force(self, time_in_force: TimeInForce) -> Self {
        Self { time_in_force, ..self }
    }

    /// Sets whether the order is cancelled if it would trade on entry.
    pub fn with_post_only(self, post_only: bool) -> Self {
        Self { post_only: post_only.into(), ..self }
    }

    /// Sets what happens if the order meets one of the same broker.
    pub fn with_self_trade(self, self_trade: SelfTrade) -> Self {
        Self { self_trade, ..self }
    }

    /// Names the broker's client that the order is for.
    pub fn with_account(self, account: Account) -> Self {
        Self { account, ..self }
    }

    /// Sets whether the order is for the broker's own account (MO 25).
    pub fn with_own_account(self, own_account: bool) -> Self {
        Self { own_account: own_account.into(), ..self }
    }

    /// Sends the order to another board than the main one.
    pub fn with_board(self, board: Board) -> Self {
        Self { board, ..self }
    }

    /// Sets when the order's trades settle.
    pub fn with_condition(self, condition: Condition) -> Self {
        Self { condition, ..self }
    }

    /// Sets in what parts the order may fill.
    pub fn with_divisibility(self, divisibility: Divisibility) -> Self {
        Self { divisibility, ..self }
    }
}

impl NewOrder {
    /// Chooses the request that carries these terms: this order, a [`TermOrder`] or a [`DirectOperation`].
    ///
    /// Condition OP on the main board is a forward. If no request can carry all the terms, the result is a `NewOrder`
    /// that the venue will reject.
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
            // A `NewOrder` cannot carry a cross or a term. The venue rejects one for this board, as it should.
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
    /// Amends the broker's order `id`. `quantity` is the new total, fills included. `None` keeps what the order has.
    pub fn new(id: ClientOrderId, quantity: Option<Quantity>, price: Option<Price>) -> Self {
        Self { client_order_id: id, quantity: quantity.unwrap_or(Quantity::NULL), price: price.unwrap_or(Price::NULL) }
    }
}

impl CancelOrder {
    /// Cancels the broker's order `id`.
    pub fn new(id: ClientOrderId) -> Self {
        Self { client_order_id: id }
    }
}

impl InstrumentsRequest {
    /// Asks for one symbol's listings, or for all if the symbol is empty.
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
    /// Cancels the broker's orders in one instrument and on one side. `None` means any.
    pub fn new(security: Option<SecurityId>, side: Option<Side>) -> Self {
        Self { security: security.unwrap_or_default(), side: side.unwrap_or_default(), ..Self::default() }
    }

    /// Leaves the orders of the broker's other sessions open.
    pub fn of_this_session(self) -> Self {
        Self { this_session_only: true.into(), ..self }
    }
}

impl KillSwitch {
    /// Turns the broker's own kill switch on or off.
    pub fn new(on: bool) -> Self {
        Self { on: on.into() }
    }
}

impl CancelOnDisconnect {
    /// Turns cancel-on-disconnect on or off for the session that sends it.
    pub fn new(on: bool) -> Self {
        Self { on: on.into() }
    }
}

impl TermOrder {
    /// An order for a term of `days`. `terms` names the board, and its price is the monthly rate.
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

    /// Puts the broker on both sides: a cross, or a loan's direct order.
    pub fn crossed(self) -> Self {
        Self { is_cross: true.into(), ..self }
    }
}

impl DirectOperation {
    /// A trade between two of the broker's clients. The side of `terms` is ignored. `days` goes with condition OP, and
    /// is otherwise 0.
    pub fn new(terms: NewOrder, days: Days) -> Self {
        let NewOrder {
            client_order_id, price, quantity, security, condition, divisibility, own_account, account, ..
        } = terms;
        Self { client_order_id, price, quantity, security, condition, divisibility, days, own_account, account }
    }
}

impl Interfere {
    /// Offers a better price for `quantity` of the direct operation `offer`.
    pub fn new(id: ClientOrderId, offer: OrderId, side: Side, quantity: Quantity, price: Price) -> Self {
        Self { client_order_id: id, offer, side, quantity, price, ..Self::default() }
    }
}

impl Defend {
    /// Defends the broker's direct operation `id` at a new price.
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

    /// Makes the offer that many lots, each of the offer's quantity.
    pub fn in_lots(self, lots: u32) -> Self {
        Self { lots: Count(lots), ..self }
    }

    /// Says why the offer belongs in a special remate.
    pub fn with_cause(self, cause: SaleCause) -> Self {
        Self { cause, ..self }
    }
}

impl Bid {
    /// Bids for `quantity` of a remate's offer.
    pub fn new(id: ClientOrderId, offer: OrderId, quantity: Quantity, price: Price) -> Self {
        Self { client_order_id: id, offer, quantity, price, ..Self::default() }
    }
}

impl TakeLots {
    /// Takes that many more lots of an offer that the broker has won, or none with 0.
    pub fn new(offer: OrderId, lots: u32) -> Self {
        Self { offer, lots: Count(lots) }
    }
}

impl CallTender {
    /// A tender that starts now, has no minimum and shows nothing of its offers. The side of `terms` is ignored.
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

    /// Makes the tender fail if less than `minimum` is offered.
    pub fn with_minimum(self, minimum: Quantity) -> Self {
        Self { minimum, ..self }
    }

    /// Sets whether the market sees how much is offered at each price.
    pub fn with_totals_shown(self, shown: bool) -> Self {
        Self { shows_totals: shown.into(), ..self }
    }
}

impl ImproveTender {
    /// Raises the quantity of the broker's tender `id`, or lowers its minimum. `None` keeps what the tender has.
    pub fn new(id: ClientOrderId, quantity: Option<Quantity>, minimum: Option<Quantity>) -> Self {
        Self {
            client_order_id: id,
            quantity: quantity.unwrap_or(Quantity::NULL),
            minimum: minimum.unwrap_or(Quantity::NULL),
        }
    }
}

impl TenderOffer {
    /// Offers to sell to a tender. Without a price, the offer is at the tender's own.
    pub fn new(id: ClientOrderId, tender: OrderId, quantity: Quantity, price: Option<Price>) -> Self {
        Self { client_order_id: id, tender, quantity, price: price.unwrap_or(Price::NULL), ..Self::default() }
    }
}
