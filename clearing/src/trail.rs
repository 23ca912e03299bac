//! The audit trail of every order. There are many more orders than trades, so steps are packed hundreds to a row.

use crate::Result;
use rueda_protocol::venue::record::RecordHeader;
use rueda_protocol::wire::messages::{Board, Condition, OrderChanged, Rejected, Side, Traded};
use rueda_protocol::{
    ClientOrderId, MemberId, OrderId, Price, Quantity, SecurityId, SessionHandle, Timestamp, TradeId,
};
use rusqlite::types::Type;
use rusqlite::{Connection, OptionalExtension};
use std::ops::{ControlFlow, Range};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

const STEPS_PER_ROW: usize = 240;
/// `Step::what` for a fill. Values other than this and `REJECTED` are those of `OrderChange`.
pub(crate) const FILLED: u8 = 254;
pub(crate) const REJECTED: u8 = 255;

/// One thing that happened to an order. Its bytes are stored, so changing it needs a migration.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C, packed)]
pub(crate) struct Step {
    pub sequence: u64,
    pub time: Timestamp,
    /// 0 for a rejection.
    pub order: OrderId,
    pub client_order_id: ClientOrderId,
    pub trade: TradeId,
    pub price: Price,
    /// What traded or was cancelled.
    pub quantity: Quantity,
    pub leaves: Quantity,
    pub security: SecurityId,
    pub owner: MemberId,
    pub by: MemberId,
    pub session: SessionHandle,
    pub what: u8,
    /// A `CancelReason` or a `RejectReason`.
    pub reason: u8,
    pub side: Side,
    pub condition: Condition,
    pub board: Board,
}

impl Step {
    fn at(header: &RecordHeader) -> Self {
        let by = header.sender.member;
        let session = header.sender.session;
        Self { sequence: header.sequence, time: header.time, by, session, ..Self::default() }
    }

    pub fn changed(header: &RecordHeader, order: &OrderChanged) -> Self {
        let OrderChanged { client_order_id, price, leaves, side, condition, board, .. } = *order;
        Self {
            order: order.order_id,
            client_order_id,
            price,
            quantity: order.cancelled,
            leaves,
            security: if order.series == SecurityId::NONE { order.security } else { order.series },
            owner: order.member,
            what: order.change.0,
            reason: order.reason.0,
            side,
            condition,
            board,
            ..Self::at(header)
        }
    }

    pub fn rejected(header: &RecordHeader, &Rejected { client_order_id, reason }: &Rejected) -> Self {
        Self { client_order_id, owner: header.sender.member, what: REJECTED, reason: reason.0, ..Self::at(header) }
    }

    pub fn fills(header: &RecordHeader, it: &Traded) -> [Self; 2] {
        let Traded { trade_id: trade, price, quantity, condition, .. } = *it;
        let security = if it.series == SecurityId::NONE { it.security } else { it.series };
        let fill = Self { trade, price, quantity, security, condition, what: FILLED, ..Self::at(header) };
        [
            (Side::BUY, it.buy_order_id, it.buy_client_order_id, it.buy_leaves, it.buy_member),
            (Side::SELL, it.sell_order_id, it.sell_client_order_id, it.sell_leaves, it.sell_member),
        ]
        .map(|(side, order, client_order_id, leaves, owner)| Self {
            side,
            order,
            client_order_id,
            leaves,
            owner,
            ..fill
        })
    }
}

#[cfg(test)]
pub(crate) fn describe(layout: &mut rueda_layouts::Layout) {
    macro_rules! fields {
        ($($field:ident)*) => {
            $(layout.item(concat!("trail.", stringify!($field)), format!("at byte {}", std::mem::offset_of!(Step, $field)));)*
        };
    }
    fields!(sequence time order client_order_id trade price quantity leaves security owner by session);
    fields!(what reason side condition board);
    layout.item("trail", format!("steps of {} bytes", size_of::<Step>()));
}

