//! Editions of the rules: moving to the latest, and replaying the records of any.

use super::{Engine, first_edition};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::venue::work;
use rueda_protocol::wire::messages::{DirectiveRefused, EditionChanged, Message, OfferChanged, RefusalReason};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::wire::sbe::DecodeError;

/// A stored command gave other events when it was run again, so the state can no longer be trusted.
#[derive(Debug, thiserror::Error)]
#[error("record {sequence} does not replay to the events that were stored with it")]
pub struct Divergence {
    /// The number of the record that differs.
    pub sequence: u64,
}

impl Engine {
    /// Runs a journaled command again, under the edition that first ran it, and checks that it has the same outcome.
    pub fn replay(&mut self, stored: Record<'_>) -> Result<(), Divergence> {
        if self.sequence == 0 {
            let edition = stored.edition().unwrap_or(Edition::FIRST);
            if edition > self.latest_edition() {
                return Err(Divergence { sequence: stored.header.sequence });
            }
            self.market.edition = edition;
        }
        self.clear_output();
        work::note_replay(Some(stored.header.sequence));
        self.execute(stored, stored.header.time);
        work::note_replay(None);
        let is_same = self.output() == stored.bytes
            || Record::first(self.output()).is_some_and(|made| self.has_same_outcome(made, stored));
        self.clear_output();
        if is_same { Ok(()) } else { Err(Divergence { sequence: stored.header.sequence }) }
    }

    /// Compares what was decided, and not how it was encoded or worded.
    #[cold]
    fn has_same_outcome(&self, made: Record<'_>, stored: Record<'_>) -> bool {
        let stamp = |record: Record<'_>| (record.header.sequence, record.header.time);
        stamp(made) == stamp(stored) && self.outcomes(made).eq(self.outcomes(stored))
    }

    fn outcomes(&self, record: Record<'_>) -> impl Iterator<Item = Result<Message, DecodeError>> {
        let outcome = |event: Message| match event {
            _ if self.market.edition == Edition::FIRST => first_edition::outcome(event),
            Message::DirectiveRefused(refused) => Some(DirectiveRefused::from(Refusal::from(refused.reason)).into()),
            event => Some(event),
        };
        record.events().filter_map(move |event| Message::decode(event).map(outcome).transpose())
    }

    /// Moves to the latest edition. This comes before any new decision, even that of a timer that fell due
    /// while the venue was down.
    #[cold]
    pub(super) fn adopt_latest_edition(&mut self) {
        let latest = self.latest_edition();
        if self.sequence == 0 {
            // The record that founds the venue will announce it.
            self.market.edition = latest;
        } else if self.market.edition < latest {
            self.execute_own(&Directive::SetEdition(latest));
        }
    }

    /// Makes it act as a program whose latest edition is the first: it founds a venue under that edition, stays on it,
    /// and cannot replay beyond it. It is for simulating upgrades, and must be called again after a restore.
    #[doc(hidden)]
    pub fn act_as_first_release(&mut self) {
        self.is_first_release = true;
    }

    fn latest_edition(&self) -> Edition {
        if self.is_first_release { Edition::FIRST } else { Edition::LATEST }
    }

    /// Whether holds and epochs can be journaled: the venue has been founded, and the program knows of them.
    pub(super) fn journals_mishaps(&self) -> bool {
        self.sequence > 0 && !self.is_first_release
    }

    pub(super) fn set_edition(&mut self, edition: Edition) -> Result<(), Refusal> {
        if edition <= self.market.edition || edition > self.latest_edition() {
            return Err(RefusalReason::EDITION_NOT_NEWER.about(&[&self.market.edition, &self.latest_edition()]));
        }
        let shown_before: Vec<OfferChanged> = self.offers().collect();
        self.market.edition = edition;
        self.market.output.emit(EditionChanged { edition });
        // What is still open will be decided under the new rules, which may give it another award price.
        let changed: Vec<OfferChanged> =
            self.offers().zip(shown_before).filter(|(now, before)| now != before).map(|(now, _)| now).collect();
        for offer in changed {
            self.market.output.emit(offer);
        }
        Ok(())
    }
}
