//! The reports that are one list: closings, obligations, presence and annulments.

use super::sheet::{Clock, Id, Sheet, row};
use super::words::{Label, Words};
use crate::register::{self, Party, Trade};
use crate::{Result, Settings, annulment, fees, house};
use rueda_protocol::Count;
use rueda_protocol::venue::clearing::Act;
use rueda_protocol::wire::messages::{Class, Condition, Flag, Traded};
use rust_decimal::Decimal;

/// A broker's name. Another exchange's broker carries that exchange's code, since two exchanges may use one name.
pub(super) fn name(party: &Party) -> String {
    party.peer.map_or_else(|| party.broker.to_string(), |peer| format!("{}@{peer}", party.broker))
}

fn concerns(sheet: &Sheet<'_>, trade: &Trade) -> bool {
    sheet.broker.is_none_or(|broker| trade.involves(broker))
}

/// MO 104, BPC 48: the day's trades. The rulebook's eight columns come first.
pub(super) fn closings(sheet: &mut Sheet<'_>) -> Result<()> {
    sheet.only_table(
        Label("closings", Words("Listado de Cierres", "Closing list")),
        "date seller buyer instrument quantity price condition amount currency trade time system settles
         seller_own_account buyer_own_account corrects",
    )?;
    register::each_of_day(sheet.db, sheet.date, |trade| {
        // A broker's own list also has what it traded at a peer.
        if !concerns(sheet, &trade) || trade.busted_on.is_some() || (sheet.broker.is_none() && !trade.counts()) {
            return Ok(());
        }
        let Traded { quantity, price, condition, amount, kind, settles, .. } = trade.traded;
        let market = sheet.market;
        let own = |party: &Party| party.member().filter(|&name| sheet.shows(name)).map(|_| party.is_own);
        let seller_own = own(&trade.seller);
        let buyer_own = own(&trade.buyer);
        row!(sheet; trade.date, name(&trade.seller), name(&trade.buyer), trade.symbol(market), quantity, price, condition,
            amount, market.listing(trade.traded.security).definition.currency, trade.id(), Clock(trade.time), kind, settles,
            seller_own, buyer_own, trade.original)
    })
}

/// MO 97, 99: what brokers settle between themselves, trade by trade. Loans settle by their own terms, and are left
/// out.
pub(super) fn obligations(sheet: &mut Sheet<'_>) -> Result<()> {
    sheet.only_table(
        Label("obligations", Words("Obligaciones de liquidación bilateral", "Bilateral settlement obligations")),
        "settles deadline seller buyer instrument quantity amount currency condition trade trade_date",
    )?;
    let db = sheet.db;
    let market = sheet.market;
    let settings = Settings::on(sheet.db, sheet.date)?;
    let clauses =
        "INDEXED BY trades_by_settlement WHERE settles >= ?1 AND date <= ?1 AND busted_on ISNULL ORDER BY settles, id";
    register::each(db, clauses, [sheet.date.0], |trade| {
        let Traded { settles, quantity, amount, condition, kind, security, .. } = trade.traded;
        if kind.is_loan() || !concerns(sheet, &trade) || !house::is_bilateral(db, market, &trade)? {
            return Ok(());
        }
        let deadline = if condition == Condition::PH { settings.settle_same_day_by } else { settings.settle_by };
        row!(sheet; settles, deadline.strftime("%H:%M").to_string(), name(&trade.seller), name(&trade.buyer),
            trade.symbol(market), quantity, amount, market.listing(security).definition.currency, condition, trade.id(),
            trade.date)
    })
}

/// MO 2w, 70: market presence. The matcher counts the days, so this is the list that the closing auction used.
pub(super) fn presence(sheet: &mut Sheet<'_>) -> Result<()> {
    sheet.only_table(
        Label("presence", Words("Presencia bursátil", "Market presence")),
        "instrument currency days percent days_in_all_currencies percent_in_all_currencies in_closing_auction note",
    )?;
    let rules = &sheet.market.rules;
    let percent = |days: Count| (Decimal::from(100 * days.get()) / Decimal::from(rules.presence_days)).round_dp(2);
    for it in sheet.definitions()?.into_iter().filter(|it| matches!(it.class, Class::SHARE | Class::FUND)) {
        let holds = it.presence == Flag::YES;
        let overall = it.overall_presence_days;
        let is_earned = overall.get() * 100 >= u32::from(rules.presence_days) * u32::from(rules.presence_percent);
        let note = Words("market maker o presencia anterior", "market maker or earlier presence");
        row!(sheet; it.symbol, it.currency, it.presence_days.get(), percent(it.presence_days), overall.get(),
            percent(overall), holds, (holds && !is_earned).then_some(note))?;
    }
    Ok(())
}

/// BPC 31: the month's cases, with their grounds.
pub(super) fn annulments(sheet: &mut Sheet<'_>) -> Result<()> {
    let month = fees::month_of(sheet.date);
    let title = Words("Registro de anulaciones y correcciones", "Register of annulments and corrections");
    sheet.heading(title, month.clone(), 1)?;
    sheet.table(
        Label("annulments", title),
        "case date time state trade trade_date instrument quantity price seller buyer asked_by cause reason late responsible
         decided_by decision new_quantity new_price new_condition replaced_by end_date",
    )?;
    for case in annulment::touching(sheet.db, month, sheet.broker)? {
        let first = &case.steps[0];
        let new = case.correction;
        let date_of = |time| sheet.market.date_of(time);
        let decisive = [Act::ORDERED, Act::APPROVED, Act::REFUSED, Act::HOUSE_REFUSED, Act::PEER_DISAGREED];
        let decision = case.steps.iter().rfind(|step| decisive.contains(&step.act));
        let opened = date_of(first.time);
        let ended = case.steps.last().filter(|_| !case.state.is_open()).map(|step| date_of(step.time));
        row!(sheet; Id(case.id.0.into()), opened, Clock(first.time), case.state, case.trade, case.date, case.symbol,
            case.quantity, case.price, case.seller, case.buyer, first.by, case.cause, &*first.reason, case.is_late,
            case.responsible, decision.map(|step| step.by), decision.map(|step| &*step.reason), new.map(|new| new.quantity),
            new.map(|new| new.price), new.map(|new| new.condition), case.replaced_by, ended)?;
    }
    Ok(())
}
