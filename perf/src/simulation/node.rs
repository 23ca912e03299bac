//! One simulated node: the loops of its three processes, stepped in turn, and what its supervisor does when one ends.

use super::Counts;
use super::ledger::{Ledger, Observer};
use super::market::Market;
use super::network::{Endpoint, Outbox, Packet};
use anyhow::{Result, ensure};
use rueda_gateway::simulated::Gateway;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::replication::{self, Arrival, Exit, Repair, Replica, Settings, TICK};
use rueda_journal::{Durability, Error, Options, Reader, archive};
use rueda_matcher::Engine;
use rueda_node::state::{self, NodeState};
use rueda_node::takeover::take_over;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::cluster::{self, NodeId};
use rueda_protocol::venue::shared_memory::{ClockReading, Process, Region, Wait};
use rueda_protocol::wire::mold::SessionName;
use rueda_protocol::wire::release::Release;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Segments are tiny, so that faults also fall on their rotation.
pub const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 8192, prepare_ahead: false };

/// Mapping a region takes longer than simulating a second does, so each is used again.
static SPARE_REGIONS: Mutex<Vec<Arc<Region>>> = Mutex::new(Vec::new());

/// What a node's step takes from its cluster.
pub struct Surroundings<'a> {
    pub tick: u64,
    pub now: Instant,
    pub market: &'a Market,
    pub ledger: &'a mut Ledger,
    pub counts: &'a mut Counts,
    pub random: &'a mut fastrand::Rng,
    /// The number of the latest start of any node.
    pub starts: &'a mut u64,
}

/// The processes of a node that has opened its journal. The region is last, so that it is dropped last.
pub struct Running {
    pub journal: replication::Runner,
    matcher: rueda_matcher::runner::Runner,
    pub gateway: Gateway,
    has_led: bool,
    feed: Option<(SessionName, u64)>,
    region: LentRegion,
}

struct LentRegion(Arc<Region>);

impl LentRegion {
    fn take() -> Result<Self> {
        let spare = SPARE_REGIONS.lock().ok().and_then(|mut spare| spare.pop()).and_then(Region::reused);
        Ok(Self(spare.map_or_else(Region::create, Ok)?))
    }
}

impl Drop for LentRegion {
    fn drop(&mut self) {
        if let Ok(mut spare) = SPARE_REGIONS.lock() {
            spare.push(self.0.clone());
        }
    }
}

enum Stage {
    Down,
    Repairing(Box<Repair>),
    Running(Box<Running>),
    /// It was refused or removed, and stays down until an operator acts.
    Stopped(Error),
}

pub struct Node {
    settings: Settings,
    pub disk: MemoryDisk,
    /// How far the host's clock is ahead.
    pub clock_skew_ns: i64,
    /// Whether it runs the program of the first edition of the rules.
    pub is_first_release: bool,
    /// Whether a fault has given it any reason to lack frames that it had confirmed.
    pub may_lose_frames: bool,
    stage: Stage,
    pub endpoint: Option<Rc<Endpoint>>,
    /// The start of each other node whose link this one has accepted, plus one if that link has closed.
    links: BTreeMap<NodeId, u64>,
    arrivals: Vec<Arrival>,
    /// The tick until which the node is down or frozen.
    idle_until: u64,
}

impl Node {
    pub fn new(settings: Settings, disk: MemoryDisk, clock_skew_ns: i64) -> Self {
        Self {
            settings,
            disk,
            clock_skew_ns,
            is_first_release: false,
            may_lose_frames: false,
            stage: Stage::Down,
            endpoint: None,
            links: BTreeMap::new(),
            arrivals: Vec::new(),
            idle_until: 0,
        }
    }

    pub fn running(&self) -> Option<&Running> {
        if let Stage::Running(running) = &self.stage { Some(running) } else { None }
    }

    pub fn replica(&self) -> Option<&Replica> {
        self.running().map(|running| running.journal.replica())
    }

