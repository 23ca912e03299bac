//! Whom a trade was for: what its order said, and what the broker says later that day (MO 25, MG 18).

use crate::register::{self, Trade};
use crate::{Caller, Context, Result, refuse, require, store};
use rueda_protocol::wire::messages::{Role, Side};
use rueda_protocol::{Account, Date, MemberName, OrderId, Timestamp, TradeId};
use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};

pub(crate) fn record_order(db: &Connection, order: OrderId, (client, is_own): (Account, bool)) -> Result<()> {
    if is_own || !client.is_empty() {
        let mut insert = db.prepare_cached("INSERT OR REPLACE INTO beneficiaries VALUES (?, ?, ?)")?;
        insert.execute((order.get(), client.as_str(), is_own))?;
    }
    Ok(())
}

/// An order's client, and whether the order is for the broker's own account.
pub(crate) fn of_order(db: &Connection, order: OrderId) -> Result<(Account, bool)> {
    let mut select = db.prepare_cached("SELECT client, is_own FROM beneficiaries WHERE order_id = ?")?;
    let found = select.query_row([order.get()], |row| Ok((store::code(row, 0)?, row.get(1)?))).optional()?;
    Ok(found.unwrap_or_default())
}

/// A change of client made after the trade, kept for the audit trail.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Assignment {
    pub sequence: u64,
    pub time: Timestamp,
    pub by: MemberName,
    pub side: Side,
    pub client: Account,
    pub is_own: bool,
}

pub(crate) fn history(db: &Connection, trade: TradeId) -> Result<Vec<Assignment>> {
    store::all(db, "SELECT json FROM assignments WHERE trade = ? ORDER BY sequence", [trade.get()])
}

/// The trades of a day whose client has been changed.
pub(crate) fn trades_of_day(db: &Connection, date: Date) -> Result<Vec<TradeId>> {
    store::all(db, "SELECT json_quote(trade) FROM assignments JOIN trades ON id = trade WHERE date = ?", [date.0])
}

/// Changes whom a broker's side of a trade is for, on both legs of a simultánea. Returns each trade before and after.
pub(crate) fn assign(
    context: &Context<'_>,
    by: Caller,
    (id, side): (TradeId, Option<Side>),
    own_account: Option<bool>,
    client: Option<Account>,
) -> Result<Vec<(Trade, Trade)>> {
    by.must_be(&[Role::BROKER])?;
    let trade = register::find_for(context.db, id, by.broker())?;
    require(trade.busted_on.is_none(), format!("trade {id} no longer stands"))?;
    context.require_same_day(&trade, "own accounts and clients")?;
    let client = client.filter(|client| !client.is_empty());
    require(own_account.is_some() || client.is_some(), "give the client, or say whether it is for the own account")?;
    require(own_account != Some(true) || client.is_none(), "a trade for the own account has no client")?;
    client.map_or(Ok(()), check_rut)?;
    let own_sides = [Side::BUY, Side::SELL].into_iter().filter(|&side| trade.party(side).member() == Some(by.name));
    let side = match own_sides.filter(|&own| side.is_none_or(|side| side == own)).collect::<Vec<Side>>()[..] {
        [side] => side,
        [] => return refuse(format!("{} is not on that side of trade {id}", by.name)),
        _ => return refuse(format!("{} is on both sides of trade {id}: say which", by.name)),
    };
    let other_leg = trade.other_leg.map(|leg| register::find_for(context.db, leg, None)).transpose()?;
    let change = |(before, side): (Trade, Side)| {
        let mut after = before.clone();
        let party = if side == Side::BUY { &mut after.buyer } else { &mut after.seller };
        party.is_own = own_account.unwrap_or(false);
        party.client = client.unwrap_or(if party.is_own { Account::default() } else { party.client });
        let sequence = context.sequence;
        let time = context.now;
        let client = party.client;
        let is_own = party.is_own;
        let json = serde_json::to_string(&Assignment { sequence, time, by: by.name, side, client, is_own })?;
        context.db.execute("INSERT INTO assignments VALUES (?, ?, ?)", (before.id().get(), sequence, json))?;
        register::save_clients(context.db, &after).map(|()| (before, after))
    };
    [(trade, side)].into_iter().chain(other_leg.map(|leg| (leg, side.opposite()))).map(change).collect()
}

/// Checks a RUT, the Chilean tax number: digits, a hyphen, and a check digit modulo 11.
fn check_rut(client: Account) -> Result<()> {
    let is_number = |number: &str| (1..=9).contains(&number.len()) && number.bytes().all(|byte| byte.is_ascii_digit());
    let Some((number, given)) = client.as_str().split_once('-').filter(|(number, _)| is_number(number)) else {
        return refuse(format!("the client, {client}, is not a RUT like 12345678-5"));
    };
    let weighted = number.bytes().rev().zip((2..=7).cycle()).map(|(digit, weight)| usize::from(digit - b'0') * weight);
    let index = (11 - weighted.sum::<usize>() % 11) % 11;
    require(given == &"0123456789K"[index..=index], format!("the RUT {client} has the wrong check digit"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_rut_needs_its_check_digit() {
        let is_rut = |text: &str| super::check_rut(text.parse().unwrap()).is_ok();
        assert!(["12345678-5", "11111111-1", "6-k", "14-0"].into_iter().all(is_rut));
        assert!(!["12345678-4", "12345678", "12345678-55", "ACME-5"].into_iter().any(is_rut));
    }
}
