//! One simulated node: what its three processes and its supervisor do, in one thread.

use super::{Released, Tally};
use anyhow::{Result, anyhow, ensure};
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::replication::{NodeMessage, Replica, ReplicationState, Settings, TICK};
use rueda_journal::{Durability, Log, Options, Reader, archive};
use rueda_node::state::{self, NodeState, Recoverable as _};
use rueda_protocol::venue::cluster::{NodeAddresses, NodeId};
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{CancelOrder, Checkpoint, Class, NewOrder, Role, Side};
use rueda_protocol::{ClientOrderId, Count, MemberId, Price, Quantity, SecurityId, Timestamp};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

const UNUSED: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
pub const UNUSED_ADDRESSES: NodeAddresses = NodeAddresses { link: UNUSED, binary: UNUSED, admin: UNUSED };
const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 4096, prepare_ahead: false };
/// 09:20 on a Monday. Each tick is two seconds of market time, so the opening auction freezes and ends while faults are
/// injected.
const START: Timestamp = Timestamp(1_772_443_200_000_000_000);
const MARKET_TICK: Duration = Duration::from_secs(2);

struct Running {
    replica: Replica,
    node_state: NodeState,
    /// Records that the matcher has made or replayed, and the gateway has not yet released.
    unreleased: Vec<u8>,
    released: u64,
    has_led: bool,
}

pub struct Node {
    pub inbox: Vec<(NodeId, NodeMessage)>,
    settings: Settings,
    disk: MemoryDisk,
    /// How far this node's clock is ahead.
    skew: Duration,
    running: Option<Running>,
    /// The tick until which the node is down or frozen.
    idle_until: u64,
}

impl Node {
    pub fn founding(id: NodeId, size: u64, random: &mut fastrand::Rng, lying_disk: bool) -> Result<Self> {
        let settings =
            Settings { node: id, founders: (1..=size).map(|id| (id, UNUSED_ADDRESSES)).collect(), election: 20 * TICK };
        let node = Self {
            inbox: Vec::new(),
            settings,
            disk: MemoryDisk::default(),
            skew: MARKET_TICK * random.u32(..100),
            running: None,
            idle_until: 0,
        };
        Log::create(&node.disk.shared())?;
        node.disk.ignore_sync(lying_disk);
        Ok(node)
    }

    pub fn successor(&self, id: NodeId, lineage: String) -> Result<Self> {
        let settings = Settings { node: id, ..self.settings.clone() };
        let disk = MemoryDisk::default();
        Log::create_joining(&disk.shared(), ReplicationState { node: id, lineage, ..ReplicationState::default() })?;
        Ok(Self { inbox: Vec::new(), settings, disk, skew: Duration::ZERO, running: None, idle_until: 0 })
    }

    pub fn founders(&self) -> u64 {
        self.settings.founders.len() as u64
    }

    pub fn is_leading(&self) -> bool {
        self.running.as_ref().is_some_and(|running| running.has_led && running.replica.can_propose())
    }

    pub fn replication(&self) -> Option<ReplicationState> {
        self.running.as_ref().map(|running| running.replica.state().clone())
    }

    pub fn counts_voters(&self, voters: usize) -> bool {
        self.replication().is_some_and(|state| state.membership.voters().count() == voters)
    }

    pub fn cut_power_after(&mut self, operations: u32) {
        self.disk.fail_after(Some(operations));
    }

    pub fn freeze_until(&mut self, tick: u64) {
        self.idle_until = self.idle_until.max(tick);
    }

    pub fn stop_faults(&mut self) {
        self.disk.fail_after(None);
    }

    /// Takes a snapshot and retires old segments. A failure is ignored, since a real node would try again later.
    pub fn snapshot(&mut self) {
        if self.running.is_some() && state::take_snapshot(&self.disk.shared(), None).is_ok() {
            let _ = archive::retire(&self.disk.shared(), 1, None);
        }
    }

    fn now(&self, tick: u64) -> Timestamp {
        START + self.skew + MARKET_TICK * tick as u32
    }

    pub fn direct(&mut self, directive: &Directive, tick: u64) {
        let now = self.now(tick);
        if let Some(running) = self.running.as_mut().filter(|running| running.has_led) {
            let _ = running.node_state.engine.direct(directive, now);
        }
    }

    /// The node's state, if it has released exactly `sequence` records and holds no more.
    pub fn state_at(&self, sequence: u64) -> Option<&NodeState> {
        self.running
            .as_ref()
            .filter(|running| running.released == sequence && running.node_state.engine.sequence() == sequence)
            .map(|running| &running.node_state)
    }

    /// Fails unless the disk holds exactly the acknowledged records.
    pub fn check_disk(&self, released: &mut Released) -> Result<()> {
        let mut reader = Reader::oldest(&self.disk.shared())?;
        while let Some(frame) = reader.next_frame()? {
            frame.records().try_for_each(|record| released.check(record))?;
        }
        ensure!(reader.position().sequence == released.0.len() as u64, "acknowledged records are not on disk");
        Ok(())
    }

