//! The mark: how far the journal is known to reach. Without it, a deleted segment would pass for a younger venue.

use crate::disk::SharedDisk;
use crate::error::check_version;
use crate::replication::ReplicationState;
use crate::{Error, FORMAT_VERSION, Position, Result};
use serde::{Deserialize, Serialize};

const NAME: &str = "mark";
/// A later committed frame than the mark's, for readers in other processes. It is never synced, and may be stale or torn.
pub(crate) const HINT: &str = "committed";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Mark {
    pub version: u32,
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
        let mark: Self = checked
            .and_then(|(_, json)| serde_json::from_slice(json).ok())
            .ok_or_else(|| Error::corrupt(NAME, 0, "its checksum is wrong"))?;
        check_version(NAME, mark.version).map(|()| mark)
    }

    pub fn write(&mut self, disk: &SharedDisk) -> Result<()> {
        self.version = FORMAT_VERSION;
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
