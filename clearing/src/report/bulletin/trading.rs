//! The bulletin's tables of what traded (MO 105 to 107, C128).

use super::day::{Day, Registration};
use crate::report::sheet::{Clock, Sheet, row};
use crate::report::words::{Label, Words};
use crate::{Result, register};
use rueda_protocol::Price;
use rueda_protocol::wire::messages::{Class, Traded};
use rust_decimal::{Decimal, RoundingStrategy};

const PRICES: &str = "trades quantity amount high low mean close";
pub(super) const LOANS: Label =
    Label("lending", Words("Primas de préstamo de valores (tasa mensual, %)", "Lending premiums (monthly rate, %)"));

pub(super) fn summary(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("summary", Words("Resumen de transacciones", "Summary of trading"));
    sheet.table(label, "market currency trades quantity amount")?;
    for (&currency, total) in &day.currencies {
        for (&(_, class), it) in day.markets.iter().filter(|((of, _), _)| *of == currency) {
            row!(sheet; class, currency, it.trades, it.quantity, it.amount)?;
        }
        row!(sheet; "Total", currency, total.trades, "", total.amount)?;
    }
    Ok(())
}

pub(super) fn prices(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("prices", Words("Instrumentos transados por precio", "Instruments traded by price"));
    sheet.table(label, &format!("instrument market condition currency {PRICES}"))?;
    for (&((symbol, currency, security), condition), it) in &day.spot {
        let class = sheet.market.listing(security).definition.class;
        if !class.is_quoted_by_yield() {
            row!(sheet; symbol, class, condition, currency, it.trades, it.quantity, it.amount, it.high, it.low, it.mean(),
                it.close())?;
        }
    }
    Ok(())
}

/// MO 106 adds the yield of fixed income, and the days left of money-market paper.
pub(super) fn yields(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("yields", Words("Instrumentos transados por tasa (%)", "Instruments traded by yield (%)"));
    sheet.table(label, &format!("instrument market condition currency {PRICES} yield_percent days_to_maturity"))?;
    for (&((symbol, currency, security), condition), it) in &day.spot {
        let listing = sheet.market.listing(security);
        let class = listing.definition.class;
        let terms = listing.instrument.as_ref().and_then(|it| it.terms.as_ref());
        if class.is_quoted_by_yield() {
            row!(sheet; symbol, class, condition, currency, it.trades, it.quantity, it.amount, it.high, it.low, it.mean(),
                it.close(), (class == Class::BOND).then(|| it.mean()),
                terms.map(|terms| terms.maturity().days_since(sheet.date)))?;
        }
    }
    Ok(())
}

pub(super) fn forwards(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("forwards", Words("Operaciones a plazo y simultáneas", "Forwards and simultáneas"));
    sheet.table(label, &format!("instrument maturity days currency {PRICES} mean_rate"))?;
    day.forwards.iter().try_for_each(|(&((symbol, currency, _), maturity), it)| {
        row!(sheet; symbol, maturity, maturity.days_since(sheet.date), currency, it.trades, it.quantity, it.amount, it.high,
            it.low, it.mean(), it.close(), it.mean_rate())
    })
}

pub(super) fn loans(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    sheet.table(LOANS, &format!("instrument currency {PRICES}"))?;
    day.loans.iter().try_for_each(|(&(code, currency, _), it)| {
        row!(sheet; code, currency, it.trades, it.quantity, it.amount, it.high, it.low, it.mean(), it.close())
    })
}

/// Ruling: trades are added up by instrument. The closing list shows them one by one.
pub(super) fn systems(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("systems", Words("Transacciones por rueda y remate", "Trading by session and remate"));
    sheet.table(label, &format!("system registration instrument condition currency {PRICES}"))?;
    day.systems.iter().try_for_each(|(&(kind, registration, (symbol, currency, _), condition), it)| {
        let registration = match registration {
            Registration::Registered => Words("inscrita", "registered"),
            Registration::Unregistered => Words("no inscrita", "unregistered"),
            Registration::Suspended => Words("suspendida", "suspended"),
        };
        row!(sheet; kind, registration, symbol, condition, currency, it.trades, it.quantity, it.amount, it.high, it.low,
            it.mean(), it.close())
    })
}

/// MO 107: each trade in subscription rights is published. Their totals are among the instruments traded by price.
pub(super) fn option_trades(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let title = Words("Operaciones en opciones de suscripción", "Trades in subscription rights");
    sheet.table(Label("option_trades", title), "time instrument quantity price condition")?;
    if day.markets.keys().all(|&(_, class)| class != Class::RIGHT) {
        return Ok(());
    }
    register::each_of_day(sheet.db, sheet.date, |trade| {
        let Traded { security, quantity, price, condition, kind, .. } = trade.traded;
        let is_option = sheet.market.listing(security).definition.class == Class::RIGHT && !kind.is_loan();
        if !is_option || !trade.counts() {
            return Ok(());
        }
        row!(sheet; Clock(trade.time), trade.symbol(sheet.market), quantity, price, condition)
    })
}

/// Ruling: the close is the last CN trade that was not annulled, or else the previous close.
pub(super) fn closes(sheet: &mut Sheet<'_>, day: &Day) -> Result<()> {
    let label = Label("closes", Words("Cierre diario", "Daily close"));
    sheet.table(label, "instrument market currency previous_close close change_percent note")?;
    for it in sheet.definitions()? {
        let previous = it.previous_close.known();
        let last = day.closes.get(&it.security).and_then(|it| it.close());
        let change = |(last, previous): (Price, Price)| {
            let ratio = (last.to_decimal() - previous.to_decimal()).checked_div(previous.to_decimal())?;
            Some((ratio * Decimal::ONE_HUNDRED).round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero))
        };
        if let Some(close) = last.or(previous) {
            let change = last.zip(previous).filter(|_| !it.class.is_quoted_by_yield()).and_then(change);
            row!(sheet; it.symbol, it.class, it.currency, previous, close, change,
                last.is_none().then_some(Words("sin transacciones", "not traded")))?;
        }
    }
    Ok(())
}
