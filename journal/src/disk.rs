//! The file operations that the journal needs, as traits, so that tests can substitute a disk that fails.

use crate::Result;
use crate::error::OnFile;
use std::fs::{self, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

/// A folder that several parts of the journal, on any thread, use at once.
pub type SharedDisk = Arc<dyn Disk>;

/// A flat folder of files.
pub trait Disk: Send + Sync {
    /// The names of the files, in any order.
    fn list(&self) -> io::Result<Vec<String>>;
    /// Opens a file, which must exist unless `access` is [`Access::Create`].
    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>>;
    /// Renames a file atomically, replacing any file named `to`.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    /// Deletes a file.
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes the folder's list of files durable.
    fn sync(&self) -> io::Result<()>;
}

/// What a file is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading only.
    Read,
    /// Reading and writing, with its contents kept.
    Write,
    /// Reading and writing, after creating or emptying it.
    Create,
}

/// An open file, read and written at explicit offsets.
pub trait File: Send {
    /// The file's size in bytes.
    fn length(&self) -> io::Result<u64>;
    /// Fills `buffer` from `offset`. It is an error if the file ends first.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// Writes all of `bytes` at `offset`, growing the file if need be.
    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Sets the file's size.
    fn truncate(&self, length: u64) -> io::Result<()>;
    /// Extends the file from `offset`, its end, by space that reads as zeros but is not written. Not every file system
    /// can.
    fn reserve(&self, _offset: u64, _length: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
    /// Makes the file's contents durable.
    fn sync(&self) -> io::Result<()>;
    /// A number that stays the same when the file is renamed, and differs in any copy of it. `None` if there is none.
    fn fingerprint(&self) -> io::Result<Option<u64>> {
        Ok(None)
    }
    /// Asks the system to drop its cached copy of the file, so that later reads show what the disk holds.
    fn forget_cache(&self) {}
}

impl dyn File {
    pub(crate) fn read_all(&self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.length()? as usize];
        self.read(0, &mut bytes).map(|()| bytes)
    }
}

impl dyn Disk {
    /// The numbers of the files named `<number><suffix>`, in order.
    pub(crate) fn numbered(&self, suffix: &str) -> Result<Vec<u64>> {
        let mut numbers: Vec<u64> =
            self.list().on("folder")?.iter().filter_map(|name| name.strip_suffix(suffix)?.parse().ok()).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.list().is_ok_and(|names| names.iter().any(|other| other == name))
    }

    pub(crate) fn read_all(&self, name: &str) -> Result<Vec<u8>> {
        self.open(name, Access::Read).and_then(|file| file.read_all()).on(name)
    }

    /// Writes a file atomically: after a crash it is the old one or the new one, never a mixture.
    pub(crate) fn replace(&self, name: &str, parts: &[&[u8]]) -> Result<()> {
        self.replace_with(name, |file| {
            parts.iter().try_fold(0, |offset, part| file.write(offset, part).map(|()| offset + part.len() as u64))?;
            Ok(())
        })
    }

    /// Like [`replace`](Self::replace), with whatever `fill` writes into the new file.
    pub(crate) fn replace_with(&self, name: &str, fill: impl FnOnce(&dyn File) -> io::Result<()>) -> Result<()> {
        let draft = format!("{name}.draft");
        let write = || {
            let file = self.open(&draft, Access::Create)?;
            fill(&*file)?;
            file.sync()?;
            self.rename(&draft, name)?;
            self.sync()
        };
        write().inspect_err(|_| drop(self.remove(&draft))).on(name)
    }

    /// Durably removes a file, if it exists.
    pub(crate) fn discard(&self, name: &str) -> Result<()> {
        if self.has(name) { self.remove(name).and_then(|()| self.sync()).on(name) } else { Ok(()) }
    }

    /// Durably renames a file to end in `.damaged`, which takes it out of use and keeps it for the operator.
    pub(crate) fn set_aside(&self, name: &str) -> Result<()> {
        self.rename(name, &format!("{name}.damaged")).and_then(|()| self.sync()).on(name)
    }
}

/// A real folder. Its files are private to the venue's user, because the journal holds secrets.
pub struct Folder(PathBuf);

impl Folder {
    /// The folder at `path`, which is neither created nor checked here.
    pub fn at(path: impl Into<PathBuf>) -> SharedDisk {
        Arc::new(Self(path.into()))
    }
}

impl Disk for Folder {
    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>> {
        let create = access == Access::Create;
        let mut options = OpenOptions::new();
        options.read(true).write(access != Access::Read).create(create).truncate(create).mode(0o600);
        Ok(Box::new(options.open(self.0.join(name))?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.0.join(from), self.0.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.0.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        fs::File::open(&self.0)?.sync_all()
    }
}

impl File for fs::File {
    fn length(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.set_len(length)
    }

    fn reserve(&self, offset: u64, length: u64) -> io::Result<()> {
        Ok(rustix::fs::fallocate(self, rustix::fs::FallocateFlags::empty(), offset, length)?)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    /// The inode's number and its time of birth. The number alone would not do, because it is soon used again.
    fn fingerprint(&self) -> io::Result<Option<u64>> {
        let metadata = self.metadata()?;
        let born = metadata.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
        Ok(Some(metadata.ino().rotate_left(32) ^ born.as_nanos() as u64))
    }

    fn forget_cache(&self) {
        // The advice may be refused or ignored, so nothing relies on it alone.
        let _ = rustix::fs::fadvise(self, 0, None, rustix::fs::Advice::DontNeed);
    }
}
