//! The audit trail: all that happened to an order, a trade or a day's orders, with who did it and when.

use super::lists::name;
use super::sheet::{ExactClock, Id, Sheet, row};
use super::words::{Label, Words};
use crate::register::{self, Trade};
use crate::trail::{self, FILLED, REJECTED, Step};
use crate::{Result, annulment, assignment, offers, require};
use jiff::civil::Time;
use rueda_protocol::wire::messages::{Board, CancelReason, OrderChange, RejectReason, Side};
use rueda_protocol::{MemberName, OrderId, Timestamp, TradeId};
use std::collections::BTreeSet;

const COLUMNS: &str =
    "record date time by session event order trade broker client_order client instrument side condition
    price quantity leaves detail";
const TRAIL: Label = Label("audit", Words("Pista de auditoría", "Audit trail"));

/// Something that happened to a trade.
struct TradeEvent {
    sequence: u64,
    time: Timestamp,
    by: MemberName,
    event: Words,
    detail: String,
    trade: Box<Trade>,
}

enum Line {
    Order(Step),
    Trade(TradeEvent),
}

pub(super) fn audit(sheet: &mut Sheet<'_>, order: Option<OrderId>, trade: Option<TradeId>) -> Result<()> {
    require(order.is_none() || trade.is_none(), "give an order or a trade, not both")?;
    let mut lines = match (order, trade) {
        (Some(order), _) => of_order(sheet, order)?,
        (_, Some(trade)) => of_trade(sheet, trade)?,
        _ => return of_day(sheet),
    };
    let moment = |line: &Line| match line {
        Line::Order(step) => (step.sequence, step.time),
        Line::Trade(remark) => (remark.sequence, remark.time),
    };
    lines.sort_by_key(moment);
    let day = |line: Option<&Line>| line.map_or(sheet.date, |line| sheet.market.date_of(moment(line).1));
    sheet.heading(TRAIL.1, day(lines.first())..=day(lines.last()), 1)?;
    sheet.table(TRAIL, COLUMNS)?;
    lines.iter().try_for_each(|line| match line {
        Line::Order(step) => write_step(sheet, step),
        Line::Trade(remark) => write_trade_event(sheet, remark),
    })
}

fn is_shown(sheet: &Sheet<'_>, step: &Step) -> bool {
    sheet.shows(sheet.market.name_of(step.owner))
}

fn of_day(sheet: &mut Sheet<'_>) -> Result<()> {
    sheet.only_table(TRAIL, COLUMNS)?;
    let midnight = |days: i16| sheet.market.zone.instant(sheet.date.plus_days(days), Time::midnight());
    let day = midnight(0)..midnight(1);
    let mut touched = assignment::trades_of_day(sheet.db, sheet.date)?;
    let cases = annulment::touching(sheet.db, sheet.date..=sheet.date, sheet.broker)?;
    touched.extend(cases.iter().flat_map(|case| [Some(case.trade), case.other_leg, case.replaced_by]).flatten());
    let mut remarks = Vec::new();
    for id in touched.into_iter().collect::<BTreeSet<TradeId>>() {
        let trade = register::find_for(sheet.db, id, None)?;
        if sheet.broker.is_none_or(|broker| trade.involves(broker)) {
            remarks.extend(later_events(sheet, &trade)?.into_iter().filter(|remark| day.contains(&remark.time)));
        }
    }
    remarks.sort_by_key(|remark| remark.sequence);
    let mut remarks = remarks.iter().peekable();
    trail::each_within(sheet.db, day, |step| {
        while let Some(remark) = remarks.next_if(|remark| remark.sequence < step.sequence) {
            write_trade_event(sheet, remark)?;
        }
        if is_shown(sheet, step) { write_step(sheet, step) } else { Ok(()) }
    })?;
    remarks.try_for_each(|remark| write_trade_event(sheet, remark))
}

fn steps_of(sheet: &Sheet<'_>, order: OrderId) -> Result<Vec<Step>> {
    let steps = if order.get() == 0 { Vec::new() } else { trail::of_order(sheet.db, order)? };
    Ok(steps.into_iter().filter(|step| is_shown(sheet, step)).collect())
}

fn of_order(sheet: &Sheet<'_>, order: OrderId) -> Result<Vec<Line>> {
    let steps = steps_of(sheet, order)?;
    let whose = sheet.broker.map_or(String::new(), |broker| format!(" of {broker}"));
    require(!steps.is_empty(), format!("there is no order {order}{whose}"))?;
    let mut lines: Vec<Line> = steps.iter().copied().map(Line::Order).collect();
    for id in steps.iter().filter(|step| step.what == FILLED).map(|step| step.trade).collect::<BTreeSet<TradeId>>() {
        for trade in with_corrections(sheet, id)? {
            lines.extend(later_events(sheet, &trade)?.into_iter().map(Line::Trade));
        }
    }
    Ok(lines)
}

/// A trade's events, with every step of both its orders.
fn of_trade(sheet: &Sheet<'_>, id: TradeId) -> Result<Vec<Line>> {
    let trades = with_corrections(sheet, register::find_for(sheet.db, id, sheet.broker)?.place())?;
    let mut lines = Vec::new();
    for order in BTreeSet::from([Side::BUY, Side::SELL].map(|side| trades[0].order(side))) {
        lines.extend(steps_of(sheet, order)?.into_iter().map(Line::Order));
    }
    lines.push(Line::Trade(trade_event(&trades[0], Words("operación registrada", "trade registered"))));
    for trade in &trades {
        lines.extend(later_events(sheet, trade)?.into_iter().map(Line::Trade));
    }
    Ok(lines)
}

