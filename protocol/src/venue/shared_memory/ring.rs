//! A ring of bytes with one writer and a fixed set of readers, each of which sees every byte once and in order.
//!
//! It never blocks, allocates or loses data: a full ring takes less than it was offered. Positions only grow, and bytes
//! become visible when the writer stores its position, so a writer that dies mid-copy has published nothing.
//! Records may wrap, and may be longer than the ring; [`Inbox`](super::Inbox) puts them together again.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

/// A count of bytes written or read. A trait, so that the model checker can stand in for the hardware.
pub trait Position {
    /// Reads the count atomically.
    fn load(&self, order: Ordering) -> u64;
    /// Writes the count atomically.
    fn store(&self, value: u64, order: Ordering);
}

/// The storage of a ring: its bytes and its positions.
pub trait Memory {
    /// The atomic type of a position.
    type Position: Position;

    /// The ring's size in bytes, a power of two.
    fn capacity(&self) -> usize;
    /// How many bytes the writer has published.
    fn written(&self) -> &Self::Position;
    /// How many bytes each reader has released.
    fn read(&self) -> &[Self::Position];

    /// Copies `bytes` into the ring at `offset`.
    ///
    /// # Safety
    /// The range lies within the capacity, and nobody else is using it.
    unsafe fn copy_in(&self, offset: usize, bytes: &[u8]);

    /// Appends the `length` bytes at `offset` to `out`.
    ///
    /// # Safety
    /// The range lies within the capacity, and nobody is writing it.
    unsafe fn copy_out(&self, offset: usize, length: usize, out: &mut Vec<u8>);
}

/// The offset of a position, and how much of `length` fits before the ring's end.
fn locate(memory: &impl Memory, position: u64, length: usize) -> (usize, usize) {
    let offset = position as usize & (memory.capacity() - 1);
    (offset, length.min(memory.capacity() - offset))
}

/// The one writing end of a ring.
pub struct Writer<M> {
    memory: M,
    position: u64,
    /// The position up to which the ring is known to be free. It is cached, so that few writes touch the readers' cache
    /// lines.
    limit: u64,
}

impl<M: Memory> Writer<M> {
    /// A writer that continues from the ring's published position.
    ///
    /// # Safety
    /// The ring has no other writer.
    pub unsafe fn new(memory: M) -> Self {
        assert!(memory.capacity().is_power_of_two() && !memory.read().is_empty());
        let position = memory.written().load(Acquire);
        Self { memory, position, limit: position }
    }

    /// Publishes as much of `bytes` as fits, and says how much that was.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        if self.limit - self.position < bytes.len() as u64 {
            let slowest = self.memory.read().iter().map(|read| read.load(Acquire)).min().unwrap_or(self.position);
            self.limit = slowest + self.memory.capacity() as u64;
        }
        let length = bytes.len().min((self.limit - self.position) as usize).min(self.memory.capacity());
        if length > 0 {
            let (offset, before_end) = locate(&self.memory, self.position, length);
            // SAFETY: both ranges are within the capacity. They lie below `limit`, so every reader has released them,
            // and from `position` on, so none may look at them yet.
            unsafe {
                self.memory.copy_in(offset, &bytes[..before_end]);
                self.memory.copy_in(0, &bytes[before_end..length]);
            }
            self.position += length as u64;
            self.memory.written().store(self.position, Release);
        }
        length
    }
}

/// One reading end of a ring.
pub struct Reader<M> {
    memory: M,
    index: usize,
    position: u64,
}

impl<M: Memory> Reader<M> {
    /// A reader that continues from what reader `index` last released.
    ///
    /// # Safety
    /// The ring has no other reader with this index.
    pub unsafe fn new(memory: M, index: usize) -> Self {
        let position = memory.read()[index].load(Acquire);
        Self { memory, index, position }
    }

    /// How many published bytes this reader has not yet copied.
    #[inline]
    pub fn unread(&self) -> usize {
        (self.memory.written().load(Acquire) - self.position) as usize
    }

    /// Appends up to `most` published bytes to `out`, and says how many.
    pub fn read(&mut self, out: &mut Vec<u8>, most: usize) -> usize {
        let length = self.copy(out, most);
        if length > 0 {
            self.release_all_but(0);
        }
        length
    }

    /// Lets the writer reuse all that has been copied but its last `kept` bytes.
    pub fn release_all_but(&mut self, kept: usize) {
        let released = &self.memory.read()[self.index];
        released.store((self.position - kept as u64).max(released.load(Relaxed)), Release);
    }

    /// Like `read`, but the bytes stay in the ring until they are released.
    pub fn copy(&mut self, out: &mut Vec<u8>, most: usize) -> usize {
        let length = self.unread().min(most).min(self.memory.capacity());
        if length > 0 {
            let (offset, before_end) = locate(&self.memory, self.position, length);
            // SAFETY: both ranges are within the capacity. They are published, and the writer leaves them alone until
            // this reader releases them.
            unsafe {
                self.memory.copy_out(offset, before_end, out);
                self.memory.copy_out(0, length - before_end, out);
            }
            self.position += length as u64;
        }
        length
    }
}
