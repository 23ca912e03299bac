//! What the board decides (MO 100; BPC 40, 44, 45).

use super::{percent_of, pesos};
use crate::settings::{first_fault, is_percent};
use rueda_protocol::messages::{Class, TradeKind};
use rueda_protocol::reference::Profile;
use rueda_protocol::{Amount, Date, Price};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

const MAX_FINE_UF: Price = Price::whole(100_000);

/// What each side of a trade pays.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tariff {
    /// Empty for any.
    pub classes: Vec<Class>,
    pub kinds: Vec<TradeKind>,
    /// Its first day, so that it can be announced ahead (MO 100).
    pub from: Option<Date>,
    /// Of the amount.
    pub percent: Price,
    /// The rest are in pesos.
    pub per_trade: Amount,
    pub minimum: Amount,
    pub maximum: Option<Amount>,
}

impl Tariff {
    /// The rulebooks give no figures, so these are ours: 0.001 % for loans and fixed income, 0.01 % for the rest.
    pub(crate) fn samples() -> Vec<Self> {
        let low = Self { percent: Price(10), ..Self::default() };
        vec![
            Self { kinds: vec![TradeKind::LOAN, TradeKind::SHORT_SALE_LOAN], ..low.clone() },
            Self { classes: vec![Class::BOND, Class::MONEY_MARKET], ..low },
            Self { percent: Price(100), ..Self::default() },
        ]
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        first_fault(&[
            (is_percent(self.percent), "percent must be 0 to 100"),
            (self.per_trade.min(self.minimum) >= Amount(0), "per_trade and minimum cannot be negative"),
            (self.maximum.is_none_or(|maximum| maximum >= self.minimum), "maximum is below minimum"),
        ])
    }

    pub(super) fn fits(&self, class: Class, kind: TradeKind, date: Date) -> bool {
        (self.classes.is_empty() || self.classes.contains(&class))
            && (self.kinds.is_empty() || self.kinds.contains(&kind))
            && self.from.is_none_or(|from| from <= date)
    }

    pub(super) fn fee(&self, amount: Decimal) -> Decimal {
        let fee = (percent_of(amount, self.percent) + self.per_trade.to_decimal()).max(self.minimum.to_decimal());
        pesos(self.maximum.map_or(fee, |maximum| fee.min(maximum.to_decimal())))
    }
}

/// MO 101, by volume: a broker that trades this many pesos in a month has this percentage off that month's fees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Discount {
    pub turnover: Amount,
    pub percent: Price,
}

impl Discount {
    pub(crate) fn check(&self) -> Result<(), String> {
        let holds = is_percent(self.percent) && self.turnover >= Amount(0);
        first_fault(&[(holds, "a discount is 0 to 100 percent, from a turnover that is not negative")])
    }
}

/// For each annulment or correction. Those left out are MO 95's under bec, and nothing under bpc.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fines {
    pub in_time_uf: Option<Price>,
    pub late_uf: Option<Price>,
    /// BPC 41, repetition: a fine grows by this for each earlier one of that broker in the month.
    pub repeat_percent: Price,
    /// BPC 41, weight: it also grows by this for each 1 % of the broker's trades of the month that were fined.
    pub weight_percent: Price,
}

impl Fines {
    pub(crate) fn check(&self) -> Result<(), String> {
        let is_fine = |uf: Price| (Price(0)..=MAX_FINE_UF).contains(&uf);
        first_fault(&[
            (self.in_time_uf.into_iter().chain(self.late_uf).all(is_fine), "a fine must be UF 0 to 100,000"),
            (is_percent(self.repeat_percent), "repeat_percent must be 0 to 100"),
            (is_percent(self.weight_percent), "weight_percent must be 0 to 100"),
        ])
    }

    /// Ruling: the late fine takes the place of the other.
    pub(super) fn base_uf(&self, profile: Profile, is_late: bool) -> Decimal {
        let (set, usual) = if is_late { (self.late_uf, Price::whole(5)) } else { (self.in_time_uf, Price(2500)) };
        set.or((profile == Profile::Bec).then_some(usual)).unwrap_or_default().to_decimal()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Billing {
    pub vat_percent: Price,
    pub due_business_days: u8,
    /// For each day late. Left out, it is MO 101's 0.5 under bec, and nothing under bpc.
    pub late_fine_percent: Option<Price>,
    /// The interés máximo convencional, for a year of 360 days.
    pub interest_percent: Price,
}

impl Default for Billing {
    fn default() -> Self {
        Self {
            vat_percent: Price::whole(19),
            due_business_days: 5,
            late_fine_percent: None,
            interest_percent: Price(0),
        }
    }
}

impl Billing {
    pub(crate) fn check(&self) -> Result<(), String> {
        first_fault(&[
            (is_percent(self.vat_percent), "vat_percent must be 0 to 100"),
            (self.late_fine_percent.is_none_or(is_percent), "late_fine_percent must be 0 to 100"),
            (is_percent(self.interest_percent), "interest_percent must be 0 to 100"),
        ])
    }

    pub(super) fn daily_fine(&self, profile: Profile) -> Price {
        self.late_fine_percent.or((profile == Profile::Bec).then_some(Price(5000))).unwrap_or_default()
    }
}
