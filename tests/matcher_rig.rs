//! A matcher's runner in this process, with clocks that a test sets and a journal that is only a list of records.

use crate::support::*;
use rueda::files::read_setup;
use rueda_journal::Log;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_matcher::Engine;
use rueda_matcher::runner::Runner;
use rueda_node::takeover::take_over;
use rueda_node::venue::{Blueprint, Config, Setup};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Record, Sender};
use rueda_protocol::venue::shared_memory::{ClockReading, Region, RingReader, RingWriter, Wait};
use rueda_protocol::wire::messages::Message;
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{MemberId, Timestamp};
use std::sync::Arc;
use std::time::Duration;

/// Monday 2026-03-02, at 10:00 in Santiago.
pub const MONDAY: Timestamp = Timestamp(1_772_456_400_000_000_000);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const DAY: Duration = Duration::from_secs(86_400);

/// The files of a sandbox that follows the timetable on the host's clock.
pub fn setup() -> Setup {
    let venue = new_venue(&Blueprint::new(true), "market.always_open = false");
    read_setup(&venue.dir, &Config::read(&venue.dir).unwrap()).unwrap()
}

pub struct Rig {
    pub runner: Runner,
    pub region: Arc<Region>,
    pub clocks: ClockReading,
    pub journal: Vec<u8>,
    /// The commands for the next step.
    pub commands: Vec<u8>,
    inbound: RingWriter,
    outbound: [RingReader; 2],
}

impl Rig {
    /// Founds a venue on `MONDAY`.
    pub fn new() -> Self {
        Self::lead(Vec::new(), MONDAY, None)
    }

    /// Takes over from this rig, when the host's clock shows `wall` and the cluster's shows `cluster`.
    pub fn restart(self, wall: Timestamp, cluster: Option<Timestamp>) -> Self {
        self.check();
        Self::lead(self.journal, wall, cluster)
    }

    fn lead(journal: Vec<u8>, wall: Timestamp, cluster: Option<Timestamp>) -> Self {
        let region = Region::create().unwrap();
        let clocks = ClockReading { wall, monotonic: MINUTE };
        if let Some(time) = cluster {
            region.clocks().cluster.set(time, clocks.monotonic);
        }
        let disk = MemoryDisk::default().shared();
        Log::create(&disk).unwrap();
        let mut runner = Runner::new(replay(&journal), &region, Wait::Sleep).unwrap();
        let found = |engine: &mut Engine, time| if journal.is_empty() { setup().apply(engine, time) } else { Ok(()) };
        take_over(&mut runner, &disk, clocks, found).unwrap();
        let (inbound, to_gateway) = region.gateway_ends();
        let outbound = [to_gateway, region.journal_ends().0];
        let mut rig = Self { runner, region, clocks, journal, commands: Vec::new(), inbound, outbound };
        rig.step();
        rig
    }

    /// Runs the matcher until it is idle, and returns the new records.
    pub fn step(&mut self) -> Vec<Record<'_>> {
        let start = self.journal.len();
        assert_eq!(self.inbound.write(&self.commands), std::mem::take(&mut self.commands).len());
        loop {
            self.runner.lead_step(self.clocks.wall, || self.clocks.monotonic);
            self.outbound[0].read(&mut Vec::new(), usize::MAX);
            if self.outbound[1].read(&mut self.journal, usize::MAX) == 0 {
                return record::records(&self.journal[start..]).collect();
            }
        }
    }

    /// Lets time pass on both clocks.
    pub fn wait(&mut self, time: Duration) {
        self.clocks = ClockReading { wall: self.clocks.wall + time, monotonic: self.clocks.monotonic + time };
        self.step();
    }

    pub fn set_wall(&mut self, wall: Timestamp) {
        self.clocks.wall = wall;
        self.step();
    }

    pub fn sender(&self, name: &str) -> Sender {
        Sender {
            member: self.runner.engine.member_id(name.parse().unwrap()).unwrap_or(MemberId::CLEARING),
            ..Sender::default()
        }
    }

    /// What became of a request of broker B1, in a word.
    pub fn ask(&mut self, request: &impl Body) -> String {
        let sender = self.sender("B1");
        record::write_message(&mut self.commands, sender, request);
        let records = self.step();
        let record = records.iter().find(|record| record.header.sender == sender && !record.is_directive()).unwrap();
        match record.events().next().map(|event| Message::decode(event).unwrap()) {
            Some(Message::Rejected(rejected)) => rejected.reason.to_string(),
            Some(Message::OrderChanged(order)) => order.change.to_string(),
            _ => "done".into(),
        }
    }

    /// Gives a directive as a member or as `CLEARING`, and says why if it was refused.
    pub fn direct(&mut self, by: &str, directive: &Directive) -> Result<(), String> {
        let sender = self.sender(by);
        record::write_directive(&mut self.commands, sender, directive);
        let refusal = self.step().iter().find(|record| record.header.sender == sender).unwrap().why_refused();
        refusal.map_or(Ok(()), Err)
    }

    /// Checks that a replay and a snapshot both give the state that the leader has.
    pub fn check(&self) {
        let saved = |engine: &Engine| {
            let mut bytes = Vec::new();
            engine.check().unwrap();
            engine.save(&mut bytes);
            (bytes, engine.deadline())
        };
        let own = saved(&self.runner.engine);
        assert!(saved(&replay(&self.journal)) == own && saved(&Engine::restore(&own.0).unwrap()) == own);
    }
}

pub fn replay(journal: &[u8]) -> Engine {
    let mut engine = Engine::default();
    record::records(journal).for_each(|record| engine.replay(record).unwrap());
    engine
}
