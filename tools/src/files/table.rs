//! A table with named columns, from CSV or a workbook. It finds the delimiter and the header, and learns from the whole
//! file how numbers and dates are written.

use super::dates::{self, Order};
use super::numbers::{self, Mark, Style};
use super::sheet::{self, Cell, DELIMITERS, Line, Sheet, fold, folded};
use anyhow::{Context, Result, anyhow, bail};
use jiff::civil::Time;
use rueda_protocol::{Date, Price, Quantity};
use rust_decimal::Decimal;
use std::path::Path;

pub(super) const MAX_MIB: u64 = 64;
/// How many lines are searched for the header.
const TITLE_LINES: usize = 50;
const BLANKS: [&str; 9] = ["", "-", "na", "n/a", "#n/a", "nd", "null", "nan", "none"];

/// What a column holds. The cells of each kind are the evidence for how the file writes numbers and dates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Anything that is neither a number nor a date.
    Text,
    /// A number that may have decimals.
    Number,
    /// A whole number.
    Whole,
    /// A calendar date.
    Date,
}

/// A column that a reader looks for.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// The column's name and then its aliases, separated by spaces. Case, accents and punctuation do not matter.
    pub names: &'static str,
    /// What the column holds.
    pub kind: Kind,
    /// Whether a header must have this column.
    pub is_required: bool,
}

impl Column {
    /// A column that the header must have.
    pub const fn required(names: &'static str, kind: Kind) -> Self {
        Self { names, kind, is_required: true }
    }

    /// A column that the header may lack.
    pub const fn optional(names: &'static str, kind: Kind) -> Self {
        Self { names, kind, is_required: false }
    }

    /// The first of the column's names, by which [`Row`] and error messages refer to it.
    pub fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    fn has_name(&self, name: &str) -> bool {
        self.names.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
    }

    /// Whether `heading` is one of the column's names. A unit in brackets after the name is ignored.
    fn is_called(&self, heading: &str) -> bool {
        let heading = fold(heading.split(['(', '[']).next().unwrap_or_default());
        is_among(&heading, self.names)
    }
}

/// Whether a folded text is one of some spellings, which are separated by spaces.
fn is_among(text: &str, spellings: &str) -> bool {
    spellings.split(' ').any(|spelling| folded(spelling).eq(text.chars()))
}

/// A file whose header has been found, and whose rows can be read by column name.
pub struct Table {
    source: String,
    /// The columns that the file has, each with its index in a line.
    columns: Vec<(Column, usize)>,
    /// The lines are parsed again on each pass, so that a large file takes little more memory than its text.
    sheet: Sheet,
    delimiter: u8,
    /// `None` for a table made from `key=value` pairs.
    header: Option<Line>,
    numbers: Style,
    order: Option<Order>,
}

/// Collects the cells' evidence for a format, which counts only if it is unanimous.
struct Votes<T> {
    first: Option<T>,
    is_split: bool,
}

impl<T: Copy + PartialEq> Votes<T> {
    const NONE: Self = Self { first: None, is_split: false };

    fn add(&mut self, vote: Option<T>) {
        self.is_split |= vote.is_some_and(|vote| *self.first.get_or_insert(vote) != vote);
    }

    fn unanimous(self) -> Option<T> {
        self.first.filter(|_| !self.is_split)
    }
}

impl Table {
    /// Reads a file of at most 64 MiB, and finds the header that names `columns`.
    pub fn read(path: &Path, columns: &[Column]) -> Result<Self> {
        Self::read_up_to(path, columns, MAX_MIB)
    }

    /// Like [`Table::read`], for a file of at most `max_mib` MiB.
    pub fn read_up_to(path: &Path, columns: &[Column], max_mib: u64) -> Result<Self> {
        let sheets = sheet::read(path, max_mib).with_context(|| path.display().to_string())?;
        Self::find(&path.display().to_string(), &sheets, columns)?.ok_or_else(|| {
            let required: Vec<&str> = columns.iter().filter(|column| column.is_required).map(Column::name).collect();
            anyhow!("{}: no header row names the columns {}", path.display(), required.join(", "))
        })
    }

