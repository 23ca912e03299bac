//! Trades, as the register shows them.

use crate::wire::messages::{Condition, Currency, TradeKind};
use crate::{Account, Amount, Date, MemberName, OrderId, Price, Quantity, Symbol, Timestamp, TradeId};
use serde::{Deserialize, Serialize};

/// Selects one trade, or the latest of a day, which are returned newest first. A broker gets only its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TradeFilter {
    /// Only this trade.
    pub trade: Option<TradeId>,
    /// The day of the trades; by default, the latest day with a trade.
    pub date: Option<Date>,
    /// The most trades to return: by default 100, and at most 10,000.
    pub limit: Option<usize>,
}

/// A trade in the register.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TradeView {
    /// The trade's number (folio).
    pub id: TradeId,
    /// The trading day.
    pub date: Date,
    /// When it was made.
    pub time: Timestamp,
    /// The instrument's mnemonic.
    pub symbol: Symbol,
    /// The mechanism that made it.
    pub kind: TradeKind,
    /// Its settlement condition.
    pub condition: Condition,
    /// The day on which it settles.
    pub settles: Date,
    /// The price, or a yield where so quoted.
    pub price: Price,
    /// Units, or nominal for fixed income.
    pub quantity: Quantity,
    /// Its value in `currency`; null for paper without a payment table.
    pub amount: Amount,
    /// The currency that it settles in.
    pub currency: Currency,
    /// The buying side.
    pub buyer: SideView,
    /// The selling side.
    pub seller: SideView,
    /// False once it has been annulled, or replaced by a correction.
    pub stands: bool,
    /// The trade that this one corrects.
    pub original: Option<TradeId>,
}

/// One side of a trade. A broker is told only who is on the other side, not its order or its client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SideView {
    /// The broker's code.
    pub broker: MemberName,
    /// The broker's exchange, if it is another.
    pub peer: Option<MemberName>,
    /// The venue's number for this side's order.
    pub order: Option<OrderId>,
    /// The broker's client, or empty.
    pub client: Account,
    /// Whether the broker traded for its own account (MO 25).
    pub own_account: bool,
}
