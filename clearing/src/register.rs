//! The register of trades.

use crate::market::Market;
use crate::{Caller, Result, store};
use rueda_protocol::venue::clearing::{SideView, TradeFilter, TradeView};
use rueda_protocol::wire::messages::{Interconnected, Side, TermAgreed, TradeKind, Traded};
use rueda_protocol::{Account, Date, MemberName, OrderId, Price, SecurityId, Symbol, Timestamp, TradeId};
use rusqlite::{Connection, OptionalExtension, Params, Row, params};

const USUAL_LIMIT: usize = 100;
const MAX_LIMIT: usize = 10_000;

/// One side of a trade.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Party {
    /// The broker's code at its own exchange.
    pub broker: MemberName,
    /// The client that the broker acted for. Empty if it has named none.
    pub client: Account,
    /// Whether the broker traded for its own account.
    pub is_own: bool,
    /// The broker's exchange, if that is not this venue.
    pub peer: Option<MemberName>,
}

impl Party {
    /// The broker, if it is one of this venue's.
    pub fn member(&self) -> Option<MemberName> {
        self.peer.is_none().then_some(self.broker)
    }
}

/// A trade as the register keeps it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trade {
    /// The matcher's event, with the trade's terms.
    pub traded: Traded,
    /// The journal record that made it.
    pub sequence: u64,
    /// When it was made, or for a correction when it was corrected.
    pub time: Timestamp,
    /// The trading day. A correction keeps that of its original.
    pub date: Date,
    /// The buying side.
    pub buyer: Party,
    /// The selling side.
    pub seller: Party,
    /// The reference price before the command that made the trade.
    pub market_price: Option<Price>,
    /// Whether the security was suspended when it traded.
    pub was_suspended: bool,
    /// The agreed term and rate, for a forward, a simultánea or a loan.
    pub term: Option<TermAgreed>,
    /// The other exchange's details, for an interconnected trade. `peer_trade_id` is filled in once the peer has given
    /// it.
    pub link: Option<Interconnected>,
    /// The other leg of a simultánea. The spot leg gets it only when the forward leg is registered.
    pub other_leg: Option<TradeId>,
    /// For a correction, the trade as it was first made.
    pub original: Option<TradeId>,
    /// The day on which it was annulled or corrected.
    pub busted_on: Option<Date>,
}

impl Trade {
    /// The trade's number at this venue.
    pub fn id(&self) -> TradeId {
        self.traded.trade_id
    }

    /// The security that is delivered: the series, if the trade was made under a generic code.
    pub fn delivered(&self) -> SecurityId {
        if self.traded.series == SecurityId::NONE { self.traded.security } else { self.traded.series }
    }

    /// The symbol of the security that is delivered, or for a loan its lending code.
    pub fn symbol(&self, market: &Market) -> Symbol {
        let symbol = market.listing(self.delivered()).definition.symbol;
        let kind = self.traded.kind;
        if kind.is_loan() { symbol.lending_code(kind == TradeKind::SHORT_SALE_LOAN) } else { symbol }
    }

    /// The buyer or the seller.
    pub fn party(&self, side: Side) -> &Party {
        if side == Side::BUY { &self.buyer } else { &self.seller }
    }

    /// The order that traded on one side.
    pub fn order(&self, side: Side) -> OrderId {
        if side == Side::BUY { self.traded.buy_order_id } else { self.traded.sell_order_id }
    }

    /// Whether this broker of the venue is on either side.
    pub fn involves(&self, broker: MemberName) -> bool {
        [self.buyer.member(), self.seller.member()].contains(&Some(broker))
    }

    /// Whether the trade counts in this venue's statistics. An annulled one does not, and a routed one counts at the
    /// peer (MI 7).
    pub fn counts(&self) -> bool {
        self.busted_on.is_none() && self.traded.kind != TradeKind::ROUTED
    }

    /// The trade's position in the day's order. A correction takes that of its original.
    pub(crate) fn place(&self) -> TradeId {
        self.original.unwrap_or(self.id())
    }

