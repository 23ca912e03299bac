//! A disk in memory for tests and simulations. It can fill up, fail a sync, be damaged or copied, and lose power
//! between any two operations.

use crate::disk::{Access, Disk, File};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard};

/// Smaller than a real sector, so that short frames can be torn too.
const SECTOR_BYTES: usize = 64;

#[derive(Clone, Default)]
struct Contents {
    current: Vec<u8>,
    durable: Vec<u8>,
    /// The sectors whose sync failed. As in Linux, they stay cached, and reach the disk only if they are written again.
    dropped: BTreeSet<usize>,
}

impl Contents {
    /// Writes each sector that `is_kept` to the disk, unless it was dropped.
    fn write_back(&mut self, mut is_kept: impl FnMut() -> bool) {
        let sectors = self.durable.chunks_mut(SECTOR_BYTES).zip(self.current.chunks(SECTOR_BYTES));
        for (sector, (durable, current)) in sectors.enumerate() {
            if durable.len() == current.len() && durable != current && is_kept() && !self.dropped.contains(&sector) {
                durable.copy_from_slice(current);
            }
        }
    }

    fn drop_unsynced(&mut self) {
        let mut durable = self.durable.chunks(SECTOR_BYTES);
        let sectors = self.current.chunks(SECTOR_BYTES).enumerate();
        self.dropped.extend(sectors.filter(|&(_, current)| durable.next() != Some(current)).map(|(sector, _)| sector));
    }
}

#[derive(Clone, Default)]
struct State {
    files: Vec<Contents>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    capacity: Option<usize>,
    operations_left: Option<u32>,
    ignores_sync: bool,
    fails_next_sync: bool,
    /// How many times these files have been copied from one disk to another.
    copies: u64,
}

/// A [`Disk`] in memory. Its clones share the same files.
#[derive(Clone, Default)]
pub struct MemoryDisk(Arc<Mutex<State>>);

impl MemoryDisk {
    /// This disk in the form that the journal takes.
    pub fn shared(&self) -> crate::disk::SharedDisk {
        Arc::new(self.clone())
    }

    /// Limits the total size of all files, or lifts the limit.
    pub fn set_capacity(&self, bytes: Option<usize>) {
        self.state().capacity = bytes;
    }

    /// Lets this many more changes succeed and fails the rest, as if the power had gone. `None` lifts the limit.
    pub fn fail_after(&self, operations: Option<u32>) {
        self.state().operations_left = operations;
    }

    /// Makes `sync` report success without making overwritten bytes, such as frames, durable. A simulation turns this
    /// on to prove that it would catch such a bug.
    pub fn ignore_sync(&self, ignore: bool) {
        self.state().ignores_sync = ignore;
    }

    /// Makes the next sync of a file fail and drop what it should have written, or takes that back.
    pub fn fail_next_sync(&self, fail: bool) {
        self.state().fails_next_sync = fail;
    }

    /// Another disk with copies of these files as they read now, as `cp` would make them.
    pub fn copy_files(&self) -> Self {
        let state = self.state();
        let mut copy = State { copies: state.copies + 1, ignores_sync: state.ignores_sync, ..State::default() };
        for (name, &index) in &state.names {
            let bytes = &state.files[index].current;
            copy.names.insert(name.clone(), copy.files.len());
            copy.files.push(Contents { current: bytes.clone(), durable: bytes.clone(), dropped: BTreeSet::new() });
        }
        copy.durable_names = copy.names.clone();
        Self(Arc::new(Mutex::new(copy)))
    }

    /// Another disk that nothing can tell from this one, like a snapshot of a virtual machine's volume.
    pub fn copy_blocks(&self) -> Self {
        Self(Arc::new(Mutex::new(State { operations_left: None, fails_next_sync: false, ..self.state().clone() })))
    }

    /// Makes a range of a file read as zeros, or as inverted bytes, both now and after a power cut.
    pub fn damage(&self, name: &str, range: std::ops::Range<usize>, with_zeros: bool) {
        let state = &mut *self.state();
        let Some(&index) = state.names.get(name) else { return };
        let Contents { current, durable, .. } = &mut state.files[index];
        for bytes in [current, durable] {
            let damaged = bytes.iter_mut().take(range.end).skip(range.start);
            damaged.for_each(|byte| *byte = if with_zeros { 0 } else { !*byte });
        }
    }

