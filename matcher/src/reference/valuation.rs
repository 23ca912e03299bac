//! From a yield to an amount. The rulebook gives no formulas; `docs/valuation.md` says whose conventions these are.

use rueda_protocol::venue::reference::{Payment, Terms, Unit};
use rueda_protocol::{Amount, Date, Price, Quantity};
use rust_decimal::{Decimal, MathematicalOps, RoundingStrategy};

const HUNDRED: Decimal = Decimal::ONE_HUNDRED;

/// Why a series could not be valued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValuationError {
    /// No payment is left after the settlement date.
    #[error("the series has matured by that date")]
    Matured,
    /// The series is in UF, and no value of the UF was given.
    #[error("UF paper needs the UF of that date")]
    UfMissing,
    /// The result would overflow, or the yield is -100 % or less.
    #[error("the yield or the nominal is out of range")]
    OutOfRange,
}

/// What a nominal of a series is worth at one date and yield.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Valuation {
    /// The yield at which the series was worth 100 at issue (tasa de emisión real anual), in percent.
    pub tera: Decimal,
    /// The remaining payments on 100 of nominal, discounted at the yield.
    pub present_value: Decimal,
    /// What is still owed on 100 of nominal, with the interest accrued at the TERA.
    pub par_value: Decimal,
    /// The present value in percent of the par value.
    pub price: Decimal,
    /// What the buyer pays, in pesos or in dollars.
    pub amount: Amount,
}

/// A series' payments, ready to be valued at any date and yield.
#[derive(Clone, Debug)]
pub struct Valuer {
    unit: Unit,
    is_deposit: bool,
    issue: Date,
    payments: Vec<Payment>,
    /// The TERA, as a fraction.
    tera: Decimal,
    paid_percent: u32,
}

fn half_up(value: Decimal, decimals: u32) -> Decimal {
    value.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero)
}

/// The growth of one day at a yearly rate: (1 + rate)^(1/365).
fn daily_growth(rate: Decimal) -> Option<Decimal> {
    let exponent = Decimal::ONE.checked_add(rate)?.checked_ln()? / Decimal::from(365);
    // The exponent is below 0.1, so a dozen terms of the series give more digits than any result keeps.
    Some((1..=12_u8).rev().fold(Decimal::ONE, |sum, term| Decimal::ONE + sum * exponent / Decimal::from(term)))
}

fn bullet_payments(coupon: Decimal, issue: Date, maturity: Date) -> Vec<Payment> {
    let dates = maturity.to_civil().series(jiff::Span::new().months(-6)).map_while(Date::from_civil);
    let payment = |date: Date| Payment {
        date,
        interest: coupon / Decimal::TWO,
        principal: if date == maturity { HUNDRED } else { Decimal::ZERO },
    };
    let mut payments: Vec<Payment> = dates.take_while(|&date| date > issue).map(payment).collect();
    payments.reverse();
    payments
}

impl Valuer {
    /// Lays out the payments of a series. `terms` must pass [`Terms::check`].
    pub fn new(terms: &Terms, unit: Unit) -> Self {
        let (issue, payments) = match terms {
            Terms::Bullet { coupon, issue, maturity } => (*issue, bullet_payments(*coupon, *issue, *maturity)),
            Terms::Table { issue, payments } => (*issue, payments.clone()),
            _ => (Date(0), vec![Payment { date: terms.maturity(), interest: Decimal::ZERO, principal: HUNDRED }]),
        };
        let paid: Decimal = payments.iter().map(|payment| payment.interest + payment.principal).sum();
        let paid_percent = u32::try_from(paid.ceil()).unwrap_or(u32::MAX);
        let is_deposit = matches!(terms, Terms::Deposit { .. });
        let mut valuer = Self { unit, is_deposit, issue, payments, tera: Decimal::ZERO, paid_percent };
        if valuer.payments.iter().any(|payment| !payment.interest.is_zero()) {
            valuer.tera = valuer.solve_tera();
        }
        valuer
    }

