//! A price provider's daily file, and a history of prices from which to work out VaR.

use super::{Column, Kind, Row, Table};
use anyhow::{Context, Result, ensure};
use rueda_clearing::house::check_terms;
use rueda_protocol::venue::clearing::house::SecurityTerms;
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const SYMBOL: Column = Column::required("symbol nemotecnico nemo ticker instrumento", Kind::Text);

const TERMS: [Column; 7] = [
    SYMBOL,
    Column::optional("price precio precio_promedio", Kind::Number),
    Column::optional("close cierre precio_de_cierre", Kind::Number),
    Column::optional("var var_percent", Kind::Number),
    Column::optional("margin margin_percent garantia", Kind::Number),
    Column::optional("haircut haircut_percent castigo", Kind::Number),
    Column::optional("eligible elegible", Kind::Text),
];

const HISTORY: [Column; 8] = [
    Column::required("date fecha", Kind::Date),
    SYMBOL,
    Column::required("close cierre price precio", Kind::Number),
    Column::optional("volume volumen cantidad", Kind::Number),
    Column::optional("amount amount_clp monto", Kind::Number),
    Column::optional("open apertura", Kind::Number),
    Column::optional("high maximo", Kind::Number),
    Column::optional("low minimo", Kind::Number),
];

/// Reads a price provider's file: prices, margins and haircuts by security.
pub fn read_terms(path: &Path) -> Result<Vec<SecurityTerms>> {
    let mut seen = BTreeSet::new();
    let list = Table::read(path, &TERMS)?.each(|row| {
        let terms = SecurityTerms {
            symbol: row.need("symbol", Row::parsed)?,
            price: row.decimal("price")?,
            close: row.decimal("close")?,
            var: row.decimal("var")?,
            margin: row.decimal("margin")?,
            haircut: row.decimal("haircut")?,
            eligible: row.yes("eligible")?,
        };
        check_terms(&terms)?;
        ensure!(terms.symbol.as_str() != "TOTAL", "a row of totals is not a security; remove it");
        ensure!(seen.insert(terms.symbol), "{} appears twice", terms.symbol);
        Ok(terms)
    })?;
    ensure!(!list.is_empty(), "{}: it has no securities", path.display());
    Ok(list)
}

/// Reads each security's price for each day: the weighted average where the file has volume and amount (MG 11), else
/// the close.
///
/// The close is also used if the average is outside the day's range, which means that the amount and the volume count
/// different trades.
pub fn read_history(path: &Path) -> Result<BTreeMap<Symbol, BTreeMap<Date, Decimal>>> {
    let mut history: BTreeMap<Symbol, BTreeMap<Date, Decimal>> = BTreeMap::new();
    Table::read(path, &HISTORY)?.each(|row| {
        let (symbol, date) = (row.need("symbol", Row::parsed)?, row.need("date", Row::date)?);
        let average =
            row.decimal("amount")?.zip(row.decimal("volume")?).and_then(|(sum, units)| sum.checked_div(units));
        let range = row.decimal("low")?.unwrap_or_default()..=row.decimal("high")?.unwrap_or(Decimal::MAX);
        let price = average
            .filter(|price| !price.is_zero() && range.contains(price))
            .or(row.decimal("close")?)
            .context("close is empty")?;
        check_terms(&SecurityTerms { symbol, price: Some(price), ..SecurityTerms::default() })?;
        let earlier = history.entry(symbol).or_default().insert(date, price);
        ensure!(earlier.is_none_or(|earlier| earlier == price), "{symbol} has two prices on {date}");
        Ok(())
    })?;
    Ok(history)
}
