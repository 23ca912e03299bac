//! The announcements that the exchange's staff put in the daily bulletin (MO 106 to 109).

use crate::error::check_text;
use crate::{Caller, Context, Result, require};
use rueda_protocol::Date;
use rueda_protocol::venue::clearing::{Notice, NoticeKind};
use rueda_protocol::wire::messages::Role;
use rusqlite::Connection;

const STAFF: &[Role] = &[Role::OPERATOR, Role::DIRECTOR];

pub(crate) fn publish(context: &Context<'_>, by: Caller, notice: &Notice) -> Result<String> {
    by.must_be(STAFF)?;
    check(notice)?;
    let usual_end = match notice.kind {
        NoticeKind::OPTION => notice.exercise.map(|(_, last)| last),
        kind if kind >= NoticeKind::NEGATIVE_EQUITY => Some(Date(u16::MAX)),
        _ => None,
    };
    // A notice entered on a holiday lasts until the next business day, so that a bulletin carries it.
    let today = context.today();
    let market = context.market;
    let next = market.calendar.business_days_from(today).next().filter(|_| !market.rules.always_open);
    let until = notice.until.or(usual_end).or(next).unwrap_or(today);
    require(until >= today, format!("its last day, {until}, has passed"))?;
    let sql = "INSERT INTO notices (since, until, json) VALUES (?, ?, ?)";
    context.db.execute(sql, (today.0, until.0, serde_json::to_string(notice)?))?;
    Ok(format!("notice={}", context.db.last_insert_rowid()))
}

fn check(notice: &Notice) -> Result<()> {
    require(notice.kind.word().is_some(), "the notice is of no known kind")?;
    check_text("subject", &notice.subject, true)?;
    check_text("text", &notice.text, notice.kind <= NoticeKind::OPTION)?;
    let is_option = notice.kind == NoticeKind::OPTION;
    let has_amount = notice.amount.is_some();
    let dates = [notice.record_date.is_some(), notice.exercise.is_some(), notice.trading.is_some()];
    require(
        dates == [is_option; 3],
        "an option, and no other notice, has a record date, an exercise period and a trading period (MO 107)",
    )?;
    require(
        has_amount == (is_option || notice.kind == NoticeKind::NEGATIVE_EQUITY),
        "an option and negative equity, and no other notice, have an amount in pesos (MO 107, 108)",
    )?;
    require(!is_option || notice.amount >= Some(0.into()), "a subscription price cannot be negative")?;
    let is_period = |(first, last): (Date, Date)| first <= last;
    require(notice.exercise.into_iter().chain(notice.trading).all(is_period), "a period ends before it starts")
}

/// Ends a notice as of yesterday, so that earlier bulletins still show it.
pub(crate) fn retract(context: &Context<'_>, by: Caller, id: u64) -> Result<String> {
    by.must_be(STAFF)?;
    let sql = "UPDATE notices SET until = ?1 - 1 WHERE id = ?2 AND until >= ?1";
    let changed = context.db.execute(sql, (context.today().0, id as i64))?;
    require(changed == 1, format!("no notice {id} is in force")).map(|()| format!("notice={id}"))
}

pub(crate) fn in_force(db: &Connection, date: Date) -> Result<Vec<(u64, Notice)>> {
    let sql = "SELECT json_array(id, json(json)) FROM notices WHERE ? BETWEEN since AND until ORDER BY id";
    crate::store::all(db, sql, [date.0])
}
