//! What the operator allows one broker. Ruling: the rulebooks set no such limits, so by default there are none.

use crate::{Amount, Price, Quantity};
use serde::{Deserialize, Serialize};

/// A broker's pre-trade limits. `None` is no limit. Values are in pesos, and fixed income counts at its nominal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// The largest quantity of one order.
    pub order_quantity: Option<Quantity>,
    /// The largest value of one order.
    pub order_value: Option<Amount>,
    /// The most orders that may be open at once.
    pub open_orders: Option<u32>,
    /// The largest value of all open orders, buys and sells together.
    pub open_value: Option<Amount>,
    /// How far a buy may be above the reference price, or a sell below it.
    pub collar_percent: Option<Price>,
    /// The most requests that each of its sessions may send in a second.
    pub requests_per_second: Option<u32>,
}

impl Limits {
    /// Validates the limits. The error names the first that is invalid.
    pub fn check(&self) -> Result<(), String> {
        if [self.order_value, self.open_value].into_iter().flatten().any(|value| value.get() < 0) {
            Err("a limit on value cannot be negative".into())
        } else if self.collar_percent.is_some_and(|percent| !(Price(0)..=Price::whole(100)).contains(&percent)) {
            Err("the collar is from 0 to 100 percent".into())
        } else if self.requests_per_second == Some(0) {
            Err("a session needs at least one request a second, or it could not cancel".into())
        } else {
            Ok(())
        }
    }
}
