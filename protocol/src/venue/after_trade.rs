//! How the clearing process acts on trading. It decides; the matcher sequences the decision and tells everyone.

use crate::wire::messages::{PricesRestated, Side, Traded};
use crate::{Account, Date, Price, Quantity, SecurityId, TradeId};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Annuls or corrects one trade. Busting it again changes nothing, so this can be repeated until it is seen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bust {
    /// As it was journaled. The matcher keeps no trades.
    pub trade: Traded,
    /// The day on which it was made.
    pub date: Date,
    /// With it, a new trade between the same orders takes this one's place.
    pub correction: Option<Correction>,
    /// For one of today's trades that set a price.
    pub restatement: Option<Restatement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Correction {
    pub price: Price,
    pub quantity: Quantity,
    pub condition: crate::wire::messages::Condition,
}

/// The day's prices once the bust, and its correction, are counted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Restatement {
    pub prices: PricesRestated,
    /// The latest trade of that instrument that had set a price when these were worked out, busted or not.
    pub as_of: TradeId,
}

/// What the clearing house forbids one broker. Each replaces the last.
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

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Closing {
    pub security: SecurityId,
    /// Of the forward leg.
    pub side: Side,
    pub quantity: Quantity,
}
