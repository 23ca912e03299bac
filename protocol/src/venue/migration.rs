//! The versions of what a venue stores as JSON, and the changes that lead from each version to the next.
//!
//! Stored names are pinned in `tests/layouts/pinned`, so that renaming a Rust field cannot change them unnoticed.
//! A stored type denies unknown fields and gives no field a default, so a mismatch is an error and never empty state.
//! `docs/changing.md` says how to change a stored type.

use crate::wire::release::FIRST_RELEASE;
use serde::de::DeserializeOwned;
use serde_json::value::{RawValue, to_raw_value};
use std::collections::BTreeMap;

/// Something stored that has a version of its own, such as the matcher's section of a snapshot.
pub struct Format {
    /// The name in a snapshot's label and in the pinned layouts.
    pub name: &'static str,
    /// The steps between versions, starting with that from 1 to 2. A released one is never edited.
    pub migrations: &'static [Migration],
}

/// The step from one version of a [`Format`] to the next.
pub struct Migration {
    /// The first release that writes the new version.
    pub release: &'static str,
    /// What differs from the version before, in the order of application.
    pub changes: &'static [Change],
}

/// One edit to stored JSON.
///
/// A path is a document's name and then its keys, joined by dots, as the pinned layouts show them. `*` stands for every
/// element of a list or a map.
pub enum Change {
    /// Adds a key wherever it is missing.
    Add {
        /// The new key.
        path: &'static str,
        /// Its value in data that was stored without it.
        json: &'static str,
    },
    /// Renames a key.
    Rename {
        /// The key under its old name.
        path: &'static str,
        /// The new name of the path's last key.
        to: &'static str,
    },
    /// Removes a key with its value.
    Remove {
        /// The key to remove.
        path: &'static str,
    },
    /// Declares a change that needs no edit here: code or SQL converts it, or the old form still reads correctly.
    Handled {
        /// What changed, with everything under it.
        path: &'static str,
    },
}

type Object = BTreeMap<String, Box<RawValue>>;

impl Format {
    /// The version that this program writes.
    pub const fn version(&self) -> u32 {
        self.migrations.len() as u32 + 1
    }

    /// The first release that can read the present version.
    pub fn release(&self) -> &'static str {
        self.migrations.last().map_or(FIRST_RELEASE, |migration| migration.release)
    }

    /// The changes that lead from version `from` to the present one, in order.
    pub fn changes_since(&self, from: u32) -> impl Iterator<Item = &'static Change> + use<> {
        self.migrations.iter().skip(from.saturating_sub(1) as usize).flat_map(|migration| migration.changes)
    }

    /// Reads the JSON that version `from` stored as `document`.
    pub fn read<T: DeserializeOwned>(&self, from: u32, document: &str, json: &str) -> serde_json::Result<T> {
        let mut upgraded: Option<String> = None;
        for change in self.changes_since(from) {
            upgraded = change.apply(document, upgraded.as_deref().unwrap_or(json))?.or(upgraded);
        }
        serde_json::from_str(upgraded.as_deref().unwrap_or(json))
    }
}

impl Change {
    /// The path that the change is about.
    pub fn path(&self) -> &'static str {
        match *self {
            Self::Add { path, .. } | Self::Rename { path, .. } | Self::Remove { path } | Self::Handled { path } => path,
        }
    }

    /// The keys of its path inside `document`. `None` if it rewrites nothing there.
    pub fn keys_in(&self, document: &str) -> Option<&'static str> {
        let keys = self.path().strip_prefix(document)?.strip_prefix('.')?;
        (!matches!(self, Self::Handled { .. })).then_some(keys)
    }

    /// The changed JSON, or `None` if the change is about another document.
    pub fn apply(&self, document: &str, json: &str) -> serde_json::Result<Option<String>> {
        let Some(keys) = self.keys_in(document) else { return Ok(None) };
        let mut value = RawValue::from_string(json.into())?;
        self.apply_at(keys, &mut value)?;
        Ok(Some(value.get().into()))
    }

    /// Only what lies on the path is parsed, so numbers too large for `serde_json::Value` pass through whole.
    fn apply_at(&self, keys: &str, value: &mut Box<RawValue>) -> serde_json::Result<()> {
        let (key, rest) = keys.split_once('.').map_or((keys, None), |(key, rest)| (key, Some(rest)));
        let is_on_path = |name: &str| key == "*" || key == name;
        match (value.get().as_bytes().first(), rest) {
            (Some(b'['), Some(rest)) => {
                let mut list: Vec<Box<RawValue>> = serde_json::from_str(value.get())?;
                for (_, element) in list.iter_mut().enumerate().filter(|(index, _)| is_on_path(&index.to_string())) {
                    self.apply_at(rest, element)?;
                }
                *value = to_raw_value(&list)?;
            }
            (Some(b'{'), Some(rest)) => {
                let mut object: Object = serde_json::from_str(value.get())?;
                for (_, member) in object.iter_mut().filter(|(name, _)| is_on_path(name)) {
                    self.apply_at(rest, member)?;
                }
                *value = to_raw_value(&object)?;
            }
            (Some(b'{'), None) => {
                let mut object: Object = serde_json::from_str(value.get())?;
                self.edit(key, &mut object)?;
                *value = to_raw_value(&object)?;
            }
            // The path leads into an absent option or another variant of an enum, so there is nothing to change.
            _ => {}
        }
        Ok(())
    }

    fn edit(&self, key: &str, object: &mut Object) -> serde_json::Result<()> {
        match *self {
            Self::Add { json, .. } => {
                object.entry(key.into()).or_insert(RawValue::from_string(json.into())?);
            }
            Self::Rename { to, .. } => {
                if let Some(value) = object.remove(key) {
                    object.insert(to.into(), value);
                }
            }
            Self::Remove { .. } => {
                object.remove(key);
            }
            Self::Handled { .. } => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Book {
        orders: Vec<Option<Order>>,
    }

    #[derive(Debug, PartialEq, serde::Deserialize)]
    struct Order {
        leaves: i128,
        hidden: u64,
    }

    const BOOK: Format = Format {
        name: "book",
        migrations: &[
            Migration { release: "0.2.0", changes: &[Change::Rename { path: "book.orders.*.left", to: "leaves" }] },
            Migration {
                release: "0.3.0",
                changes: &[
                    Change::Add { path: "book.orders.*.hidden", json: "0" },
                    Change::Remove { path: "book.note" },
                    Change::Remove { path: "bookmark.orders" },
                ],
            },
        ],
    };

    #[test]
    fn each_version_takes_the_migrations_after_it() {
        let book = Book { orders: vec![None, Some(Order { leaves: i128::MAX, hidden: 0 })] };
        let read = |version, json: &str| BOOK.read::<Book>(version, "book", &json.replace('N', &i128::MAX.to_string()));
        assert_eq!(read(1, r#"{"orders":[null,{"left":N}],"note":1}"#).unwrap(), book);
        assert_eq!(read(2, r#"{"orders":[null,{"leaves":N}]}"#).unwrap(), book);
        assert_eq!(read(3, r#"{"orders":[null,{"leaves":N,"hidden":0}]}"#).unwrap(), book);
        assert_eq!((BOOK.version(), BOOK.release()), (3, "0.3.0"));
    }
}
