//! The state machine: committed records in, a database and wanted directives out.

mod entries;
mod events;

use crate::house::House;
use crate::market::Market;
use crate::register::Trade;
use crate::trail::Trail;
use crate::{Result, Settings, annulment, attestation, require, store};
use rueda_protocol::clearing::{Entry, Progress, house};
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::Role;
use rueda_protocol::record::{self, Record};
use rueda_protocol::release::Edition;
use rueda_protocol::{Date, MemberName, Timestamp};
use rusqlite::Connection;
use std::net::SocketAddr;
use std::path::Path;

/// The member who tells or asks something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    pub name: MemberName,
    pub role: Role,
}

impl Caller {
    pub fn must_be(self, roles: &[Role]) -> Result<()> {
        let names: Vec<String> = roles.iter().map(Role::to_string).collect();
        require(roles.contains(&self.role), format!("that takes the {} role", names.join(" or ")))
    }

    /// Its name if it is a broker, and so may see only its own affairs.
    pub fn broker(self) -> Option<MemberName> {
        (self.role == Role::BROKER).then_some(self.name)
    }
}

/// What a rule may look at.
pub struct Context<'a> {
    /// Inside a transaction.
    pub db: &'a Connection,
    pub market: &'a Market,
    pub settings: &'a Settings,
    pub now: Timestamp,
    /// Of the record being applied.
    pub sequence: u64,
}

impl Context<'_> {
    pub fn today(&self) -> Date {
        self.market.date_of(self.now)
    }

    /// MO 25, 87; BPC 35d: until 19:00 on the day of the trade.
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

/// All of the state but the house, so that the two can be borrowed apart.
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

/// After any error but a refusal it must be dropped, which undoes all since the last commit.
pub struct Clearing {
    core: Core,
    house: House,
    trail: Trail,
    /// A node has asked for a copy of the database, and none has offered one. It is not worth saving: it asks again.
    is_copy_wanted: bool,
}

impl Clearing {
    pub fn open(path: &Path) -> Result<Self> {
        Self::load(store::open(path)?)
    }

    pub fn in_memory() -> Result<Self> {
        Self::load(store::migrated(Connection::open_in_memory()?)?)
    }

    fn load(db: Connection) -> Result<Self> {
        db.execute_batch("BEGIN")?;
        let (house, trail) = (House::open(&db)?, Trail::open(&db)?);
        let (market, settings) = (Market::load(&db)?, Settings::on(&db, Date(u16::MAX))?);
        let core = Core { market, settings, progress: store::load(&db, "progress")?, db };
        Ok(Self { core, house, trail, is_copy_wanted: false })
    }

    pub fn progress(&self) -> Progress {
        self.core.progress
    }

    pub fn market(&self) -> &Market {
        &self.core.market
    }

    /// With everything written to it, committed or not.
    pub fn database(&mut self) -> Result<&Connection> {
        let db = &self.core.db;
        self.core.market.flush(db)?;
        self.trail.flush(db)?;
        self.house.flush(db)?;
        store::save(db, "progress", &self.core.progress).map(|()| db)
    }

    /// Keeps what has been applied, together with where the journal goes on from there.
    pub fn commit(&mut self, bookmark: &impl serde::Serialize) -> Result<()> {
        let db = self.database()?;
        store::save(db, "bookmark", bookmark)?;
        Ok(db.execute_batch("COMMIT; BEGIN")?)
    }

    /// Records must come in order, and may be of any version. One that it already holds changes nothing.
    pub fn apply(&mut self, record: Record<'_>) -> Result<()> {
        if record.header.sequence <= self.core.progress.sequence {
            return Ok(());
        }
        if !record.is_current() {
            let mut upgraded = Vec::new();
            record.upgrade(&mut upgraded)?;
            return record::records(&upgraded).try_for_each(|record| self.apply_current(record));
        }
        self.apply_current(record)
    }

    fn apply_current(&mut self, record: Record<'_>) -> Result<()> {
        let (edition, date) = (self.core.market.edition, self.core.market.day.date);
        self.core.progress.sequence = record.header.sequence;
        self.advance(record.header.time)?;
        self.apply_record(record)?;
        let market = &self.core.market;
        if market.edition > Edition::FIRST && (market.edition, market.day.date) != (edition, date) {
            attestation::take_digest(&self.core.context(), &mut self.house)?;
        }
        Ok(())
    }

    /// Has the database go on even where it differs from what the journal attests, up to record `through`.
    pub fn accept_differences(&mut self, through: u64) -> Result<()> {
        attestation::accept_differences(&self.core.db, through)
    }

    /// The house sees each of its deadlines at its own instant, however late the next record comes.
    fn advance(&mut self, to: Timestamp) -> Result<()> {
        loop {
            let (due, now) = (self.house.next_due(&self.core.context()), self.core.progress.time);
            self.core.progress.time = if due > now { due.min(to) } else { to };
            if due <= to {
                self.house.advance(&self.core.context())?;
            }
            if self.core.progress.time == to {
                return Ok(());
            }
        }
    }

    /// What should go into the journal next, when the system's clock shows `system`. Each can be sent twice.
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

    /// What a node that listens at `address` should journal, if another needs its database.
    pub fn offer_of_copy(&self, address: SocketAddr) -> Option<Directive> {
        self.is_copy_wanted.then(|| Entry::CopyOffered(address).directive(MemberName::default()))
    }

    pub fn ask_house(&mut self, by: Caller, query: &house::Query) -> Result<house::Answer> {
        self.house.flush(&self.core.db)?;
        self.house.answer(&self.core.context(), by, query)
    }
}
