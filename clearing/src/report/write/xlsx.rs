//! A workbook with a sheet for each table. Text is written as text, so none of it can be a formula.

use super::Layout;
use crate::{Error, Result};
use rueda_protocol::venue::clearing::{Cell, Heading, Table};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use rust_xlsxwriter::{Format, Workbook, XlsxError};
use std::io::{Seek, Write};

const MAX_ROWS: u32 = 1 << 20;
const MAX_NAME: usize = 26;
const COLUMN_WIDTH: usize = 16;
/// Excel keeps 15 digits, so a longer number is written as text.
const EXACT_BELOW: u128 = 1_000_000_000_000_000;
/// Excel's number for 1970-01-01.
const EPOCH: u32 = 25_569;

pub(super) struct Xlsx<W> {
    out: W,
    book: Workbook,
    table: Option<Table>,
    sheets: usize,
    row: u32,
    date: Format,
    /// The formats for numbers, indexed by how many decimals they have.
    numbers: [Format; 5],
}

impl From<XlsxError> for Error {
    fn from(error: XlsxError) -> Self {
        Self::Io(if let XlsxError::IoError(error) = error { error } else { std::io::Error::other(error) })
    }
}

impl<W> Xlsx<W> {
    pub fn new(out: W) -> Self {
        let format = |pattern: &str| Format::new().set_num_format(pattern);
        let numbers = ["#,##0", "#,##0.00", "#,##0.00", "#,##0.0000", "#,##0.0000"].map(format);
        Self { out, book: Workbook::new(), table: None, sheets: 0, row: 0, date: format("dd-mm-yyyy"), numbers }
    }

    fn start_sheet(&mut self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let title =
            table.title.split('(').next().unwrap_or_default().replace(|letter: char| !letter.is_alphanumeric(), " ");
        let name: String = title.chars().take(MAX_NAME).collect();
        self.sheets += 1;
        self.row = 1;
        let sheet = self.book.add_worksheet_with_constant_memory();
        sheet.set_name(format!("{} {}", self.sheets, name.trim()))?.set_freeze_panes(1, 0)?;
        for (index, column) in (0..).zip(&table.columns) {
            sheet.set_column_width(index, COLUMN_WIDTH.max(column.title.chars().count() + 2) as f64)?;
            sheet.write_string_with_format(0, index, &column.title, &Format::new().set_bold())?;
        }
        Ok(())
    }
}

fn exact(number: Decimal) -> Option<f64> {
    number.to_f64().filter(|_| number.mantissa().unsigned_abs() < EXACT_BELOW)
}

impl<W: Write> Layout for Xlsx<W> {
    fn heading(&mut self, heading: &Heading) -> Result<()> {
        let title = format!("{} {} {}", heading.title, heading.venue, heading.from);
        self.book.set_properties(&rust_xlsxwriter::DocProperties::new().set_title(title));
        Ok(())
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        self.table = Some(table.clone());
        self.start_sheet()
    }

    fn row(&mut self, cells: &[Cell]) -> Result<()> {
        if self.row == MAX_ROWS {
            self.start_sheet()?;
        }
        let sheet = self.book.worksheet_from_index(self.sheets.wrapping_sub(1))?;
        let row = self.row;
        for (column, cell) in (0..).zip(cells) {
            match *cell {
                Cell::Empty => continue,
                Cell::Text(ref text) => sheet.write_string(row, column, text),
                Cell::Date(date) => sheet.write_number_with_format(row, column, EPOCH + u32::from(date.0), &self.date),
                Cell::Id(id) => match exact(id.into()) {
                    Some(id) => sheet.write_number(row, column, id),
                    None => sheet.write_string(row, column, id.to_string()),
                },
                Cell::Number(number) => match (exact(number), &self.numbers[number.scale().min(4) as usize]) {
                    (Some(number), format) => sheet.write_number_with_format(row, column, number, format),
                    (None, _) => sheet.write_string(row, column, number.to_string()),
                },
            }?;
        }
        self.row += 1;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        // An archive is written out of order, which a pipe does not allow.
        let mut file = tempfile::tempfile()?;
        self.book.save_to_writer(&mut file)?;
        file.rewind()?;
        std::io::copy(&mut file, &mut self.out)?;
        Ok(self.out.flush()?)
    }
}