/// A trade, then each correction of it.
fn with_corrections(sheet: &Sheet<'_>, first: TradeId) -> Result<Vec<Trade>> {
    let mut trades = Vec::new();
    let mut next = Some(first);
    while let Some(id) = next {
        trades.push(register::find_for(sheet.db, id, None)?);
        next = annulment::of_trade(sheet.db, id)?.iter().find_map(|case| case.replaced_by);
    }
    Ok(trades)
}

fn trade_event(trade: &Trade, event: Words) -> TradeEvent {
    let there = trade.link.map(|link| format!(" ({} {})", link.peer, link.peer_trade_id)).unwrap_or_default();
    let detail = format!("{} > {}{there}", name(&trade.seller), name(&trade.buyer));
    let sequence = trade.sequence;
    let time = trade.time;
    let by = MemberName::default();
    TradeEvent { sequence, time, by, event, detail, trade: Box::new(trade.clone()) }
}

/// What happened to a trade after it was made: corrections, assignments to clients, and the steps of its cases.
fn later_events(sheet: &Sheet<'_>, trade: &Trade) -> Result<Vec<TradeEvent>> {
    let remark =
        |sequence, time, by, event, detail| TradeEvent { sequence, time, by, detail, ..trade_event(trade, event) };
    let mut remarks: Vec<TradeEvent> =
        trade.original.map(|_| trade_event(trade, Words("corrección", "correction"))).into_iter().collect();
    for it in assignment::history(sheet.db, trade.id())?.into_iter().filter(|it| sheet.shows(it.by)) {
        let whom = if it.is_own { OWN_ACCOUNT.of(sheet.language) } else { it.client.as_str() };
        let detail = format!("{}: {whom}", Words::from(it.side).of(sheet.language));
        remarks.push(remark(it.sequence, it.time, it.by, Words("asignada", "assigned"), detail));
    }
    for case in annulment::of_trade(sheet.db, trade.id())? {
        let noun = Words("caso", "case").of(sheet.language);
        let cause = Words::from(case.cause).of(sheet.language);
        remarks.extend(case.steps.iter().map(|step| {
            let detail = format!("{noun} {} ({cause}) {}", case.id, step.reason).trim_end().into();
            remark(step.sequence, step.time, step.by, step.act.into(), detail)
        }));
    }
    Ok(remarks)
}

const OWN_ACCOUNT: Words = Words("cuenta propia", "own account");

fn write_trade_event(sheet: &mut Sheet<'_>, it: &TradeEvent) -> Result<()> {
    let traded = &it.trade.traded;
    let none = None::<Id>;
    row!(sheet; Id(it.sequence), sheet.market.date_of(it.time), ExactClock(it.time), it.by, none, it.event, "",
        it.trade.id(), "", "", "", it.trade.symbol(sheet.market), "", traded.condition, traded.price, traded.quantity, "",
        &*it.detail)
}

fn describe(step: &Step) -> (Words, String) {
    let reason = Some(CancelReason(step.reason)).filter(|&reason| reason != CancelReason::NONE);
    let board = Some(step.board).filter(|&board| board != Board::MAIN).map(|board| board.to_string());
    let event = match OrderChange(step.what) {
        OrderChange(REJECTED) => return (Words("rechazo", "rejected"), RejectReason(step.reason).to_string()),
        OrderChange(FILLED) => Words("calce", "filled"),
        OrderChange::ACCEPTED => Words("ingreso", "accepted"),
        OrderChange::AMENDED => Words("modificación", "amended"),
        OrderChange::CANCELLED => Words("eliminación", "cancelled"),
        OrderChange::BOOKED => Words("queda en el libro", "booked"),
        _ => Words("envío a otra bolsa", "routed"),
    };
    (event, reason.map(|reason| reason.to_string()).or(board).unwrap_or_default())
}

fn write_step(sheet: &mut Sheet<'_>, step: &Step) -> Result<()> {
    let market = sheet.market;
    let (event, mut detail) = describe(step);
    let is_sealed = offers::is_sealed(sheet.db, step.order, step.board)?;
    if is_sealed {
        detail = format!("{detail} ({})", Words("aún secreta", "still secret").of(sheet.language));
    }
    let is_new = step.what == OrderChange::ACCEPTED.0;
    let (client, is_own) = if is_new { assignment::of_order(sheet.db, step.order)? } else { Default::default() };
    let client = if is_own { OWN_ACCOUNT.of(sheet.language) } else { client.as_str() };
    let known = (step.what != REJECTED).then_some(step);
    let open = known.filter(|_| !is_sealed);
    // The session belongs to whoever sent the command, and a broker may not see another member's.
    let session = sheet.shows(market.name_of(step.by)).then(|| Id(step.session.get().into()));
    row!(sheet; Id(step.sequence), market.date_of(step.time), ExactClock(step.time), market.name_of(step.by), session, event,
        step.order, step.trade, market.name_of(step.owner), Id(step.client_order_id.get()), client,
        open.map(|step| market.listing(step.security).definition.symbol), open.map(|step| step.side), known.map(|step| step.condition),
        open.map(|step| step.price), open.map(|step| step.quantity).filter(|quantity| !quantity.is_zero()),
        open.map(|step| step.leaves), detail)
}
