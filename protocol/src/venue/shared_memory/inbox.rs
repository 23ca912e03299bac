//! Turns a ring's bytes back into whole records.

use super::ring::{Memory, Reader};
use crate::venue::record::Record;

/// The longest record that is sure to lie whole in the ring until the journal has it.
pub const LONGEST_HELD: usize = 1 << 20;

/// Buffers what a ring's reader receives, until it makes up whole records.
pub struct Inbox<M = super::RingMemory> {
    reader: Reader<M>,
    bytes: Vec<u8>,
    consumed: usize,
    window: usize,
    holds: bool,
}

impl<M: Memory> Inbox<M> {
    /// Buffers about `window` bytes, or one record if that is longer. The rest waits in the ring, as back-pressure.
    pub fn new(reader: Reader<M>, window: usize) -> Self {
        Self { reader, bytes: Vec::with_capacity(2 * window), consumed: 0, window, holds: false }
    }

    /// Like [`new`](Self::new), but records also stay in the ring until they are consumed and
    /// [released](Self::release).
    pub fn holding(reader: Reader<M>, window: usize) -> Self {
        Self { holds: true, ..Self::new(reader, window) }
    }

    /// Gives the ring's space back to the writer, up to the last consumed record.
    ///
    /// A record longer than [`LONGEST_HELD`] is released as it arrives, or the writer could never finish it.
    pub fn release(&mut self) {
        let is_too_long =
            self.pending().first_chunk().is_some_and(|&length| u32::from_le_bytes(length) as usize > LONGEST_HELD);
        self.reader.release_all_but(if is_too_long { 0 } else { self.pending().len() });
    }

    /// Whether [`pending`](Self::pending) starts with a whole record.
    #[inline]
    pub fn has_record(&self) -> bool {
        Record::first(self.pending()).is_some()
    }

    fn has_room(&self) -> bool {
        self.pending().len() < self.window || !self.has_record()
    }

    /// Whether [`fill`](Self::fill) would take anything from the ring.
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
        let take = if self.holds { Reader::copy } else { Reader::read };
        take(&mut self.reader, &mut self.bytes, self.window) > 0
    }

    /// The bytes not yet consumed: whole records, then perhaps the start of one.
    #[inline]
    pub fn pending(&self) -> &[u8] {
        &self.bytes[self.consumed..]
    }

    /// Drops the first `length` bytes of [`pending`](Self::pending), which must be whole records.
    #[inline]
    pub fn consume(&mut self, length: usize) {
        self.consumed += length;
    }
}
