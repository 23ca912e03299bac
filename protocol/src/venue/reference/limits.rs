//! What the operator allows one broker. Ruling: the rulebooks set no such limits, so by default there are none.

use crate::{Amount, Price, Quantity};
use serde::{Deserialize, Serialize};

/// Values are in pesos. Fixed income counts at its nominal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    pub order_quantity: Option<Quantity>,
    pub order_value: Option<Amount>,
    pub open_orders: Option<u32>,
    /// Buys and sells together.
    pub open_value: Option<Amount>,
    /// How far a buy may be above the reference price, or a sell below it.
    pub collar_percent: Option<Price>,
    /// For each of its sessions.
    pub requests_per_second: Option<u32>,
}

impl Limits {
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
