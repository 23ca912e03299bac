//! A page for printing. It has no script, and fetches nothing.

use super::{Layout, date_text};
use crate::Result;
use crate::report::words::Words;
use rueda_protocol::venue::clearing::{Cell, Heading, Language, Table};
use rust_decimal::Decimal;
use std::io::{BufWriter, Write};

const STYLE: &str = include_str!("page.css");
const WIDE_COLUMNS: usize = 13;
/// A table's first rows are held back, to see which columns are numbers and how many decimals they need.
const SAMPLE_ROWS: usize = 500;
const SHORT_TEXT: usize = 15;

pub(super) struct Html<W: Write> {
    out: BufWriter<W>,
    language: Language,
    has_titles: bool,
    held: Option<(Table, Vec<Vec<Cell>>)>,
    /// How many decimals each column of the open table shows.
    decimals: Option<Vec<u32>>,
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// `1.234.567,50` or `1,234,567.50`.
fn grouped(mut number: Decimal, decimals: u32, is_chilean: bool) -> String {
    let (group, point) = if is_chilean { ('.', ',') } else { (',', '.') };
    number.rescale(decimals.max(number.scale()));
    let digits = number.abs().to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let mut text = String::from(if number < Decimal::ZERO { "-" } else { "" });
    for (index, digit) in whole.chars().enumerate() {
        text.extend((index > 0 && (whole.len() - index).is_multiple_of(3)).then_some(group).into_iter().chain([digit]));
    }
    if fraction.is_empty() { text } else { format!("{text}{point}{fraction}") }
}

impl<W: Write> Html<W> {
    pub fn new(out: W, language: Language) -> Self {
        Self { out: BufWriter::new(out), language, has_titles: false, held: None, decimals: None }
    }

    fn open_table(&mut self) -> Result<()> {
        let Some((table, rows)) = self.held.take() else { return Ok(()) };
        if self.has_titles {
            writeln!(self.out, "<h2>{}</h2>", escape(&table.title))?;
        }
        if rows.is_empty() {
            let none = Words("Nada que informar.", "Nothing to report.").of(self.language);
            return Ok(writeln!(self.out, "<p class=\"none\">{none}</p>")?);
        }
        let scale = |cell: &Cell| if let Cell::Number(number) = cell { Some(number.scale()) } else { None };
        let scales = (0..table.columns.len()).map(|index| rows.iter().filter_map(|row| scale(row.get(index)?)).max());
        let scales: Vec<Option<u32>> = scales.collect();
        write!(self.out, "<table{}><thead><tr>", if scales.len() > WIDE_COLUMNS { " class=\"wide\"" } else { "" })?;
        for (column, scale) in table.columns.iter().zip(&scales) {
            write!(self.out, "<th{}>{}</th>", scale.map_or("", |_| " class=\"number\""), escape(&column.title))?;
        }
        writeln!(self.out, "</tr></thead><tbody>")?;
        self.decimals = Some(scales.into_iter().map(|scale| scale.unwrap_or(0).next_multiple_of(2)).collect());
        rows.iter().try_for_each(|row| self.write_row(row))
    }

    fn close_table(&mut self) -> Result<()> {
        self.open_table()?;
        Ok(self.decimals.take().map_or(Ok(()), |_| writeln!(self.out, "</tbody></table>"))?)
    }

    fn write_row(&mut self, cells: &[Cell]) -> Result<()> {
        let is_chilean = self.language == Language::Spanish;
        write!(self.out, "<tr>")?;
        for (cell, &decimals) in cells.iter().zip(self.decimals.iter().flatten()) {
            let (class, text) = match cell {
                Cell::Empty => ("", String::new()),
                Cell::Text(text) if text.len() > SHORT_TEXT => ("", escape(text)),
                Cell::Text(text) => (" class=\"code\"", escape(text)),
                Cell::Id(id) => ("", id.to_string()),
                Cell::Date(date) => (" class=\"code\"", date_text(*date, is_chilean)),
                Cell::Number(number) => (" class=\"number\"", grouped(*number, decimals, is_chilean)),
            };
            write!(self.out, "<td{class}>{text}</td>")?;
        }
        Ok(writeln!(self.out, "</tr>")?)
    }
}

impl<W: Write> Layout for Html<W> {
    fn heading(&mut self, heading: &Heading) -> Result<()> {
        self.has_titles = heading.tables > 1;
        let [from, to] = [heading.from, heading.to].map(|date| date_text(date, self.language == Language::Spanish));
        let period = if from == to { from } else { format!("{from} – {to}") };
        let code = Words("es", "en").of(self.language);
        let title = escape(&heading.title);
        let venue = escape(heading.venue.as_str());
        Ok(write!(
            self.out,
            "<!doctype html>\n<html lang=\"{code}\">\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title} · {venue} · {period}</title>\n<style>\n{STYLE}</style>\n\
             <header><h1>{title}</h1><p>{venue} · {period}</p></header>\n"
        )?)
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        self.close_table().map(|()| self.held = Some((table.clone(), Vec::new())))
    }

    fn row(&mut self, cells: &[Cell]) -> Result<()> {
        let Some((_, rows)) = &mut self.held else { return self.write_row(cells) };
        rows.push(cells.to_vec());
        if rows.len() == SAMPLE_ROWS { self.open_table() } else { Ok(()) }
    }

    fn finish(&mut self) -> Result<()> {
        self.close_table()?;
        Ok(writeln!(self.out, "</html>").and_then(|()| self.out.flush())?)
    }
}
