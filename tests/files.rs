//! A file reads the same however a spreadsheet or an editor saved it.

use crate::support::assert_has;
use rueda::files::{holidays, instruments, lobster, rates};
use rueda_protocol::venue::directive::Rate;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use std::fmt::Debug;
use std::path::Path;

const INSTRUMENTS: &str = "symbol,class,currency,ref,lot,factor,tick,presence,coupon,issue,maturity
COPEC,share,CLP,6039.8,1,1000,0.01,yes,,,
BTP0470930,bond,CLP,5.2,5000000,,0.01,no,4.125,2018-03-01,2030-09-01
";
const PAYMENTS: &str =
    "symbol,issue,date,interest,principal\nA,2025-01-02,2026-01-02,4.125,50.5\nA,2025-01-02,2027-01-02,2.06,49.5\n";
const HOLIDAYS: &str = "date,name,close\n2026-01-01,Año Nuevo,\n2026-04-03,Viernes Santo,\n2026-09-17,Víspera,13:30\n";
const UF: &str = "date,value\n2026-01-02,39703.5\n2026-02-01,39800\n2026-03-04,39812.25\n";
const FLOW: &str = "34200.004,1,16113575,1800,5853300,1\n34200.1,4,16113575,18,5853300,1\n34201.5,1,7,5,5853400,-1\n";

fn read_as<T>(name: &str, bytes: impl AsRef<[u8]>, read: impl Fn(&Path) -> anyhow::Result<T>) -> anyhow::Result<T> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name))
}

fn rewrite(text: &str, delimiter: &str, cell: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| line.split(',').map(&cell).collect::<Vec<_>>().join(delimiter) + "\r\n").collect()
}

/// Formats a cell as Excel does in Chile.
fn chilean(cell: &str) -> String {
    let (whole, fraction) =
        cell.split_once('.').map_or((cell, String::new()), |(whole, fraction)| (whole, format!(",{fraction}")));
    match cell.parse::<jiff::civil::Date>() {
        Ok(date) if cell.contains('-') => date.strftime("%d-%m-%Y").to_string(),
        _ if whole.parse::<u64>().is_ok() => {
            whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(".") + &fraction
        }
        _ => cell.into(),
    }
}

fn workbook(text: &str) -> Vec<u8> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    sheet.write(0, 1, "Informe").unwrap();
    for (row, line) in (2..).zip(text.lines()) {
        for (column, cell) in (1..).zip(line.split(',')) {
            match (cell.parse::<f64>(), ExcelDateTime::parse_from_str(cell)) {
                (Ok(number), _) => sheet.write(row, column, number),
                (_, Ok(moment)) => sheet.write_with_format(
                    row,
                    column,
                    &moment,
                    &Format::new().set_num_format(if cell.contains(':') { "hh:mm" } else { "dd-mm-yyyy" }),
                ),
                _ => sheet.write(row, column, cell),
            }
            .unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

fn assert_every_spelling_reads_alike<T: Debug>(clean: &str, read: impl Fn(&Path) -> anyhow::Result<T>) {
    let excel = format!("Bolsa de Comercio;;\r\n\r\n{};;\r\n\r\n", rewrite(clean, ";", chilean));
    let spellings: [(&str, Vec<u8>); 9] = [
        ("a byte-order mark", format!("\u{feff}{clean}").into()),
        ("Chilean Excel", encoding_rs::WINDOWS_1252.encode(&excel).0.into()),
        (
            "UTF-16 with tabs",
            format!("\u{feff}{}", rewrite(clean, "\t", str::to_owned))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
        ("upper case", clean.to_uppercase().into()),
        ("lower case", clean.to_lowercase().into()),
        ("quotes", rewrite(clean, ",", |cell| format!("\"{cell}\"")).into()),
        ("padding and blank rows", rewrite(clean, " , ", str::to_owned).replace('\n', "\n\n").into()),
        ("old Mac line ends", clean.replace('\n', "\r").into()),
        ("xlsx", workbook(clean)),
    ];
    let expected = format!("{:?}", read_as("file", clean, &read).unwrap());
    for (name, bytes) in spellings {
        assert_eq!(
            format!("{:?}", read_as("file", bytes, &read).unwrap_or_else(|error| panic!("{name}: {error:#}"))),
            expected,
            "{name}"
        );
    }
}

fn read_uf(path: &Path) -> anyhow::Result<rates::Values> {
    rates::read(path, Rate::Uf, None)
}

#[test]
fn every_kind_of_file_reads_alike_in_every_spelling() {
    assert_every_spelling_reads_alike(INSTRUMENTS, |path| instruments::read(path, None));
    assert_every_spelling_reads_alike(PAYMENTS, instruments::read_payments);
    assert_every_spelling_reads_alike(HOLIDAYS, holidays::read);
    assert_every_spelling_reads_alike(UF, read_uf);
    assert_every_spelling_reads_alike(FLOW, lobster::read);
}

#[test]
fn spanish_headings_and_words_are_understood() {
    let spanish = "Nemotécnico;Clase;Moneda;Precio de cierre ($);Lote padrón;Factor;Presencia\nCOPEC;Acción;$;$ 6.039,80;1;1.000;Sí\n";
    let read = |text| read_as("file", text, |path| instruments::read(path, None)).unwrap().remove(0);
    assert_eq!(read(spanish), read(INSTRUMENTS));
    assert_eq!(format!("{:?} {:?}", read(spanish).reference, read(spanish).factor), "Some(6039.8) Some(1000)");
}

#[test]
fn the_three_official_uf_formats_agree() {
    let grid = "Día;Ene;Feb;Mar;Abr;May;Jun;Jul;Ago;Sep;Oct;Nov;Dic\n1;;39.800,00;;;;;;;;;;\n2;39.703,50;;;;;;;;;;;\n4;;;39.812,25;;;;;;;;;\n31;;;;;;;;;;;;\n";
    let regulator = r#"{"UFs":[{"Valor":"39.703,50","Fecha":"2026-01-02"},{"Valor":"39.800","Fecha":"2026-02-01"},{"Valor":"39.812,25","Fecha":"2026-03-04"}]}"#;
    let bank = r#"{"Codigo":0,"Series":{"Obs":[{"indexDateString":"02-01-2026","value":"39703.5","statusCode":"OK"},
        {"indexDateString":"03-01-2026","value":"NaN","statusCode":"ND"},{"indexDateString":"01-02-2026","value":"39800","statusCode":"OK"},
        {"indexDateString":"04-03-2026","value":39812.25,"statusCode":"OK"}]}}"#;
    for (name, text) in [("uf.csv", UF), ("UF 2026.csv", grid), ("uf.json", regulator), ("uf.json", bank)] {
        assert_eq!(
            format!("{:?}", read_as(name, text, read_uf).unwrap()),
            "{2026-01-02: 39703.5, 2026-02-01: 39800, 2026-03-04: 39812.25}"
        );
    }
    assert_has(read_as("uf.csv", grid, read_uf).unwrap_err(), "does not say its year");
}

