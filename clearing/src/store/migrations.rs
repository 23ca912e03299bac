//! The versions of the database: its tables, and the JSON that they hold.

use super::{load, save};
use crate::{Error, Result};
use rueda_protocol::venue::migration::{Change, Format, Migration};
use rueda_protocol::wire::release::Edition;
use rusqlite::Connection;
use rusqlite::functions::FunctionFlags;

/// A path starts with the table that holds the JSON: `state.KEY`, `house.KIND`, `house_keys.KIND`, or its plain name.
const FORMAT: Format = Format {
    name: "clearing",
    migrations: &[Migration {
        release: "0.2.0",
        changes: &[
            Change::Add { path: "state.market.edition", json: "1" },
            // A database that lacks these keys has had no epoch and no skip.
            Change::Handled { path: "state.epoch" },
            Change::Handled { path: "state.skipped" },
            Change::Handled { path: "state.skipped deadlines" },
            Change::Add { path: "house.securities.overrides_bulletin", json: "false" },
            Change::Add { path: "house.pending.deal.sets_close", json: "false" },
            Change::Add { path: "house.forwards.deal.sets_close", json: "false" },
            Change::Handled { path: "tables.house_trades.sets_close" },
            Change::Handled { path: "tables.digests" },
        ],
    }],
};

/// The SQL that brings the tables to each version. A script that has been released is never edited.
const SCRIPTS: [&str; FORMAT.version() as usize] = [include_str!("../schema/1.sql"), include_str!("../schema/2.sql")];

const VERSION_KEY: &str = "register version";
const NEEDS_KEY: &str = "needs";
const EDITION_KEY: &str = "program edition";

/// The database's version. A database that is newer than this program is refused.
pub(super) fn version(db: &Connection) -> Result<u32> {
    let found = load(db, VERSION_KEY)?;
    if found <= FORMAT.version() { Ok(found) } else { Err(Error::TooNew { needs: load(db, NEEDS_KEY)? }) }
}

/// Whether the database has this program's version. An older one can be read only after it has been migrated.
pub fn is_current(db: &Connection) -> Result<bool> {
    Ok(version(db)? == FORMAT.version())
}

/// The latest edition of the rules known to any program that has written to this database.
pub fn program_edition(db: &Connection) -> Result<Edition> {
    load(db, EDITION_KEY)
}

/// Brings the database to the present version, all the way or not at all.
pub(super) fn migrate(db: &mut Connection) -> Result<()> {
    let transaction = db.transaction()?;
    transaction.execute_batch("CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT")?;
    for (from, script) in SCRIPTS.iter().enumerate().skip(version(&transaction)? as usize) {
        transaction.execute_batch(script)?;
        let changes = from.checked_sub(1).map_or(&[][..], |index| FORMAT.migrations[index].changes);
        changes.iter().try_for_each(|change| rewrite_json(&transaction, change))?;
    }
    save(&transaction, VERSION_KEY, &FORMAT.version())?;
    save(&transaction, NEEDS_KEY, &FORMAT.release())?;
    save(&transaction, EDITION_KEY, &program_edition(&transaction)?.max(Edition::LATEST))?;
    Ok(transaction.commit()?)
}

fn rewrite_json(db: &Connection, change: &'static Change) -> Result<()> {
    let mut keys = change.path().split('.');
    let table = keys.next().unwrap_or_default();
    let row = keys.next().unwrap_or_default();
    let updates = match table {
        _ if matches!(change, Change::Handled { .. }) => return Ok(()),
        "state" => format!("UPDATE state SET json = changed(json) WHERE key = '{row}'"),
        "house" => format!(
            "UPDATE house_open SET value = changed(value) WHERE kind = '{row}';
             UPDATE house_history SET value = changed(value) WHERE kind = '{row}'"
        ),
        "house_keys" => format!("UPDATE house_open SET key = changed(key) WHERE kind = '{row}'"),
        "house_confirmations" => format!("UPDATE {table} SET value = changed(value)"),
        _ => format!("UPDATE {table} SET json = changed(json)"),
    };
    let is_one_of_many = matches!(table, "state" | "house" | "house_keys");
    let document = if is_one_of_many { format!("{table}.{row}") } else { table.into() };
    db.create_scalar_function("changed", 1, FunctionFlags::SQLITE_UTF8, move |arguments| {
        let json: String = arguments.get(0)?;
        let changed =
            change.apply(&document, &json).map_err(|error| rusqlite::Error::UserFunctionError(error.into()))?;
        Ok(changed.unwrap_or(json))
    })?;
    Ok(db.execute_batch(&updates)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::all;
    use rueda_protocol::Price;
    use rueda_protocol::venue::clearing::{Case, Notice, Progress};
    use rueda_protocol::wire::messages::AnnulmentNote;
    use std::collections::BTreeMap;

    fn new_database() -> Connection {
        crate::store::migrated(Connection::open_in_memory().unwrap()).unwrap()
    }

    #[test]
    fn the_stored_layout_is_pinned() {
        let mut layout = rueda_layouts::Layout::default();
        layout
            .document::<crate::market::Market>("state.market")
            .document::<BTreeMap<u32, Price>>("state.prices")
            .document::<Progress>("state.progress")
            .document::<rueda_protocol::venue::epoch::Epoch>("state.epoch")
            .document::<Vec<rueda_protocol::venue::fault::Subject>>("state.skipped")
            .document::<Vec<rueda_protocol::Timestamp>>("state.skipped deadlines")
            .document::<crate::assignment::Assignment>("assignments")
            .document::<Case>("cases")
            .document::<AnnulmentNote>("notes.tell-peer.note")
            .document::<Notice>("notices")
            .document::<crate::Settings>("settings")
            .document::<std::result::Result<String, String>>("outcomes");
        crate::house::House::describe(&mut layout);
        crate::trail::describe(&mut layout);
        let columns = "SELECT json_array(tables.name || '.' || columns.name, columns.type || ' column ' || columns.cid)
            FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns WHERE tables.type = 'table'";
        for (column, shape) in all::<(String, String)>(&new_database(), columns, []).unwrap() {
            layout.item(format!("tables.{column}"), shape);
        }
        layout.check(&FORMAT);
    }

    #[test]
    fn a_newer_database_is_refused_with_the_release_that_it_needs() {
        let mut db = new_database();
        save(&db, VERSION_KEY, &99).and_then(|()| save(&db, NEEDS_KEY, &"7.1.0")).unwrap();
        assert!(migrate(&mut db).unwrap_err().to_string().contains("needs rueda 7.1.0 or later"));
    }
}
