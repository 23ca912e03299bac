//! The fee schedule, which the exchange's board sets (MO 100; BPC 40, 44, 45).

use super::{percent_of, pesos};
use crate::settings::{first_fault, is_percent};
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::wire::messages::{Class, TradeKind};
use rueda_protocol::{Amount, Date, Price};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

const MAX_FINE_UF: Price = Price::whole(100_000);

/// What each side of a trade pays, for the trades that it applies to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tariff {
    /// The classes of instrument that it applies to. Empty means all.
    pub classes: Vec<Class>,
    /// The kinds of trade that it applies to. Empty means all.
    pub kinds: Vec<TradeKind>,
    /// The tariff's first day, so that it can be announced ahead (MO 100).
    pub from: Option<Date>,
    /// The fee as a percentage of the trade's amount.
    pub percent: Price,
    /// A fixed fee on top of the percentage, in pesos.
    pub per_trade: Amount,
    /// The lowest fee, in pesos.
    pub minimum: Amount,
    /// The highest fee, in pesos.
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

/// A volume discount on a month's fees (MO 101).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Discount {
    /// The pesos that a broker must trade in the month to earn it.
    pub turnover: Amount,
    /// The percentage taken off that month's fees.
    pub percent: Price,
}

impl Discount {
    pub(crate) fn check(&self) -> Result<(), String> {
        let holds = is_percent(self.percent) && self.turnover >= Amount(0);
        first_fault(&[(holds, "a discount is 0 to 100 percent, from a turnover that is not negative")])
    }
}

/// The fine for each annulment or correction. One that is left out is MO 95's under the bec rules, and zero under bpc.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fines {
    /// The fine in UF for a request made in time.
    pub in_time_uf: Option<Price>,
    /// The fine in UF for a late request.
    pub late_uf: Option<Price>,
    /// BPC 41, repetition: a fine grows by this percentage for each earlier fine of that broker in the month.
    pub repeat_percent: Price,
    /// BPC 41, weight: a fine also grows by this percentage for each 1 % of the broker's trades of the month that were
    /// fined.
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

    /// Ruling: the late fine replaces the fine for a request in time, and is not added to it.
    pub(super) fn base_uf(&self, profile: Profile, is_late: bool) -> Decimal {
        let (set, usual) = if is_late { (self.late_uf, Price::whole(5)) } else { (self.in_time_uf, Price(2500)) };
        set.or((profile == Profile::Bec).then_some(usual)).unwrap_or_default().to_decimal()
    }
}

/// The terms of the monthly invoice (MO 101).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Billing {
    /// The VAT on fees.
    pub vat_percent: Price,
    /// The business days from an invoice's issue until it is due.
    pub due_business_days: u8,
    /// The fine for each day that payment is late. If left out, it is MO 101's 0.5 under bec, and zero under bpc.
    pub late_fine_percent: Option<Price>,
    /// The interest on late payment (interés máximo convencional), for a year of 360 days.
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
