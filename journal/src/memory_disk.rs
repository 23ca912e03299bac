//! A disk in memory that can fill up, and can lose power between any two operations. For tests and simulations.

use crate::disk::{Access, Disk, File};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, MutexGuard};

/// Smaller than a real sector, so that short frames can be torn too.
const SECTOR_BYTES: usize = 64;

#[derive(Clone, Default)]
struct Contents {
    current: Vec<u8>,
    durable: Vec<u8>,
}

#[derive(Default)]
struct State {
    files: Vec<Contents>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    capacity: Option<usize>,
    operations_left: Option<u32>,
    ignores_sync: bool,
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
            for (durable, current) in file.durable.chunks_mut(SECTOR_BYTES).zip(file.current.chunks(SECTOR_BYTES)) {
                if durable.len() == current.len() && random.u8(..100) < percent_kept {
                    durable.copy_from_slice(current);
                }
            }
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
            let used: usize = state.names.values().map(|&index| state.files[index].current.len()).sum();
            let file = &mut state.files[self.index].current;
            if end > file.len() {
                if state.capacity.is_some_and(|capacity| used + end - file.len() > capacity) {
                    return Err(ErrorKind::StorageFull.into());
                }
                file.resize(end, 0);
            }
            file[start..end].copy_from_slice(bytes);
            Ok(())
        })
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.disk.change(|state| {
            state.files[self.index].current.resize(length as usize, 0);
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.disk.change(|state| {
            let file = &mut state.files[self.index];
            if !state.ignores_sync
                || file.durable.len() != file.current.len()
                || file.durable.iter().all(|&byte| byte == 0)
            {
                file.durable.clone_from(&file.current);
            }
            Ok(())
        })
    }
}
