//! What a position must guarantee, and what a holding counts for as collateral.

use super::MAX_FIXED_HAIRCUT;
use super::{Securities, Security};
use crate::house::chambers;
use crate::house::money::{percent_of, times};
use crate::house::parameters::Settings;
use rueda_protocol::venue::clearing::house::{CASH, Chamber};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;

/// The securities' prices and percentages, with the settings that fill in for those that are missing.
#[derive(Clone, Copy)]
pub(crate) struct Valuation<'a> {
    pub securities: &'a Securities,
    pub parameters: &'a Settings,
}

impl Valuation<'_> {
    pub fn price(&self, asset: Symbol) -> Decimal {
        self.securities.price(asset)
    }

    /// SCL 9.1, 19; MG 11 a: the guarantee that an open position of this many units requires.
    pub fn guarantee_for(&self, asset: Symbol, chamber: Option<Chamber>, units: Decimal) -> Decimal {
        let Security { margin, var, .. } = self.securities.security(asset);
        percent_of(times(units, self.price(asset)), chambers::margin_percent(chamber, margin.or(var), self.parameters))
    }

    /// MG 20: a haircut is never less than the security's value at risk, and never zero.
    pub fn haircut_percent(&self, symbol: Symbol) -> Decimal {
        let Security { haircut, var, .. } = self.securities.security(symbol);
        let fallback = self.parameters.margin_percent.min(MAX_FIXED_HAIRCUT.into());
        haircut.max(var).filter(|percent| !percent.is_zero()).unwrap_or(fallback)
    }

    /// A holding's value after its haircut, or zero if it is not eligible.
    pub fn collateral_value(&self, today: Date, asset: Symbol, units: Decimal) -> Decimal {
        match self.securities.security(asset) {
            _ if asset == CASH => units,
            security if security.counts_as_collateral(today) => {
                percent_of(times(units, security.price), Decimal::ONE_HUNDRED - self.haircut_percent(asset))
            }
            _ => Decimal::ZERO,
        }
    }
}
