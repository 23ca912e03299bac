//! The register of cases, each a request to annul or correct a trade (BPC 31).

use crate::register::Trade;
use crate::{Context, Result, refuse, store};
use rueda_protocol::venue::clearing::{Case, CaseFilter, CaseId};
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::{Date, MemberName, TradeId};
use rusqlite::{Connection, params};
use std::ops::RangeInclusive;

const MAX_LISTED: usize = 1000;

pub(super) fn next_id(db: &Connection) -> Result<CaseId> {
    let floor = store::load::<Option<Epoch>>(db, store::EPOCH_KEY)?.map_or(0, Epoch::short_number);
    Ok(CaseId(db.query_row("SELECT max(ifnull(max(id), 0), ?) + 1 FROM cases", [floor], |row| row.get(0))?))
}

pub(super) fn save(context: &Context<'_>, case: &Case, trade: &Trade) -> Result<()> {
    let [buyer, seller] = [trade.buyer, trade.seller].map(|party| party.member().map(|name| name.to_string()));
    context.db.prepare_cached("INSERT OR REPLACE INTO cases VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?.execute(params![
        case.id.0,
        case.trade.get(),
        case.other_leg.map(TradeId::get),
        { context.market.date_of(case.steps[0].time).0 },
        (!case.state.is_open()).then(|| context.today().0),
        buyer,
        seller,
        serde_json::to_string(case)?,
    ])?;
    Ok(())
}

pub(super) fn open(db: &Connection) -> Result<Vec<Case>> {
    store::all(db, "SELECT json FROM cases WHERE closed_on IS NULL ORDER BY id", [])
}

pub(crate) fn of_trade(db: &Connection, trade: TradeId) -> Result<Vec<Case>> {
    store::all(db, "SELECT json FROM cases WHERE trade = ?1 OR other_leg = ?1 ORDER BY id", [trade.get()])
}

pub(crate) fn closed_within(db: &Connection, days: RangeInclusive<Date>) -> Result<Vec<Case>> {
    let sql = "SELECT json FROM cases WHERE closed_on BETWEEN ? AND ? ORDER BY closed_on, id";
    store::all(db, sql, [days.start().0, days.end().0])
}

/// The cases that were open at any time during these days.
pub(crate) fn touching(db: &Connection, days: RangeInclusive<Date>, broker: Option<MemberName>) -> Result<Vec<Case>> {
    let sql = "SELECT json FROM cases WHERE ifnull(closed_on >= ?1, 1) AND opened_on <= ?2
        AND (?3 IS NULL OR ?3 IN (buyer, seller)) ORDER BY id";
    store::all(db, sql, (days.start().0, days.end().0, broker.map(|name| name.to_string())))
}

pub(crate) fn filtered(db: &Connection, filter: CaseFilter, broker: Option<MemberName>) -> Result<Vec<Case>> {
    let sql = "SELECT json FROM (SELECT id, json FROM cases WHERE (NOT ?1 OR closed_on IS NULL)
        AND (?2 IS NULL OR id = ?2) AND (?3 IS NULL OR ?3 IN (trade, other_leg))
        AND (?4 IS NULL OR ?4 IN (buyer, seller)) ORDER BY id DESC LIMIT ?5) ORDER BY id";
    let case = filter.case.map(|case| case.0);
    let trade = filter.trade.map(|trade| trade.get() as i64);
    store::all(db, sql, (filter.only_open, case, trade, broker.map(|name| name.to_string()), MAX_LISTED))
}

/// A case, or a refusal. A broker is refused another broker's case just as if it did not exist.
pub(super) fn find_for(db: &Connection, id: CaseId, broker: Option<MemberName>) -> Result<Case> {
    let found = filtered(db, CaseFilter { case: Some(id), ..CaseFilter::default() }, broker)?.pop();
    found.map_or_else(|| refuse(format!("there is no case {id}{}", broker.map_or("", |_| " of yours"))), Ok)
}
