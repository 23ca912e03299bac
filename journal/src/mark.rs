//! The mark: a small file that records how far the journal is known to reach. Without it, a journal that had lost its
//! last segment would look like a shorter, healthy one.

use crate::disk::{Access, SharedDisk};
use crate::error::{OnFile, check_version};
use crate::replication::ReplicationState;
use crate::{Error, FORMAT_VERSION, Position, Result};
use rueda_protocol::wire::release::Edition;
use serde::{Deserialize, Serialize};

const NAME: &str = "mark";
/// The file that names a later committed frame than the mark does, for readers in other processes. It is never synced,
/// so it may be stale or torn.
pub(crate) const HINT: &str = "committed";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Mark {
    pub version: u32,
    /// The latest edition of the rules that the journal's records may follow.
    pub edition: Edition,
    /// The first release that can read all of the journal.
    pub needs: Option<String>,
    /// Set while a copy is being made, to keep the mark from being written until the copy is complete.
    #[serde(skip)]
    pub is_unfinished: bool,
    /// The index of a frame that is known to be committed.
    pub index: u64,
    /// The index of the first frame of a segment that is known to exist.
    pub segment: u64,
    pub replication: Option<ReplicationState>,
    /// Set while the journal is being replaced by the leader's snapshot at this position.
    pub installing: Option<Position>,
    /// The last record that was kept, if a restore, a salvage or a power cut may have cut acknowledged ones off.
    pub cut_after: Option<u64>,
    /// Whether frames may have been acknowledged beyond `index`, so that only the file `synced` knows the end.
    pub needs_synced: bool,
    /// The fingerprint of the file that this mark was written to. A copy of the folder has another.
    pub fingerprint: Option<u64>,
    /// Whether the folder has been copied since a node or a venue last ran in it.
    pub is_copy: bool,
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
        disk.has(NAME)
    }

    pub fn read(disk: &SharedDisk) -> Result<Self> {
        if !Self::exists(disk) {
            return Err(Error::Incomplete(format!("its folder or the file `{NAME}` in it is missing")));
        }
        let file = disk.open(NAME, Access::Read).on(NAME)?;
        let bytes = file.read_all().on(NAME)?;
        let checked = bytes.split_at_checked(9).filter(|(checksum, json)| *checksum == checksum_line(json).as_bytes());
        let (_, json) = checked.ok_or_else(|| Error::corrupt(NAME, 0, "its checksum is wrong"))?;
        let unreadable = |error: serde_json::Error| Error::corrupt(NAME, 0, error.to_string());
        let Requirements { version, edition, needs } = serde_json::from_slice(json).map_err(unreadable)?;
        if let Some(needs) = needs.filter(|_| version > FORMAT_VERSION || edition > Edition::LATEST) {
            return Err(Error::TooNew { needs });
        }
        check_version(NAME, version)?;
        let mut mark: Self = serde_json::from_slice(json).map_err(unreadable)?;
        mark.is_copy |= mark.fingerprint.is_some() && mark.fingerprint != file.fingerprint().on(NAME)?;
        Ok(mark)
    }

    /// The mark of a journal that this program creates.
    pub fn new() -> Self {
        let mut mark = Self::default();
        mark.require_this_edition();
        mark
    }

    /// Whether the mark was written for an earlier format or edition than this program's.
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
        disk.replace_with(NAME, |file| {
            let json = serde_json::to_vec(&Self { fingerprint: file.fingerprint()?, ..self.clone() })?;
            file.write(0, &[checksum_line(&json).as_bytes(), &json].concat())
        })
    }
}

fn checksum_line(json: &[u8]) -> String {
    format!("{:08x}\n", crc32c::crc32c(json))
}

/// The index followed by its complement, so that a torn write can be detected.
pub(crate) fn hint_bytes(index: u64) -> [u8; 16] {
    (u128::from(!index) << 64 | u128::from(index)).to_le_bytes()
}

/// The committed index in the hint file, or 0 if the file is missing or torn.
pub(crate) fn read_hint(disk: &SharedDisk) -> u64 {
    let bytes = disk.read_all(HINT).unwrap_or_default();
    bytes.first_chunk().map(|&first| u64::from_le_bytes(first)).filter(|&index| bytes == hint_bytes(index)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory_disk::MemoryDisk;
    use rueda_protocol::venue::migration::{Change, Format, Migration};

    /// A key that a mark lacks reads as its default.
    const MARK: Format = Format {
        name: "mark",
        migrations: &[Migration {
            release: "0.2.0",
            changes: &[
                Change::Handled { path: "mark.edition" },
                Change::Handled { path: "mark.needs" },
                Change::Handled { path: "mark.cut_after" },
                Change::Handled { path: "mark.fingerprint" },
                Change::Handled { path: "mark.is_copy" },
                Change::Handled { path: "mark.needs_synced" },
                Change::Handled { path: "mark.replication.identity" },
                Change::Handled { path: "mark.replication.membership.cluster" },
            ],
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
