//! Says what made a process panic, and saves that beside the journal so that the next start can hold it.

use anyhow::{Context, Result};
use rueda_journal::Log;
use rueda_journal::disk::{Access, SharedDisk};
use rueda_protocol::Timestamp;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::Subject;
use rueda_protocol::venue::shared_memory::{ClockReading, Region};
use rueda_protocol::venue::work;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

const SUFFIX: &str = ".panic";
const MAX_MESSAGE_BYTES: usize = 1000;
/// If other leaders have traded on for this long since a matcher panicked, they have got past its subject.
const OUTDATED_AFTER: Duration = Duration::from_secs(600);
/// The exit code of a Rust program that panics.
const EXIT_PANIC: i32 = 101;

/// One panic, as its file holds it.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedPanic {
    pub subject: Subject,
    pub message: String,
    /// When it happened, by the venue's clock.
    time: Timestamp,
    /// The last record that was committed then. An operator's retry counts only if it comes later.
    pub committed: u64,
    /// Where the journal had last been cut. After another cut, the numbers of records mean something else.
    cut_after: Option<u64>,
}

impl SavedPanic {
    /// Each subject has its own file, so that a second panic cannot replace one that is not yet journaled.
    fn file_name(&self) -> String {
        format!("{:.16x}{SUFFIX}", Sha256::digest(self.subject.to_string()))
    }

    fn save(&self, disk: &SharedDisk) -> io::Result<()> {
        let draft = format!("{}.draft", self.file_name());
        let file = disk.open(&draft, Access::Create)?;
        file.write(0, &serde_json::to_vec(self)?)?;
        file.sync()?;
        disk.rename(&draft, &self.file_name())?;
        disk.sync()
    }

    fn read(disk: &SharedDisk, name: &str) -> io::Result<Self> {
        let file = disk.open(name, Access::Read)?;
        let mut json = vec![0; file.length()? as usize];
        file.read(0, &mut json)?;
        Ok(serde_json::from_slice(&json)?)
    }

    pub fn remove(&self, disk: &SharedDisk) -> Result<()> {
        match disk.remove(&self.file_name()) {
            // The matcher and clearing may both have journaled it.
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.with_context(|| format!("removing {}", self.file_name())),
        }
    }

    /// Whether it is too old to hold, when the last record has the time `now`.
    pub fn is_outdated(&self, now: Timestamp) -> bool {
        now.since(self.time) > OUTDATED_AFTER
    }

    pub fn directive(&self) -> Directive {
        Directive::HoldFault { subject: self.subject.clone(), message: self.message.clone() }
    }
}

/// Every saved panic. A file that cannot be read is passed over: at worst its panic happens again, and replaces it.
fn saved(disk: &SharedDisk) -> Result<impl Iterator<Item = SavedPanic>> {
    let mut names = disk.list().context("listing the journal's folder")?;
    names.sort_unstable();
    Ok(names.into_iter().filter(|name| name.ends_with(SUFFIX)).filter_map(|name| SavedPanic::read(disk, &name).ok()))
}

/// The matcher's panics that have yet to be journaled.
pub(crate) fn of_matcher(disk: &SharedDisk) -> Result<Vec<SavedPanic>> {
    Ok(saved(disk)?.filter(|saved| saved.subject.clearing_record().is_none()).collect())
}

/// The panic at which clearing waits for an operator, with the number of its record.
pub(crate) fn of_clearing(disk: &SharedDisk) -> Result<Option<(u64, SavedPanic)>> {
    let cut_after = Log::cut_after(disk)?;
    let with_record = saved(disk)?
        .filter(|saved| saved.cut_after == cut_after)
        .filter_map(|saved| Some((saved.subject.clearing_record()?, saved)));
    Ok(with_record.min_by_key(|(sequence, _)| *sequence))
}

/// Has a panic on any thread of this process logged and saved with the work that caused it, and then end the process.
pub(crate) fn install_hook(job: &'static str, disk: SharedDisk, region: Arc<Region>) {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        usual(panic);
        if let Some(work) = work::describe() {
            tracing::error!("the {job} process panicked at {work}");
        }
        if let Some(subject) = work::subject() {
            let place = panic.location().map(|place| format!(" ({place})")).unwrap_or_default();
            let text = panic.payload_as_str().unwrap_or("a panic").replace(char::is_control, " ");
            let message = format!("{}{place}", &text[..text.floor_char_boundary(MAX_MESSAGE_BYTES)]);
            let control = region.control();
            let time = region.clocks().time_of_day(ClockReading::now());
            let time = Timestamp(time.get().saturating_add_signed(control.clock_offset_ns.load(Ordering::Relaxed)));
            let committed = control.committed.load(Ordering::Acquire);
            let cut_after = Log::cut_after(&disk).unwrap_or_default();
            let saved = SavedPanic { subject, message, time, committed, cut_after };
            if let Err(error) = saved.save(&disk) {
                tracing::error!("the panic cannot be saved, so it may happen again: {error}");
            }
        }
        // A debug build would unwind only this thread, and leave the others running.
        if cfg!(panic = "unwind") {
            std::process::exit(EXIT_PANIC);
        }
    }));
}