    /// Runs the node for one tick, and returns the messages that it sent.
    pub fn step(
        &mut self,
        tick: u64,
        with_orders: bool,
        random: &mut fastrand::Rng,
        released: &mut Released,
        tally: &mut Tally,
    ) -> Result<Vec<(NodeId, Vec<u8>)>> {
        let mut sent = Vec::new();
        if tick < self.idle_until {
            return Ok(sent);
        }
        let outcome = self.work(tick, with_orders, random, &mut sent);
        if let Some(running) = self.running.as_mut().filter(|running| !running.replica.must_restart()) {
            tally.leaders += u64::from(running.replica.is_leading() && !std::mem::replace(&mut running.has_led, true));
            running.release(released)?;
        }
        match outcome {
            Err(error) if format!("{error:#}").contains("the power is off") => {
                self.disk.lose_power(random);
                self.running = None;
                self.idle_until = tick + random.u64(..40);
                tally.power_cuts += 1;
            }
            Ok(()) if self.running.as_ref().is_some_and(|running| running.replica.must_restart()) => {
                self.running = None;
                self.idle_until = tick + random.u64(..5);
                tally.rebuilds += 1;
            }
            outcome => outcome?,
        }
        Ok(sent)
    }

    fn work(
        &mut self,
        tick: u64,
        with_orders: bool,
        random: &mut fastrand::Rng,
        sent: &mut Vec<(NodeId, Vec<u8>)>,
    ) -> Result<()> {
        let now = self.now(tick);
        let running = match &mut self.running {
            Some(running) => running,
            none => {
                self.inbox.clear();
                let replica = Replica::open(&self.disk.shared(), OPTIONS, &self.settings)?;
                let node_state = state::recover(&self.disk.shared(), Some(replica.committed()))?.0;
                let released = replica.committed();
                none.insert(Running { replica, node_state, unreleased: Vec::new(), released, has_led: false })
            }
        };
        std::mem::take(&mut self.inbox)
            .into_iter()
            .try_for_each(|(from, message)| running.replica.receive(from, message))?;
        running.replica.tick();
        if running.has_led {
            running.lead(now, with_orders, random)?;
        }
        running.replica.flush(|to, message| {
            let mut bytes = Vec::new();
            message.encode(&mut bytes);
            sent.push((to, bytes));
        })?;
        if !running.replica.must_restart() {
            running.replica.publish_commit()?;
            while let Some(records) = running.replica.next_for_matcher()? {
                record::records(&records).try_for_each(|record| running.node_state.engine.apply(record))?;
                running.unreleased.extend(records);
            }
        }
        running.node_state.engine.check()?;
        Ok(())
    }
}

impl Running {
    fn lead(&mut self, now: Timestamp, with_orders: bool, random: &mut fastrand::Rng) -> Result<()> {
        let engine = &mut self.node_state.engine;
        if engine.sequence() == 0 {
            let name = "B1".parse()?;
            let seed = Seed(std::array::from_fn(|_| random.u8(..)));
            let found = Directive::Found {
                seed,
                zone: Zone::default(),
                rules: Box::default(),
                calendar: Calendar::default(),
                clock_offset_ns: 0,
            };
            let admit = Directive::Admit { name, role: Role::BROKER, secret_hash: Credentials::new(name, "").hash() };
            let list = Directive::List(vec![Instrument::new("X".parse()?, Class::SHARE)]);
            [found, admit, list]
                .iter()
                .try_for_each(|directive| engine.direct(directive, now))
                .map_err(|why| anyhow!(why))?;
        }
        for _ in 0..random.u8(..3) * u8::from(with_orders) {
            let mut command = Vec::new();
            let sender = Sender { member: MemberId(1), ..Sender::default() };
            let id = ClientOrderId(random.u64(..40));
            let order = NewOrder::limit(
                id,
                SecurityId(1),
                Side(random.u8(1..=2)),
                Quantity(random.u64(1..9)),
                Price::whole(random.i64(99..102)),
            );
            match random.u8(..30) {
                0 => record::write_message(&mut command, Sender::default(), &Checkpoint { round: Count(0) }),
                1..8 => record::write_message(&mut command, sender, &CancelOrder::new(id)),
                _ => record::write_message(&mut command, sender, &order),
            }
            engine.submit(&command, now);
        }
        if self.replica.can_propose() && !engine.output().is_empty() {
            self.replica.propose(engine.output());
            self.unreleased.extend(engine.output());
            engine.clear_output();
        }
        Ok(())
    }

    fn release(&mut self, released: &mut Released) -> Result<()> {
        let mut length = 0;
        for record in
            record::records(&self.unreleased).take_while(|record| record.header.sequence <= self.replica.committed())
        {
            released.check(record)?;
            rueda_node::state::Recoverable::apply(&mut self.node_state.gateway, record)?;
            self.released = record.header.sequence;
            length += record.bytes.len();
        }
        self.unreleased.drain(..length);
        Ok(())
    }
}