    /// The gateway, if it can be reached at this tick, and the start that it belongs to.
    pub fn gateway(&mut self, tick: u64) -> Option<(&mut Gateway, u64)> {
        let Stage::Running(running) = &mut self.stage else { return None };
        Some((&mut running.gateway, self.endpoint.as_ref()?.start)).filter(|_| tick >= self.idle_until)
    }

    pub fn is_leading(&self) -> bool {
        self.running().is_some_and(|running| running.gateway.is_open() && running.journal.replica().can_propose())
    }

    /// Why the node will not start again by itself, if it will not.
    pub fn refusal(&self) -> Option<&Error> {
        if let Stage::Stopped(error) = &self.stage { Some(error) } else { None }
    }

    pub fn freeze_until(&mut self, tick: u64) {
        self.idle_until = self.idle_until.max(tick);
    }

    /// Kills the node's processes, and starts them again at `tick`. What the system has cached survives.
    pub fn kill_until(&mut self, tick: u64) {
        self.stage = Stage::Down;
        self.endpoint = None;
        self.links.clear();
        self.arrivals.clear();
        self.idle_until = tick;
    }

    pub fn stop_cleanly(&self) {
        if let Some(running) = self.running() {
            running.region.0.control().ask_to_stop(Process::Journal);
        }
    }

    /// Tells the journal that frame `index` cannot be read, as any other process of the node would.
    pub fn report_damage(&self, index: u64) {
        if let Some(running) = self.running() {
            running.region.0.report_damage(index);
        }
    }

    /// Takes a snapshot and retires old segments, through frame `cleared` at most. A failure is ignored, since a real
    /// node would try again later.
    pub fn snapshot(&self, cleared: u64) {
        if self.running().is_some() && state::take_snapshot(&self.disk.shared(), None).is_ok() {
            let _ = archive::retire_through(&self.disk.shared(), cleared, 1, None);
        }
    }

    /// Takes a packet, unless a real link would not have carried it.
    pub fn receive(&mut self, packet: Packet) {
        let Packet { from, to_start, message, .. } = packet;
        let can_link = |own: &Rc<Endpoint>| {
            own.start == to_start
                && own.lineage == from.lineage
                && cluster::mismatch((own.node, &own.release), (from.node, &from.release)).is_none()
        };
        if !self.endpoint.as_ref().is_some_and(can_link) || self.links.get(&from.node) > Some(&from.start) {
            return;
        }
        if self.links.insert(from.node, from.start) != Some(from.start) {
            self.arrivals.push(Arrival::Linked(from.node));
        }
        self.arrivals.push(Arrival::Message(from.node, message));
    }

    /// Closes the links of every start but these. Nothing more comes from a closed link.
    pub fn close_links_but(&mut self, live: &[u64]) {
        for (&node, start) in
            self.links.iter_mut().filter(|(_, start)| start.is_multiple_of(2) && !live.contains(start))
        {
            *start += 1;
            self.arrivals.push(Arrival::Unlinked(node));
        }
    }

    /// Runs the node for one tick. It fails only if the node has done something wrong.
    pub fn step(&mut self, around: &mut Surroundings<'_>, outbox: &mut Outbox) -> Result<()> {
        if around.tick < self.idle_until {
            return Ok(());
        }
        let (ending, longest_pause) = match self.work(around, outbox) {
            Ok(None) => return Ok(()),
            Ok(Some(Exit::Restart)) => ("rebuilds", 5),
            Ok(Some(Exit::Stopped)) => ("clean_stops", 40),
            Err(error) if format!("{error:#}").contains("the sync failed") => ("failed_syncs", 10),
            Err(error) if format!("{error:#}").contains("the power is off") => {
                self.disk.lose_power(around.random);
                ("power_cuts", 40)
            }
            Err(error) => match error.downcast()? {
                refusal @ (Error::OldFolder { .. } | Error::OtherHistory(_) | Error::Removed(_)) => {
                    self.kill_until(0);
                    self.stage = Stage::Stopped(refusal);
                    return Ok(());
                }
                error => return Err(error.into()),
            },
        };
        around.counts.add(ending, 1);
        self.kill_until(around.tick + around.random.u64(..longest_pause));
        Ok(())
    }

