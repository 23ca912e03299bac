//! An instrument as an operator lists it.

use crate::wire::messages::{Class, Currency, TickBand};
use crate::{Date, Price, Quantity, SecurityId, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

const MAX_TICK_STEPS: usize = 32;
const MAX_PAYMENTS: usize = 1200;

/// One instrument in one currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Instrument {
    /// The mnemonic.
    pub symbol: Symbol,
    /// The kind of instrument, which decides whether it is quoted by price or by yield.
    pub class: Class,
    /// The currency that it settles in.
    pub currency: Currency,
    /// The previous close. The venue carries it from day to day; listing a different value replaces the venue's.
    pub reference: Option<Price>,
    /// The round lot (lote padrón, MO 2f).
    pub lot: Quantity,
    /// The divisibility factor (MO 2e). Without one a non-divisible order fills whole, except that for bonds the factor
    /// is then UF 1,000 (MO 84).
    pub factor: Option<Quantity>,
    /// The price step, below the first step of `tick_table`.
    pub tick: Price,
    /// Other ticks for higher prices, lowest first (MO 16).
    pub tick_table: Vec<TickStep>,
    /// It has a market maker, or earned its market presence before it came to this venue (MO 2w).
    pub presence: bool,
    /// The generic code under which this series is offered (MO 14).
    pub generic: Option<Symbol>,
    /// Its nominal is in UF.
    pub indexed: bool,
    /// What fixed-income paper pays. Without it, the amount of a trade by yield is not known.
    pub terms: Option<Terms>,
    /// The board has admitted it to forwards and simultáneas (MG 3).
    #[serde(default)]
    pub forward: bool,
    /// The board has admitted it to lending (C128).
    #[serde(default)]
    pub lending: bool,
    /// It is not in the securities register, so it is sold only in special remates (MO 37, 46).
    #[serde(default)]
    pub unregistered: bool,
}

/// One row of a tick table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TickStep {
    /// The lowest price at which this tick applies.
    pub from: Price,
    /// The price step from there on.
    pub tick: Price,
}

/// What a nominal is counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Chilean pesos.
    Peso,
    /// Unidades de Fomento, the unit that follows inflation.
    Uf,
    /// United States dollars.
    Dollar,
}

/// What a series pays.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Terms {
    /// Half-yearly coupons, and the whole principal at maturity.
    Bullet {
        /// The yearly percentage, of which each coupon pays half.
        coupon: Decimal,
        /// The day from which interest accrues.
        issue: Date,
        /// The day of the last coupon and the principal.
        maturity: Date,
    },
    /// No coupons, and the principal at maturity.
    Zero {
        /// The day of the only payment.
        maturity: Date,
    },
    /// A time deposit, traded by its final value at a simple rate.
    Deposit {
        /// The day on which the final value is paid.
        maturity: Date,
    },
    /// An explicit table of payments (tabla de desarrollo, MO 81).
    Table {
        /// The day from which interest accrues.
        issue: Date,
        /// The payments, earliest first.
        payments: Vec<Payment>,
    },
}

/// One row of a payment table, for 100 of nominal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Payment {
    /// The day of the payment.
    pub date: Date,
    /// The interest paid.
    pub interest: Decimal,
    /// The principal repaid.
    pub principal: Decimal,
}

impl Instrument {
    /// A peso instrument with a lot of 1 and the finest tick that MO 16 allows.
    pub fn new(symbol: Symbol, class: Class) -> Self {
        Self {
            symbol,
            class,
            currency: Currency::CLP,
            reference: None,
            lot: Quantity(1),
            factor: None,
            tick: if class == Class::FOREIGN { Price(1) } else { Price(100) },
            tick_table: Vec::new(),
            presence: false,
            generic: None,
            indexed: false,
            terms: None,
            forward: false,
            lending: false,
            unregistered: false,
        }
    }

    /// What its nominal is counted in.
    pub fn unit(&self) -> Unit {
        match (self.indexed, self.currency) {
            (true, _) => Unit::Uf,
            (_, Currency::USD) => Unit::Dollar,
            _ => Unit::Peso,
        }
    }

    /// The price step that applies at `price`.
    #[inline]
    pub fn tick_at(&self, price: Price) -> Price {
        self.tick_table.iter().rfind(|step| step.from <= price).map_or(self.tick, |step| step.tick)
    }

    /// Its ticks as the messages that the market is sent, lowest band first.
    pub fn tick_bands(&self, security: SecurityId) -> impl Iterator<Item = TickBand> {
        let lowest = TickStep { from: Price::NULL, tick: self.tick };
        let steps = std::iter::once(lowest).chain(self.tick_table.iter().copied());
        steps.map(move |TickStep { from, tick }| TickBand { security, from, tick })
    }

