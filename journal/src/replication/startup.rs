//! The check of a node's journal before it opens, and the repair of whatever a start needs and cannot read.

use super::fetch::{self, ASK_TICKS};
use super::identity::{Doubt, Reach};
use super::wire::ControlMessage;
use super::{Arrival, NodeMessage, ReplicationState, TICK, Transport};
use crate::disk::SharedDisk;
use crate::mark::{self, Mark};
use crate::repair::{self, Scan, Stop};
use crate::segment::{self, Tail};
use crate::{Error, Position, Result, snapshot, synced};
use rueda_protocol::venue::planted::Bug;
use std::time::Duration;

/// What stands between a journal and its opening.
enum Damage {
    /// Committed frames are missing where the scan has stopped.
    Frames(Box<Scan>),
    /// The files are past mending, and the node must catch up from nothing.
    Total,
}

/// A node whose journal is being repaired. It takes no part in Raft, but gives other nodes the frames that it has.
pub struct Repair {
    disk: SharedDisk,
    state: ReplicationState,
    /// The newest sound snapshot, from which the node's state will be rebuilt.
    start: Position,
    /// The last frame that is known to be committed.
    committed: u64,
    damage: Option<Damage>,
    requests: u64,
    next_request: Duration,
}

impl Repair {
    /// Checks the journal from its newest snapshot on. Returns `None` if it can be opened without another node's help.
    pub fn begin(disk: &SharedDisk) -> Result<Option<Self>> {
        let mark = Mark::read(disk)?;
        let Some(state) = mark.replication.filter(|_| mark.installing.is_none()) else { return Ok(None) };
        let mut snapshots = snapshot::list(disk)?.into_iter().rev();
        let sound = snapshots.find_map(|sequence| snapshot::set_aside_if_damaged(disk, sequence).transpose());
        let start = sound.transpose()?.unwrap_or_default();
        let committed = mark.index.max(mark::read_hint(disk)).max(start.index);
        if committed == 0 && mark.segment == 0 && segment::list(&**disk)?.is_empty() {
            return Ok(None);
        }
        let disk = disk.clone();
        let mut repair =
            Self { disk, state, start, committed, damage: None, requests: 0, next_request: Duration::ZERO };
        repair.check(None)?;
        if let Some(Damage::Frames(scan)) = &repair.damage {
            let (name, offset) = (&scan.segment.name, scan.offset);
            tracing::warn!("{name}, byte {offset}: committed frames are damaged; asking the other nodes for them");
        }
        Ok(Some(repair).filter(|repair| !repair.is_done()))
    }

    /// The node's stored state, which says whom to ask.
    pub fn state(&self) -> &ReplicationState {
        &self.state
    }

    /// Whether the journal can now be opened.
    pub fn is_done(&self) -> bool {
        self.damage.is_none()
    }

    /// How far the journal is known to have reached.
    fn reach(&self) -> Reach {
        let synced = synced::read(&self.disk);
        Reach { term: synced.term, index: synced.index.max(self.committed) }
    }

    /// Goes on from `scan`, or from the snapshot, to the next damage or to the journal's end.
    fn check(&mut self, scan: Option<Scan>) -> Result<()> {
        let scanned = scan.map_or_else(|| Scan::start(&self.disk, self.start.index + 1), Ok).and_then(|mut scan| {
            let is_before_snapshot = scan.position.index <= self.start.index;
            let is_at_snapshot = scan.advance(self.start.index, u64::MAX)? == Stop::Done;
            if is_before_snapshot && is_at_snapshot && scan.position != self.start {
                return Err(Error::Incomplete("its snapshot is of another journal".into()));
            }
            scan.advance(u64::MAX, u64::MAX).map(|_| scan)
        });
        self.damage = match scanned {
            Ok(scan) if scan.position.index < self.committed && !Bug::ForgetLostFrames.is_planted() => {
                Some(Damage::Frames(Box::new(scan)))
            }
            Ok(scan) => self.check_end(scan).map(|()| None)?,
            Err(error) if error.is_damage() => {
                tracing::warn!("{error}; waiting for a node to catch up from");
                Some(Damage::Total)
            }
            Err(error) => return Err(error),
        };
        Ok(())
    }

