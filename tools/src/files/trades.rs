//! Another exchange's trades, with the fields of SCL 8.

use super::instruments::CLASSES;
use super::{Column, Kind, Row, Table};
use anyhow::{Context, Result, anyhow, ensure};
use rueda_clearing::house::{check_trade, pesos};
use rueda_protocol::venue::clearing::house::{OutsideTrade, TradeKey};
use rueda_protocol::wire::messages::Condition;
use rueda_protocol::{Account, MemberName};
use rust_decimal::Decimal;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

const MAX_MIB: u64 = 512;

const COLUMNS: [Column; 16] = [
    Column::required("trade_date fecha fecha_negociacion fecha_de_negociacion", Kind::Date),
    Column::required("trade_time hora hora_negociacion hora_de_negociacion", Kind::Text),
    Column::required("class clase tipo_de_valor tipo_valor", Kind::Text),
    Column::required("symbol nemotecnico nemo", Kind::Text),
    Column::required("price precio precio_o_tir", Kind::Number),
    Column::required("quantity cantidad cantidad_de_titulos", Kind::Whole),
    Column::required("buyer comprador corredor_comprador", Kind::Text),
    Column::required("seller vendedor corredor_vendedor", Kind::Text),
    Column::required("folio", Kind::Whole),
    Column::required("condition condicion condicion_de_liquidacion", Kind::Text),
    Column::required("settlement_date fecha_liquidacion fecha_de_liquidacion", Kind::Date),
    Column::required("exchange bolsa", Kind::Text),
    Column::optional("buyer_operator buy_operator buyer_direct_operator operador_directo_comprador", Kind::Text),
    Column::optional("seller_operator sell_operator seller_direct_operator operador_directo_vendedor", Kind::Text),
    Column::optional("amount monto", Kind::Number),
    Column::optional("simultanea", Kind::Text),
];

const CONDITIONS: [(&str, Condition); 4] = [
    ("CN contado_normal", Condition::CN),
    ("PH pagadera_hoy pagadero_hoy", Condition::PH),
    ("PM pagadera_mañana pagadero_mañana", Condition::PM),
    ("OP a_plazo", Condition::OP),
];

/// Turns the name of a broker, an operator or an exchange into a code.
pub type Coder<'a> = &'a mut dyn FnMut(&str) -> Result<MemberName>;

fn amount(row: Row<'_>, is_by_yield: bool, units: Decimal) -> Result<Decimal> {
    let price = row.need("price", Row::decimal)?;
    ensure!(is_by_yield || price > Decimal::ZERO, "price must be above 0");
    let amount = match row.decimal("amount")? {
        Some(amount) => amount,
        None if is_by_yield => return Err(anyhow!("its price is a yield, so give its pesos in a column named amount")),
        None => price.checked_mul(units).context("price times quantity is too large")?,
    };
    Ok(pesos(amount))
}

fn from_row(row: Row<'_>, code: Coder<'_>) -> Result<OutsideTrade> {
    let mut named = |name: &str| row.text(name).map(&mut *code).transpose().with_context(|| name.to_owned());
    let operators = [named("buyer_operator")?, named("seller_operator")?].map(|it| Account(it.unwrap_or_default().0));
    let mut needed = |name: &str| named(name)?.ok_or_else(|| anyhow!("{name} is empty"));
    let class = row.need("class", |row, name| row.choice(name, &CLASSES))?;
    let quantity = row.need("quantity", Row::quantity)?;
    let folio = row.need("folio", Row::quantity)?.get();
    ensure!(i64::try_from(folio).is_ok(), "folio is too large");
    let trade = OutsideTrade {
        key: TradeKey { exchange: needed("exchange")?, folio },
        date: row.need("trade_date", Row::date)?,
        time: row.need("trade_time", Row::time)?,
        class,
        symbol: row.need("symbol", Row::parsed)?,
        quantity,
        amount: amount(row, class.is_quoted_by_yield(), quantity.get().into())?,
        brokers: [needed("buyer")?, needed("seller")?],
        operators,
        condition: row.need("condition", |row, name| row.choice(name, &CONDITIONS))?,
        settles: row.need("settlement_date", Row::date)?,
        simultanea: row.yes("simultanea")?.unwrap_or(false),
    };
    check_trade(&trade)?;
    Ok(trade)
}

/// Passes each distinct trade to `take`, and returns how many rows were repeats. After an error, the caller must
/// discard the trades that it was given.
pub fn read(path: &Path, code: Coder<'_>, mut take: impl FnMut(OutsideTrade) -> Result<()>) -> Result<usize> {
    let mut seen: HashMap<TradeKey, (u64, u64)> = HashMap::new();
    let mut repeated = 0;
    Table::read_up_to(path, &COLUMNS, MAX_MIB)?.each(|row| {
        let trade = from_row(row, code)?;
        let mut terms = DefaultHasher::new();
        (trade.symbol, trade.quantity, trade.amount, trade.brokers, trade.condition, trade.settles).hash(&mut terms);
        let (first_line, first_terms) = *seen.entry(trade.key).or_insert((row.line_number(), terms.finish()));
        if first_line == row.line_number() {
            return take(trade);
        }
        ensure!(first_terms == terms.finish(), "line {first_line} has this exchange and folio, with other terms");
        repeated += 1;
        Ok(())
    })?;
    Ok(repeated)
}
