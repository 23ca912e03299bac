//! Leaving out a record or a deadline that made clearing panic, and that an operator has skipped.

use super::Clearing;
use crate::{Error, Result, store};
use rueda_protocol::venue::fault::Subject;

/// What this database has left out.
const SKIPPED_KEY: &str = "skipped";

impl Clearing {
    /// Has `subject` left out when its record comes. The directive that skips it lies further on in the journal, so
    /// whoever opens a database must look ahead for those.
    pub fn plan_to_skip(&mut self, subject: Subject) {
        if subject.clearing_record().is_some_and(|sequence| sequence > self.core.progress.sequence)
            && !self.to_skip.contains(&subject)
        {
            self.to_skip.push(subject);
        }
    }

    /// Whether `subject` is to be left out, which is then recorded.
    pub(super) fn skips(&mut self, subject: Subject) -> Result<bool> {
        let Some(place) = self.to_skip.iter().position(|planned| *planned == subject) else { return Ok(false) };
        let mut skipped: Vec<Subject> = store::load(&self.core.db, SKIPPED_KEY)?;
        skipped.push(self.to_skip.swap_remove(place));
        store::save(&self.core.db, SKIPPED_KEY, &skipped).map(|()| true)
    }

    /// Fails if this database carried out what the others have left out, because it did not panic here.
    pub(super) fn check_skipped(&self, subject: &Subject) -> Result<()> {
        let Some(sequence) = subject.clearing_record() else { return Ok(()) };
        let skipped: Vec<Subject> = store::load(&self.core.db, SKIPPED_KEY)?;
        // A subject that is still planned never came up, so nothing was carried out.
        let is_left_out = skipped.contains(subject) || self.to_skip.contains(subject);
        if is_left_out { Ok(()) } else { Err(Error::NotSkipped { sequence }) }
    }
}
