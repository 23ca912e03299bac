//! The layout of a snapshot, and recovery: the latest snapshot, then the journal's records after it.
//!
//! A snapshot has three sections, in this order: the matcher's engine, the gateway's sessions, and the feed's public
//! books.

use crate::damage::UnreadableAfter;
use anyhow::{Context, Result};
use rueda_gateway::SessionStore;
use rueda_journal::disk::SharedDisk;
use rueda_journal::snapshot::{self, Snapshot};
use rueda_journal::{Error, Position, Reader};
use rueda_matcher::Engine;
use rueda_protocol::client::Books;
use rueda_protocol::venue::image::{self, Stored};
use rueda_protocol::venue::migration::{Change, Format, Migration};
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::shared_memory::scheduling;
use rueda_protocol::wire::messages::Message;
use rueda_protocol::wire::sbe::{self, DecodeError};

/// State that can be rebuilt from a snapshot and the journal. The default value is the state before the first record.
pub trait Recoverable: Default {
    /// Reads this type's sections from the contents of a snapshot.
    fn restore(state: &[u8]) -> Result<Self>;
    /// Advances the state by the journal's next record.
    fn apply(&mut self, record: Record<'_>) -> Result<()>;
}

impl Recoverable for Engine {
    fn restore(mut state: &[u8]) -> Result<Self> {
        Ok(Self::restore(image::read_section(&mut state)?)?)
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        Ok(self.replay(record)?)
    }
}

impl Recoverable for SessionStore {
    fn restore(mut state: &[u8]) -> Result<Self> {
        image::read_section(&mut state)?;
        Ok(Self::restore(image::read_section(&mut state)?)?)
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        self.apply(record, |_| {});
        Ok(())
    }
}

/// The state that the gateway process recovers.
#[derive(Default)]
pub struct GatewayState {
    /// The members' sessions and the reports kept for them.
    pub sessions: SessionStore,
    /// The public order books, from which late joiners get a market-data snapshot.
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

impl Recoverable for GatewayState {
    fn restore(mut state: &[u8]) -> Result<Self> {
        let sessions = Recoverable::restore(state)?;
        let mut books = Books::default();
        image::read_section(&mut state).and_then(|_| image::read_section(&mut state))?;
        let mut feed = image::read_section(&mut state)?;
        Stored::open(&mut feed, &FEED_SECTION)?;
        apply_messages(&mut books, feed).context("the snapshot's feed section cannot be read")?;
        Ok(Self { sessions, books })
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        apply_to_gateway(&mut self.sessions, &mut self.books, record)
    }
}

/// Applies a record to the sessions, and the market data that it publishes to the books.
pub fn apply_to_gateway(sessions: &mut SessionStore, books: &mut Books, record: Record<'_>) -> Result<()> {
    let mut outcome = Ok(());
    sessions.apply(record, |message| outcome = outcome.and(apply_messages(books, message)));
    Ok(outcome?)
}

/// Everything that a snapshot holds.
#[derive(Default)]
pub struct NodeState {
    /// The matcher's state.
    pub engine: Engine,
    /// The gateway's state.
    pub gateway: GatewayState,
}

impl NodeState {
    /// Encodes the state as the contents of a snapshot.
    pub fn save(&self) -> Vec<u8> {
        encode(&self.engine, &self.gateway.sessions, &self.gateway.books)
    }
}

/// Encodes the three sections of a snapshot.
pub fn encode(engine: &Engine, sessions: &SessionStore, books: &Books) -> Vec<u8> {
    let mut state = Vec::new();
    image::write_section(&mut state, |out| engine.save(out));
    image::write_section(&mut state, |out| sessions.save(out));
    image::write_section(&mut state, |out| {
        image::write_label(out, &FEED_SECTION);
        books.messages().for_each(|message| message.encode(out));
    });
    state
}

impl Recoverable for NodeState {
    fn restore(state: &[u8]) -> Result<Self> {
        Ok(Self { engine: Recoverable::restore(state)?, gateway: Recoverable::restore(state)? })
    }

    fn apply(&mut self, record: Record<'_>) -> Result<()> {
        Recoverable::apply(&mut self.engine, record)?;
        self.gateway.apply(record)
    }
}

/// Restores `snapshot`, or the empty state if there is none, and opens a reader at the next record.
pub fn start_from<R: Recoverable>(disk: &SharedDisk, snapshot: Option<Snapshot>) -> Result<(R, Reader)> {
    let reader = Reader::after(disk, &snapshot.as_ref().map(|snapshot| snapshot.position).unwrap_or_default())?;
    Ok((snapshot.map_or_else(|| Ok(R::default()), |snapshot| R::restore(snapshot.state()))?, reader))
}

/// Rebuilds the state as of the end of the frame that holds record `through`, or as of the journal's end.
pub fn recover<R: Recoverable>(disk: &SharedDisk, through: Option<u64>) -> Result<(R, Position)> {
    let (mut state, mut reader) = start_from::<R>(disk, snapshot::latest(disk)?)?;
    while through.is_none_or(|through| reader.position().sequence < through) {
        let position = reader.position();
        let Some(frame) = reader.next_frame().context(UnreadableAfter(position))? else {
            reader.check_end().context(UnreadableAfter(position))?;
            if through.is_some() {
                return Err(Error::Incomplete("it ends early".into())).context(UnreadableAfter(position));
            }
            break;
        };
        for record in frame.records() {
            scheduling::give_way_at(record.header.sequence);
            state.apply(record)?;
        }
    }
    Ok((state, reader.position()))
}

/// Writes a snapshot of the state as of `through`, or of the journal's end.
///
/// The state is rebuilt from the journal and not taken from the live matcher, so trading never pauses and the snapshot
/// holds only committed records. A state that fails [`Engine::check`] is not written.
pub fn take_snapshot(disk: &SharedDisk, through: Option<u64>) -> Result<Position> {
    let (state, position) = recover::<NodeState>(disk, through)?;
    state.engine.check().with_context(|| format!("no snapshot was taken of record {}", position.sequence))?;
    if position.sequence > 0 {
        snapshot::write(disk, position, &state.save())?;
    }
    Ok(position)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_stored_layout_is_pinned() {
        let messages = format!("schema version {}", rueda_protocol::wire::messages::SCHEMA_VERSION);
        rueda_layouts::Layout::default().item("messages", messages).check(&super::FEED_SECTION);
    }
}
