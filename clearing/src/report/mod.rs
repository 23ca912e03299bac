//! The official reports. Each streams from the database in pieces, and in bounded memory, to a [`Writer`] or a client.

mod audit;
mod billing;
mod bulletin;
mod lists;
mod sheet;
mod words;
mod write;

pub use write::{Format, Writer};

use crate::market::Market;
use crate::{Result, refuse, register, require};
use rueda_protocol::venue::clearing::{Piece, ReportName, ReportRequest};
use rusqlite::Connection;
use sheet::Sheet;

/// Writes the requested report to `sink`, piece by piece. The caller must check that the requester may see it.
pub fn produce(db: &Connection, request: ReportRequest, sink: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> {
    let market = Market::load(db)?;
    require(!market.rules.mic.is_empty() && market.day.date.0 != 0, "the venue has never run, so it has no reports")?;
    let is_of_one = request.order.is_some() || request.trade.is_some();
    require(!is_of_one || request.name == ReportName::AUDIT, "only the audit trail is of one order or trade")?;
    require(request.broker.is_none() || !request.name.is_public(), "that report is the same for every broker")?;
    if let Some(name) = request.broker.filter(|&name| market.member(name).is_none()) {
        return refuse(format!("there is no broker {name}"));
    }
    // Presence is decided each morning, whether or not anything trades.
    let latest =
        || if request.name == ReportName::PRESENCE { Ok(market.day.date) } else { register::latest_day(db, &market) };
    let date = request.date.map_or_else(latest, Ok)?;
    require(date <= market.day.date, format!("{date} has not come yet: the venue's day is {}", market.day.date))?;
    let sheet = &mut Sheet { db, market: &market, date, language: request.language, broker: request.broker, sink };
    match request.name {
        ReportName::CLOSINGS => lists::closings(sheet),
        ReportName::BULLETIN => bulletin::bulletin(sheet),
        ReportName::LENDING => bulletin::lending(sheet),
        ReportName::PRESENCE => lists::presence(sheet),
        ReportName::OBLIGATIONS => lists::obligations(sheet),
        ReportName::ANNULMENTS => lists::annulments(sheet),
        ReportName::FEES => billing::statement(sheet),
        ReportName::INVOICES => billing::invoices(sheet),
        ReportName::AUDIT => audit::audit(sheet, request.order, request.trade),
        name => refuse(format!("there is no report {name}")),
    }
}
