//! The weekly statement of fees, and the monthly invoices (MO 101, BPC 45).

use super::sheet::{Id, Sheet, row};
use super::words::{Label, Words};
use crate::Result;
use crate::fees::{self, Charge, Concept, InvoiceState};
use rueda_protocol::MemberName;
use std::collections::BTreeMap;

pub(super) fn statement(sheet: &mut Sheet<'_>) -> Result<()> {
    let monday = sheet.date.plus_days((-sheet.date.to_civil().weekday().to_monday_zero_offset()).into());
    let week = monday..=monday.plus_days(6);
    let issued = sheet.market.calendar.business_days_from(monday.plus_days(7)).next();
    let mut charges = fees::charges(sheet.db, sheet.market, week.clone())?;
    charges.retain(|&(broker, ..), _| sheet.shows(broker));
    let mut totals = BTreeMap::<MemberName, Charge>::new();
    for (&(broker, ..), &charge) in &charges {
        totals.entry(broker).or_default().add(charge)?;
    }

    sheet.heading(Words("Liquidación semanal de derechos", "Weekly statement of fees"), week, 2)?;
    sheet.table(
        Label("totals", Words("Total por corredor", "Total for each broker")),
        "broker issued sides amount fees",
    )?;
    for (broker, total) in totals {
        row!(sheet; broker, issued, total.sides, total.amount, total.fee)?;
    }
    sheet.table(Label("charges", Words("Detalle", "Detail")), "broker date concept trade sides amount fees")?;
    for ((broker, date, concept), charge) in charges {
        let (words, trade) = match concept {
            Concept::Trades => (Words("operaciones", "trades"), None),
            Concept::Refund(trade) => (Words("devolución", "refund"), Some(trade)),
            Concept::Correction(trade) => (Words("corrección", "correction"), Some(trade)),
            Concept::LateAnnulment(trade) => (Words("anulación fuera de plazo", "late annulment"), Some(trade)),
        };
        row!(sheet; broker, date, words, trade, charge.sides, charge.amount, charge.fee)?;
    }
    Ok(())
}

pub(super) fn invoices(sheet: &mut Sheet<'_>) -> Result<()> {
    let invoices = fees::invoices(sheet.db, sheet.market, sheet.date, sheet.broker)?;
    sheet.heading(Words("Facturas mensuales de derechos", "Monthly invoices"), fees::month_of(sheet.date), 2)?;
    sheet.table(
        Label("invoices", Words("Facturas", "Invoices")),
        "broker issued due state paid amount fees discount vat fines_uf fines days_late late_fine interest total",
    )?;
    for it in &invoices {
        let state = match it.state {
            InvoiceState::Accruing => Words("por emitir", "accruing"),
            InvoiceState::Due => Words("por pagar", "due"),
            InvoiceState::Overdue => Words("en mora", "overdue"),
            InvoiceState::Paid => Words("pagada", "paid"),
        };
        row!(sheet; it.broker, it.issued, it.due, state, it.paid, it.traded.amount, it.traded.fee, it.discount, it.vat,
            it.fines_uf, it.fines, it.days_late, it.late_fine, it.interest, it.total())?;
    }
    sheet.table(Label("fines", Words("Multas", "Fines")), "broker case trade trade_date state late fine_uf")?;
    for (case, uf) in invoices.iter().flat_map(|invoice| &invoice.cases) {
        row!(sheet; case.responsible, Id(case.id.0.into()), case.trade, case.date, case.state, case.is_late, *uf)?;
    }
    Ok(())
}
