//! Reports as files. In every format, text that a user typed cannot become a formula or markup.

mod csv;
mod html;
mod xlsx;

use crate::Result;
use rueda_protocol::Date;
use rueda_protocol::venue::clearing::{Cell, Heading, Language, Piece, Table};
use std::io::Write;

/// The file formats in which a report can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Commas, decimal points and ISO dates, for programs.
    Csv,
    /// As Excel reads it in Chile: a byte-order mark, semicolons, decimal commas and dd-mm-yyyy.
    ChileanCsv,
    /// An Excel workbook, with a sheet for each table.
    Xlsx,
    /// One page with nothing to fetch, laid out for printing.
    Html,
}

trait Layout {
    fn heading(&mut self, heading: &Heading) -> Result<()>;
    fn table(&mut self, table: &Table) -> Result<()>;
    fn row(&mut self, cells: &[Cell]) -> Result<()>;
    fn finish(&mut self) -> Result<()>;
}

/// Turns a report's pieces into a file.
pub struct Writer<'a>(Box<dyn Layout + 'a>);

impl<'a> Writer<'a> {
    /// Starts a file that is written to `out`.
    pub fn new(format: Format, language: Language, out: impl Write + 'a) -> Self {
        Self(match format {
            Format::Csv | Format::ChileanCsv => Box::new(csv::Csv::new(out, format == Format::ChileanCsv)),
            Format::Xlsx => Box::new(xlsx::Xlsx::new(out)),
            Format::Html => Box::new(html::Html::new(out, language)),
        })
    }

    /// Adds the next piece. Pieces must come in the order in which they were produced.
    pub fn write(&mut self, piece: &Piece) -> Result<()> {
        match piece {
            Piece::Heading(heading) => self.0.heading(heading),
            Piece::Table(table) => self.0.table(table),
            Piece::Row(cells) => self.0.row(cells),
        }
    }

    /// Completes the file and flushes it.
    pub fn finish(mut self) -> Result<()> {
        self.0.finish()
    }
}

fn date_text(date: Date, is_chilean: bool) -> String {
    if is_chilean { date.to_civil().strftime("%d-%m-%Y").to_string() } else { date.to_string() }
}
