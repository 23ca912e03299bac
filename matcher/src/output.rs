//! Writes records: the stamped command, then each event as it happens.

use rueda_protocol::Timestamp;
use rueda_protocol::record::{HEADER_LENGTH, Record, RecordHeader};
use rueda_protocol::sbe::{self, Body, Encoded};
use zerocopy::{FromBytes, IntoBytes};

/// The buffer is kept at its full size, so that each value is stored straight into its place.
#[derive(Default)]
pub(crate) struct Output {
    buffer: Vec<u8>,
    end: usize,
    record_start: usize,
}

impl Output {
    #[inline(always)]
    fn claim(&mut self, length: usize) -> &mut [u8] {
        let range = self.end..self.end + length;
        self.end = range.end;
        if self.buffer.get(range.clone()).is_some() { &mut self.buffer[range] } else { self.grow(length) }
    }

    #[cold]
    #[inline(always)]
    fn grow(&mut self, length: usize) -> &mut [u8] {
        self.buffer.resize(self.end + (64 << 10), 0);
        &mut self.buffer[self.end - length..self.end]
    }

    /// `length` is the command's. Where it is a constant, the copy is a few instructions.
    #[inline(always)]
    pub fn begin(&mut self, command: Record<'_>, length: usize, sequence: u64, time: Timestamp) {
        self.record_start = self.end;
        let place = self.claim(HEADER_LENGTH + length);
        place.copy_from_slice(&command.bytes[..HEADER_LENGTH + length]);
        let (header, _) = RecordHeader::mut_from_prefix(place).expect("there is room for it");
        (header.sequence, header.time) = (sequence, time);
    }

    #[inline(always)]
    pub fn emit<B: Body>(&mut self, event: B) {
        self.claim(size_of::<sbe::Header>() + size_of::<B>()).copy_from_slice(Encoded::new(event).as_bytes());
    }

    #[inline(always)]
    pub fn end(&mut self) {
        let length = u32::try_from(self.end - self.record_start).expect("a record is shorter than 4 GiB");
        self.buffer[self.record_start..][..4].copy_from_slice(&length.to_le_bytes());
    }

    /// Those of the record being written.
    pub fn events(&self) -> impl Iterator<Item = sbe::Raw<'_>> {
        let record = &self.buffer[self.record_start..self.end];
        let command = RecordHeader::ref_from_prefix(record).map_or(0, |(header, _)| header.command_length as usize);
        sbe::sequence(&record[HEADER_LENGTH + command..])
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.end]
    }

    pub fn clear(&mut self) {
        self.end = 0;
    }
}