#[test]
fn dates_are_read_in_their_usual_forms() {
    for date in [
        "2026/03/04",
        "20260304",
        "4-3-26",
        "04.03.2026",
        "4 de marzo de 2026",
        "martes 04.Mar.2026",
        "\"March 4, 2026\"",
        "2026-03-04T00:00:00",
        "46085",
    ] {
        assert_eq!(
            format!("{:?}", read_as("uf", format!("date,value\n{date},1\n"), read_uf).unwrap()),
            "{2026-03-04: 1}",
            "{date}"
        );
    }
    let month_first = read_as("uf", "date,value\n03/04/2026,1\n03/31/2026,2\n", read_uf).unwrap();
    assert_eq!(format!("{month_first:?}"), "{2026-03-04: 1, 2026-03-31: 2}");
}

#[test]
fn what_is_ambiguous_or_wrong_names_its_line_and_its_cause() {
    for (text, cause) in [
        ("date;value\n\n2026-03-04;39.812\n", "uf, line 3: value: \"39.812\" could be 39.812 or 39812"),
        ("date,value\n03/04/2026,1\n", "line 2: date: \"03/04/2026\" could be 2026-04-03 or 2026-03-04"),
        ("date,value\n2026-03-04,39812,25\n", "line 2: it has more cells than the header"),
        ("date,value\n2026-03-04,1\n2026-03-04,2\n", "line 3: 2026-03-04 has two values"),
        ("date,value\n2026-02-30,1\n", "line 2: date"),
        ("date,value\n2026-03-04,-1\n", "above 0"),
        ("date,value\n2026-03-04,1e99\n", "not a number"),
        ("when,what\n", "no header row"),
        ("PK\x03\x04 cut short", "not a readable workbook"),
        ("{\"UFs\": [{\"Fecha\": \"2026-03-04\"}]}", "entry 1: it has no Valor"),
    ] {
        assert_has(read_as("uf", text, read_uf).unwrap_err(), cause);
    }
    let read = |text| read_as("file", text, |path| instruments::read(path, None)).unwrap_err();
    assert_has(read("symbol\nA\na\n"), "line 3: A appears twice");
    assert_has(read("symbol\n=CMD()\n"), "line 2: symbol");
    assert_has(read("symbol,class,coupon\nA,bond,5\n"), "needs both issue and maturity");
}
