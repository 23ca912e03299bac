//! CSV. A report of one table is a header and its rows; with several, each has its title above and a blank line after.

use super::{Layout, date_text};
use crate::Result;
use rueda_protocol::venue::clearing::{Cell, Heading, Table};
use std::io::{BufWriter, Write};

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub(super) struct Csv<W: Write> {
    out: BufWriter<W>,
    is_chilean: bool,
    has_titles: bool,
    has_started: bool,
}

impl<W: Write> Csv<W> {
    pub fn new(out: W, is_chilean: bool) -> Self {
        Self { out: BufWriter::with_capacity(64 << 10, out), is_chilean, has_titles: false, has_started: false }
    }

    /// Writes a text cell. A spreadsheet runs text that starts like a formula, even in quotes, so that gets an
    /// apostrophe. So does text after a comma or a semicolon, because the reader's locale may take either as the
    /// separator.
    fn text(&mut self, text: &str) -> std::io::Result<()> {
        let starts_formula = |part: &str| part.trim_start_matches([' ', '"', '\t']).starts_with(['=', '+', '-', '@']);
        let is_break = |letter: char| matches!(letter, ',' | ';' | '\t' | '\r' | '\n');
        let quote = if text.contains(|letter| is_break(letter) || letter == '"') { "\"" } else { "" };
        self.out.write_all(quote.as_bytes())?;
        for part in text.split_inclusive(is_break) {
            write!(self.out, "{}{}", if starts_formula(part) { "'" } else { "" }, part.replace('"', "\"\""))?;
        }
        self.out.write_all(quote.as_bytes())
    }

    fn end_line(&mut self) -> Result<()> {
        Ok(self.out.write_all(if self.is_chilean { b"\r\n" } else { b"\n" })?)
    }
}

impl<W: Write> Layout for Csv<W> {
    fn heading(&mut self, heading: &Heading) -> Result<()> {
        self.has_titles = heading.tables > 1;
        Ok(self.out.write_all(if self.is_chilean { BYTE_ORDER_MARK.as_bytes() } else { b"" })?)
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        if std::mem::replace(&mut self.has_started, true) {
            self.end_line()?;
        }
        if self.has_titles {
            self.row(&[Cell::Text(table.title.clone())])?;
        }
        self.row(&table.columns.iter().map(|column| Cell::Text(column.title.clone())).collect::<Vec<Cell>>())
    }

    fn row(&mut self, cells: &[Cell]) -> Result<()> {
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 {
                self.out.write_all(if self.is_chilean { b";" } else { b"," })?;
            }
            match cell {
                Cell::Empty => {}
                Cell::Text(text) => self.text(text)?,
                Cell::Id(id) => write!(self.out, "{id}")?,
                Cell::Number(number) if self.is_chilean => {
                    write!(self.out, "{}", number.to_string().replace('.', ","))?
                }
                Cell::Number(number) => write!(self.out, "{number}")?,
                Cell::Date(date) => write!(self.out, "{}", date_text(*date, self.is_chilean))?,
            }
        }
        self.end_line()
    }

    fn finish(&mut self) -> Result<()> {
        Ok(self.out.flush()?)
    }
}
