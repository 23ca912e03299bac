//! The state machine: committed records go in, and a database and directives for the matcher come out.

mod entries;
mod events;
mod skips;

use crate::house::House;
use crate::market::Market;
use crate::register::Trade;
use crate::trail::Trail;
use crate::{Result, Settings, annulment, attestation, require, store};
use rueda_protocol::venue::clearing::{Entry, Progress, house};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::fault::Subject;
use rueda_protocol::venue::record::{self, Record};
use rueda_protocol::venue::work::{self, Work};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Date, MemberName, Timestamp};
use rusqlite::Connection;
use std::net::SocketAddr;
use std::path::Path;

/// The member who makes an entry or a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    /// The member's code. It is empty for the venue itself.
    pub name: MemberName,
    /// What the member is allowed to do.
    pub role: Role,
}

impl Caller {
    /// Refuses a caller that has none of these roles.
    pub fn must_be(self, roles: &[Role]) -> Result<()> {
        let names: Vec<String> = roles.iter().map(Role::to_string).collect();
        require(roles.contains(&self.role), format!("that takes the {} role", names.join(" or ")))
    }

    /// The caller's name if it is a broker, which may see only its own business.
    pub fn broker(self) -> Option<MemberName> {
        (self.role == Role::BROKER).then_some(self.name)
    }
}

/// What a rule may read while a record is being applied.
pub struct Context<'a> {
    /// The database, inside a transaction.
    pub db: &'a Connection,
    /// The venue's reference data.
    pub market: &'a Market,
    /// The settings in force.
    pub settings: &'a Settings,
    /// The time of the record, by the venue's clock.
    pub now: Timestamp,
    /// The record's number in the journal.
    pub sequence: u64,
}

impl Context<'_> {
    /// The venue's local date at `now`.
    pub fn today(&self) -> Date {
        self.market.date_of(self.now)
    }

    /// MO 25, 87; BPC 35d: refuses a change after `amend_until` on the day of the trade.
    pub(crate) fn require_same_day(&self, trade: &Trade, what: &str) -> Result<()> {
        let until = self.settings.amend_until;
        let is_open = if self.market.rules.always_open {
            self.today() == trade.date
        } else {
            self.now <= self.market.zone.instant(trade.date, until)
        };
        require(is_open, format!("{what} could be dealt with until {} on {}", until.strftime("%H:%M"), trade.date))
    }
}

/// All of the state except the house, so that the two can be borrowed separately.
struct Core {
    db: Connection,
    market: Market,
    settings: Settings,
    progress: Progress,
}

impl Core {
    fn context(&self) -> Context<'_> {
        let Progress { sequence, time: now } = self.progress;
        Context { db: &self.db, market: &self.market, settings: &self.settings, now, sequence }
    }
}

/// Applies the journal's committed records to the clearing database. After any error other than a refusal it must be
/// dropped, which undoes everything since the last commit.
pub struct Clearing {
    core: Core,
    house: House,
    trail: Trail,
    /// Whether a node has asked for a copy of the database and none has offered one. It is not stored, because that
    /// node asks again.
    is_copy_wanted: bool,
    /// What operators have skipped, in records that have yet to be applied.
    to_skip: Vec<Subject>,
}

impl Clearing {
    /// Opens the database at `path`, creating or migrating it if needed.
    pub fn open(path: &Path) -> Result<Self> {
        Self::load(store::open(path)?)
    }

    /// Starts with an empty database that is never written to disk.
    pub fn in_memory() -> Result<Self> {
        Self::load(store::migrated(Connection::open_in_memory()?)?)
    }

    fn load(db: Connection) -> Result<Self> {
        db.execute_batch("BEGIN")?;
        let house = House::open(&db)?;
        let trail = Trail::open(&db)?;
        let market = Market::load(&db)?;
        let settings = Settings::on(&db, Date(u16::MAX))?;
        let core = Core { market, settings, progress: store::load(&db, "progress")?, db };
        Ok(Self { core, house, trail, is_copy_wanted: false, to_skip: Vec::new() })
    }

    /// The number and time of the last record applied.
    pub fn progress(&self) -> Progress {
        self.core.progress
    }

    /// The venue's reference data as of the last record applied.
    pub fn market(&self) -> &Market {
        &self.core.market
    }

