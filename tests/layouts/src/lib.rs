//! Compares what the code stores with the layouts in `pinned/`, one file for each version of each format.
//!
//! A crate's test describes what it stores in a [`Layout`] and calls [`Layout::check`]. That fails if a stored name or
//! kind of value has changed without a new version, or if the new version's migration does not account for the change.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod trace;

use rueda_protocol::venue::migration::{Change, Format};
use rueda_protocol::wire::release::VERSION;
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use trace::ONE_OF;

/// With this variable set, the layout of a version that has not been released is written instead of compared.
const PIN: &str = "RUEDA_PIN_LAYOUTS";

/// The shape of everything stored, by its path.
#[derive(Default, PartialEq)]
pub struct Layout(BTreeMap<String, String>);

impl Layout {
    /// Adds every name that `T` reads, as the JSON document `name`.
    pub fn document<T: DeserializeOwned>(&mut self, name: &str) -> &mut Self {
        self.0.extend(trace::shapes::<T>(name));
        self
    }

    /// Adds something that is not JSON, such as a table or a binary field.
    pub fn item(&mut self, path: impl Into<String>, shape: impl ToString) -> &mut Self {
        self.0.insert(path.into(), shape.to_string());
        self
    }

    /// Panics, saying what to do, unless this is the pinned layout of the format's present version.
    #[track_caller]
    pub fn check(&self, format: &Format) {
        let name = format.name;
        let version = format.version();
        if std::env::var_os(PIN).is_some() && format.release() == VERSION {
            let text: String = self.0.iter().map(|(path, shape)| format!("{path}: {shape}\n")).collect();
            std::fs::write(file(name, version), text).expect("the layout can be written");
        }
        let changed = Self::pinned(name, version).differences(self);
        assert!(
            changed.is_empty(),
            "version {version} of `{name}` is pinned otherwise at {changed:#?}\n\
             Keep the stored name with #[serde(rename)], or add a migration and run this test with {PIN}=1."
        );
        for (from, migration) in (1..).zip(format.migrations) {
            let unexplained = Self::pinned(name, from).unexplained(&Self::pinned(name, from + 1), migration.changes);
            assert!(unexplained.is_empty(), "the migration of `{name}` from version {from} misses {unexplained:#?}");
        }
    }

    fn pinned(name: &str, version: u32) -> Self {
        let text = std::fs::read_to_string(file(name, version)).unwrap_or_default();
        Self(text.lines().filter_map(|line| line.split_once(": ")).map(|(path, it)| (path.into(), it.into())).collect())
    }

    fn differences(&self, other: &Self) -> BTreeSet<String> {
        self.0.keys().chain(other.0.keys()).filter(|path| self.0.get(*path) != other.0.get(*path)).cloned().collect()
    }

    /// The paths at which `next` could misread what this layout stored, even after the changes.
    fn unexplained(mut self, next: &Self, changes: &[Change]) -> Vec<String> {
        let mut explained: Vec<&str> = Vec::new();
        for change in changes {
            match *change {
                Change::Rename { path, to } => self.rename(path, to),
                Change::Remove { path } => self.0.retain(|known, _| !is_under(known, path)),
                Change::Add { path, .. } | Change::Handled { path } => explained.push(path),
            }
        }
        let is_explained = |path: &String| explained.iter().any(|parent| is_under(path, parent));
        self.differences(next).into_iter().filter(|path| !is_explained(path) && !self.only_gains(next, path)).collect()
    }

    fn rename(&mut self, from: &str, to: &str) {
        let parent = from.rsplit_once('.').map_or("", |(parent, _)| parent);
        let moved = |path: String| match path.strip_prefix(from).filter(|_| is_under(&path, from)) {
            Some(rest) => format!("{parent}.{to}{rest}"),
            None => path,
        };
        self.0 = std::mem::take(&mut self.0).into_iter().map(|(path, shape)| (moved(path), shape)).collect();
    }

    /// Whether the difference at `path` is a new variant of an enum, or lies inside one. Old data cannot hold those, so
    /// they need no migration.
    fn only_gains(&self, next: &Self, path: &str) -> bool {
        if let (Some(old), Some(new)) = (self.variants(path), next.variants(path)) {
            return old.is_subset(&new);
        }
        path.match_indices('.').any(|(dot, _)| {
            let variant = path[dot + 1..].split('.').next().unwrap_or_default();
            self.variants(&path[..dot]).is_some_and(|old| !old.contains(variant))
        })
    }

    fn variants(&self, path: &str) -> Option<BTreeSet<&str>> {
        Some(self.0.get(path)?.split_once(ONE_OF)?.1.split(", ").collect())
    }
}

fn is_under(path: &str, parent: &str) -> bool {
    path.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn file(name: &str, version: u32) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "pinned", &format!("{name}-{version}.txt")].iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::wire::messages::Side;
    use rueda_protocol::{Date, Price};
    use serde::{Deserialize, Serialize};

    #[derive(Serialize, Deserialize)]
    enum Timer {
        Close,
        Award(u64),
    }

    #[derive(Serialize, Deserialize)]
    struct Old {
        side: Side,
        prices: BTreeMap<Date, Option<Price>>,
        timer: Timer,
    }

    #[derive(Serialize, Deserialize)]
    enum NewTimer {
        Close,
        Award(u64),
        Expire { order: u64 },
    }

    #[derive(Serialize, Deserialize)]
    struct New {
        #[serde(rename = "side")]
        direction: Side,
        closes: BTreeMap<Date, Option<Price>>,
        timer: NewTimer,
        is_hidden: bool,
    }

    fn layout<T: DeserializeOwned>() -> Layout {
        let mut layout = Layout::default();
        layout.document::<T>("it");
        layout
    }

    #[test]
    fn every_name_variant_and_kind_of_value_is_found() {
        let lines: Vec<String> = layout::<Old>().0.iter().map(|(path, shape)| format!("{path}: {shape}")).collect();
        assert_eq!(
            lines,
            [
                "it: object",
                "it.prices: map",
                "it.prices.(key): text like 2026-03-02",
                "it.prices.*: null or text like 0.0001",
                "it.side: one of buy, sell",
                "it.timer: one of Close, Award",
                "it.timer.Award: u64",
            ]
        );
    }

    #[test]
    fn a_renamed_or_added_field_needs_a_change_and_a_new_variant_does_not() {
        let missed = |changes: &[Change]| layout::<Old>().unexplained(&layout::<New>(), changes);
        assert_eq!(missed(&[]).len(), 7);
        let rename = || Change::Rename { path: "it.prices", to: "closes" };
        assert_eq!(missed(&[rename()]), ["it.is_hidden"]);
        assert!(missed(&[rename(), Change::Add { path: "it.is_hidden", json: "false" }]).is_empty());
    }

    #[test]
    fn a_variant_that_goes_needs_a_change() {
        assert!(layout::<NewTimer>().unexplained(&layout::<Timer>(), &[]).contains(&"it".to_owned()));
    }
}
