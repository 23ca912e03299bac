//! The state machine: it numbers each command, hands it to its rule, and collects the events in a record.

mod clock_guard;
mod directives;
mod dispatch;
mod edition;
mod epoch;
mod fast_path;
pub(crate) mod first_edition;
mod holds;
mod outlet;
mod prefetch;
pub mod runner;
mod snapshot;
mod stored;
mod view;

pub use edition::Divergence;

use crate::book::{BrokenInvariant, ensure};
use crate::interconnect::Interconnect;
use crate::market::{CommandPrefix, Market};
use crate::trading::annulment::Annulments;
use crate::trading::{Continuous, OffBookMechanisms};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::record::{self, Record, Sender};
use rueda_protocol::venue::work::{self, Work};
use rueda_protocol::wire::messages::{Rejected, Tick};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{ClientOrderId, Timestamp};
use std::collections::BTreeMap;
use zerocopy::FromBytes;

/// The whole exchange as a deterministic state machine.
///
/// [`submit`](Self::submit) takes commands and the time, and [`output`](Self::output) then holds a record for each: the
/// command with the events that it caused. [`replay`](Self::replay) runs stored records again, and
/// [`save`](Self::save) and [`restore`](Self::restore) turn the state into bytes and back.
#[derive(Default)]
pub struct Engine {
    /// The number of the last record.
    sequence: u64,
    /// How far a simulated clock is ahead of the system's.
    clock_offset_ns: i64,
    /// The digests of the configuration's items when they were last applied.
    configured: BTreeMap<String, String>,
    epoch: Option<Epoch>,
    /// Whether it acts as a program that knows only the first edition. It is not stored.
    is_first_release: bool,
    /// The buffer in which each tick is written. With a peer there is one every millisecond.
    tick_command: Vec<u8>,
    market: Market,
    continuous: Continuous,
    off_book: OffBookMechanisms,
    annulments: Annulments,
    interconnect: Interconnect,
}

impl Engine {
    /// The most commands that one `submit` takes. Their records then fit the fastest cache.
    pub const BATCH: usize = 48;

    /// Sequences the first commands of `commands` at `now`, after any timers due by then, and says how many bytes it
    /// took.
    /// The records appear in [`output`](Self::output).
    pub fn submit(&mut self, commands: &[u8], now: Timestamp) -> usize {
        prefetch::prefetch_batch(&self.market, commands);
        self.advance(now);
        if commands.is_empty() {
            return 0;
        }
        self.move_time_to(now);
        let mut rest = commands;
        let mut room = Self::BATCH;
        let was_stopped = self.market.holds.is_stopped();
        while room > 0 {
            // Only the general path knows the earlier editions, and checks a command against the holds.
            if self.market.edition == Edition::LATEST && !self.market.holds.restrict_commands() {
                while room > 0
                    && let Some(after) = self.note_and_take_fast_path(rest)
                {
                    rest = after;
                    room -= 1;
                }
            }
            let Some(length) = (room > 0).then(|| self.take_general_path(rest)).flatten() else { break };
            rest = &rest[length..];
            room -= 1;
            // Once a gap is confirmed, the venue must catch up before it takes an order.
            if was_stopped && !self.market.holds.is_stopped() {
                break;
            }
        }
        work::note(Work::Idle);
        commands.len() - rest.len()
    }

    /// Time never runs backwards, whatever the system clock does.
    #[inline(always)]
    fn move_time_to(&mut self, now: Timestamp) {
        if !self.market.holds.is_stopped() {
            self.market.now = self.market.now.max(now);
        }
    }