    /// Finds the sheet, delimiter and header that match most columns. Returns `None` if none has all the required ones.
    pub(super) fn find(source: &str, sheets: &[Sheet], columns: &[Column]) -> Result<Option<Self>> {
        let place = |header: &Line, column: &Column| header.cells.iter().position(|cell| column.is_called(&cell.text));
        let is_header = |line: &Line| columns.iter().all(|column| !column.is_required || place(line, column).is_some());
        let candidates = sheets.iter().flat_map(|sheet| DELIMITERS.map(|delimiter| (sheet, delimiter)));
        let headers = candidates.filter_map(|(sheet, delimiter)| {
            Some((sheet, delimiter, sheet.lines(delimiter).take(TITLE_LINES).find(is_header)?))
        });
        let known = |header: &Line| columns.iter().filter(|column| place(header, column).is_some()).count();
        let Some((sheet, delimiter, header)) = headers.min_by_key(|(_, _, header)| std::cmp::Reverse(known(header)))
        else {
            return Ok(None);
        };

        for (index, heading) in
            header.cells.iter().map(|cell| &cell.text).enumerate().filter(|(_, text)| !text.is_empty())
        {
            match columns.iter().find(|column| column.is_called(heading)) {
                Some(column) if place(&header, column) != Some(index) => {
                    bail!("{source}, line {}: two columns give {}", header.number, column.name())
                }
                Some(_) => {}
                None => tracing::warn!("{source}: ignoring the column {heading:?}"),
            }
        }
        let columns = columns.iter().filter_map(|column| Some((*column, place(&header, column)?))).collect();
        Self::new(source, columns, sheet.clone(), delimiter, Some(header)).map(Some)
    }

    /// A table of one row, from `key=value` pairs with plain numbers.
    pub fn from_pairs(pairs: &[(&str, &str)], columns: &[Column]) -> Result<Self> {
        let known = |(index, (key, _)): (usize, &(&str, &str))| {
            let names = || columns.iter().map(Column::name).collect::<Vec<_>>().join(", ");
            columns
                .iter()
                .find(|column| column.is_called(key))
                .map(|column| (*column, index))
                .ok_or_else(|| anyhow!("{key:?} is not one of {}", names()))
        };
        let columns = pairs.iter().enumerate().map(known).collect::<Result<_>>()?;
        let line = Line { number: 0, cells: pairs.iter().map(|(_, value)| Cell::new(value)).collect() };
        Self::new("", columns, Sheet::Cells([line].into()), b',', None)
    }

    fn new(
        source: &str,
        columns: Vec<(Column, usize)>,
        sheet: Sheet,
        delimiter: u8,
        header: Option<Line>,
    ) -> Result<Self> {
        let is_delimited = header.is_none() || matches!(sheet, Sheet::Text(_));
        let likely = match delimiter {
            b',' if is_delimited => Some(Mark::Point),
            b';' if is_delimited => Some(Mark::Comma),
            _ => None,
        };
        let numbers = Style { proven: None, likely };
        let mut table = Self { source: source.into(), columns, sheet, delimiter, header, numbers, order: None };
        let (mut marks, mut orders) = (Votes::NONE, Votes::NONE);
        let width = table.header.as_ref().map_or(usize::MAX, |header| header.cells.len());
        for line in table.lines() {
            if line.cells.iter().skip(width).any(|cell| !cell.text.is_empty()) {
                bail!(
                    "{source}, line {}: it has more cells than the header; quote any value that holds the delimiter",
                    line.number
                );
            }
            for &(column, place) in &table.columns {
                match (column.kind, line.cells.get(place).filter(|cell| !cell.is_number)) {
                    (Kind::Text, _) | (_, None) => {}
                    (Kind::Date, Some(cell)) => orders.add(dates::evidence(&cell.text)),
                    (kind, Some(cell)) => marks.add(numbers::evidence(&cell.text, kind == Kind::Whole)),
                }
            }
        }
        table.numbers.proven = marks.unanimous();
        table.order = orders.unanimous().or((likely == Some(Mark::Comma)).then_some(Order::DayFirst));
        Ok(table)
    }

    /// The lines below the header, leaving out any that repeat the header.
    fn lines(&self) -> Box<dyn Iterator<Item = Line> + '_> {
        match (&self.header, &self.sheet) {
            (None, Sheet::Cells(lines)) => Box::new(lines.iter().cloned()),
            (header, sheet) => Box::new(sheet.lines(self.delimiter).filter(move |line| {
                let is_heading = |&(column, place): &(Column, usize)| {
                    !column.is_required || line.cells.get(place).is_some_and(|cell| column.is_called(&cell.text))
                };
                header.as_ref().is_none_or(|header| line.number > header.number) && !self.columns.iter().all(is_heading)
            })),
        }
    }

    /// Reads each row in turn. An error gets the file's name and the line.
    pub fn each<T>(&self, mut read: impl FnMut(Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        let locate = |error: anyhow::Error, line: &Line| {
            if line.number == 0 { error } else { error.context(format!("{}, line {}", self.source, line.number)) }
        };
        self.lines().map(|line| read(Row { table: self, line: &line }).map_err(|error| locate(error, &line))).collect()
    }
}

