//! The output that every report writes to, and how values become cells.

use super::words::{self, Label, Words};
use crate::market::Market;
use crate::{Result, store};
use rueda_protocol::venue::clearing::{Cell, Column, Heading, Language, Piece, Table};
use rueda_protocol::wire::messages::{Condition, Currency, InstrumentDefinition};
use rueda_protocol::{Account, Amount, Date, MemberName, OrderId, Price, Quantity, Symbol, Timestamp, TradeId};
use rusqlite::{Connection, OptionalExtension};
use rust_decimal::Decimal;
use std::ops::RangeInclusive;

/// A report being written: its sources, what was asked for, and the sink that takes its pieces.
pub(super) struct Sheet<'a> {
    pub db: &'a Connection,
    pub market: &'a Market,
    pub date: Date,
    pub language: Language,
    pub broker: Option<MemberName>,
    pub sink: &'a mut dyn FnMut(Piece) -> Result<()>,
}

/// Writes one row of anything that makes a cell.
macro_rules! row {
    ($sheet:expr; $($value:expr),* $(,)?) => {{
        let cells = vec![$($crate::report::sheet::ToCell::cell($value, &*$sheet)),*];
        ($sheet.sink)(rueda_protocol::venue::clearing::Piece::Row(cells))
    }};
}
pub(super) use row;

impl Sheet<'_> {
    pub fn heading(&mut self, title: Words, days: RangeInclusive<Date>, tables: usize) -> Result<()> {
        let title = title.of(self.language).into();
        let (from, to) = days.into_inner();
        (self.sink)(Piece::Heading(Heading { title, venue: self.market.rules.mic, from, to, tables }))
    }

    /// Starts a table. `columns` are the columns' keys, separated by spaces.
    pub fn table(&mut self, Label(key, title): Label, columns: &str) -> Result<()> {
        let column = |key: &str| Column { key: key.into(), title: words::column(key, self.language) };
        let columns = columns.split_whitespace().map(column).collect();
        (self.sink)(Piece::Table(Table { key: key.into(), title: title.of(self.language).into(), columns }))
    }

    /// Starts a report that has one table and covers one day.
    pub fn only_table(&mut self, label: Label, columns: &str) -> Result<()> {
        self.heading(label.1, self.date..=self.date, 1).and_then(|()| self.table(label, columns))
    }

    pub fn shows(&self, broker: MemberName) -> bool {
        self.broker.is_none_or(|only| only == broker)
    }

    /// The definitions of the instruments listed on the report's day, as they were then, sorted by symbol.
    pub fn definitions(&self) -> Result<Vec<InstrumentDefinition>> {
        let sql = "SELECT definition FROM definitions WHERE security = ? AND date <= ? ORDER BY date DESC LIMIT 1";
        let mut select = self.db.prepare(sql)?;
        let mut definitions = Vec::<InstrumentDefinition>::new();
        for listing in self.market.listings().filter(|listing| listing.delisted_on.is_none_or(|on| on >= self.date)) {
            let key = (listing.definition.security.get(), self.date.0);
            definitions.extend(
                select.query_row(key, |row| store::message::<InstrumentDefinition>(row, 0)).optional()?.flatten(),
            );
        }
        definitions.sort_by_key(|definition| (definition.symbol, definition.currency));
        Ok(definitions)
    }
}

pub(super) trait ToCell {
    fn cell(self, sheet: &Sheet<'_>) -> Cell;
}

macro_rules! cells {
    ($($($kind:ty),+ => |$value:ident, $sheet:pat_param| $cell:expr;)*) => {$($(
        impl ToCell for $kind {
            fn cell(self, $sheet: &Sheet<'_>) -> Cell {
                let $value = self;
                $cell
            }
        }
    )+)*};
}

/// Shown as the local time, to the second.
pub(super) struct Clock(pub Timestamp);
/// Shown as the local time, to the microsecond.
pub(super) struct ExactClock(pub Timestamp);
/// An identifier, shown without digit grouping. Zero is an empty cell.
pub(super) struct Id(pub u64);

fn text(text: &str) -> Cell {
    if text.is_empty() { Cell::Empty } else { Cell::Text(text.into()) }
}

cells! {
    &str => |value, _| text(value);
    String => |value, _| if value.is_empty() { Cell::Empty } else { Cell::Text(value) };
    Symbol, MemberName, Account => |code, _| text(code.as_str());
    Currency => |currency, _| text(&currency.to_string());
    Condition => |condition, sheet| text(sheet.market.rules.profile.name_of(condition));
    Words => |words, sheet| text(words.of(sheet.language));
    bool => |yes, sheet| text(if yes { Words("sí", "yes") } else { Words("no", "no") }.of(sheet.language));
    Date => |date, _| Cell::Date(date);
    Clock => |clock, sheet| Cell::Text(format!("{:.0}", sheet.market.zone.local(clock.0).1));
    ExactClock => |clock, sheet| Cell::Text(format!("{:.6}", sheet.market.zone.local(clock.0).1));
    Decimal => |number, _| Cell::Number(number.normalize());
    i128, i64, u64, u32, u16 => |number, _| Cell::Number(number.into());
    Price, Amount => |value, _| value.known().map_or(Cell::Empty, |value| Cell::Number(value.to_decimal()));
    Quantity => |value, _| value.known().map_or(Cell::Empty, |value| Cell::Number(value.get().into()));
    Id => |id, _| if id.0 == 0 { Cell::Empty } else { Cell::Id(id.0) };
    TradeId, OrderId => |id, sheet| Id(id.get()).cell(sheet);
}

impl<T: ToCell> ToCell for Option<T> {
    fn cell(self, sheet: &Sheet<'_>) -> Cell {
        self.map_or(Cell::Empty, |value| value.cell(sheet))
    }
}