    #[inline(always)]
    fn note_and_take_fast_path<'a>(&mut self, commands: &'a [u8]) -> Option<&'a [u8]> {
        let (prefix, _) = CommandPrefix::ref_from_prefix(commands).ok()?;
        work::note(Work::Request(prefix.header.sender.member, prefix.message.template_id, prefix.id));
        work::panic_if_planted();
        self.take_fast_path(commands)
    }

    /// Carries out the first command, whatever it is, and returns its length.
    #[inline(never)]
    fn take_general_path(&mut self, commands: &[u8]) -> Option<usize> {
        let command = Record::first(commands)?;
        self.execute(command, self.market.now);
        self.advance(self.market.now);
        Some(command.bytes.len())
    }

    /// Submits a directive of the venue's own, and says why if it was refused.
    pub fn direct(&mut self, directive: &Directive, now: Timestamp) -> Result<(), String> {
        let mut command = Vec::new();
        record::write_directive(&mut command, Sender::default(), directive);
        self.advance(now);
        let start = self.output().len();
        self.execute(Record::first(&command).expect("just written"), now);
        Record::first(&self.output()[start..]).and_then(Record::why_refused).map_or(Ok(()), Err)
    }

    /// Carries out a directive of the venue's own at the time of the last record, so that no timer falls due.
    fn execute_own(&mut self, directive: &Directive) {
        let mut command = Vec::new();
        record::write_directive(&mut command, Sender::default(), directive);
        self.execute(Record::first(&command).expect("just written"), self.market.now);
    }

    /// Fires the timers due by `now`, each in a record that carries its scheduled time. None fires while the venue's
    /// time stands still.
    #[inline]
    pub fn advance(&mut self, now: Timestamp) {
        if self.market.edition < Edition::LATEST {
            self.adopt_latest_edition();
        }
        while self.market.timers.deadline() <= now && !self.market.holds.is_stopped() {
            self.tick();
        }
    }

    #[cold]
    fn tick(&mut self) {
        let due = self.market.timers.deadline();
        let mut command = std::mem::take(&mut self.tick_command);
        command.clear();
        record::write_message(&mut command, Sender::default(), &Tick { due });
        self.execute(Record::first(&command).expect("just written"), due);
        self.tick_command = command;
    }

    /// The records made since the last [`clear_output`](Self::clear_output).
    #[inline]
    pub fn output(&self) -> &[u8] {
        self.market.output.bytes()
    }

    /// Forgets the records in [`output`](Self::output), once they have been published.
    #[inline]
    pub fn clear_output(&mut self) {
        self.market.output.clear();
    }

    /// Verifies that the books, their indexes and the brokers' open values agree with each other and with the counters.
    ///
    /// It visits every open order, so it is for tests, simulations and snapshots, and not for the order path.
    pub fn check(&self) -> Result<(), BrokenInvariant> {
        let Market { books, listings, counters, .. } = &self.market;
        books.check(|order| listings[order.security].rank(order.side, order.price))?;
        for order in books.all_resting().chain(books.off_book().all()) {
            let is_counted = order.id.get() <= counters.orders && order.arrival <= counters.last_arrival;
            ensure(is_counted, format_args!("order {} has an id or an arrival that was never given out", order.id))?;
        }
        self.off_book.check(&self.market)?;
        for order in self.interconnect.routed_orders() {
            let is_taken = books.is_routed(order.member, order.client_order_id);
            ensure(
                is_taken,
                format_args!("the broker's id of routed order {} is not marked as taken", order.order_id),
            )?;
        }
        Ok(())
    }

    /// The general path, which any command can take: it writes one record.
    fn execute(&mut self, command: Record<'_>, now: Timestamp) {
        if let Some(message) = command.message() {
            let id = ClientOrderId::read_from_prefix(message.block).map_or(ClientOrderId(0), |(id, _)| id);
            work::note(Work::Request(command.header.sender.member, message.template_id, id));
        }
        self.sequence += 1;
        self.move_time_to(now);
        let without_events = &command.bytes[..record::HEADER_LENGTH + command.command().len()];
        self.market.output.begin(without_events, self.sequence, self.market.now);
        if let (client_order_id, Err(reason)) = self.dispatch(command) {
            self.market.output.emit(Rejected { client_order_id, reason });
        }
        if self.interconnect.is_active() {
            self.interconnect.observe_record(&mut self.market);
        }
        self.market.output.end();
        work::note(Work::Idle);
    }
}
