//! What the house tells its agents (SCL 3).

use super::at::At;
use super::storage::{History, Stored};
use crate::Result;
use rueda_protocol::venue::clearing::house::Party;
use rueda_protocol::{Date, Timestamp};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Notice {
    pub time: Timestamp,
    /// `None` addresses every agent.
    pub to: Option<Party>,
    pub text: String,
}

/// The log of notices, which agents read by day.
pub(crate) struct Notices {
    history: History<Notice>,
}

impl Notices {
    pub fn new() -> Self {
        Self { history: History::new("notices") }
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 1] {
        [&mut self.history]
    }

    /// Tells one party, or with `None` every agent.
    pub fn post(&mut self, at: At, to: Option<Party>, text: String) {
        self.history.push(at.today, Notice { time: at.now, to, text });
    }

    pub fn of_day(&self, db: &Connection, date: Date) -> Result<Vec<Notice>> {
        Ok(self.history.of_day(db, date)?)
    }
}
