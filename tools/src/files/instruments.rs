//! Instruments and their payment tables. Scenarios and `rueda admin set` use the same columns as keys.

use super::{Column, Kind, Row, Table};
use anyhow::{Context, Result, anyhow, bail};
use rueda_protocol::venue::reference::{Instrument, Payment, Terms, TickStep};
use rueda_protocol::wire::messages::{Class, Currency};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const SYMBOL: Column =
    Column::required("symbol nemotecnico nemo ticker instrument instrumento serie series", Kind::Text);
const ISSUE: Column = Column::optional("issue emision fecha_de_emision fecha_emision", Kind::Date);

/// The columns of an instruments file.
pub const COLUMNS: [Column; 16] = [
    SYMBOL,
    Column::optional("class clase tipo type", Kind::Text),
    Column::optional("currency moneda", Kind::Text),
    Column::optional("ref reference previous_close cierre precio_de_cierre precio_cierre", Kind::Number),
    Column::optional("lot lote lote_padron", Kind::Whole),
    Column::optional("factor factor_de_divisibilidad", Kind::Whole),
    Column::optional("tick", Kind::Number),
    Column::optional("presence presencia market_maker", Kind::Text),
    Column::optional("forward plazo a_plazo", Kind::Text),
    Column::optional("lending prestamo", Kind::Text),
    Column::optional("unregistered no_inscrita no_inscrito", Kind::Text),
    Column::optional("generic generico", Kind::Text),
    Column::optional("unit unidad reajuste", Kind::Text),
    Column::optional("coupon cupon tasa_de_emision", Kind::Number),
    ISSUE,
    Column::optional("maturity vencimiento fecha_de_vencimiento", Kind::Date),
];

const PAYMENT_COLUMNS: [Column; 5] = [
    SYMBOL,
    Column::required("date fecha fecha_de_pago fecha_pago", Kind::Date),
    Column::required("interest interes intereses", Kind::Number),
    Column::required("principal amortizacion amortisation amortization capital", Kind::Number),
    ISSUE,
];

pub(super) const CLASSES: [(&str, Class); 12] = [
    ("share shares accion acciones", Class::SHARE),
    ("fund cfi fondo_de_inversion", Class::FUND),
    ("mutual-fund cfm fondo_mutuo", Class::MUTUAL_FUND),
    ("right rights osa derecho opcion", Class::RIGHT),
    ("ex-rights sin_derechos", Class::EX_RIGHTS),
    ("metal gold silver oro plata", Class::METAL),
    ("currency moneda divisa", Class::CURRENCY),
    ("foreign extranjero valor_extranjero", Class::FOREIGN),
    ("bond irf bono renta_fija", Class::BOND),
    ("money-market iif deposit deposito", Class::MONEY_MARKET),
    ("product producto", Class::PRODUCT),
    ("discount-product discount descuento factura", Class::DISCOUNT_PRODUCT),
];

/// A series' payments, in order, and its issue date if the file gave one.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// The date from which interest accrues.
    pub issue: Option<Date>,
    /// The payments, by date.
    pub payments: Vec<Payment>,
}

impl Schedule {
    /// The series' checked terms. `issue` is used if the payment table gave no issue date.
    pub fn terms(&self, issue: Option<Date>) -> Result<Terms> {
        let issue = self.issue.or(issue).context("a series with a payment table needs its issue date")?;
        let terms = Terms::Table { issue, payments: self.payments.clone() };
        terms.check().map(|()| terms).map_err(|fault| anyhow!(fault))
    }
}

/// Reads a file of payment tables, and groups its rows by series.
pub fn read_payments(path: &Path) -> Result<BTreeMap<Symbol, Schedule>> {
    let mut schedules: BTreeMap<Symbol, Schedule> = BTreeMap::new();
    Table::read(path, &PAYMENT_COLUMNS)?.each(|row| {
        let schedule = schedules.entry(row.need("symbol", Row::parsed)?).or_default();
        let interest = row.decimal("interest")?.unwrap_or_default();
        let principal = row.decimal("principal")?.unwrap_or_default();
        schedule.payments.push(Payment { date: row.need("date", Row::date)?, interest, principal });
        schedule.issue = row.date("issue")?.or(schedule.issue);
        Ok(())
    })?;
    schedules.values_mut().for_each(|schedule| schedule.payments.sort_by_key(|payment| payment.date));
    Ok(schedules)
}

