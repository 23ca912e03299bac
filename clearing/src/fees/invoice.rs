//! The monthly invoice (MO 95, 101; BPC 41, 45).

use super::charges::{Charge, Concept, charges, missing};
use super::{percent_of, pesos};
use crate::market::Market;
use crate::{Caller, Context, Result, Settings, annulment, require};
use rueda_protocol::venue::clearing::{Case, CaseState};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::{Date, MemberName};
use rusqlite::{Connection, OptionalExtension};
use rust_decimal::Decimal;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

const DAYS_IN_YEAR: u16 = 360;
const UF_DECIMALS: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum InvoiceState {
    /// The invoice has not been issued yet.
    #[default]
    Accruing,
    Due,
    Overdue,
    Paid,
}

/// One broker's invoice for a month. Figures are in pesos, unless their name says UF.
#[derive(Debug, Default)]
pub(crate) struct Invoice {
    pub broker: MemberName,
    pub issued: Date,
    pub due: Date,
    pub paid: Option<Date>,
    pub state: InvoiceState,
    pub traded: Charge,
    pub discount: Decimal,
    pub vat: Decimal,
    /// The annulments and corrections that the broker is responsible for, each with its fine in UF.
    pub cases: Vec<(Case, Decimal)>,
    pub fines_uf: Decimal,
    pub fines: Decimal,
    pub days_late: u16,
    pub late_fine: Decimal,
    pub interest: Decimal,
}

impl Invoice {
    fn owed(&self) -> Decimal {
        self.traded.fee - self.discount + self.vat
    }

    pub fn total(&self) -> Decimal {
        self.owed() + self.fines + self.late_fine + self.interest
    }
}

pub(crate) fn month_of(date: Date) -> RangeInclusive<Date> {
    let civil = date.to_civil();
    date.plus_days((1 - civil.day()).into())..=date.plus_days((civil.days_in_month() - civil.day()).into())
}

/// MO 101: an invoice is issued on the first business day of the next month.
fn issue_date(market: &Market, month: &RangeInclusive<Date>) -> Date {
    market.calendar.business_days_from(month.end().plus_days(1)).next().unwrap_or(*month.end())
}

/// The invoices for the month of `date`, as they stand on the venue's present day.
pub(crate) fn invoices(db: &Connection, market: &Market, date: Date, only: Option<MemberName>) -> Result<Vec<Invoice>> {
    let month = month_of(date);
    let mut invoices = BTreeMap::<MemberName, Invoice>::new();
    for ((broker, _, concept), charge) in charges(db, market, month.clone())? {
        // A trade annulled late pays its fees, but does not count towards the volume discount.
        let is_turnover = !matches!(concept, Concept::LateAnnulment(_));
        let charge = if is_turnover { charge } else { Charge { fee: charge.fee, ..Charge::default() } };
        invoices.entry(broker).or_default().traded.add(charge)?;
    }
    for case in annulment::closed_within(db, month.clone())? {
        if let (Some(broker), CaseState::ANNULLED | CaseState::CORRECTED) = (case.responsible, case.state) {
            invoices.entry(broker).or_default().cases.push((case, Decimal::ZERO));
        }
    }
    let complete = |(broker, invoice): (MemberName, Invoice)| {
        let mut invoice = Invoice { broker, issued: issue_date(market, &month), ..invoice };
        let sql = "SELECT paid_on FROM payments WHERE broker = ? AND month = ?";
        invoice.paid = db.query_row(sql, (broker.as_str(), month.start().0), |row| row.get(0)).optional()?.map(Date);
        add_taxes(market, &Settings::on(db, *month.end())?, &mut invoice);
        add_fines(db, market, &mut invoice)?;
        add_arrears(market, &Settings::on(db, invoice.due)?, &mut invoice);
        Ok(invoice)
    };
    invoices.into_iter().filter(|(broker, _)| only.is_none_or(|only| only == *broker)).map(complete).collect()
}

