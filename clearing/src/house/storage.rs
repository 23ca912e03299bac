//! The collections in which components store their state.
//!
//! Open items live in memory, and only changed rows are written. Closed items live only in the database. A
//! collection's `kind` names its rows there, so it must never change.

use rueda_protocol::Date;
use rusqlite::types::Type;
use rusqlite::{Connection, Result, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the house's state is valid JSON")
}

/// The error for a stored value that cannot be read or written.
pub fn damaged(error: impl std::error::Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(0, Type::Text, Box::new(error))
}

pub fn from_json<T: DeserializeOwned>(text: String) -> Result<T> {
    serde_json::from_str(&text).map_err(damaged)
}

/// A collection that is written to the database.
pub(crate) trait Stored {
    /// Writes what has changed since the last flush.
    fn flush(&mut self, db: &Connection) -> Result<()>;

    /// Adds the collection's stored names to the layout that a test pins.
    #[cfg(test)]
    fn describe(&self, layout: &mut rueda_layouts::Layout);
}

/// An append-only log of records, read back by day.
pub(crate) struct History<T> {
    kind: &'static str,
    unwritten: Vec<(Date, T)>,
}

impl<T: Serialize + DeserializeOwned> History<T> {
    pub fn new(kind: &'static str) -> Self {
        Self { kind, unwritten: Vec::new() }
    }

    pub fn push(&mut self, date: Date, record: T) {
        self.unwritten.push((date, record));
    }

    /// Visits the records that were written after the row `after`, each with its row.
    pub fn each_after(&self, db: &Connection, after: i64, mut visit: impl FnMut(i64, T)) -> Result<()> {
        let mut select =
            db.prepare_cached("SELECT id, value FROM house_history WHERE id > ? AND +kind = ? ORDER BY id")?;
        let mut rows = select.query(params![after, self.kind])?;
        while let Some(row) = rows.next()? {
            visit(row.get(0)?, from_json(row.get(1)?)?);
        }
        Ok(())
    }

    pub fn of_day(&self, db: &Connection, date: Date) -> Result<Vec<T>> {
        db.prepare_cached("SELECT value FROM house_history WHERE kind = ? AND date = ? ORDER BY id")?
            .query_map(params![self.kind, { date.0 }], |row| from_json(row.get(0)?))?
            .collect()
    }
}

impl<T: Serialize + DeserializeOwned> Stored for History<T> {
    fn flush(&mut self, db: &Connection) -> Result<()> {
        for (date, record) in self.unwritten.drain(..) {
            db.prepare_cached("INSERT INTO house_history (kind, date, value) VALUES (?, ?, ?)")?.execute(params![
                self.kind,
                { date.0 },
                to_json(&record)
            ])?;
        }
        Ok(())
    }

    #[cfg(test)]
    fn describe(&self, layout: &mut rueda_layouts::Layout) {
        layout.document::<T>(&format!("house.{}", self.kind));
    }
}

struct Slot<V> {
    value: V,
    is_changed: bool,
}

/// An ordered map that is stored in the database, with a history of the values that have been closed.
pub(crate) struct PersistentMap<K, V> {
    slots: BTreeMap<K, Slot<V>>,
    changed: Vec<K>,
    closed: History<V>,
}

impl<K: Ord + Copy + Serialize + DeserializeOwned, V: Serialize + DeserializeOwned> PersistentMap<K, V> {
    pub fn load(db: &Connection, kind: &'static str) -> Result<Self> {
        let slots = db
            .prepare_cached("SELECT key, value FROM house_open WHERE kind = ?")?
            .query_map([kind], |row| {
                Ok((from_json(row.get(0)?)?, Slot { value: from_json(row.get(1)?)?, is_changed: false }))
            })?
            .collect::<Result<_>>()?;
        Ok(Self { slots, changed: Vec::new(), closed: History::new(kind) })
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn get(&self, key: K) -> Option<&V> {
        self.slots.get(&key).map(|slot| &slot.value)
    }

    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        let slot = self.slots.get_mut(&key)?;
        if !std::mem::replace(&mut slot.is_changed, true) {
            self.changed.push(key);
        }
        Some(&mut slot.value)
    }

    pub fn or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        let slot = self.slots.entry(key).or_insert_with(|| Slot { value: V::default(), is_changed: false });
        if !std::mem::replace(&mut slot.is_changed, true) {
            self.changed.push(key);
        }
        &mut slot.value
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.slots.insert(key, Slot { value, is_changed: true });
        self.changed.push(key);
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        let slot = self.slots.remove(&key)?;
        if !slot.is_changed {
            self.changed.push(key);
        }
        Some(slot.value)
    }

    /// Removes a value, lets `finish` change it a last time, and appends it to the history of `date`.
    pub fn close(&mut self, key: K, date: Date, finish: impl FnOnce(&mut V)) {
        if let Some(mut value) = self.remove(key) {
            finish(&mut value);
            self.closed.push(date, value);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, &V)> {
        self.slots.iter().map(|(key, slot)| (*key, &slot.value))
    }

    /// The entries from the key `first` on.
    pub fn from(&self, first: K) -> impl Iterator<Item = (K, &V)> {
        self.slots.range(first..).map(|(key, slot)| (*key, &slot.value))
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.slots.values().map(|slot| &slot.value)
    }

    /// The matching keys, collected so that the caller can change the map while it goes through them.
    pub fn keys_where(&self, wanted: impl Fn(K, &V) -> bool) -> Vec<K> {
        self.iter().filter(|&(key, value)| wanted(key, value)).map(|(key, _)| key).collect()
    }

    /// Copies of the matching values, so that the caller can change the map while it goes through them.
    pub fn copies_where(&self, wanted: impl Fn(&V) -> bool) -> Vec<V>
    where
        V: Clone,
    {
        self.values().filter(|value| wanted(value)).cloned().collect()
    }

    /// The values that were closed on `date`, followed by those that are open.
    pub fn with_closed(&self, db: &Connection, date: Date) -> Result<Vec<V>>
    where
        V: Clone,
    {
        Ok(self.closed.of_day(db, date)?.into_iter().chain(self.values().cloned()).collect())
    }
}

impl<K: Ord + Serialize + DeserializeOwned, V: Serialize + DeserializeOwned> Stored for PersistentMap<K, V> {
    fn flush(&mut self, db: &Connection) -> Result<()> {
        let kind = self.closed.kind;
        for key in self.changed.drain(..) {
            match self.slots.get_mut(&key) {
                Some(slot) => {
                    slot.is_changed = false;
                    let row = params![kind, to_json(&key), to_json(&slot.value)];
                    db.prepare_cached("REPLACE INTO house_open VALUES (?, ?, ?)")?.execute(row)?
                }
                None => db
                    .prepare_cached("DELETE FROM house_open WHERE kind = ? AND key = ?")?
                    .execute(params![kind, to_json(&key)])?,
            };
        }
        self.closed.flush(db)
    }

    #[cfg(test)]
    fn describe(&self, layout: &mut rueda_layouts::Layout) {
        layout.document::<K>(&format!("house_keys.{}", self.closed.kind));
        self.closed.describe(layout);
    }
}