    /// Validates the instrument. The error names the first field that is invalid.
    pub fn check(&self) -> Result<(), String> {
        let by_yield = self.class.is_quoted_by_yield();
        let is_quantity = |quantity: Quantity| !quantity.is_zero() && quantity <= Quantity::MAX;
        let lowest_price = if by_yield { Price::whole(-100) } else { Price(0) };
        let conditions = [
            (!self.symbol.is_empty(), "the symbol is empty"),
            (is_quantity(self.lot), "lot must be 1 to 10^15"),
            (self.factor.is_none_or(is_quantity), "factor must be 1 to 10^15"),
            (
                self.reference.is_none_or(|price| price > lowest_price && price <= Price::MAX),
                "ref is not a possible price",
            ),
            (self.has_sound_ticks(), "ticks must be above 0, in at most 32 rising steps that each start on both grids"),
            (
                by_yield || (self.generic.is_none() && self.terms.is_none() && !self.indexed),
                "only bond and money-market instruments have a generic code, a UF nominal or payments",
            ),
            (!self.indexed || self.currency == Currency::CLP, "UF paper settles in CLP"),
            (
                !(self.forward || self.lending)
                    || !(self.unregistered || self.class.is_quoted_by_yield())
                    || self.class == Class::DISCOUNT_PRODUCT,
                "forwards and lending are for registered instruments that are quoted by price",
            ),
            (self.generic != Some(self.symbol), "a series cannot be its own generic code"),
        ];
        match conditions.iter().find(|(holds, _)| !holds) {
            Some((_, fault)) => Err((*fault).into()),
            None => self.terms.as_ref().map_or(Ok(()), Terms::check),
        }
    }

    fn has_sound_ticks(&self) -> bool {
        let is_size = |price: Price| price > Price(0) && price <= Price::MAX;
        let mut below = TickStep { from: Price(0), tick: self.tick };
        is_size(self.tick)
            && self.tick_table.len() <= MAX_TICK_STEPS
            && self.tick_table.iter().all(|&step| {
                let below = std::mem::replace(&mut below, step);
                let starts_on = |tick: Price| step.from.get() % tick.get() == 0;
                is_size(step.tick)
                    && is_size(step.from)
                    && step.from > below.from
                    && starts_on(below.tick)
                    && starts_on(step.tick)
            })
    }
}

impl Terms {
    /// The day of issue, for the kinds of paper that accrue interest from it.
    pub fn issue(&self) -> Option<Date> {
        match self {
            Self::Bullet { issue, .. } | Self::Table { issue, .. } => Some(*issue),
            Self::Zero { .. } | Self::Deposit { .. } => None,
        }
    }

    /// The day of the last payment.
    pub fn maturity(&self) -> Date {
        match self {
            Self::Bullet { maturity, .. } | Self::Zero { maturity } | Self::Deposit { maturity } => *maturity,
            Self::Table { issue, payments } => payments.last().map_or(*issue, |payment| payment.date),
        }
    }

    /// Validates the terms. The error names the first that is invalid.
    pub fn check(&self) -> Result<(), String> {
        let is_percentage = |value: Decimal| (Decimal::ZERO..=Decimal::ONE_HUNDRED).contains(&value);
        match self {
            Self::Bullet { coupon, .. } if !is_percentage(*coupon) => Err("coupon must be 0 to 100".into()),
            Self::Bullet { issue, maturity, .. } if issue >= maturity => Err("issue must be before maturity".into()),
            Self::Table { issue, payments } => {
                let dates = std::iter::once(*issue).chain(payments.iter().map(|payment| payment.date));
                if payments.len() > MAX_PAYMENTS || !dates.is_sorted_by(|earlier, later| earlier < later) {
                    return Err(format!(
                        "payments must be at most {MAX_PAYMENTS}, each on its own date after the issue"
                    ));
                }
                if !payments.iter().all(|payment| is_percentage(payment.interest) && is_percentage(payment.principal)) {
                    return Err("interest and principal must be 0 to 100, for 100 of nominal".into());
                }
                // Published tables round each row, so the sum is rarely exact.
                let repaid: Decimal = payments.iter().map(|payment| payment.principal).sum();
                if (repaid - Decimal::ONE_HUNDRED).abs() > Decimal::new(1, 2) {
                    return Err(format!("the principal adds up to {repaid}, not 100"));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