    /// Cuts off what follows the last good frame, unless that is only a torn write, which opening the log deals with.
    fn check_end(&mut self, mut scan: Scan) -> Result<()> {
        let first = scan.first_index();
        let mark = Mark::read(&self.disk)?;
        let last_segment = segment::list(&*self.disk)?.into_iter().fold(mark.segment, u64::max);
        let is_whole = last_segment == first
            && synced::check(&self.disk, &mark).is_ok()
            && synced::read(&self.disk).index.max(self.committed) <= scan.position.index
            && scan.segment.tail(scan.offset)? != Tail::MoreFrames;
        if is_whole {
            return Ok(());
        }
        tracing::warn!(
            "{}, byte {}: the frames after record {} are damaged or may be lost; this node does not vote until it has caught up",
            scan.segment.name,
            scan.offset,
            scan.position.sequence
        );
        self.note_loss(first, scan.position)?;
        repair::cut_off(&self.disk, first, scan.offset)
    }

    /// Stores that frames after `end` are lost, before any of the evidence is removed.
    fn note_loss(&mut self, last_segment: u64, end: Position) -> Result<()> {
        if !Bug::ForgetLostFrames.is_planted() {
            self.state.identity.raise_doubt(Doubt::LostFrames);
            self.state.identity.raise_floor(synced::read(&self.disk).into());
        }
        let index = self.committed.min(end.index);
        let replication = Some(self.state.clone());
        Mark { index, segment: last_segment, replication, ..Mark::read(&self.disk)? }.write(&self.disk)?;
        self.disk.discard(mark::HINT)?;
        snapshot::set_aside_after(&self.disk, end.sequence)
    }

    /// Sets every segment and snapshot aside. The node keeps its term and its vote, and catches up like a new one.
    fn start_over(&mut self) -> Result<()> {
        tracing::warn!("the journal cannot be repaired in place; its files are set aside, and it starts over");
        self.note_loss(0, Position::default())?;
        repair::cut_off(&self.disk, 0, 0)?;
        self.damage = None;
        Ok(())
    }

    /// Handles what has arrived, and asks for what is missing. `now` is the monotonic clock.
    pub fn step(&mut self, now: Duration, arrivals: &mut Vec<Arrival>, transport: &mut impl Transport) -> Result<()> {
        for arrival in arrivals.drain(..) {
            let Arrival::Message(from, NodeMessage::Aside(control, bytes)) = arrival else { continue };
            match (control, self.damage.take()) {
                (ControlMessage::Frames, Some(Damage::Frames(mut scan))) => {
                    let before = scan.position;
                    scan.patch(&bytes, self.committed)?;
                    if scan.position != before {
                        self.next_request = now;
                    }
                    self.check(Some(*scan))?;
                }
                (ControlMessage::FramesRetired, Some(_)) => self.start_over()?,
                (control, damage) => {
                    self.damage = damage;
                    if let ControlMessage::FrameRequest(request) = control
                        && let Some(answer) =
                            fetch::answer(&self.disk, &self.state.membership, self.committed, None, &request)
                    {
                        transport.send(from, &answer);
                    }
                }
            }
        }
        if let Some(damage) = self.damage.as_ref().filter(|_| now >= self.next_request) {
            let scan = if let Damage::Frames(scan) = damage { Some(&**scan) } else { None };
            if let Some((to, request)) = fetch::ask(&self.state, scan, self.reach(), self.requests) {
                transport.send(to, &request);
            }
            self.requests += 1;
            self.next_request = now + TICK * ASK_TICKS as u32;
        }
        Ok(())
    }
}
