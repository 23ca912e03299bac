//! Turns a ring's bytes back into whole records.

use super::ring::{Memory, Reader};
use crate::record::Record;

pub struct Inbox<M = super::RingMemory> {
    reader: Reader<M>,
    bytes: Vec<u8>,
    consumed: usize,
    window: usize,
}

impl<M: Memory> Inbox<M> {
    /// Holds about `window` bytes, or one record if that is longer. The rest waits in the ring, as back-pressure.
    pub fn new(reader: Reader<M>, window: usize) -> Self {
        Self { reader, bytes: Vec::with_capacity(2 * window), consumed: 0, window }
    }

    #[inline]
    pub fn has_record(&self) -> bool {
        Record::first(self.pending()).is_some()
    }

    fn has_room(&self) -> bool {
        self.pending().len() < self.window || !self.has_record()
    }

    #[inline]
    pub fn can_fill(&self) -> bool {
        self.reader.unread() > 0 && self.has_room()
    }

    /// Takes what the ring has, and says whether that was anything.
    pub fn fill(&mut self) -> bool {
        if !self.can_fill() {
            return false;
        }
        self.bytes.drain(..self.consumed);
        self.consumed = 0;
        self.reader.read(&mut self.bytes, self.window) > 0
    }

    /// Whole records, then perhaps the start of one.
    #[inline]
    pub fn pending(&self) -> &[u8] {
        &self.bytes[self.consumed..]
    }

    #[inline]
    pub fn consume(&mut self, length: usize) {
        self.consumed += length;
    }
}
