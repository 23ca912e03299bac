//! Rebuilds state from the journal: the latest snapshot, then the records after it.

use anyhow::{Context, Result, ensure};
use rueda_gateway::Ledger;
use rueda_journal::disk::SharedDisk;
use rueda_journal::snapshot::{self, Snapshot};
use rueda_journal::{Position, Reader};
use rueda_matcher::Engine;
use rueda_protocol::client::Books;
use rueda_protocol::image;
use rueda_protocol::messages::Message;
use rueda_protocol::record::Record;
use rueda_protocol::sbe::{self, Raw};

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
        self.replay(record)
            .context("if another version wrote this journal, run `rueda journal snapshot` with that version first")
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

fn hear(books: &mut Books, raw: Raw<'_>) {
    Message::decode(raw).iter().for_each(|message| books.apply(message));
}

impl Replica for Outward {
    fn restore(mut state: &[u8]) -> Result<Self> {
        let (ledger, mut books) = (Replica::restore(state)?, Books::default());
        image::read_section(&mut state).and_then(|_| image::read_section(&mut state))?;
        sbe::sequence(image::read_section(&mut state)?).for_each(|raw| hear(&mut books, raw));
        Ok(Self { ledger, books })
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        self.ledger.apply(record, |bytes| sbe::sequence(bytes).for_each(|raw| hear(&mut self.books, raw)));
        Ok(())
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
        image::write_section(&mut state, |out| self.outward.books.messages().for_each(|message| message.encode(out)));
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