    /// All that 100 of nominal pays in its life, rounded up.
    pub(crate) fn paid_percent(&self) -> u32 {
        self.paid_percent
    }

    /// Finds the TERA by bisection, to six decimals, half up: the last millionth whose lower rounding edge still gives
    /// 100 or more.
    fn solve_tera(&self) -> Decimal {
        let mut low: i64 = 0;
        let mut high: i64 = 1 << 24;
        while high - low > 1 {
            let middle = (low + high) / 2;
            let value = self.present_value(self.issue, Decimal::new(middle * 10 - 5, 7));
            if value.is_some_and(|value| value >= HUNDRED) { low = middle } else { high = middle }
        }
        Decimal::new(low, 6)
    }

    fn present_value(&self, date: Date, rate: Decimal) -> Option<Decimal> {
        let daily_discount = Decimal::ONE.checked_div(daily_growth(rate)?)?;
        let mut sum = Decimal::ZERO;
        let mut discount = Decimal::ONE;
        let mut reached = date;
        for payment in self.payments.iter().filter(|payment| payment.date > date) {
            discount = discount.checked_mul(daily_discount.checked_powu(payment.date.days_since(reached).into())?)?;
            sum = sum.checked_add((payment.interest + payment.principal).checked_mul(discount)?)?;
            reached = payment.date;
        }
        Some(sum)
    }

    /// What is still owed, grown at the TERA since the last payment.
    fn par_value(&self, date: Date) -> Option<Decimal> {
        let paid = &self.payments[..self.payments.partition_point(|payment| payment.date <= date)];
        let outstanding = HUNDRED - paid.iter().map(|payment| payment.principal).sum::<Decimal>();
        let days = date.days_since(paid.last().map_or(self.issue, |payment| payment.date));
        Some(half_up(outstanding.checked_mul(daily_growth(self.tera)?.checked_powu(days.into())?)?, 8))
    }