fn add_taxes(market: &Market, settings: &Settings, invoice: &mut Invoice) {
    let earned = settings.discounts.iter().filter(|discount| discount.turnover.to_decimal() <= invoice.traded.amount);
    let percent = earned.map(|discount| discount.percent).max().unwrap_or_default();
    invoice.discount = pesos(percent_of(invoice.traded.fee, percent));
    invoice.vat = pesos(percent_of(invoice.traded.fee - invoice.discount, settings.billing.vat_percent));
    let due = market.calendar.business_days_from(invoice.issued).nth(settings.billing.due_business_days.into());
    invoice.due = due.unwrap_or(invoice.issued);
}

/// MO 95: fines are converted at the UF of the day of payment, and until then at today's.
fn add_fines(db: &Connection, market: &Market, invoice: &mut Invoice) -> Result<()> {
    let annulled = invoice.cases.iter().filter(|(case, _)| case.correction.is_none()).count() as i64;
    let made = (invoice.traded.sides + annulled).max(invoice.cases.len() as i64).max(1);
    let weight = Decimal::from(100 * invoice.cases.len()) / Decimal::from(made);
    for (earlier, (case, uf)) in invoice.cases.iter_mut().enumerate() {
        let fines = Settings::on(db, market.date_of(case.steps[0].time))?.fines;
        let growth = percent_of(earlier.into(), fines.repeat_percent) + percent_of(weight, fines.weight_percent);
        *uf = (fines.base_uf(market.rules.profile, case.is_late) * (Decimal::ONE + growth)).round_dp(UF_DECIMALS);
        invoice.fines_uf += *uf;
    }
    if !invoice.fines_uf.is_zero() {
        let day = invoice.paid.unwrap_or(market.day.date);
        let uf = if invoice.paid.is_some() { market.uf(day) } else { market.latest_uf(day) };
        invoice.fines = pesos(invoice.fines_uf * uf.map_or_else(|| missing("uf", day), Ok)?);
    }
    Ok(())
}

/// MO 101. Ruling: the late fine and interest do not compound, and run each calendar day on the fees with their VAT.
fn add_arrears(market: &Market, settings: &Settings, invoice: &mut Invoice) {
    let today = market.day.date;
    invoice.days_late = invoice.paid.unwrap_or(today).days_since(invoice.due);
    let overdue = invoice.owed().max(Decimal::ZERO) * Decimal::from(invoice.days_late);
    invoice.late_fine = pesos(percent_of(overdue, settings.billing.daily_fine(market.rules.profile)));
    invoice.interest = pesos(percent_of(overdue, settings.billing.interest_percent) / Decimal::from(DAYS_IN_YEAR));
    invoice.state = match invoice.paid {
        Some(_) => InvoiceState::Paid,
        None if today < invoice.issued => InvoiceState::Accruing,
        None if invoice.days_late == 0 => InvoiceState::Due,
        None => InvoiceState::Overdue,
    };
}

/// Records the day on which an invoice was paid. Entering it again corrects the date.
pub(crate) fn record_payment(
    context: &Context<'_>,
    by: Caller,
    broker: MemberName,
    month: Date,
    on: Option<Date>,
) -> Result<String> {
    by.must_be(&[Role::OPERATOR])?;
    let is_broker = context.market.member(broker).is_some_and(|member| member.role == Role::BROKER);
    require(is_broker, format!("there is no broker {broker}"))?;
    let month = month_of(month);
    let on = on.unwrap_or(context.today());
    let issued = issue_date(context.market, &month);
    require(on >= issued, format!("that invoice is issued on {issued}, and cannot be paid before"))?;
    require(on <= context.today(), format!("{on} has not come yet"))?;
    context.db.execute("INSERT OR REPLACE INTO payments VALUES (?, ?, ?)", (broker.as_str(), month.start().0, on.0))?;
    Ok(format!("broker={broker} month={} paid={on}", month.start().to_civil().strftime("%Y-%m")))
}
