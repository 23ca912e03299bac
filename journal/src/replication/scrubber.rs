//! Reads a running node's committed frames again and again, so that damage is repaired while other copies are sound.

use super::fetch::{self, ASK_TICKS};
use super::{NodeMessage, ReplicationState};
use crate::disk::SharedDisk;
use crate::repair::{Scan, Stop};
use crate::{Error, Position, Result, segment};
use rueda_protocol::venue::cluster::NodeId;
use std::io::ErrorKind;

/// How much is read in one step. An idle node takes a step at each tick, and a busy one at each tenth.
const STEP_BYTES: u64 = 256 << 10;
const BUSY_TICKS: u64 = 10;
/// The pause after a pass is this many ticks for each of its steps, and at least `SHORTEST_PAUSE`.
const PAUSE_PER_STEP: u64 = 100;
const SHORTEST_PAUSE: u64 = 500;
/// How many requests may go unanswered before the pass goes on beyond the damage.
const ATTEMPTS: u64 = 30;

struct Pass {
    scan: Scan,
    /// The last frame that was committed when the pass began. Later ones could still be replaced under the scan.
    last: u64,
    steps: u64,
    /// While the scan is stopped at damage, how many times the frames have been asked for.
    attempts: Option<u64>,
}

#[derive(Default)]
pub(super) struct Scrubber {
    pass: Option<Pass>,
    /// The tick at which the next step or pass is due.
    due: u64,
    /// A frame that some reader could not read, at whose segment a pass should begin.
    suspect: Option<u64>,
    committed_at_last_tick: u64,
}

impl Scrubber {
    pub fn suspect(&mut self, index: u64) {
        self.suspect = Some(index);
    }

    /// The last good frame before the damage that is being repaired, if any is.
    pub fn stopped_after(&self) -> Option<u64> {
        self.pass.as_ref().filter(|pass| pass.attempts.is_some()).map(|pass| pass.scan.position.index)
    }

    /// Takes a step if one is due, and returns any request for frames.
    pub fn tick(
        &mut self,
        tick: u64,
        disk: &SharedDisk,
        state: &ReplicationState,
        committed: Position,
    ) -> Option<(NodeId, NodeMessage)> {
        let (reach, committed) = (committed.into(), committed.index);
        let is_busy = std::mem::replace(&mut self.committed_at_last_tick, committed) != committed;
        let is_repairing = self.stopped_after().is_some();
        if let Some(index) = self.suspect.take_if(|_| !is_repairing) {
            self.begin(disk, index, committed);
        } else if tick < self.due {
            return None;
        } else if self.pass.is_none() {
            self.begin(disk, 0, committed);
        }
        self.due = tick + SHORTEST_PAUSE;
        let mut pass = self.pass.take()?;
        pass.steps += 1;
        let stop = pass.scan.advance(pass.last, STEP_BYTES);
        // Another process retires old segments, and the scan's own may have gone.
        let is_retired = || !disk.has(&pass.scan.segment.name);
        match stop {
            Ok(Stop::Done) => self.due = tick + (pass.steps * PAUSE_PER_STEP).max(SHORTEST_PAUSE),
            Ok(Stop::Paused) => {
                self.due = tick + if is_busy { BUSY_TICKS } else { 1 };
                self.pass = Some(pass);
            }
            _ if is_retired() => self.due = tick + 1,
            Ok(Stop::NoFrame) if pass.attempts < Some(ATTEMPTS) => {
                let attempts = pass.attempts.map_or(0, |attempts| attempts + 1);
                pass.attempts = Some(attempts);
                self.due = tick + ASK_TICKS;
                return fetch::ask(state, Some(&self.pass.insert(pass).scan), reach, attempts);
            }
            _ => self.give_up(disk, &pass, stop.err()),
        }
        None
    }

    /// Starts a pass at the segment that holds frame `index`, or at the oldest.
    fn begin(&mut self, disk: &SharedDisk, index: u64, committed: u64) {
        let oldest = segment::list(&**disk).ok().and_then(|segments| segments.first().copied());
        let scan = oldest.and_then(|oldest| Scan::start(disk, index.max(oldest)).ok());
        self.pass = scan.map(|scan| Pass { scan, last: committed, steps: 0, attempts: None });
    }

    /// Reports damage that no node has repaired, and goes on with the next segment.
    fn give_up(&mut self, disk: &SharedDisk, pass: &Pass, error: Option<Error>) {
        let Scan { segment, offset, position, .. } = &pass.scan;
        let cause = error.map_or("no other node has given them".into(), |error| error.to_string());
        tracing::error!(
            "{}, byte {offset}: the frames after record {} cannot be repaired: {cause}",
            segment.name,
            position.sequence
        );
        let next = segment::list(&**disk).unwrap_or_default().into_iter().find(|&first| first > position.index + 1);
        if let Some(next) = next {
            self.begin(disk, next, pass.last);
        }
    }

    /// Writes the frames that another node has sent over the damage, if the scan is stopped at any.
    pub fn patch(&mut self, frames: &[u8]) -> Result<()> {
        let Some(pass) = self.pass.as_mut().filter(|pass| pass.attempts.is_some()) else { return Ok(()) };
        let before = pass.scan.position;
        match pass.scan.patch(frames, pass.last) {
            // The segment has been retired meanwhile, which the next step notices.
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => {}
            outcome => outcome?,
        }
        if pass.scan.position != before {
            pass.attempts = None;
            self.due = 0;
        }
        Ok(())
    }
}
