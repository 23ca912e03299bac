//! Each security's prices, margin percentage and haircut (SCL 18.1, 19; MG 11, 15, 20).

mod close;
mod first_edition;
mod valuation;

pub(crate) use close::sets_close;
pub(crate) use valuation::Valuation;

use crate::Result;
use crate::house::at::At;
use crate::house::checks::{check_percent, check_price, check_security};
use crate::house::money::per_unit;
use crate::house::notices::Notices;
use crate::house::storage::{PersistentMap, Stored};
use crate::house::timetable::Timetable;
use crate::house::trades::Deal;
use rueda_protocol::venue::clearing::house::{CASH, SecurityTerms};
use rueda_protocol::{Date, Symbol};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// MG 2 k: the largest haircut that may be fixed, in percent.
const MAX_FIXED_HAIRCUT: u8 = 30;

/// MG 3, 15: the business days for which collateral still counts after it has stopped being eligible.
const DAYS_TO_REPLACE: u8 = 3;

/// What the house knows of one security. `var`, `margin` and `haircut` are percentages.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Security {
    /// The latest day's weighted average, or the provider's. Until there is one, the first trade's price.
    pub price: Decimal,
    /// The house's own close, used where the bulletin has none or `overrides_bulletin` is set.
    pub close: Decimal,
    pub overrides_bulletin: bool,
    pub var: Option<Decimal>,
    pub margin: Option<Decimal>,
    pub haircut: Option<Decimal>,
    pub is_eligible: bool,
    /// For a security that is no longer eligible, the first day on which it does not count as collateral.
    pub counts_until: Option<Date>,
    /// The units and turnover of spot trades since the last day's end.
    pub units: Decimal,
    pub turnover: Decimal,
}

impl Security {
    /// Whether the security counts as collateral today.
    pub fn counts_as_collateral(&self, today: Date) -> bool {
        self.is_eligible || self.counts_until.is_some_and(|until| today < until)
    }
}

/// Checks one row of a file of prices and percentages. The refusal names the first field that is wrong.
pub fn check_terms(terms: &SecurityTerms) -> Result<()> {
    check_security(terms.symbol)?;
    for (field, price) in [("price", terms.price), ("close", terms.close)] {
        price.map_or(Ok(()), |price| check_price(field, price))?;
    }
    for (field, percent, most) in
        [("var", terms.var, 100), ("margin", terms.margin, 100), ("haircut", terms.haircut, MAX_FIXED_HAIRCUT)]
    {
        percent.map_or(Ok(()), |percent| check_percent(field, percent, most))?;
    }
    require!(terms.haircut.is_none_or(|haircut| !haircut.is_zero()), "haircut must be above 0 (MG 20)");
    Ok(())
}

/// What a trade has changed, so that the caller can drop the figures that depend on it.
#[must_use]
pub(crate) enum PriceChange {
    None,
    Close,
    /// The security has its first price.
    FirstPrice,
}

/// Every security that has traded, or whose terms have been loaded.
pub(crate) struct Securities {
    securities: PersistentMap<Symbol, Security>,
}

impl Securities {
    pub fn load(db: &Connection) -> Result<Self> {
        Ok(Self { securities: PersistentMap::load(db, "securities")? })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 1] {
        [&mut self.securities]
    }

    pub fn iter(&self) -> impl Iterator<Item = (Symbol, &Security)> {
        self.securities.iter()
    }

    fn security(&self, symbol: Symbol) -> Security {
        self.securities.get(symbol).copied().unwrap_or_default()
    }

    /// The price at which a unit of an asset is valued, in pesos.
    pub fn price(&self, asset: Symbol) -> Decimal {
        if asset == CASH { Decimal::ONE } else { self.security(asset).price }
    }

    /// Adds a trade to the day's average price, or with a `sign` of -1 takes it out.
    pub fn apply_trade(&mut self, at: At, timetable: &Timetable, deal: &Deal, sign: Decimal) -> PriceChange {
        if deal.amount.is_zero() {
            return PriceChange::None;
        }
        let is_open_day = deal.date == at.today && (sign.is_sign_positive() || !timetable.has_ended(at, at.today));
        let security = self.securities.or_default(deal.symbol);
        if deal.is_spot && is_open_day {
            security.units += deal.quantity * sign;
            security.turnover += deal.amount * sign;
        }
        let is_first_price = security.price.is_zero();
        if is_first_price {
            security.price = per_unit(deal.amount, deal.quantity);
            if !security.overrides_bulletin {
                security.close = security.price;
            }
        }
        let is_new_spot_trade = deal.is_spot && is_open_day && sign.is_sign_positive();
        let change = if is_new_spot_trade { self.update_close(at, deal) } else { PriceChange::None };
        if is_first_price { PriceChange::FirstPrice } else { change }
    }

    /// MG 11: the day's weighted average becomes the price.
    pub fn roll_prices(&mut self) {
        for symbol in self.securities.keys_where(|_, security| !security.units.is_zero()) {
            let security = self.securities.or_default(symbol);
            security.price = per_unit(std::mem::take(&mut security.turnover), std::mem::take(&mut security.units));
        }
    }

    /// After a corporate action that turns each unit of `symbol` into `ratio` units of `into`, prices `into` to match.
    pub fn convert_price(&mut self, at: At, symbol: Symbol, into: Symbol, ratio: Decimal) {
        let price = self.price(symbol);
        let close = self.close(at, symbol);
        self.securities.or_default(into).price = per_unit(price, ratio);
        self.override_close(at, into, per_unit(close, ratio));
    }

    /// Applies a file of prices, percentages and eligibility.
    pub fn set_terms(&mut self, at: At, notices: &mut Notices, list: &[SecurityTerms]) -> Result<String> {
        for terms in list {
            check_terms(terms).map_err(|fault| refusal!("{}: {fault}", terms.symbol))?;
        }
        for terms in list {
            self.load_close(at, terms);
            let security = self.securities.or_default(terms.symbol);
            security.price = terms.price.unwrap_or(security.price);
            security.margin = terms.margin.or(security.margin.filter(|_| terms.var.is_none()));
            security.var = terms.var.or(security.var);
            security.haircut = terms.haircut.or(security.haircut);
            let was_eligible = security.is_eligible;
            security.is_eligible = terms.eligible.unwrap_or(was_eligible);
            if was_eligible && !security.is_eligible {
                let until = *security.counts_until.insert(at.business_day_after(at.today, DAYS_TO_REPLACE));
                notices.post(at, None, format!("{} stops counting as collateral on {until}: replace it", terms.symbol));
            }
        }
        Ok(format!("securities={}", list.len()))
    }
}