    /// Writes out what is only in memory, and returns the database. It includes changes not yet committed.
    pub fn database(&mut self) -> Result<&Connection> {
        let db = &self.core.db;
        self.core.market.flush(db)?;
        self.trail.flush(db)?;
        self.house.flush(db)?;
        store::save(db, "progress", &self.core.progress).map(|()| db)
    }

    /// Commits what has been applied, together with `bookmark`: where to resume reading the journal.
    pub fn commit(&mut self, bookmark: &impl serde::Serialize) -> Result<()> {
        let db = self.database()?;
        store::save(db, "bookmark", bookmark)?;
        Ok(db.execute_batch("COMMIT; BEGIN")?)
    }

    /// Applies a committed record of any version. Records must come in order, and a repeated one changes nothing.
    pub fn apply(&mut self, record: Record<'_>) -> Result<()> {
        if record.header.sequence <= self.core.progress.sequence {
            return Ok(());
        }
        let outcome = self.apply_any_version(record);
        work::note(Work::Idle);
        outcome
    }

    fn apply_any_version(&mut self, record: Record<'_>) -> Result<()> {
        if !record.is_current() {
            let mut upgraded = Vec::new();
            record.upgrade(&mut upgraded)?;
            return record::records(&upgraded).try_for_each(|record| self.apply_current(record));
        }
        self.apply_current(record)
    }

    fn apply_current(&mut self, record: Record<'_>) -> Result<()> {
        let edition = self.core.market.edition;
        let date = self.core.market.day.date;
        let sequence = record.header.sequence;
        self.core.progress.sequence = sequence;
        self.advance(record.header.time)?;
        if self.skips(Subject::ClearingRecord { sequence })? {
            return Ok(());
        }
        work::note(Work::ClearingRecord(sequence));
        work::panic_if_planted();
        self.apply_record(record)?;
        let market = &self.core.market;
        if market.edition > Edition::FIRST && (market.edition, market.day.date) != (edition, date) {
            attestation::take_digest(&self.core.context(), &mut self.house)?;
        }
        Ok(())
    }

    /// Makes the numbers of cases and of the house's items leap past any that were given out in lost records.
    fn begin_epoch(&mut self, number: u64) -> Result<()> {
        let db = &self.core.db;
        store::save(db, store::EPOCH_KEY, &Epoch { sequence: self.core.progress.sequence, number })?;
        self.house.skip_ids_through(db, number)
    }

    /// Lets the database go on even where it differs from the journal's digests, up to record `through`.
    pub fn accept_differences(&mut self, through: u64) -> Result<()> {
        attestation::accept_differences(&self.core.db, through)
    }

    /// Moves time forward, stopping at each of the house's deadlines so that it runs at its own instant.
    fn advance(&mut self, to: Timestamp) -> Result<()> {
        loop {
            let due = self.house.next_due(&self.core.context());
            let now = self.core.progress.time;
            self.core.progress.time = if due > now { due.min(to) } else { to };
            let sequence = self.core.progress.sequence;
            if due <= to && self.skips(Subject::ClearingDeadline { sequence, due })? {
                self.house.skip_steps(&self.core.context(), due)?;
                continue;
            } else if due <= to {
                work::note(Work::ClearingDeadline(sequence, due));
                work::panic_if_planted();
                self.house.advance(&self.core.context())?;
            }
            if self.core.progress.time == to {
                return Ok(());
            }
        }
    }

    /// The directives that should be journaled next, when the system's clock shows `system`. Sending one twice is
    /// harmless.
    pub fn wanted(&self, system: Timestamp) -> Result<Vec<Directive>> {
        let context = self.core.context();
        let mut wanted = annulment::wanted(&context)?;
        wanted.extend(self.house.pending_directives(&context)?);
        wanted.extend(attestation::wanted(context.db)?);
        if self.house.next_due(&context) <= self.core.market.venue_time(system) {
            wanted.push(Entry::Tick.directive(MemberName::default()));
        }
        Ok(wanted)
    }

    /// The offer that a node listening at `address` should journal, if another node needs a copy of its database.
    pub fn offer_of_copy(&self, address: SocketAddr) -> Option<Directive> {
        self.is_copy_wanted.then(|| Entry::CopyOffered(address).directive(MemberName::default()))
    }

    /// Answers a query to the clearing house, with only what the caller may see.
    pub fn ask_house(&mut self, by: Caller, query: &house::Query) -> Result<house::Answer> {
        self.house.flush(&self.core.db)?;
        self.house.answer(&self.core.context(), by, query)
    }
}
