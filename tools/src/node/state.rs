//! Rebuilds state from the journal: the latest snapshot, then the records after it.

use anyhow::{Context, Result, ensure};
use rueda_gateway::Ledger;
use rueda_journal::disk::SharedDisk;
use rueda_journal::snapshot::{self, Snapshot};
use rueda_journal::{Position, Reader};
use rueda_matcher::Engine;
use rueda_protocol::client::Books;
use rueda_protocol::image::{self, Stored};
use rueda_protocol::messages::Message;
use rueda_protocol::migration::{Change, Format, Migration};
use rueda_protocol::record::Record;
use rueda_protocol::sbe::{self, DecodeError};

/// State that follows from the journal. A snapshot holds the matcher's section, the gateway's, then the feed's.
pub trait Replica: Default {
    fn restore(state: &[u8]) -> Result<Self>;
    fn apply(&mut self, record: Record<'_>) -> Result<()>;
}

impl Replica for Engine {
    fn restore(mut state: &[u8]) -> Result<Self> {
        Ok(Self::restore(image::read_section(&mut state)?)?)
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        Ok(self.replay(record)?)
    }
}

impl Replica for Ledger {
    fn restore(mut state: &[u8]) -> Result<Self> {
        image::read_section(&mut state)?;
        Ok(Self::restore(image::read_section(&mut state)?)?)
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        self.apply(record, |_| {});
        Ok(())
    }
}

/// What the gateway starts from.
#[derive(Default)]
pub struct Outward {
    pub ledger: Ledger,
    pub books: Books,
}

/// The feed's section of a snapshot: the messages that rebuild the public books.
const FEED_SECTION: Format = Format {
    name: "feed",
    migrations: &[Migration { release: "0.2.0", changes: &[Change::Handled { path: "messages" }] }],
};

fn apply_messages(books: &mut Books, messages: &[u8]) -> Result<(), DecodeError> {
    sbe::stored(messages).try_for_each(|raw| Message::decode(raw?).map(|message| books.apply(&message)))
}

impl Replica for Outward {
    fn restore(mut state: &[u8]) -> Result<Self> {
        let (ledger, mut books) = (Replica::restore(state)?, Books::default());
        image::read_section(&mut state).and_then(|_| image::read_section(&mut state))?;
        let mut feed = image::read_section(&mut state)?;
        Stored::open(&mut feed, &FEED_SECTION)?;
        apply_messages(&mut books, feed).context("the snapshot's feed section cannot be read")?;
        Ok(Self { ledger, books })
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        let mut outcome = Ok(());
        self.ledger.apply(record, |message| outcome = outcome.and(apply_messages(&mut self.books, message)));
        Ok(outcome?)
    }
}

/// All that a snapshot holds.
#[derive(Default)]
pub struct Whole {
    pub engine: Engine,
    pub outward: Outward,
}

impl Whole {
    pub fn save(&self) -> Vec<u8> {
        let mut state = Vec::new();
        image::write_section(&mut state, |out| self.engine.save(out));
        image::write_section(&mut state, |out| self.outward.ledger.save(out));
        image::write_section(&mut state, |out| {
            image::write_label(out, &FEED_SECTION);
            self.outward.books.messages().for_each(|message| message.encode(out));
        });
        state
    }
}

impl Replica for Whole {
    fn restore(state: &[u8]) -> Result<Self> {
        Ok(Self { engine: Replica::restore(state)?, outward: Replica::restore(state)? })
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        Replica::apply(&mut self.engine, record)?;
        self.outward.apply(record)
    }
}

/// The state in a snapshot, or at the very start, and a reader of what follows.
pub fn start_from<R: Replica>(disk: &SharedDisk, snapshot: Option<Snapshot>) -> Result<(R, Reader)> {
    let reader = Reader::after(disk, &snapshot.as_ref().map(|snapshot| snapshot.position).unwrap_or_default())?;
    Ok((snapshot.map_or_else(|| Ok(R::default()), |snapshot| R::restore(snapshot.state()))?, reader))
}

/// The state at the end of the frame that holds record `through`, or at the journal's end.
pub fn recover<R: Replica>(disk: &SharedDisk, through: Option<u64>) -> Result<(R, Position)> {
    let (mut replica, mut reader) = start_from::<R>(disk, snapshot::latest(disk)?)?;
    while through.is_none_or(|through| reader.position().sequence < through) {
        let Some(frame) = reader.next_frame()? else {
            reader.check_end()?;
            ensure!(through.is_none(), "the journal ends early, at record {}", reader.position().sequence);
            break;
        };
        frame.records().try_for_each(|record| replica.apply(record))?;
    }
    Ok((replica, reader.position()))
}

/// Made from the journal, not from the live matcher: trading never pauses for it, and it holds only what is committed.
pub fn take_snapshot(disk: &SharedDisk, through: Option<u64>) -> Result<Position> {
    let (whole, position) = recover::<Whole>(disk, through)?;
    if position.sequence > 0 {
        snapshot::write(disk, position, &whole.save())?;
    }
    Ok(position)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_stored_layout_is_pinned() {
        let messages = format!("schema version {}", rueda_protocol::messages::SCHEMA_VERSION);
        rueda_layouts::Layout::default().item("messages", messages).check(&super::FEED_SECTION);
    }
}
