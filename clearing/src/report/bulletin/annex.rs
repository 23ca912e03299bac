//! The bulletin's announcements (MO 104, 106 to 109; BPC 50).

use super::day::Day;
use crate::report::sheet::{Clock, Id, Sheet, row};
use crate::report::words::{Label, Words};
use crate::{Result, Settings, annulment, notices, offers, register};
use rueda_protocol::venue::clearing::{CaseState, Notice, NoticeKind};
use rueda_protocol::wire::messages::{Board, TradeKind};
use std::ops::RangeInclusive;

pub(super) fn firm_offers(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    let label = Label("firm_offers", Words("Ofertas a firme vigentes", "Firm offers in force"));
    sheet.table(label, "offer system instrument side condition lots quantity price end_date time")?;
    offers::in_force(sheet.db, sheet.date)?.into_iter().try_for_each(|it| {
        let system = if it.board == Board::TENDER { TradeKind::TENDER.into() } else { Words("remate", "remate") };
        let ends = Some(it.ends).filter(|ends| ends.get() != 0);
        let symbol = sheet.market.listing(it.security).definition.symbol;
        row!(sheet; it.order_id, system, symbol, it.side, it.condition, it.lots.get().max(1), it.quantity, it.price,
            ends.map(|ends| sheet.market.date_of(ends)), ends.map(Clock))
    })
}

/// MO 104: late annulments appear, marked as late, in the bulletin of the day on which they were carried out.
pub(super) fn late_annulments(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    let title = Words("Operaciones anuladas o corregidas fuera de plazo", "Trades annulled or corrected late");
    sheet.table(Label("late_annulments", title), "trade trade_date instrument quantity price amount condition note")?;
    for case in annulment::closed_within(sheet.db, sheet.date..=sheet.date)? {
        let note = match case.state {
            // A case opened in time but carried out on a later day also changes a published bulletin.
            CaseState::ANNULLED | CaseState::CORRECTED if !case.is_late && case.date < sheet.date => {
                Words("solicitada dentro de plazo y cursada hoy", "asked for in time, and carried out today")
            }
            CaseState::ANNULLED if case.is_late => Words(
                "anulada fuera de plazo en conformidad a la reglamentación bursátil vigente",
                "annulled late, under the exchange's rules in force",
            ),
            CaseState::CORRECTED if case.is_late => Words("corregida fuera de plazo", "corrected late"),
            _ => continue,
        };
        for id in [case.trade].into_iter().chain(case.other_leg) {
            let it = register::find_for(sheet.db, id, None)?.traded;
            row!(sheet; id, case.date, case.symbol, it.quantity, it.price, it.amount, it.condition, note)?;
        }
    }
    Ok(())
}

fn notices(sheet: &Sheet<'_>, kinds: RangeInclusive<NoticeKind>) -> Result<Vec<(u64, Notice)>> {
    Ok(notices::in_force(sheet.db, sheet.date)?.into_iter().filter(|(_, it)| kinds.contains(&it.kind)).collect())
}

pub(super) fn news(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    sheet.table(Label("news", Words("Información anexa", "Notices")), "notice kind subject text")?;
    let all = notices(sheet, NoticeKind::OTHER..=NoticeKind::MATERIAL_FACT)?;
    all.into_iter().try_for_each(|(id, it)| row!(sheet; Id(id), it.kind, it.subject, it.text))
}

pub(super) fn options(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    sheet.table(
        Label("options", Words("Opciones de suscripción vigentes", "Subscription options in force")),
        "notice subject text record_date exercise_from exercise_to subscription_price trading_from trading_to",
    )?;
    notices(sheet, NoticeKind::OPTION..=NoticeKind::OPTION)?.into_iter().try_for_each(|(id, it)| {
let exercise = it.exercise.unzip();
let trading = it.trading.unzip();
        row!(sheet; Id(id), it.subject, it.text, it.record_date, exercise.0, exercise.1, it.amount, trading.0, trading.1)
    })
}

pub(super) fn special_situations(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    let title = Words("Sociedades en situación especial", "Companies in a special situation");
    sheet.table(Label("special_situations", title), "notice subject kind negative_equity text")?;
    let all = notices(sheet, NoticeKind::NEGATIVE_EQUITY..=NoticeKind::INSOLVENCY)?;
    all.into_iter().try_for_each(|(id, it)| row!(sheet; Id(id), it.subject, it.kind, it.amount, it.text))
}

pub(super) fn listings(sheet: &mut Sheet<'_>, _: &Day) -> Result<()> {
    let title = Words("Instrumentos en inscripción e inscritos recientemente", "Listings under way, and recent ones");
    sheet.table(Label("listings", title), "notice subject state listed_on text")?;
    for (id, it) in notices(sheet, NoticeKind::PENDING_LISTING..=NoticeKind::PENDING_LISTING)? {
        row!(sheet; Id(id), it.subject, it.kind, "", it.text)?;
    }
    let date = sheet.date;
    let days = Settings::on(sheet.db, sheet.date)?.recent_listing_days;
    for listing in sheet.market.listings() {
        if let Some(on) = listing.listed_on.filter(|&on| on <= date && date.days_since(on) <= days) {
            row!(sheet; "", listing.definition.symbol, Words("inscrito", "listed"), on, "")?;
        }
    }
    Ok(())
}
