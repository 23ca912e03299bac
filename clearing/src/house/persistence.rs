//! Loading the house from the database, and writing it back.

use super::House;
use super::agents::Agents;
use super::charges::Charges;
use super::collateral::Collateral;
use super::defaults::Defaults;
use super::forwards::Forwards;
use super::ledger::Ledger;
use super::notices::Notices;
use super::parameters::{Parameters, Settings};
use super::payments::Payments;
use super::positions::Positions;
use super::securities::Securities;
use super::storage::{PersistentMap, Stored};
use super::timetable::{Schedule, Timetable};
use super::trades::Trades;
use crate::Result;
use crate::store;
use rueda_protocol::{Date, MemberName, Timestamp};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const STATE_KEY: &str = "house";

/// The last id that was given to each kind of item.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LastIds {
    trade: u64,
    call: u64,
    default: u64,
    charge: u64,
    payout: u64,
    action: u64,
    benefit: u64,
}

/// The stored form of the components' single values, which share one row. Their collections have rows of their own.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredState {
    configured: Settings,
    overrides: BTreeMap<String, String>,
    parameters: Settings,
    last: LastIds,
    started: Date,
    ended: Date,
    reviewed: Timestamp,
    next_cycle: Option<Timestamp>,
    next_due: Option<Timestamp>,
    uncovered: Vec<MemberName>,
}

impl House {
    pub(crate) fn open(db: &Connection) -> Result<Self> {
        let StoredState {
            configured,
            overrides,
            parameters,
            last,
            started,
            ended,
            reviewed,
            next_cycle,
            next_due,
            uncovered,
        } = store::load(db, STATE_KEY)?;
        Ok(Self {
            parameters: Parameters::restore(configured, overrides, parameters),
            timetable: Timetable::restore(Schedule { started, ended, reviewed, next_cycle, next_due }, db)?,
            notices: Notices::new(),
            agents: Agents::load(db)?,
            securities: Securities::load(db)?,
            trades: Trades::load(db, last.trade)?,
            positions: Positions::load(db)?,
            ledger: Ledger::load(db)?,
            payments: Payments::load(db, last.payout)?,
            collateral: Collateral::load(db, last.call)?,
            defaults: Defaults::load(db, last.default)?,
            charges: Charges::load(db, last.charge)?,
            forwards: Forwards::load(db, last.action, last.benefit, uncovered)?,
            restrictions: PersistentMap::load(db, "restrictions")?,
            saved_ids: last,
        })
    }

    /// Writes what is only in memory. The engine calls it before each commit, entry and query.
    pub(crate) fn flush(&mut self, db: &Connection) -> Result<()> {
        let last = self.last_ids();
        let changes =
            [self.parameters.take_changed(), self.timetable.take_changed(), self.forwards.take_uncovered_changed()];
        if last != self.saved_ids || changes.contains(&true) {
            store::save(db, STATE_KEY, &self.stored_state())?;
            self.saved_ids = last;
        }
        Ok(self.collections().try_for_each(|collection| collection.flush(db))?)
    }

    /// Makes every id go on from above `number`.
    pub(crate) fn skip_ids_through(&mut self, db: &Connection, number: u64) -> Result<()> {
        self.flush(db)?;
        let mut state = self.stored_state();
        let LastIds { trade, call, default, charge, payout, action, benefit } = &mut state.last;
        for id in [trade, call, default, charge, payout, action, benefit] {
            *id = number.max(*id);
        }
        store::save(db, STATE_KEY, &state)?;
        *self = Self::open(db)?;
        Ok(())
    }

    /// Every stored collection. The order decides the history's row numbers, which digests record, so it must stay.
    fn collections(&mut self) -> impl Iterator<Item = &mut dyn Stored> {
        std::iter::empty()
            .chain(self.ledger.collections())
            .chain(self.notices.collections())
            .chain(self.agents.collections())
            .chain(self.trades.collections())
            .chain(self.positions.collections())
            .chain(self.securities.collections())
            .chain(self.collateral.collections())
            .chain(self.defaults.collections())
            .chain(self.charges.collections())
            .chain(self.payments.collections())
            .chain(self.forwards.collections())
            .chain([&mut self.restrictions as &mut dyn Stored])
    }

    fn last_ids(&self) -> LastIds {
        LastIds {
            trade: self.trades.last_id(),
            call: self.collateral.last_call_id(),
            default: self.defaults.last_id(),
            charge: self.charges.last_id(),
            payout: self.payments.last_payout_id(),
            action: self.forwards.last_action_id(),
            benefit: self.forwards.last_benefit_id(),
        }
    }

    fn stored_state(&self) -> StoredState {
        let Schedule { started, ended, reviewed, next_cycle, next_due } = self.timetable.schedule();
        StoredState {
            configured: self.parameters.configured().clone(),
            overrides: self.parameters.overrides().clone(),
            parameters: self.parameters.current().clone(),
            last: self.last_ids(),
            started,
            ended,
            reviewed,
            next_cycle,
            next_due,
            uncovered: self.forwards.uncovered_at_day_end().to_vec(),
        }
    }

    /// Adds every name that the house stores to the layout that a test pins.
    #[cfg(test)]
    pub(crate) fn describe(layout: &mut rueda_layouts::Layout) {
        layout.document::<StoredState>("state.house");
        layout.document::<rueda_protocol::venue::clearing::house::Confirmation>("house_confirmations");
        let db = store::migrated(Connection::open_in_memory().unwrap()).unwrap();
        for collection in Self::open(&db).unwrap().collections() {
            collection.describe(layout);
        }
    }
}