    fn view(&self, market: &Market, viewer: Option<MemberName>) -> TradeView {
        let side = |side: Side| {
            let party = self.party(side);
            let public = SideView { broker: party.broker, peer: party.peer, ..SideView::default() };
            let order = Some(self.order(side));
            let client = party.client;
            let own_account = party.is_own;
            let is_shown = party.peer.is_none() && viewer.is_none_or(|viewer| viewer == party.broker);
            if is_shown { SideView { order, client, own_account, ..public } } else { public }
        };
        let Traded { kind, condition, settles, price, quantity, amount, security, .. } = self.traded;
        TradeView {
            id: self.id(),
            date: self.date,
            time: self.time,
            symbol: self.symbol(market),
            kind,
            condition,
            settles,
            price,
            quantity,
            amount,
            currency: market.listing(security).definition.currency,
            buyer: side(Side::BUY),
            seller: side(Side::SELL),
            stands: self.busted_on.is_none(),
            original: self.original,
        }
    }
}

pub(crate) fn insert(db: &Connection, trade: &Trade) -> Result<()> {
    let buyer = &trade.buyer;
    let seller = &trade.seller;
    let sql = "INSERT INTO trades VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)";
    db.prepare_cached(sql)?.execute(params![
        trade.id().get(),
        trade.sequence,
        trade.time.get(),
        { trade.date.0 },
        { trade.traded.settles.0 },
        store::blob(trade.traded),
        buyer.broker.as_str(),
        buyer.client.as_str(),
        buyer.is_own,
        seller.broker.as_str(),
        seller.client.as_str(),
        seller.is_own,
        trade.market_price.map(Price::get),
        trade.was_suspended,
        trade.term.map(store::blob),
        trade.link.map(store::blob),
        buyer.peer.is_some(),
        trade.link.map(|link| link.peer_trade_id.get() as i64).filter(|&number| number != 0),
        trade.other_leg.map(TradeId::get),
        trade.original.map(TradeId::get),
    ])?;
    if let Some(leg) = trade.other_leg {
        db.prepare_cached("UPDATE trades SET other_leg = ? WHERE id = ?")?.execute([trade.id().get(), leg.get()])?;
    }
    Ok(())
}

fn read(row: &Row<'_>) -> rusqlite::Result<Trade> {
    let number = |column: usize| row.get::<_, Option<i64>>(column).map(|id| id.map(|id| TradeId(id as u64)));
    let peer_trade_id = number(17)?.unwrap_or_default();
    let link = store::message::<Interconnected>(row, 15)?.map(|link| Interconnected { peer_trade_id, ..link });
    let is_buyer_foreign: bool = row.get(16)?;
    let party = |first: usize, is_foreign: bool| {
        Ok::<_, rusqlite::Error>(Party {
            broker: store::code(row, first)?,
            client: store::code(row, first + 1)?,
            is_own: row.get(first + 2)?,
            peer: link.filter(|_| is_foreign).map(|link| link.peer),
        })
    };
    Ok(Trade {
        traded: store::message(row, 5)?.unwrap_or_default(),
        sequence: row.get(1)?,
        time: Timestamp(row.get(2)?),
        date: Date(row.get(3)?),
        buyer: party(6, is_buyer_foreign)?,
        seller: party(9, !is_buyer_foreign)?,
        market_price: row.get::<_, Option<i64>>(12)?.map(Price),
        was_suspended: row.get(13)?,
        term: store::message(row, 14)?,
        link,
        other_leg: number(18)?,
        original: number(19)?,
        busted_on: row.get::<_, Option<u16>>(20)?.map(Date),
    })
}

/// Visits the trades that `clauses` select, one at a time.
pub(crate) fn each(
    db: &Connection,
    clauses: &str,
    values: impl Params,
    mut visit: impl FnMut(Trade) -> Result<()>,
) -> Result<()> {
    let mut select = db.prepare_cached(&format!("SELECT * FROM trades {clauses}"))?;
    select.query_map(values, read)?.try_for_each(|trade| visit(trade?))
}

/// Visits a day's trades in the order of their numbers, including annulled ones.
pub fn each_of_day(db: &Connection, date: Date, visit: impl FnMut(Trade) -> Result<()>) -> Result<()> {
    each(db, "WHERE date = ? ORDER BY id", [date.0], visit)
}

