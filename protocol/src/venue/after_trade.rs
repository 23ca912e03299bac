//! How the clearing process acts on trading. It takes a decision, which the matcher then sequences and publishes.

use crate::wire::messages::{PricesRestated, Side, Traded};
use crate::{Account, Date, Price, Quantity, SecurityId, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Annuls or corrects one trade. A repeat changes nothing, so the clearing process may send it until it sees the
/// result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bust {
    /// The trade as it was journaled. It is given whole because the matcher keeps no trades.
    pub trade: Traded,
    /// The day on which the trade was made.
    pub date: Date,
    /// The terms of a new trade between the same orders, which takes this one's place. `None` annuls.
    pub correction: Option<Correction>,
    /// The day's new prices, if the trade is today's and set a price.
    pub restatement: Option<Restatement>,
}

/// The terms of the trade that replaces a mistaken one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Correction {
    /// The corrected price.
    pub price: Price,
    /// The corrected quantity.
    pub quantity: Quantity,
    /// The corrected settlement condition.
    pub condition: crate::wire::messages::Condition,
}

/// The day's prices once the bust, and its correction, are counted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Restatement {
    /// The open, high, low and last prices.
    pub prices: PricesRestated,
    /// The latest trade of that instrument that had set a price when these were worked out, busted or not.
    pub as_of: TradeId,
}

/// What the clearing house forbids one broker. A new value replaces the previous one whole.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Restrictions {
    /// Its orders are cancelled, and new ones refused (SCL 23).
    pub suspended: bool,
    /// It may open no forward or simultánea (MG 16).
    pub no_forwards: bool,
    /// Clients that may only close, each with the forwards that would do so (MG 16).
    pub close_only: BTreeMap<Account, Vec<Closing>>,
}

/// A forward that would close a client's position, and is therefore still allowed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Closing {
    /// The forward's instrument.
    pub security: SecurityId,
    /// The side of the forward leg.
    pub side: Side,
    /// The quantity that would close the position.
    pub quantity: Quantity,
}
