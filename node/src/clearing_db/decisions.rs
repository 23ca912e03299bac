//! Finds in the journal what operators have decided about clearing's panics.

use crate::panics::{self, SavedPanic};
use anyhow::{Result, bail};
use rueda_journal::Reader;
use rueda_journal::disk::SharedDisk;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::Subject;
use rueda_protocol::venue::record::Record;

fn accepted_directive(record: Record<'_>) -> Option<Directive> {
    (record.is_directive() && record.refusal().is_none()).then(|| record.directive().ok()).flatten()
}

/// The subjects that are skipped from the reader's place on. Damage ends the search, and is reported when the records
/// are applied.
pub(super) fn skipped(mut reader: Reader) -> Vec<Subject> {
    let mut subjects = Vec::new();
    while let Ok(Some(frame)) = reader.next_frame() {
        for directive in frame.records().filter_map(accepted_directive) {
            if let Directive::SkipFault { subject, .. } = directive {
                subjects.push(subject);
            }
        }
    }
    subjects
}

/// Reads on to the journal's end, and says whether an operator has skipped the panic's subject, or retried it since.
pub(crate) fn is_decided(reader: &mut Reader, panic: &SavedPanic) -> Result<bool> {
    let decides = |record: Record<'_>| match accepted_directive(record) {
        Some(Directive::SkipFault { subject, .. }) => subject == panic.subject,
        Some(Directive::RetryFault { subject, .. }) => {
            subject == panic.subject && record.header.sequence > panic.committed
        }
        _ => false,
    };
    while let Some(frame) = reader.next_frame()? {
        if frame.records().any(decides) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What members and operators are told while clearing waits.
pub(crate) fn why_held(panic: &SavedPanic) -> String {
    format!("clearing waits for an operator, because {} made it panic; see `rueda admin DIR faults`", panic.subject)
}

/// Fails if bringing a stopped venue's database up to date would only panic again.
pub(super) fn check_not_held(disk: &SharedDisk) -> Result<()> {
    if let Some((_, panic)) = panics::of_clearing(disk)?
        && !is_decided(&mut Reader::oldest(disk)?, &panic)?
    {
        bail!(why_held(&panic));
    }
    Ok(())
}
