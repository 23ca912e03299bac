//! Reports as files.

use super::floor::*;
use super::reports::varied_day;
use crate::support::*;
use calamine::{Data, Reader, Xlsx};
use rueda_clearing::report::Format;
use rueda_protocol::venue::clearing::{Entry, Language, Notice, NoticeKind, ReportRequest};
use std::io::Cursor;

const SUBJECT: &str = "=1+1";
const TEXT: &str = "<b>Ñandú</b> \"dijo\";@SUM(A1), -2";

fn spanish(name: &str) -> ReportRequest {
    ReportRequest { language: Language::Spanish, ..request(name, None) }
}

fn day_with_notice() -> Floor {
    let mut floor = varied_day();
    let notice =
        Notice { kind: NoticeKind::MATERIAL_FACT, subject: SUBJECT.into(), text: TEXT.into(), ..Notice::default() };
    assert_eq!(floor.enter("OPERATOR", Entry::Publish(notice.clone())), "notice=1");
    assert_has(floor.enter("OPERATOR", Entry::Publish(Notice { text: "a\nb".into(), ..notice })), "one line");
    floor
}

#[test]
fn csv_comes_for_programs_or_for_a_chilean_excel() {
    let mut floor = varied_day();
    let plain = String::from_utf8(floor.file(request("closings", None), Format::Csv)).unwrap();
    assert!(plain.starts_with("Date,Seller,Buyer,Instrument,Quantity,Price,Condition,Amount,"));
    assert_has(&plain, "\n2026-03-02,B1,B2,COPEC,300,6010.5,CN,1803150,CLP,3,");
    let chilean = String::from_utf8(floor.file(spanish("closings"), Format::ChileanCsv)).unwrap();
    assert!(chilean.starts_with(
        "\u{feff}Fecha;Corredor vendedor;Corredor comprador;Instrumento;Cantidad;Precio;Condición;Monto;"
    ));
    assert_has(&chilean, "\r\n02-03-2026;B1;B2;COPEC;300;6010,5;CN;1803150;CLP;3;10:00:00;pregón;");
    assert_eq!([plain.lines().count(), chilean.lines().count()], [10, 10]);
}

#[test]
fn no_cell_of_a_csv_starts_a_formula_whichever_separator_is_expected() {
    let mut floor = day_with_notice();
    for format in [Format::Csv, Format::ChileanCsv] {
        let text = String::from_utf8(floor.file(spanish("bulletin"), format)).unwrap();
        let line = text.lines().find(|line| line.contains("hecho esencial")).unwrap();
        assert!(line.ends_with("\"<b>Ñandú</b> \"\"dijo\"\";'@SUM(A1),' -2\""), "{line}");
        assert!(
            line.split([',', ';']).all(|cell| !cell.trim_start_matches(['"', ' ']).starts_with(['=', '+', '-', '@']))
        );
    }
}

#[test]
fn a_workbook_has_numbers_dates_and_text_and_no_formula() {
    let mut floor = day_with_notice();
    let mut book = Xlsx::new(Cursor::new(floor.file(spanish("bulletin"), Format::Xlsx))).unwrap();
    let sheets = book.worksheets();
    assert_eq!(sheets.len(), 14);
    assert!(sheets.iter().all(|(name, _)| book.worksheet_formula(name).unwrap().is_empty()));
    let news = &sheets.iter().find(|(name, _)| name.ends_with("Información anexa")).unwrap().1;
    assert_eq!(news[1][2..], [Data::String(SUBJECT.into()), Data::String(TEXT.into())]);

    let closings =
        Xlsx::new(Cursor::new(floor.file(spanish("closings"), Format::Xlsx))).unwrap().worksheets().remove(0).1;
    assert!(matches!(&closings[3][0], Data::DateTime(date) if date.as_f64() == 46_083.0), "{:?}", closings[3][0]);
    assert_eq!(closings[3][5], Data::Float(6010.5));
}

#[test]
fn a_page_keeps_text_as_text_and_writes_numbers_as_its_readers_do() {
    let mut floor = day_with_notice();
    let page = String::from_utf8(floor.file(spanish("bulletin"), Format::Html)).unwrap();
    [">2.403.150,00<", ">6.007,8750<", "&lt;b&gt;Ñandú&lt;/b&gt;", "02-03-2026"]
        .into_iter()
        .for_each(|part| assert_has(&page, part));
    assert!(!page.contains("<b>"));
    assert_has(String::from_utf8(floor.file(request("bulletin", None), Format::Html)).unwrap(), ">6,007.8750<");
}
