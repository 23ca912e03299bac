//! Daily values of the UF or the dollar: a plain table, the tax office's grid, or the regulator's or central bank's
//! JSON.

use super::numbers::{Mark, Style};
use super::sheet::{self, Sheet};
use super::table::{MAX_MIB, to_price};
use super::{Column, Kind, Row, Table, dates};
use anyhow::{Context, Result, anyhow, bail};
use rueda_protocol::venue::directive::Rate;
use rueda_protocol::{Date, Price};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;

const DATE: Column = Column::required("date fecha periodo dia day", Kind::Date);
const UF: Column = Column::required("value valor clp pesos uf valor_uf unidad_de_fomento", Kind::Number);
const DOLLAR: Column = Column::required("value valor clp pesos usd dolar dollar dolar_observado", Kind::Number);
const MONTHS: [&str; 12] = [
    "ene enero jan",
    "feb febrero",
    "mar marzo",
    "abr abril apr",
    "may mayo",
    "jun junio",
    "jul julio",
    "ago agosto aug",
    "sep sept septiembre",
    "oct octubre",
    "nov noviembre",
    "dic diciembre dec",
];

/// A rate's value in pesos on each day.
pub type Values = BTreeMap<Date, Price>;

/// Reads a file of daily rates. `year` is for the tax office's grid, whose year is otherwise taken from the file's
/// name.
pub fn read(path: &Path, rate: Rate, year: Option<i16>) -> Result<Values> {
    let source = path.display().to_string();
    let sheets = sheet::read(path, MAX_MIB).with_context(|| source.clone())?;
    let mut values = Values::new();
    let grid: Vec<Column> = [Column::required("dia day", Kind::Whole)]
        .into_iter()
        .chain(MONTHS.map(|names| Column::required(names, Kind::Number)))
        .collect();
    if let [Sheet::Text(text)] = &sheets[..]
        && text.trim_start().starts_with('{')
    {
        read_json(text, rate, &mut values).with_context(|| source.clone())?;
    } else if let Some(table) = Table::find(&source, &sheets, &grid)? {
        let year = year.or_else(|| year_in(path)).with_context(|| {
            format!("{source}: the grid does not say its year; put it in the file's name, or give --year")
        })?;
        table.each(|row| read_grid_row(row, &grid[1..], year, &mut values))?;
    } else if let Some(table) = Table::find(&source, &sheets, &[DATE, if rate == Rate::Uf { UF } else { DOLLAR }])? {
        table.each(|row| {
            row.price("value")?.map_or(Ok(()), |value| insert(&mut values, row.need("date", Row::date)?, value))
        })?;
    } else {
        bail!("{source}: no header row names the columns date and value, or Día and the twelve months");
    }
    Ok(values)
}

fn insert(values: &mut Values, date: Date, value: Price) -> Result<()> {
    match values.insert(date, value) {
        _ if value <= Price(0) => bail!("the value of {date} must be above 0"),
        Some(other) if other != value => bail!("{date} has two values, {other} and {value}"),
        _ => Ok(()),
    }
}

fn year_in(path: &Path) -> Option<i16> {
    let numbers = path.file_stem()?.to_str()?.split(|letter: char| !letter.is_ascii_digit());
    let mut years = numbers.filter_map(|digits| digits.parse().ok()).filter(|year| (1970..=2148).contains(year));
    years.next().filter(|_| years.next().is_none())
}

fn read_grid_row(row: Row<'_>, months: &[Column], year: i16, values: &mut Values) -> Result<()> {
    // The dollar's grid ends with a row of monthly means.
    if row.text("dia").is_some_and(|text| text.to_lowercase().starts_with("prom")) {
        return Ok(());
    }
    let day = row.need("dia", Row::quantity)?;
    for (month, column) in (1..).zip(months) {
        if let Some(value) = row.price(column.name())? {
            insert(values, format!("{year}-{month:02}-{:02}", day.get()).parse()?, value)?;
        }
    }
    Ok(())
}

fn field<'a>(object: &'a Value, name: &str) -> Option<&'a Value> {
    object.as_object()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

fn read_json(text: &str, rate: Rate, values: &mut Values) -> Result<()> {
    let json: Value = serde_json::from_str(text)?;
    let list = if rate == Rate::Uf { "UFs" } else { "Dolares" };
    let (entries, date_key, value_key, mark) =
        match (field(&json, list), field(&json, "Series").and_then(|series| field(series, "Obs"))) {
            (Some(Value::Array(entries)), _) => (entries, "Fecha", "Valor", Mark::Comma),
            (_, Some(Value::Array(entries))) => (entries, "indexDateString", "value", Mark::Point),
            _ => bail!("it has neither the regulator's list {list} nor the central bank's Series.Obs"),
        };
    for (number, entry) in (1..).zip(entries) {
        // The central bank lists days without a value too.
        if field(entry, "statusCode")
            .and_then(Value::as_str)
            .is_some_and(|status| !status.trim().eq_ignore_ascii_case("OK"))
        {
            continue;
        }
        let text = |key: &str| match field(entry, key) {
            Some(Value::String(text)) => Ok((text.trim().to_owned(), mark)),
            Some(Value::Number(number)) => Ok((number.to_string(), Mark::Point)),
            _ => Err(anyhow!("it has no {key}")),
        };
        let mut add = || {
            let (digits, mark) = text(value_key)?;
            let value = to_price(Style { proven: Some(mark), likely: None }.read(&digits, false)?)?;
            insert(values, dates::read(&text(date_key)?.0, Some(dates::Order::DayFirst))?, value)
        };
        add().with_context(|| format!("entry {number}"))?;
    }
    Ok(())
}