fn steps<'a>(row: &'a rusqlite::Row<'_>, column: usize) -> rusqlite::Result<&'a [Step]> {
    <[Step]>::ref_from_bytes(row.get_ref(column)?.as_blob()?).map_err(|_| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Blob, "the audit trail ends within a step".into())
    })
}

/// The trail's last row, which is rewritten until it is full.
pub(crate) struct Trail {
    row: u64,
    steps: Vec<Step>,
    saved: usize,
}

impl Trail {
    pub fn open(db: &Connection) -> Result<Self> {
        let read = |row: &rusqlite::Row<'_>| Ok((row.get(0)?, steps(row, 1)?.to_vec()));
        let last = db.query_row("SELECT id, steps FROM trail ORDER BY id DESC LIMIT 1", [], read).optional()?;
        let (row, steps): (u64, Vec<Step>) = last.unwrap_or_default();
        Ok(Self { row, saved: steps.len(), steps })
    }

    pub fn add(&mut self, db: &Connection, step: Step) -> Result<()> {
        if self.steps.len() >= STEPS_PER_ROW {
            self.flush(db)?;
            self.steps.clear();
            self.row += 1;
            self.saved = 0;
        }
        self.steps.push(step);
        Ok(())
    }

    pub fn flush(&mut self, db: &Connection) -> Result<()> {
        if std::mem::replace(&mut self.saved, self.steps.len()) == self.steps.len() {
            return Ok(());
        }
        let orders = || self.steps.iter().map(|step| step.order.get()).filter(|&order| order != 0);
        let lowest = orders().min().unwrap_or(0);
        let highest = orders().max().unwrap_or(0);
        let first = self.steps[0].time.get();
        let last = self.steps[self.saved - 1].time.get();
        let mut insert = db.prepare_cached("INSERT OR REPLACE INTO trail VALUES (?, ?, ?, ?, ?, ?)")?;
        insert.execute((self.row, lowest, highest, first, last, self.steps.as_bytes()))?;
        Ok(())
    }
}

/// Visits rows from the first that `bounds` selects until `visit` breaks, telling it whether a row is past the last
/// selected one.
fn scan(
    db: &Connection,
    bounds: &str,
    values: [i64; 2],
    mut visit: impl FnMut(&[Step], bool) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let sql = format!("SELECT min(+id), max(+id) FROM trail WHERE {bounds}");
    let (first, last): (Option<u64>, Option<u64>) = db.query_row(&sql, values, |row| Ok((row.get(0)?, row.get(1)?)))?;
    let mut select = db.prepare_cached("SELECT id, steps FROM trail WHERE id >= ? ORDER BY id")?;
    let mut rows = select.query([first])?;
    while let Some(row) = rows.next()? {
        if visit(steps(row, 1)?, Some(row.get(0)?) > last)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// An order's steps, including the requests about it that were rejected while it was open.
pub(crate) fn of_order(db: &Connection, order: OrderId) -> Result<Vec<Step>> {
    let mut life = Vec::new();
    let mut open = None;
    scan(db, "highest_order >= ? AND lowest_order <= ?", [order.get() as i64; 2], |steps, is_beyond| {
        for step in steps {
            let name = Some((step.owner, step.client_order_id));
            if step.order == order && step.what != REJECTED {
                open = name.filter(|_| !step.leaves.is_zero());
                life.push(*step);
            } else if step.what == REJECTED && name == open {
                life.push(Step { order, ..*step });
            }
        }
        Ok(if is_beyond && open.is_none() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    Ok(life)
}

pub(crate) fn each_within(
    db: &Connection,
    period: Range<Timestamp>,
    mut visit: impl FnMut(&Step) -> Result<()>,
) -> Result<()> {
    let bounds = [period.start, period.end].map(|time| time.get() as i64);
    scan(db, "last_time >= ? AND first_time < ?", bounds, |steps, is_beyond| {
        steps.iter().filter(|step| period.contains(&{ step.time })).try_for_each(&mut visit)?;
        Ok(if is_beyond { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })
}