/// The trade with this number, if there is one.
pub fn find(db: &Connection, id: TradeId) -> Result<Option<Trade>> {
    Ok(db.prepare_cached("SELECT * FROM trades WHERE id = ?")?.query_row([id.get() as i64], read).optional()?)
}

/// A trade, or a refusal. A broker is refused another broker's trade just as if it did not exist.
pub(crate) fn find_for(db: &Connection, id: TradeId, broker: Option<MemberName>) -> Result<Trade> {
    match (find(db, id)?, broker) {
        (Some(trade), _) if broker.is_none_or(|broker| trade.involves(broker)) => Ok(trade),
        (_, Some(broker)) => crate::refuse(format!("{broker} has no trade {id}")),
        (_, None) => crate::refuse(format!("there is no trade {id}")),
    }
}

/// The interconnected trade that a peer's note refers to, by our number or else by the peer's.
pub(crate) fn find_shared(db: &Connection, peer: MemberName, ours: TradeId, theirs: TradeId) -> Result<Option<Trade>> {
    let mut found = None;
    let clauses = "WHERE id = ?1 OR (?1 = 0 AND peer_trade = ?2)";
    each(db, clauses, [ours.get() as i64, theirs.get() as i64], |trade| {
        let fits = |link: Interconnected| link.peer == peer && [theirs, TradeId(0)].contains(&link.peer_trade_id);
        found = found.take().or(trade.link.is_some_and(fits).then_some(trade));
        Ok(())
    })?;
    Ok(found)
}

pub(crate) fn set_peer_number(db: &Connection, id: TradeId, theirs: TradeId) -> Result<()> {
    db.prepare_cached("UPDATE trades SET peer_trade = ? WHERE id = ?")?.execute((theirs.get() as i64, id.get()))?;
    Ok(())
}

pub(crate) fn set_busted(db: &Connection, id: TradeId, on: Date) -> Result<()> {
    db.prepare_cached("UPDATE trades SET busted_on = ? WHERE id = ?")?.execute((on.0, id.get()))?;
    Ok(())
}

pub(crate) fn save_clients(db: &Connection, trade: &Trade) -> Result<()> {
    let buyer = &trade.buyer;
    let seller = &trade.seller;
    let sql = "UPDATE trades SET buyer_client = ?, buyer_is_own = ?, seller_client = ?, seller_is_own = ? WHERE id = ?";
    db.execute(sql, (buyer.client.as_str(), buyer.is_own, seller.client.as_str(), seller.is_own, trade.id().get()))?;
    Ok(())
}

/// The latest day with a trade, or the venue's present day if there is none.
pub fn latest_day(db: &Connection, market: &Market) -> Result<Date> {
    let latest: Option<u16> = db.query_row("SELECT max(date) FROM trades", [], |row| row.get(0))?;
    Ok(latest.map_or(market.day.date, Date))
}

pub(crate) fn views(db: &Connection, by: Caller, filter: TradeFilter) -> Result<Vec<TradeView>> {
    let market = Market::load(db)?;
    let broker = by.broker();
    if let Some(id) = filter.trade {
        return Ok(vec![find_for(db, id, broker)?.view(&market, broker)]);
    }
    let limit = filter.limit.unwrap_or(USUAL_LIMIT);
    crate::require(limit <= MAX_LIMIT, format!("the limit is at most {MAX_LIMIT}; the closing list has them all"))?;
    let date = filter.date.map_or_else(|| latest_day(db, &market), Ok)?;
    let mut views = Vec::new();
    let clauses = "WHERE date = ?1 AND (?2 IS NULL OR (buyer = ?2 AND NOT is_buyer_foreign)
        OR (seller = ?2 AND (link IS NULL OR is_buyer_foreign))) ORDER BY id DESC LIMIT ?3";
    each(db, clauses, (date.0, broker.as_ref().map(MemberName::as_str), limit), |trade| {
        views.push(trade.view(&market, broker));
        Ok(())
    })?;
    Ok(views)
}
