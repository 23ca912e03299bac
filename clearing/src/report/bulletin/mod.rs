//! The daily bulletin (Informativo Diario: MO 104 to 109, BPC 47 and 50) and the lending premiums (C128).

mod annex;
mod day;
mod trading;

use super::sheet::Sheet;
use super::words::Words;
use crate::Result;
use day::Day;

type Section = fn(&mut Sheet<'_>, &Day) -> Result<()>;

const SECTIONS: [Section; 14] = [
    trading::summary,
    trading::prices,
    trading::yields,
    trading::forwards,
    trading::loans,
    trading::systems,
    trading::option_trades,
    trading::closes,
    annex::firm_offers,
    annex::late_annulments,
    annex::news,
    annex::options,
    annex::special_situations,
    annex::listings,
];

pub(super) fn bulletin(sheet: &mut Sheet<'_>) -> Result<()> {
    write(sheet, Words("Informativo Diario", "Daily bulletin"), &SECTIONS)
}

pub(super) fn lending(sheet: &mut Sheet<'_>) -> Result<()> {
    write(sheet, trading::LOANS.1, &[trading::loans])
}

fn write(sheet: &mut Sheet<'_>, title: Words, sections: &[Section]) -> Result<()> {
    let day = Day::read(sheet.db, sheet.market, sheet.date)?;
    sheet.heading(title, sheet.date..=sheet.date, sections.len())?;
    sections.iter().try_for_each(|section| section(sheet, &day))
}
