//! Reports as files. Whatever a user typed stays text in each of them.

mod csv;
mod html;
mod xlsx;

use crate::Result;
use rueda_protocol::Date;
use rueda_protocol::clearing::{Cell, Heading, Language, Piece, Table};
use std::io::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Commas, decimal points and ISO dates, for programs.
    Csv,
    /// As Excel reads it in Chile: a byte-order mark, semicolons, decimal commas and dd-mm-yyyy.
    ChileanCsv,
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

/// Takes a report's pieces, in order.
pub struct Writer<'a>(Box<dyn Layout + 'a>);

impl<'a> Writer<'a> {
    pub fn new(format: Format, language: Language, out: impl Write + 'a) -> Self {
        Self(match format {
            Format::Csv | Format::ChileanCsv => Box::new(csv::Csv::new(out, format == Format::ChileanCsv)),
            Format::Xlsx => Box::new(xlsx::Xlsx::new(out)),
            Format::Html => Box::new(html::Html::new(out, language)),
        })
    }

    pub fn write(&mut self, piece: &Piece) -> Result<()> {
        match piece {
            Piece::Heading(heading) => self.0.heading(heading),
            Piece::Table(table) => self.0.table(table),
            Piece::Row(cells) => self.0.row(cells),
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.0.finish()
    }
}

fn date_text(date: Date, is_chilean: bool) -> String {
    if is_chilean { date.to_civil().strftime("%d-%m-%Y").to_string() } else { date.to_string() }
}
