//! The mark: how far the journal is known to reach. Without it, a deleted segment would pass for a younger venue.

use crate::disk::SharedDisk;
use crate::error::check_version;
use crate::replication::ReplicationState;
use crate::{Error, FORMAT_VERSION, Position, Result};
use rueda_protocol::release::Edition;
use serde::{Deserialize, Serialize};

const NAME: &str = "mark";
/// A later committed frame than the mark's, for readers in other processes. It is never synced, and may be stale or torn.
pub(crate) const HINT: &str = "committed";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Mark {
    pub version: u32,
    /// The latest edition of the rules that the journal's records may follow.
    pub edition: Edition,
    /// The first release that can read all of the journal.
    pub needs: Option<String>,
    #[serde(skip)]
    pub is_unfinished: bool,
    /// A frame that was committed.
    pub index: u64,
    /// The first frame of a segment that was in use.
    pub segment: u64,
    pub replication: Option<ReplicationState>,
    /// Everything is being replaced by the leader's snapshot of this place.
    pub installing: Option<Position>,
}

/// The keys that every later version of the mark keeps, so that this program can say why it cannot read the rest.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Requirements {
    version: u32,
    edition: Edition,
    needs: Option<String>,
}

impl Mark {
    pub fn exists(disk: &SharedDisk) -> bool {
        disk.list().is_ok_and(|names| names.iter().any(|name| name == NAME))
    }

    pub fn read(disk: &SharedDisk) -> Result<Self> {
        if !Self::exists(disk) {
            return Err(Error::Incomplete(format!("its folder or the file `{NAME}` in it is missing")));
        }
        let bytes = disk.read_all(NAME)?;
        let checked = bytes.split_at_checked(9).filter(|(checksum, json)| *checksum == checksum_line(json).as_bytes());
        let (_, json) = checked.ok_or_else(|| Error::corrupt(NAME, 0, "its checksum is wrong"))?;
        let unreadable = |error: serde_json::Error| Error::corrupt(NAME, 0, error.to_string());
        let Requirements { version, edition, needs } = serde_json::from_slice(json).map_err(unreadable)?;
        if let Some(needs) = needs.filter(|_| version > FORMAT_VERSION || edition > Edition::LATEST) {
            return Err(Error::TooNew { needs });
        }
        check_version(NAME, version)?;
        serde_json::from_slice(json).map_err(unreadable)
    }

    /// That of a journal which this program starts.
    pub fn new() -> Self {
        let mut mark = Self::default();
        mark.require_this_edition();
        mark
    }

    pub fn is_outdated(&self) -> bool {
        self.version < FORMAT_VERSION || self.edition < Edition::LATEST
    }

    /// Makes programs of earlier editions refuse the journal, once the mark is written.
    pub fn require_this_edition(&mut self) {
        self.version = FORMAT_VERSION;
        self.edition = Edition::LATEST;
        self.needs = Some(Edition::LATEST_SINCE.into());
    }

    pub fn write(&self, disk: &SharedDisk) -> Result<()> {
        let json = serde_json::to_vec(self).expect("a mark is valid JSON");
        disk.replace(NAME, &[checksum_line(&json).as_bytes(), &json])
    }
}

fn checksum_line(json: &[u8]) -> String {
    format!("{:08x}\n", crc32c::crc32c(json))
}

pub(crate) fn hint_bytes(index: u64) -> [u8; 16] {
    (u128::from(!index) << 64 | u128::from(index)).to_le_bytes()
}

pub(crate) fn read_hint(disk: &SharedDisk) -> u64 {
    let bytes = disk.read_all(HINT).unwrap_or_default();
    bytes.first_chunk().map(|&first| u64::from_le_bytes(first)).filter(|&index| bytes == hint_bytes(index)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory_disk::MemoryDisk;
    use rueda_protocol::migration::{Change, Format, Migration};

    /// A key that a mark lacks reads as its default.
    const MARK: Format = Format {
        name: "mark",
        migrations: &[Migration {
            release: "0.2.0",
            changes: &[Change::Handled { path: "mark.edition" }, Change::Handled { path: "mark.needs" }],
        }],
    };

    #[test]
    fn a_newer_journal_is_refused_with_the_release_that_it_needs() {
        for json in [r#"{"version":2,"edition":99,"needs":"7.1.0"}"#, r#"{"version":99,"needs":"7.1.0","index":[]}"#] {
            let disk = MemoryDisk::default().shared();
            disk.replace(NAME, &[checksum_line(json.as_bytes()).as_bytes(), json.as_bytes()]).unwrap();
            assert!(Mark::read(&disk).unwrap_err().to_string().contains("needs rueda 7.1.0 or later"));
        }
    }

    #[test]
    fn the_stored_layout_is_pinned() {
        assert_eq!(MARK.version(), FORMAT_VERSION);
        rueda_layouts::Layout::default().document::<Mark>("mark").check(&MARK);
    }
}
