//! The clearing house.

use crate::market::Market;
use crate::register::Trade;
use crate::{Caller, Context, Result, refuse};
use rueda_protocol::Timestamp;
use rueda_protocol::clearing::house::{Answer, Entry, Query};
use rueda_protocol::directive::Directive;
use rusqlite::Connection;

/// Each is applied once, in order.
pub(crate) const MIGRATIONS: &[&str] = &[];

/// `[clearing.house]`.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {}

impl Settings {
    /// Names the first setting that cannot work.
    pub fn check(&self) -> std::result::Result<(), String> {
        Ok(())
    }
}

/// Whether a trade may be annulled or corrected (MO 87).
pub enum Consent {
    /// It does not concern the house, or the house's rules allow it.
    Given,
    /// An operator must say.
    Ask,
    Refused(String),
}

/// What it holds in memory is a cache of the database. After a rollback it is dropped and opened again.
pub struct House {}

impl House {
    pub(crate) fn open(_db: &Connection) -> Result<Self> {
        Ok(Self {})
    }

    /// Writes what is only in memory. Called before each commit, entry and query.
    pub(crate) fn flush(&mut self, _db: &Connection) -> Result<()> {
        Ok(())
    }

    pub(crate) fn register(&mut self, _context: &Context<'_>, _trade: &Trade) -> Result<()> {
        Ok(())
    }

    pub(crate) fn consent(&mut self, _context: &Context<'_>, _trade: &Trade) -> Result<Consent> {
        Ok(Consent::Given)
    }

    /// For a correction, `register` follows with the new trade.
    pub(crate) fn bust(&mut self, _context: &Context<'_>, _trade: &Trade) -> Result<()> {
        Ok(())
    }

    /// A broker has changed the client of its side. A refusal undoes that.
    pub(crate) fn reassign(&mut self, _context: &Context<'_>, _before: &Trade, _after: &Trade) -> Result<()> {
        Ok(())
    }

    /// Says what it did, as `key=value` pairs. A refusal undoes all of it.
    pub(crate) fn apply(&mut self, _context: &Context<'_>, _by: Caller, _entry: &Entry) -> Result<String> {
        refuse("the clearing house takes no such entry")
    }

    pub(crate) fn answer(&mut self, _context: &Context<'_>, _by: Caller, _query: &Query) -> Result<Answer> {
        refuse("the clearing house answers no such query")
    }

    /// The next instant after `context.now` at which `advance` must run. It is asked after every other call.
    pub(crate) fn next_due(&self, _context: &Context<'_>) -> Timestamp {
        Timestamp::NEVER
    }

    /// `context.now` is what `next_due` said.
    pub(crate) fn advance(&mut self, _context: &Context<'_>) -> Result<()> {
        Ok(())
    }

    /// Each is sent again and again until `directed` has changed what is wanted.
    pub(crate) fn wanted(&self, _context: &Context<'_>) -> Result<Vec<Directive>> {
        Ok(Vec::new())
    }

    /// The matcher has carried out a directive, whoever gave it. `context.market` already shows it.
    pub(crate) fn directed(&mut self, _context: &Context<'_>, _directive: &Directive) -> Result<()> {
        Ok(())
    }
}

/// Whether the two brokers settle it between themselves (MO 97). It sees only what has been flushed.
pub(crate) fn is_bilateral(_db: &Connection, _market: &Market, _trade: &Trade) -> Result<bool> {
    Ok(true)
}
