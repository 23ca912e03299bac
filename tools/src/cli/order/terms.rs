//! The arguments that describe an order.

use crate::cli::format::find_listing;
use anyhow::{Context, Result};
use rueda_protocol::wire::messages::{
    Board, Condition, Currency, Divisibility, InstrumentDefinition, Message, NewOrder, SelfTrade, Side, TimeInForce,
};
use rueda_protocol::{Account, ClientOrderId, Days, ParseError, Price, Quantity, SecurityId, Symbol, Timestamp};

/// The arguments common to every new order: its id, and whom it is for.
#[derive(clap::Args)]
pub(super) struct Common {
    /// The broker's own number for it [default: from the clock]
    #[arg(long)]
    id: Option<u64>,
    /// The broker's client
    #[arg(long)]
    account: Option<Account>,
    /// It is for the broker's own account
    #[arg(long)]
    own_account: bool,
}

#[derive(clap::Args)]
pub(super) struct Terms {
    /// For a loan, its code, such as COPEC-CT
    symbol: Symbol,
    quantity: Quantity,
    /// A yield or a monthly rate where so quoted; `close` for an at-close order
    #[arg(allow_negative_numbers = true, value_parser = price_or_close)]
    price: Price,
    /// CN, PH or PM; for products N, PH, PM, or P with --days
    #[arg(long, default_value = "CN", value_parser = Condition::read)]
    cond: Condition,
    /// CLP or USD, where the symbol is listed in both
    #[arg(long)]
    currency: Option<Currency>,
    /// Fill whole, or in multiples of the divisibility factor
    #[arg(long)]
    non_divisible: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(super) struct Order {
    #[command(flatten)]
    terms: Terms,
    /// day, ioc or fok
    #[arg(long, default_value = "day")]
    tif: TimeInForce,
    /// main, block, forward or simultanea
    #[arg(long)]
    board: Option<Board>,
    /// The term of a forward, a simultánea or a loan
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    days: u16,
    /// Cancel it rather than let it trade on entry
    #[arg(long)]
    post_only: bool,
    /// On meeting the broker's own order: allow, cancel-incoming, cancel-resting or cancel-both
    #[arg(long, default_value = "allow")]
    self_trade: SelfTrade,
}

pub(super) fn find(
    instruments: &[InstrumentDefinition],
    symbol: Symbol,
    currency: Option<Currency>,
) -> Result<(SecurityId, Board)> {
    find_listing(instruments.iter().copied(), symbol, currency)
        .with_context(|| format!("the venue has no instrument {symbol}"))
}

fn price_or_close(text: &str) -> Result<Price, ParseError> {
    if text.eq_ignore_ascii_case("close") { Ok(Price::NULL) } else { text.parse() }
}

impl Common {
    pub fn id(&self) -> ClientOrderId {
        ClientOrderId(self.id.unwrap_or_else(|| Timestamp::now().get() / 1000))
    }

    pub fn with_beneficiary(&self, mut request: Message) -> Message {
        request.set_beneficiary(self.account.unwrap_or_default(), self.own_account);
        request
    }
}

impl Terms {
    pub fn order(&self, side: Side, instruments: &[InstrumentDefinition]) -> Result<NewOrder> {
        let (security, board) = find(instruments, self.symbol, self.currency)?;
        let divisibility = if self.non_divisible { Divisibility::NON_DIVISIBLE } else { Divisibility::DIVISIBLE };
        Ok(NewOrder::limit(self.common.id(), security, side, self.quantity, self.price)
            .with_condition(self.cond)
            .with_board(board)
            .with_divisibility(divisibility)
            .with_account(self.common.account.unwrap_or_default())
            .with_own_account(self.common.own_account))
    }
}

impl Order {
    /// The request for this order. Without a side, it is a cross.
    pub fn request(&self, side: Option<Side>, instruments: &[InstrumentDefinition]) -> Result<Message> {
        let order = self.terms.order(side.unwrap_or(Side::BUY), instruments)?;
        let order = order.with_board(self.board.unwrap_or(order.board)).with_time_in_force(self.tif);
        Ok(order
            .with_post_only(self.post_only)
            .with_self_trade(self.self_trade)
            .into_request(Days(self.days), side.is_none()))
    }
}