    /// Values `nominal` for settlement on `date`. `rate` is in percent: a year, or for a peso deposit a month.
    pub fn value(
        &self,
        date: Date,
        rate: Price,
        nominal: Quantity,
        uf: Option<Price>,
        decimals: u32,
    ) -> Result<Valuation, ValuationError> {
        let maturity = self
            .payments
            .last()
            .map(|payment| payment.date)
            .filter(|&last| last > date)
            .ok_or(ValuationError::Matured)?;
        let uf = if self.unit == Unit::Uf { Some(uf.ok_or(ValuationError::UfMissing)?.to_decimal()) } else { None };
        let rate = rate.to_decimal() / HUNDRED;
        let nominal = Decimal::from(nominal.get());
        let valuation = || {
            let par_value = self.par_value(date)?;
            let present_value = if self.is_deposit {
                let base = Decimal::from(if self.unit == Unit::Peso { 30 } else { 360 });
                let growth = Decimal::ONE + rate * Decimal::from(maturity.days_since(date)) / base;
                HUNDRED.checked_div(growth.max(Decimal::ZERO))?
            } else {
                self.present_value(date, rate)?
            };
            let price = half_up(present_value.checked_mul(HUNDRED)?.checked_div(par_value)?, decimals);
            // A deposit is not quoted as a price, so its amount skips that rounding.
            let per_hundred = if self.is_deposit { present_value } else { price.checked_mul(par_value)? / HUNDRED };
            let units = nominal.checked_mul(per_hundred)? / HUNDRED;
            let money = uf.map_or(Some(units), |uf| half_up(units, 8).checked_mul(uf))?;
            let amount = Amount::from_decimal(half_up(money, if self.unit == Unit::Dollar { 2 } else { 0 }))?;
            Some(Valuation {
                tera: self.tera * HUNDRED,
                present_value: half_up(present_value, 8),
                par_value,
                price,
                amount,
            })
        };
        valuation().ok_or(ValuationError::OutOfRange)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn date(text: &str) -> Date {
        text.parse().unwrap()
    }

    fn figures(
        terms: &Terms,
        unit: Unit,
        on: &str,
        rate: &str,
        nominal: u64,
        uf: Option<&str>,
        decimals: u32,
    ) -> String {
        let uf = uf.map(|uf| uf.parse().unwrap());
        let v =
            Valuer::new(terms, unit).value(date(on), rate.parse().unwrap(), Quantity(nominal), uf, decimals).unwrap();
        format!("{:.4} {:.8} {:.8} {} {}", v.tera, v.present_value, v.par_value, v.price.normalize(), v.amount)
    }

    #[test]
    fn a_peso_bullet() {
        let terms =
            Terms::Bullet { coupon: Decimal::new(47, 1), issue: date("2018-03-01"), maturity: date("2030-09-01") };
        let expected = "4.7503 99.85482150 101.47295140 98.4054 379448482";
        assert_eq!(figures(&terms, Unit::Peso, "2026-06-24", "5.1919", 380_000_000, None, 4), expected);
    }

    #[test]
    fn a_uf_bullet_priced_to_two_decimals() {
        let terms =
            Terms::Bullet { coupon: Decimal::new(15, 1), issue: date("2015-03-01"), maturity: date("2026-03-01") };
        let expected = "1.5044 99.67188455 100.11051663 99.56 2998111";
        assert_eq!(figures(&terms, Unit::Uf, "2021-09-28", "1.61", 100, Some("30080.37"), 2), expected);
    }

    #[test]
    fn a_uf_zero_coupon() {
        let terms = Terms::Zero { maturity: date("2029-03-01") };
        let expected = "0.0000 94.44311352 100.00000000 94.4431 192682813";
        assert_eq!(figures(&terms, Unit::Uf, "2026-06-24", "2.15", 5000, Some("40804"), 4), expected);
    }

    #[test]
    fn deposits_use_a_month_in_pesos_and_a_year_in_dollars() {
        let terms = Terms::Deposit { maturity: date("2026-06-01") };
        assert!(figures(&terms, Unit::Peso, "2026-03-02", "0.39", 100_000_000, None, 4).ends_with(" 98830831"));
        // 1,000,000 / (1 + 0.045 × 91/360) = 988,752.935…
        assert!(figures(&terms, Unit::Dollar, "2026-03-02", "4.5", 1_000_000, None, 4).ends_with(" 988752.94"));
    }

    #[test]
    fn an_amortising_series_counts_only_what_is_still_owed() {
        // 10 % a year on the balance, repaid in halves. A year before the end 55 is due, worth 55 / 1.25 = 44 of 50.
        let row = |on, interest: u8| Payment { date: date(on), interest: interest.into(), principal: 50.into() };
        let terms =
            Terms::Table { issue: date("2025-01-01"), payments: vec![row("2026-01-01", 10), row("2027-01-01", 5)] };
        assert_eq!(
            figures(&terms, Unit::Peso, "2026-01-01", "25", 1000, None, 4),
            "10.0000 44.00000000 50.00000000 88 440"
        );
    }

    #[test]
    fn what_cannot_be_valued_says_why() {
        let valuer = Valuer::new(&Terms::Zero { maturity: date("2099-01-01") }, Unit::Uf);
        let value = |on, rate: &str, uf| valuer.value(date(on), rate.parse().unwrap(), Quantity::MAX, uf, 4);
        assert_eq!(value("2099-01-01", "2", Some(Price(1))), Err(ValuationError::Matured));
        assert_eq!(value("2026-01-01", "2", None), Err(ValuationError::UfMissing));
        assert_eq!(value("2026-01-01", "-99.99", Some(Price(1))), Err(ValuationError::OutOfRange));
        assert_eq!(value("2026-01-01", "-100", Some(Price(1))), Err(ValuationError::OutOfRange));
    }
}
