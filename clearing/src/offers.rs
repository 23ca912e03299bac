//! Tenders and the offers of remates: which are in force, and which orders are secret meanwhile.

use crate::{Result, store};
use rueda_protocol::wire::messages::{Board, OfferChanged, OfferState};
use rueda_protocol::{Date, OrderId};
use rusqlite::Connection;

pub(crate) fn record(db: &Connection, offer: &OfferChanged, today: Date) -> Result<()> {
    let sql = match (offer.board, offer.state) {
        (Board::REMATE | Board::TENDER, OfferState::GONE) => {
            "UPDATE offers SET gone_on = ?2 WHERE id = ?1 AND ?3 NOTNULL"
        }
        (Board::REMATE | Board::TENDER, _) => {
            "INSERT INTO offers VALUES (?1, ?2, NULL, ?3) ON CONFLICT DO UPDATE SET gone_on = NULL, offer = ?3"
        }
        _ => return Ok(()),
    };
    db.prepare_cached(sql)?.execute((offer.order_id.get(), today.0, store::blob(*offer)))?;
    Ok(())
}

/// The offers and tenders that were still open at the end of a day.
pub(crate) fn in_force(db: &Connection, date: Date) -> Result<Vec<OfferChanged>> {
    let mut select =
        db.prepare("SELECT offer FROM offers WHERE since <= ?1 AND ifnull(gone_on > ?1, 1) ORDER BY id")?;
    let offers = select.query_map([date.0], |row| store::message(row, 0).map(Option::unwrap_or_default))?;
    Ok(offers.collect::<rusqlite::Result<_>>()?)
}

/// Marks an order as secret. `offer` is the remate offer or tender that it answers, or for a remate's offer itself.
pub(crate) fn seal(db: &Connection, order: OrderId, offer: OrderId) -> Result<()> {
    db.prepare_cached("INSERT OR REPLACE INTO sealed VALUES (?, ?)")?.execute([order.get(), offer.get()])?;
    Ok(())
}

/// Ends the secrecy of a remate's offer that has been cancelled.
pub(crate) fn unseal(db: &Connection, order: OrderId) -> Result<()> {
    db.prepare_cached("DELETE FROM sealed WHERE order_id = ?")?.execute([order.get()])?;
    Ok(())
}

/// Whether an order is still secret. A remate's offer is secret until it is published, and an answer to an offer or a
/// tender until that has ended.
pub(crate) fn is_sealed(db: &Connection, order: OrderId, board: Board) -> Result<bool> {
    let sql = match board {
        Board::REMATE => "SELECT 1 FROM sealed WHERE order_id = ?1 AND NOT EXISTS (SELECT 1 FROM offers WHERE id = ?1)",
        Board::BID | Board::TENDER_OFFER => {
            "SELECT 1 WHERE NOT EXISTS
                (SELECT 1 FROM sealed JOIN offers ON id = sealed.offer WHERE order_id = ? AND gone_on NOTNULL)"
        }
        _ => return Ok(false),
    };
    Ok(db.prepare_cached(sql)?.exists([order.get()])?)
}