/// One row of a [`Table`].
///
/// Each getter takes a column's first name, and returns `None` for an empty cell or an absent column.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    line: &'a Line,
}

impl<'a> Row<'a> {
    fn cell(self, name: &str) -> Option<&'a Cell> {
        let &(_, place) = self.table.columns.iter().find(|(column, _)| column.has_name(name))?;
        self.line.cells.get(place).filter(|cell| !BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(&cell.text)))
    }

    /// The row's line in the file, counted from 1.
    pub fn line_number(self) -> u64 {
        self.line.number
    }

    /// Whether the file has this column, even if the cell is empty.
    pub fn has_column(self, name: &str) -> bool {
        self.table.columns.iter().any(|(column, _)| column.has_name(name))
    }

    /// The cell's trimmed text.
    pub fn text(self, name: &str) -> Option<&'a str> {
        self.cell(name).map(|cell| &*cell.text)
    }

    /// Calls the getter `get`, and fails if the cell is empty: `row.need("date", Row::date)`.
    pub fn need<T>(self, name: &str, get: impl FnOnce(Self, &str) -> Result<Option<T>>) -> Result<T> {
        get(self, name)?.ok_or_else(|| anyhow!("{name} is empty"))
    }

    fn get<T>(self, name: &str, read: impl FnOnce(&Cell) -> Result<T>) -> Result<Option<T>> {
        self.cell(name).map(read).transpose().with_context(|| name.to_owned())
    }

    /// The cell as one of the protocol's values, such as a symbol.
    pub fn parsed<T: std::str::FromStr<Err = rueda_protocol::ParseError>>(self, name: &str) -> Result<Option<T>> {
        self.get(name, |cell| Ok(cell.text.parse()?))
    }

    /// The value in `words` that the cell names. Each entry lists its spellings, separated by spaces.
    pub fn choice<T: Copy>(self, name: &str, words: &[(&str, T)]) -> Result<Option<T>> {
        self.get(name, |cell| {
            let text = fold(&cell.text);
            let found = words.iter().find(|(spellings, _)| is_among(&text, spellings));
            let firsts =
                || words.iter().filter_map(|(spellings, _)| spellings.split(' ').next()).collect::<Vec<_>>().join(", ");
            found.map(|&(_, value)| value).ok_or_else(|| anyhow!("{:?} is not one of {}", cell.text, firsts()))
        })
    }

    /// The cell as yes or no, in English or Spanish.
    pub fn yes(self, name: &str) -> Result<Option<bool>> {
        self.choice(name, &[("yes y si s true verdadero 1 x", true), ("no n false falso 0", false)])
    }

    fn number(self, cell: &Cell, is_whole: bool) -> Result<Decimal> {
        let style = if cell.is_number { Style { proven: Some(Mark::Point), likely: None } } else { self.table.numbers };
        style.read(&cell.text, is_whole)
    }

    /// The cell as a number.
    pub fn decimal(self, name: &str) -> Result<Option<Decimal>> {
        self.get(name, |cell| self.number(cell, false))
    }

    /// Reads `text`, a part of some cell, as a price in this file's number format.
    pub fn price_in(self, text: &str) -> Result<Price> {
        to_price(self.number(&Cell::new(text), false)?)
    }

    /// The cell as a price, which has at most four decimals.
    pub fn price(self, name: &str) -> Result<Option<Price>> {
        self.get(name, |cell| to_price(self.number(cell, false)?))
    }

    /// The cell as a whole number that is not negative.
    pub fn quantity(self, name: &str) -> Result<Option<Quantity>> {
        self.get(name, |cell| {
            let number = self.number(cell, true)?;
            u64::try_from(number)
                .ok()
                .filter(|_| number.is_integer())
                .map(Quantity)
                .ok_or_else(|| anyhow!("{number} is not a whole quantity"))
        })
    }

    /// The cell as a date.
    pub fn date(self, name: &str) -> Result<Option<Date>> {
        self.get(name, |cell| dates::read(&cell.text, self.table.order))
    }

    /// The cell as a time of day.
    pub fn time(self, name: &str) -> Result<Option<Time>> {
        self.get(name, |cell| dates::read_time(&cell.text))
    }
}

pub(super) fn to_price(number: Decimal) -> Result<Price> {
    Price::from_decimal(number).ok_or_else(|| anyhow!("{number} is too large, or has more than 4 decimals"))
}
