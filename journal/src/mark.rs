//! The mark: how far the journal is known to reach. Without it, a deleted segment would pass for a younger venue.

use crate::disk::SharedDisk;
use crate::error::check_version;
use crate::{Error, FORMAT_VERSION, Result};
use serde::{Deserialize, Serialize};

const NAME: &str = "mark";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Mark {
    version: u32,
    /// A frame that was committed.
    pub index: u64,
    /// The first frame of a segment that was in use.
    pub segment: u64,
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
