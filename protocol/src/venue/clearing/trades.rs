//! Trades, as the register shows them.

use crate::wire::messages::{Condition, Currency, TradeKind};
use crate::{Account, Amount, Date, MemberName, OrderId, Price, Quantity, Symbol, Timestamp, TradeId};
use serde::{Deserialize, Serialize};

/// One trade, or the latest of a day, newest first. A broker gets only its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TradeFilter {
    pub trade: Option<TradeId>,
    /// By default, the latest day with a trade.
    pub date: Option<Date>,
    /// By default 100, and at most 10,000.
    pub limit: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TradeView {
    pub id: TradeId,
    pub date: Date,
    pub time: Timestamp,
    pub symbol: Symbol,
    pub kind: TradeKind,
    pub condition: Condition,
    pub settles: Date,
    pub price: Price,
    pub quantity: Quantity,
    pub amount: Amount,
    pub currency: Currency,
    pub buyer: SideView,
    pub seller: SideView,
    /// False once it has been annulled, or replaced by a correction.
    pub stands: bool,
    /// The trade that this one corrects.
    pub original: Option<TradeId>,
}

/// Of the other side, a broker is told only who it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SideView {
    pub broker: MemberName,
    /// The broker's exchange, if it is another.
    pub peer: Option<MemberName>,
    pub order: Option<OrderId>,
    pub client: Account,
    pub own_account: bool,
}
