//! `rueda value`: values a bond or a deposit.

use crate::files::instruments;
use anyhow::{Context, Result, anyhow, bail};
use rueda_matcher::valuation::Valuer;
use rueda_protocol::venue::reference::{Terms, Unit};
use rueda_protocol::{Date, Price, Quantity, Symbol};
use rust_decimal::Decimal;
use std::path::PathBuf;

/// Work out a bond's or a deposit's price and amount from its yield
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rueda value --coupon 4.7 --issue 2018-03-01 --maturity 2030-09-01 --date 2026-06-24 --yield 5.1919 --nominal 380000000
  rueda value --maturity 2029-03-01 --date 2026-06-24 --yield 2.15 --nominal 5000 --uf 40804
  rueda value --deposit --maturity 2026-06-01 --date 2026-03-02 --yield 0.39 --nominal 100000000
  rueda value --payments payments.csv --issue 2025-01-01 --date 2026-06-24 --yield 3.1 --nominal 1000 --uf 40804")]
pub(super) struct Arguments {
    /// Percent a year, paid half-yearly; without it, a zero coupon
    #[arg(long, conflicts_with_all = ["deposit", "payments"])]
    coupon: Option<Decimal>,
    #[arg(long)]
    issue: Option<Date>,
    #[arg(long, required_unless_present = "payments", conflicts_with = "payments")]
    maturity: Option<Date>,
    /// A deposit, whose nominal is its final value
    #[arg(long, conflicts_with = "payments")]
    deposit: bool,
    /// A payment table, as CSV or xlsx
    #[arg(long, value_name = "FILE")]
    payments: Option<PathBuf>,
    /// Which series, if the payment table has several
    #[arg(long, requires = "payments")]
    symbol: Option<Symbol>,
    /// The settlement date
    #[arg(long)]
    date: Date,
    /// Percent a year; for a peso deposit, a month
    #[arg(long = "yield", allow_negative_numbers = true)]
    rate: Price,
    #[arg(long)]
    nominal: Quantity,
    /// The nominal is in UF, worth this many pesos on the date
    #[arg(long, value_name = "VALUE")]
    uf: Option<Price>,
    /// The nominal is in dollars
    #[arg(long, conflicts_with = "uf")]
    usd: bool,
    /// Of the price
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(..=8))]
    decimals: u32,
}

impl Arguments {
    fn terms(&self) -> Result<Terms> {
        if let Some(path) = &self.payments {
            let schedules = instruments::read_payments(path)?;
            let mut named = schedules.iter().filter(|(symbol, _)| self.symbol.is_none_or(|wanted| wanted == **symbol));
            return match (named.next(), named.next()) {
                (Some((_, schedule)), None) => schedule.terms(self.issue),
                _ => bail!("--symbol must name one of the series in {}: {:?}", path.display(), schedules.keys()),
            };
        }
        let maturity = self.maturity.context("--maturity is missing")?;
        Ok(match self.coupon.filter(|coupon| !coupon.is_zero()) {
            Some(coupon) => Terms::Bullet { coupon, issue: self.issue.context("--coupon needs --issue")?, maturity },
            None if self.deposit => Terms::Deposit { maturity },
            None => Terms::Zero { maturity },
        })
    }

    pub fn run(self) -> Result<()> {
        let terms = self.terms()?;
        terms.check().map_err(|fault| anyhow!(fault))?;
        anyhow::ensure!(self.uf.is_none_or(|uf| uf > Price(0)), "--uf must be above 0");
        anyhow::ensure!(self.issue.is_none_or(|issue| issue <= self.date), "--date is before --issue");
        let unit = match (self.uf, self.usd) {
            (Some(_), _) => Unit::Uf,
            (_, true) => Unit::Dollar,
            _ => Unit::Peso,
        };
        let value = Valuer::new(&terms, unit).value(self.date, self.rate, self.nominal, self.uf, self.decimals)?;
        let tera = value.tera;
        let present = value.present_value;
        let par = value.par_value;
        let decimals = self.decimals as usize;
        Ok(print_line!(
            "tera={tera:.4} pv={present:.8} par={par:.8} price={:.decimals$} amount={}",
            value.price,
            value.amount
        )?)
    }
}
