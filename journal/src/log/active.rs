//! The segment that is being written.
//!
//! Its space is reserved but not written. A sync that reaches a block for the first time must also commit the file
//! system's own journal, which takes as long again. So small frames, whose latency matters, have zeros written a little
//! way ahead of them. Large frames share that cost among hundreds of orders, and are written only once.

use super::Durability;
use crate::Result;
use crate::disk::File;
use crate::error::OnFile;

const LARGE_FRAME: u64 = 16 << 10;
const ZEROS_AHEAD: u64 = 128 << 10;

pub(super) struct ActiveSegment {
    pub name: String,
    pub file: Box<dyn File>,
    /// Where the next frame goes.
    pub offset: u64,
    pub capacity: u64,
    /// How far frames or zeros have been written.
    written: u64,
}

impl ActiveSegment {
    pub fn new(name: String, file: Box<dyn File>, offset: u64, capacity: u64) -> Self {
        Self { name, file, offset, capacity, written: offset }
    }

    /// Writes a frame, without syncing it. Any zeros that are due are added to it, and go in the same write.
    pub fn append(&mut self, frame: &mut Vec<u8>, durability: Durability) -> Result<()> {
        let end = self.offset + frame.len() as u64;
        if end > self.written && (frame.len() as u64) < LARGE_FRAME && durability == Durability::Fsync {
            self.written = (end + 1).next_multiple_of(ZEROS_AHEAD).min(self.capacity).max(end);
            frame.resize((self.written - self.offset) as usize, 0);
        }
        self.file.write(self.offset, frame).on(&self.name)?;
        self.offset = end;
        Ok(())
    }
}
