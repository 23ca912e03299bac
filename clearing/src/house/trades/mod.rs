//! The trades that the house has received, and those among them that wait for collateral (SCL 9).

mod deal;

pub(crate) use deal::{BUYER, Deal, SELLER, State};

use crate::Result;
use crate::house::positions::Batch;
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::Party;
use rusqlite::Connection;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// SCL 9.2: an agent is warned when its trade has waited this many netting cycles.
const CYCLES_TO_WARN: u32 = 2;

/// A trade that is not in the nets yet, because a side lacks collateral or is suspended.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pending {
    pub deal: Deal,
    pub batch: Batch,
    cycles: u32,
    /// Which sides lacked collateral when it was last tried.
    pub lacking: [bool; 2],
}

impl Pending {
    /// The parties that lacked collateral.
    pub fn unfunded(&self) -> impl Iterator<Item = Party> + use<> {
        self.deal.parties.into_iter().zip(self.lacking).filter_map(|(party, lacks)| lacks.then_some(party))
    }
}

/// Numbers the trades, and queues the pending ones in order of arrival.
pub(crate) struct Trades {
    pending: PersistentMap<u64, Pending>,
    last_id: u64,
}

impl Trades {
    pub fn load(db: &Connection, last_id: u64) -> Result<Self> {
        Ok(Self { pending: PersistentMap::load(db, "pending")?, last_id })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 1] {
        [&mut self.pending]
    }

    pub fn last_id(&self) -> u64 {
        self.last_id
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    pub fn pending(&self, id: u64) -> Option<&Pending> {
        self.pending.get(id)
    }

    /// The pending trades of one batch, or with `None` of all, oldest first.
    pub fn pending_in(&self, batch: Option<Batch>) -> Vec<Pending> {
        self.pending.copies_where(|pending| batch.is_none_or(|batch| batch == pending.batch))
    }

    pub fn pending_by_security(&self) -> BTreeMap<Symbol, Vec<Pending>> {
        let mut by_security: BTreeMap<Symbol, Vec<Pending>> = BTreeMap::new();
        for pending in self.pending.values() {
            by_security.entry(pending.deal.symbol).or_default().push(*pending);
        }
        by_security
    }

    /// Queues a trade. `lacking` says which sides cannot take it yet.
    pub fn hold(&mut self, deal: Deal, batch: Batch, lacking: [bool; 2]) {
        self.pending.insert(deal.id, Pending { deal, batch, cycles: 0, lacking });
    }

    /// Keeps a trade pending after a netting cycle. Returns the parties that must now be warned.
    pub fn hold_again(&mut self, pending: Pending, lacking: [bool; 2]) -> impl Iterator<Item = Party> + use<> {
        let pending = Pending { lacking, cycles: pending.cycles + 1, ..pending };
        self.pending.insert(pending.deal.id, pending);
        pending.unfunded().filter(move |_| pending.cycles == CYCLES_TO_WARN)
    }

    pub fn remove_pending(&mut self, id: u64) {
        self.pending.remove(id);
    }
}
