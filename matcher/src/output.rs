//! Writes records: the stamped command, then each event as it happens.

use rueda_protocol::Timestamp;
use rueda_protocol::record::{HEADER_LENGTH, Record, RecordHeader};
use rueda_protocol::sbe::{self, Body};
use zerocopy::FromBytes;

#[derive(Default)]
pub(crate) struct Output(Vec<u8>);

impl Output {
    /// Returns where the record starts, for [`end`](Self::end).
    #[inline(always)]
    pub fn begin(&mut self, command: Record<'_>, sequence: u64, time: Timestamp) -> usize {
        let start = self.0.len();
        self.0.extend_from_slice(&command.bytes[..HEADER_LENGTH + command.command().len()]);
        let header = self.header(start);
        (header.sequence, header.time) = (sequence, time);
        start
    }

    #[inline(always)]
    pub fn emit(&mut self, event: impl Body) {
        sbe::encode(&event, &mut self.0);
    }

    #[inline(always)]
    pub fn end(&mut self, start: usize) {
        self.header(start).length = u32::try_from(self.0.len() - start).expect("a record is shorter than 4 GiB");
    }

    #[inline(always)]
    fn header(&mut self, start: usize) -> &mut RecordHeader {
        RecordHeader::mut_from_prefix(&mut self.0[start..]).expect("a record has begun").0
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
