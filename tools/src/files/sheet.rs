//! From a file's bytes to rows of trimmed text, whatever its encoding or format.

use anyhow::{Context, Result, bail};
use calamine::{Data, Reader};
use rueda_node::venue::decode_text;
use std::io::{Cursor, Read};
use std::path::Path;
use std::rc::Rc;

pub(super) const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const OLD_EXCEL_MAGIC: &[u8] = b"\xD0\xCF\x11\xE0";
const MAX_WORKBOOK_BYTES: usize = 16 << 20;

#[derive(Clone, Debug)]
pub(super) struct Cell {
    pub text: String,
    /// Whether a workbook stored the cell as a number. Its point is then a decimal point, whatever other cells use.
    pub is_number: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    pub number: u64,
    pub cells: Vec<Cell>,
}

#[derive(Clone)]
pub(super) enum Sheet {
    Text(Rc<str>),
    Cells(Rc<[Line]>),
}

impl Cell {
    pub fn new(text: &str) -> Self {
        let text = text.trim_matches(|letter: char| {
            letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
        });
        // Spreadsheets keep a cell as text by writing ="0012" or '0012.
        let unwrapped = [("=\"", "\""), ("\"", "\""), ("'", "'"), ("'", "")]
            .iter()
            .find_map(|(open, close)| text.strip_prefix(open)?.strip_suffix(close));
        Self { text: unwrapped.unwrap_or(text).trim().into(), is_number: false }
    }
}

/// Reads a text file as one sheet, or every sheet of a workbook.
pub(super) fn read(path: &Path, max_mib: u64) -> Result<Vec<Sheet>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take((max_mib << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_mib << 20 {
        bail!("it is larger than {max_mib} MiB");
    }
    if bytes.starts_with(ZIP_MAGIC) || bytes.starts_with(OLD_EXCEL_MAGIC) {
        workbook(bytes)
    } else {
        Ok(vec![Sheet::Text(decode_text(bytes).into())])
    }
}

fn workbook(bytes: Vec<u8>) -> Result<Vec<Sheet>> {
    if bytes.len() > MAX_WORKBOOK_BYTES {
        bail!("a workbook may be at most {} MiB; save it as CSV", MAX_WORKBOOK_BYTES >> 20);
    }
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).context("it is not a readable workbook")?;
    let sheets = book.worksheets().into_iter().map(|(_, range)| {
        let numbers = range.start().map_or(0, |(row, _)| u64::from(row)) + 1..;
        Sheet::Cells(
            numbers
                .zip(range.rows())
                .map(|(number, row)| Line { number, cells: row.iter().map(cell).collect() })
                .collect(),
        )
    });
    Ok(sheets.collect())
}

fn cell(data: &Data) -> Cell {
    match data {
        // Round to the 15 digits that a spreadsheet shows, which hides the error of binary floating point.
        Data::Float(number) => Cell { text: format!("{number:.14e}"), is_number: true },
        Data::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let time = format!("{hour:02}:{minute:02}:{second:02}");
            Cell::new(&if moment.as_f64() < 1.0 { time } else { format!("{year:04}-{month:02}-{day:02} {time}") })
        }
        other => Cell::new(&other.to_string()),
    }
}

impl Sheet {
    /// The lines that are neither blank nor comments.
    pub fn lines(&self, delimiter: u8) -> impl Iterator<Item = Line> {
        let lines: Box<dyn Iterator<Item = Line>> = match self {
            Self::Cells(lines) => Box::new(lines.iter().cloned()),
            Self::Text(text) => {
                let reader = csv::ReaderBuilder::new()
                    .delimiter(delimiter)
                    .has_headers(false)
                    .flexible(true)
                    .from_reader(text.as_bytes());
                Box::new(reader.into_records().flatten().map(move |record| {
                    // The parser gives a record the position at which the previous one ended, so add the blank lines
                    // between them.
                    let (line, byte) =
                        record.position().map_or((0, 0), |position| (position.line(), position.byte() as usize));
                    let blanks = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
                    Line { number: line + blanks as u64, cells: record.iter().map(Cell::new).collect() }
                }))
            }
        };
        lines.filter(|line| line.cells.iter().any(|cell| !cell.text.is_empty()) && !line.cells[0].text.starts_with('#'))
    }
}

/// Lower case, without accents, spaces or punctuation: `Día hábil` is `diahabil`.
pub(super) fn fold(text: &str) -> String {
    folded(text).collect()
}

pub(super) fn folded(text: &str) -> impl Iterator<Item = char> {
    let plain = |letter: char| match letter {
        'á' => 'a',
        'é' => 'e',
        'í' => 'i',
        'ó' => 'o',
        'ú' | 'ü' => 'u',
        'ñ' => 'n',
        other => other,
    };
    text.chars().flat_map(char::to_lowercase).map(plain).filter(char::is_ascii_alphanumeric)
}
