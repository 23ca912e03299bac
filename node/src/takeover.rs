//! Everything that a matcher does between following and leading.

use crate::panics::{self, SavedPanic};
use anyhow::{Result, bail};
use rueda_journal::Log;
use rueda_journal::disk::SharedDisk;
use rueda_matcher::Engine;
use rueda_matcher::runner::Runner;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::shared_memory::ClockReading;

/// The saved panics that a takeover has dealt with. Their files must stay until its records are committed.
pub struct HeldPanics {
    /// The last record that must be committed.
    sequence: u64,
    saved: Vec<SavedPanic>,
}

impl HeldPanics {
    /// Removes the files if record `committed` is far enough, and says whether none is left.
    pub fn forget_if_committed(&mut self, disk: &SharedDisk, committed: u64) -> Result<bool> {
        if committed >= self.sequence {
            self.saved.drain(..).try_for_each(|saved| saved.remove(disk))?;
        }
        Ok(self.saved.is_empty())
    }
}

/// Prepares a runner that has finished following to lead. It reads no clock and does not wait.
///
/// Before any timer fires, it begins an epoch if the journal has been cut, holds what made this node's matcher panic,
/// and decides which time to lead by. Then it calls `configure` with that time, to apply the venue's files.
pub fn take_over(
    runner: &mut Runner,
    disk: &SharedDisk,
    reading: ClockReading,
    configure: impl FnOnce(&mut Engine, Timestamp) -> Result<()>,
) -> Result<HeldPanics> {
    let cut_after = Log::cut_after(disk)?;
    begin_epoch(&mut runner.engine, cut_after, reading.wall);
    let held = hold_panics(&mut runner.engine, disk)?;
    let time = runner.take_over_clock(reading);
    configure(&mut runner.engine, time)?;
    // A journal that was cut to nothing could not begin its epoch before it was founded again.
    begin_epoch(&mut runner.engine, cut_after, reading.wall);
    Ok(held)
}

fn begin_epoch(engine: &mut Engine, cut_after: Option<u64>, wall: Timestamp) {
    let Some(cut_after) = cut_after else { return };
    if let Some(epoch) = engine.begin_epoch_after(cut_after, wall) {
        tracing::warn!(
            "the journal was cut after record {cut_after}, so a new epoch begins: ids go on from {}, and no earlier session can be resumed",
            epoch.number
        );
    }
}

fn hold_panics(engine: &mut Engine, disk: &SharedDisk) -> Result<HeldPanics> {
    let saved = panics::of_matcher(disk)?;
    if let Some(first) = saved.first().filter(|_| engine.sequence() == 0) {
        // There is no journal to hold it in, so the start fails, and the next one tries again.
        saved.iter().try_for_each(|saved| saved.remove(disk))?;
        bail!("the venue cannot be founded, because {} made the matcher panic; edit its files", first.subject);
    }
    let now = engine.time();
    for saved in saved.iter().filter(|saved| !saved.is_outdated(now)) {
        engine.hold_after_panic(saved.subject.clone(), saved.message.clone());
    }
    Ok(HeldPanics { sequence: engine.sequence(), saved })
}