/// Reads an instruments file, with the payment tables in `payments`.
pub fn read(path: &Path, payments: Option<&Path>) -> Result<Vec<Instrument>> {
    let schedules = payments.map(read_payments).transpose()?.unwrap_or_default();
    let mut seen = BTreeSet::new();
    let instruments = Table::read(path, &COLUMNS)?.each(|row| {
        let instrument = from_row(row, None, schedules.get(&row.need("symbol", Row::parsed)?))?;
        if !seen.insert((instrument.symbol, instrument.currency)) {
            bail!("{} appears twice in {}", instrument.symbol, instrument.currency);
        }
        Ok(instrument)
    })?;
    match schedules.keys().find(|&&symbol| !instruments.iter().any(|instrument| instrument.symbol == symbol)) {
        Some(symbol) => {
            bail!("{}: {symbol} has payments but is not in {}", payments.unwrap_or(path).display(), path.display())
        }
        None => Ok(instruments),
    }
}

/// The value of the row's `currency` column.
pub fn currency(row: Row<'_>) -> Result<Option<Currency>> {
    // `$` folds to nothing, and `US$` to `us`.
    row.choice("currency", &[("CLP peso pesos $", Currency::CLP), ("USD US$ dolar dolares dollar", Currency::USD)])
}

/// The instrument that `row` describes, with `base` or the defaults for what it leaves out. An empty `factor` or
/// `generic` cell clears that value.
pub fn from_row(row: Row<'_>, base: Option<&Instrument>, schedule: Option<&Schedule>) -> Result<Instrument> {
    let symbol = row.need("symbol", Row::parsed)?;
    let class = row.choice("class", &CLASSES)?;
    let mut instrument = base.cloned().unwrap_or_else(|| Instrument::new(symbol, class.unwrap_or(Class::SHARE)));
    instrument.class = class.unwrap_or(instrument.class);
    instrument.currency = currency(row)?.unwrap_or(instrument.currency);
    instrument.reference = row.price("ref")?.or(instrument.reference);
    instrument.lot = row.quantity("lot")?.unwrap_or(instrument.lot);
    instrument.presence = row.yes("presence")?.unwrap_or(instrument.presence);
    instrument.forward = row.yes("forward")?.unwrap_or(instrument.forward);
    instrument.lending = row.yes("lending")?.unwrap_or(instrument.lending);
    instrument.unregistered = row.yes("unregistered")?.unwrap_or(instrument.unregistered);
    instrument.indexed =
        row.choice("unit", &[("UF", true), ("CLP USD $ US$ peso pesos", false)])?.unwrap_or(instrument.indexed);
    if row.has_column("factor") {
        instrument.factor = row.quantity("factor")?;
    }
    if row.has_column("generic") {
        instrument.generic = row.parsed("generic")?;
    }
    read_ticks(row, &mut instrument).context("tick")?;
    instrument.terms = read_terms(row, instrument.class, schedule)?.or(instrument.terms);
    instrument.check().map_err(|fault| anyhow!("{symbol}: {fault}"))?;
    Ok(instrument)
}

/// `0.01`, or a table such as `0.01/1000:0.1/10000:1`: the lowest tick, then each `from:tick`.
fn read_ticks(row: Row<'_>, instrument: &mut Instrument) -> Result<()> {
    let Some(text) = row.text("tick") else { return Ok(()) };
    let mut parts = text.split(['/', ' ']).filter(|part| !part.is_empty());
    instrument.tick = row.price_in(parts.next().unwrap_or_default())?;
    let step = |part: &str| {
        let (from, tick) = part.split_once(':').ok_or_else(|| anyhow!("{part:?} is not like 1000:0.1"))?;
        Ok(TickStep { from: row.price_in(from)?, tick: row.price_in(tick)? })
    };
    instrument.tick_table = parts.map(step).collect::<Result<_>>()?;
    Ok(())
}

fn read_terms(row: Row<'_>, class: Class, schedule: Option<&Schedule>) -> Result<Option<Terms>> {
    let coupon = row.decimal("coupon")?.filter(|coupon: &Decimal| !coupon.is_zero());
    let issue = row.date("issue")?;
    Ok(match (schedule, coupon, issue, row.date("maturity")?) {
        (Some(schedule), ..) => Some(schedule.terms(issue)?),
        (_, Some(coupon), Some(issue), Some(maturity)) => Some(Terms::Bullet { coupon, issue, maturity }),
        (_, Some(_), ..) => bail!("a coupon needs both issue and maturity"),
        (.., Some(maturity)) if matches!(class, Class::MONEY_MARKET | Class::DISCOUNT_PRODUCT) => {
            Some(Terms::Deposit { maturity })
        }
        (.., Some(maturity)) => Some(Terms::Zero { maturity }),
        (_, _, Some(_), None) => bail!("an issue date needs a maturity or a payment table"),
        (_, _, None, None) => None,
    })
}