    fn work(&mut self, around: &mut Surroundings<'_>, outbox: &mut Outbox) -> Result<Option<Exit>> {
        let wall = Timestamp(around.ledger.now.get().saturating_add_signed(self.clock_skew_ns));
        let reading = ClockReading { wall, monotonic: TICK * around.tick as u32 };
        match &mut self.stage {
            Stage::Down => self.start(around)?,
            Stage::Repairing(repair) => {
                repair.step(reading.monotonic, &mut self.arrivals, outbox)?;
                if repair.is_done() {
                    around.counts.add("repairs", 1);
                    self.open(around)?;
                }
            }
            Stage::Running(running) => {
                running.step_matcher(&self.disk, reading, around)?;
                let exit = running.journal.step(reading, &mut self.arrivals, outbox);
                // Whatever became of the journal, the gateway may release what was committed before that.
                let mut observer = Observer { ledger: around.ledger, feed: &mut running.feed, outcome: Ok(()) };
                running.gateway.step(around.now, &mut observer);
                observer.outcome?;
                let is_sound = self.may_lose_frames || !running.journal.replica().is_recovering();
                ensure!(is_sound, "a node whose disk was never damaged has lost frames");
                return Ok(exit?);
            }
            Stage::Stopped(_) => {}
        }
        Ok(None)
    }

    fn start(&mut self, around: &mut Surroundings<'_>) -> Result<()> {
        let Some(repair) = Repair::begin(&self.disk.shared())? else { return self.open(around) };
        ensure!(self.may_lose_frames, "a node whose disk was never damaged has lost frames");
        self.listen(&repair.state().lineage, around);
        self.stage = Stage::Repairing(Box::new(repair));
        Ok(())
    }

    fn listen(&mut self, lineage: &str, around: &mut Surroundings<'_>) {
        *around.starts += 2;
        let release = if self.is_first_release { Release::default() } else { Release::current() };
        let endpoint = Endpoint { node: self.settings.node, start: *around.starts, lineage: lineage.into(), release };
        self.endpoint.get_or_insert(Rc::new(endpoint));
    }

    fn open(&mut self, around: &mut Surroundings<'_>) -> Result<()> {
        let disk = self.disk.shared();
        let replica = Replica::open_seeded(&disk, OPTIONS, &self.settings, around.random.u64(..))?;
        self.listen(&replica.state().lineage, around);
        let (NodeState { mut engine, gateway }, _) = state::recover(&disk, Some(replica.committed()))?;
        engine.check()?;
        // A node may have stopped after committing records, and before its gateway had released them.
        if replica.committed() > around.ledger.sequence() && !replica.is_recovering() {
            let mut reader = Reader::oldest(&disk)?;
            while let Ok(Some(frame)) = reader.next_frame() {
                frame.records().try_for_each(|record| around.ledger.check(record))?;
            }
        }
        if self.is_first_release {
            engine.act_as_first_release();
        }
        let region = LentRegion::take()?;
        self.stage = Stage::Running(Box::new(Running {
            journal: replication::Runner::new(replica, &region.0),
            matcher: rueda_matcher::runner::Runner::new(engine, &region.0, Wait::Spin)?,
            gateway: Gateway::new(gateway.sessions, &region.0, around.market.peer_settings(), around.now),
            has_led: false,
            feed: None,
            region,
        }));
        Ok(())
    }
}

impl Running {
    pub fn engine(&self) -> &Engine {
        &self.matcher.engine
    }

    fn step_matcher(&mut self, disk: &MemoryDisk, reading: ClockReading, around: &mut Surroundings<'_>) -> Result<()> {
        if !self.has_led && self.matcher.follow_step()? {
            let found = |engine: &mut Engine, time: Timestamp| {
                if engine.sequence() == 0 { around.market.found(engine, time) } else { Ok(()) }
            };
            take_over(&mut self.matcher, &disk.shared(), reading, found)?;
            around.counts.add("leaders", 1);
            self.has_led = true;
        }
        if self.has_led {
            self.matcher.lead_step(reading.wall, || reading.monotonic);
        }
        Ok(())
    }
}
