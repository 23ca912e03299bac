//! Each security's prices, margin and haircut (SCL 18.1, 19; MG 11, 15, 20).

use super::money::{check_percent, check_price, check_security, per_unit, percent_of, times};
use super::trades::Deal;
use super::{At, House, Outcome};
use rueda_protocol::clearing::house::{CASH, Chamber, SecurityTerms};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// MG 2 k.
const MAX_FIXED_HAIRCUT: u8 = 30;
/// MG 3, 15.
const DAYS_TO_REPLACE: u8 = 3;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Security {
    /// The latest day's weighted average, or the provider's. Until there is one, the first trade's price.
    pub price: Decimal,
    /// The house's own close, which `close.rs` weighs against the bulletin's.
    pub close: Decimal,
    pub overrides_bulletin: bool,
    pub var: Option<Decimal>,
    pub margin: Option<Decimal>,
    pub haircut: Option<Decimal>,
    pub is_eligible: bool,
    /// After it has left the list: the first day on which it no longer counts.
    pub counts_until: Option<Date>,
    /// Spot trades since the last day's end.
    pub units: Decimal,
    pub turnover: Decimal,
}

impl Security {
    pub fn counts(&self, today: Date) -> bool {
        self.is_eligible || self.counts_until.is_some_and(|until| today < until)
    }
}

pub fn check_terms(terms: &SecurityTerms) -> Outcome {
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

impl House {
    pub(super) fn security(&self, symbol: Symbol) -> Security {
        self.securities.get(symbol).copied().unwrap_or_default()
    }

    pub(super) fn price(&self, asset: Symbol) -> Decimal {
        if asset == CASH { Decimal::ONE } else { self.security(asset).price }
    }

    pub(super) fn margin_percent(&self, symbol: Symbol, chamber: Option<Chamber>) -> Decimal {
        let (security, parameters) = (self.security(symbol), self.parameters());
        match (chamber, security.margin.or(security.var)) {
            // SCL 19 b: one figure for the whole of that market.
            (Some(Chamber::Ph), _) => parameters.ph_margin_percent,
            (_, Some(own)) => own,
            (Some(Chamber::Pm), None) => parameters.fixed_income_margin_percent,
            (_, None) => parameters.margin_percent,
        }
    }

    /// SCL 9.1, 19; MG 11 a.
    pub(super) fn guarantee_for(&self, asset: Symbol, chamber: Option<Chamber>, units: Decimal) -> Decimal {
        percent_of(times(units, self.price(asset)), self.margin_percent(asset, chamber))
    }

    /// MG 20: never less than VaR, and never nothing.
    pub(super) fn haircut_percent(&self, symbol: Symbol) -> Decimal {
        let Security { haircut, var, .. } = self.security(symbol);
        let fallback = self.parameters().margin_percent.min(MAX_FIXED_HAIRCUT.into());
        haircut.max(var).filter(|percent| !percent.is_zero()).unwrap_or(fallback)
    }

    pub(super) fn collateral_value(&self, today: Date, asset: Symbol, units: Decimal) -> Decimal {
        match self.security(asset) {
            _ if asset == CASH => units,
            security if security.counts(today) => {
                percent_of(times(units, security.price), Decimal::ONE_HUNDRED - self.haircut_percent(asset))
            }
            _ => Decimal::ZERO,
        }
    }

    /// Adds a trade to the day's average, or with -1 takes it out.
    pub(super) fn count_price(&mut self, at: At, deal: &Deal, sign: Decimal) {
        if deal.amount.is_zero() {
            return;
        }
        let is_open_day = deal.date == at.today && (sign.is_sign_positive() || self.general.ended < at.today);
        let security = self.securities.or_default(deal.symbol);
        if deal.is_spot && is_open_day {
            security.units += deal.quantity * sign;
            security.turnover += deal.amount * sign;
        }
        if security.price.is_zero() {
            security.price = per_unit(deal.amount, deal.quantity);
            if !security.overrides_bulletin {
                security.close = security.price;
            }
            self.forget();
        }
        if deal.is_spot && is_open_day && sign.is_sign_positive() {
            self.count_close(at, deal);
        }
    }

    /// MG 11: the day's weighted average becomes the price.
    pub(super) fn roll_prices(&mut self) {
        for symbol in self.securities.keys_where(|_, security| !security.units.is_zero()) {
            let security = self.securities.or_default(symbol);
            security.price = per_unit(std::mem::take(&mut security.turnover), std::mem::take(&mut security.units));
        }
        self.forget();
    }

    pub(super) fn set_securities(&mut self, at: At, list: &[SecurityTerms]) -> Outcome<String> {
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
                self.notify(at, None, format!("{} stops counting as collateral on {until}: replace it", terms.symbol));
            }
        }
        Ok(format!("securities={}", list.len()))
    }
}
