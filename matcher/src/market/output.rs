//! Writes records: the stamped command, then each event as it happens.

use rueda_protocol::venue::record::{HEADER_LENGTH, RecordHeader, Sender};
use rueda_protocol::wire::messages::{Addressee, OrderChanged};
use rueda_protocol::wire::sbe::{self, Body, Encoded};
use rueda_protocol::{ClientOrderId, MemberId, SessionHandle, Timestamp};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The start of a command. Orders, amendments and cancels begin with the broker's id; in others, `id` means nothing.
#[derive(FromBytes, KnownLayout, Immutable)]
#[repr(C)]
pub(crate) struct CommandPrefix {
    pub header: RecordHeader,
    pub message: sbe::Header,
    pub id: ClientOrderId,
}

/// A command as the gateway writes it.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct Command<B> {
    header: RecordHeader,
    message: sbe::Header,
    pub body: B,
}

impl<B: Body> Command<B> {
    /// The first of `commands`, if it is exactly this message as this version writes it.
    #[inline(always)]
    pub fn first(commands: &[u8]) -> Option<&Self> {
        let (command, _) = Self::ref_from_prefix(commands).ok()?;
        let word = |header: sbe::Header| -> u64 { zerocopy::transmute!(header) };
        let lengths = u64::from(command.header.length) | u64::from(command.header.command_length) << 32;
        let is_it = word(command.message) == word(sbe::Header::new(B::TEMPLATE_ID, size_of::<B>()))
            && lengths == (size_of::<Self>() | size_of::<Encoded<B>>() << 32) as u64;
        is_it.then_some(command)
    }

    #[inline(always)]
    pub fn sender(&self) -> Sender {
        self.header.sender
    }
}

/// The whole record of a command that changed one order.
#[derive(FromBytes, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct OneEventRecord<B> {
    command: Command<B>,
    message: sbe::Header,
    event: OrderChanged,
}

impl<B: Body> OneEventRecord<B> {
    /// Fills in the record, and gives it the next `sequence`.
    #[inline(always)]
    pub fn write(&mut self, command: &Command<B>, sequence: &mut u64, time: Timestamp, event: OrderChanged) {
        // The event is written first: its fields would otherwise wait on the stack while the command is copied.
        self.message = sbe::Header::new(OrderChanged::TEMPLATE_ID, size_of::<OrderChanged>());
        self.event = event;
        self.command = *command;
        let header = &mut self.command.header;
        *sequence += 1;
        header.length = size_of::<Self>() as u32;
        header.sequence = *sequence;
        header.time = time;
    }
}

/// The records that have yet to be published. The buffer is kept at its full size, so that each value is stored
/// straight into its place.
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

    /// Claims room for a whole record, unless the buffer would have to grow.
    #[inline(always)]
    pub fn claim_record<B: Body>(&mut self) -> Option<&mut OneEventRecord<B>> {
        let (record, _) = OneEventRecord::mut_from_prefix(self.buffer.get_mut(self.end..)?).ok()?;
        self.end += size_of::<OneEventRecord<B>>();
        Some(record)
    }

    /// Starts a record. `command` is a record without its events.
    #[inline(always)]
    pub fn begin(&mut self, command: &[u8], sequence: u64, time: Timestamp) {
        self.record_start = self.end;
        let place = self.claim(command.len());
        place.copy_from_slice(command);
        let (header, _) = RecordHeader::mut_from_prefix(place).expect("there is room for it");
        header.sequence = sequence;
        header.time = time;
    }

    #[inline(always)]
    pub fn emit<B: Body>(&mut self, event: B) {
        self.claim(size_of::<sbe::Header>() + size_of::<B>()).copy_from_slice(Encoded::new(event).as_bytes());
    }

    /// Emits a message for one member alone. The gateway sends it once the record is committed.
    #[inline(always)]
    pub fn send(&mut self, member: MemberId, session: SessionHandle, message: impl Body) {
        self.emit(Addressee { member, session });
        self.emit(message);
    }

    #[inline(always)]
    pub fn end(&mut self) {
        let length = u32::try_from(self.end - self.record_start).expect("a record is shorter than 4 GiB");
        self.buffer[self.record_start..][..4].copy_from_slice(&length.to_le_bytes());
    }

    /// The events of the record that is being written.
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