    /// Simulates a power cut: keeps what was synced and, at random, some sectors of what was not.
    pub fn lose_power(&self, random: &mut fastrand::Rng) {
        let state = &mut *self.state();
        state.operations_left = None;
        if random.bool() {
            state.names = state.durable_names.clone();
        }
        state.durable_names = state.names.clone();
        for &index in state.names.values() {
            let file = &mut state.files[index];
            let percent_kept = [0, 50, 90, 100][random.usize(..4)];
            if random.bool() {
                file.durable.resize(file.current.len(), 0);
            }
            file.write_back(|| random.u8(..100) < percent_kept);
            file.dropped.clear();
            file.current = file.durable.clone();
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("no test panicked while it held the disk")
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> io::Result<T>) -> io::Result<T> {
        let mut state = self.state();
        if let Some(left) = &mut state.operations_left {
            *left = left.checked_sub(1).ok_or_else(|| io::Error::other("the power is off"))?;
        }
        change(&mut state)
    }
}

impl Disk for MemoryDisk {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.state().names.keys().cloned().collect())
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn File>> {
        let index = if access == Access::Create {
            self.change(|state| {
                state.files.push(Contents::default());
                state.names.insert(name.into(), state.files.len() - 1);
                Ok(state.files.len() - 1)
            })?
        } else {
            *self.state().names.get(name).ok_or(ErrorKind::NotFound)?
        };
        Ok(Box::new(MemoryFile { disk: self.clone(), index }))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.change(|state| {
            let index = state.names.remove(from).ok_or(ErrorKind::NotFound)?;
            state.names.insert(to.into(), index);
            Ok(())
        })
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.change(|state| state.names.remove(name).map(drop).ok_or(ErrorKind::NotFound.into()))
    }

    fn sync(&self) -> io::Result<()> {
        self.change(|state| {
            state.durable_names = state.names.clone();
            Ok(())
        })
    }
}

struct MemoryFile {
    disk: MemoryDisk,
    index: usize,
}

impl File for MemoryFile {
    fn length(&self) -> io::Result<u64> {
        Ok(self.disk.state().files[self.index].current.len() as u64)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let state = self.disk.state();
        let range = offset as usize..offset as usize + buffer.len();
        buffer.copy_from_slice(state.files[self.index].current.get(range).ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.disk.change(|state| {
            let start = offset as usize;
            let end = offset as usize + bytes.len();
            let growth = end.saturating_sub(state.files[self.index].current.len());
            let used = || state.names.values().map(|&index| state.files[index].current.len()).sum::<usize>();
            if growth > 0 && state.capacity.is_some_and(|capacity| used() + growth > capacity) {
                return Err(ErrorKind::StorageFull.into());
            }
            let Contents { current: file, dropped, .. } = &mut state.files[self.index];
            file.resize(file.len() + growth, 0);
            dropped.retain(|sector| !(start / SECTOR_BYTES..end.div_ceil(SECTOR_BYTES)).contains(sector));
            file[start..end].copy_from_slice(bytes);
            Ok(())
        })
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.disk.change(|state| {
            let file = &mut state.files[self.index];
            file.current.resize(length as usize, 0);
            file.dropped.retain(|&sector| sector < length as usize / SECTOR_BYTES);
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.disk.change(|state| {
            let file = &mut state.files[self.index];
            if std::mem::take(&mut state.fails_next_sync) {
                file.drop_unsynced();
                return Err(io::Error::other("the sync failed"));
            }
            let is_overwrite =
                || file.durable.len() == file.current.len() && file.durable.iter().any(|&byte| byte != 0);
            if state.ignores_sync && is_overwrite() {
                return Ok(());
            }
            if file.dropped.is_empty() {
                file.durable.clone_from(&file.current);
            } else {
                file.durable.resize(file.current.len(), 0);
                file.write_back(|| true);
            }
            Ok(())
        })
    }

    fn fingerprint(&self) -> io::Result<Option<u64>> {
        Ok(Some(self.disk.state().copies << 32 | self.index as u64))
    }
}
