//! Guarantees and margin calls (SCL 16–19; MG 20).
//!
//! The posted assets are balances in the ledger. [`Collateral`] holds what has been demanded of each account, and
//! [`Requirements`] compares the two.

mod calls;
mod requirements;

pub(crate) use calls::Call;
pub(crate) use requirements::{Levels, Requirements};

use crate::Result;
use crate::house::at::At;
use crate::house::ledger::Account;
use crate::house::money::{pesos, times};
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::Date;
use rueda_protocol::venue::clearing::house::Party;
use rusqlite::Connection;
use rust_decimal::Decimal;
use rust_decimal::MathematicalOps;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// SCL 19 a: the months of history from which the minimum guarantee is worked out.
const HISTORY_MONTHS: i8 = 3;

/// A party's minimum guarantee, and the history from which it is revised.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct MinimumGuarantee {
    minimum: Decimal,
    /// The operational guarantee at the end of each recent day.
    history: Vec<(Date, Decimal)>,
}

/// SCL 19 a. Ruling: the deviation is that of the population.
fn mean_plus_deviation(values: &[Decimal]) -> Decimal {
    let count = Decimal::from(values.len().max(1));
    let mean = values.iter().sum::<Decimal>() / count;
    // In millions, so that the squares fit.
    let million = Decimal::from(1_000_000);
    let squares = values.iter().map(|value| (value - mean) / million).map(|distance| times(distance, distance));
    pesos(mean + (squares.sum::<Decimal>() / count).sqrt().unwrap_or_default() * million)
}

/// The minimum and additional guarantees, and the open margin calls.
pub(crate) struct Collateral {
    minimums: PersistentMap<Party, MinimumGuarantee>,
    /// What the exchange has demanded of an account beyond its usual guarantees.
    additional: PersistentMap<Account, Decimal>,
    calls: PersistentMap<(Account, u64), Call>,
    last_call_id: u64,
    /// A cache of [`Levels::free`], so that registering a trade does not revalue all of a party's positions.
    free: BTreeMap<Party, Option<Decimal>>,
}

impl Collateral {
    pub fn load(db: &Connection, last_call_id: u64) -> Result<Self> {
        Ok(Self {
            minimums: PersistentMap::load(db, "standings")?,
            additional: PersistentMap::load(db, "additional")?,
            calls: PersistentMap::load(db, "calls")?,
            last_call_id,
            free: BTreeMap::new(),
        })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 3] {
        [&mut self.minimums, &mut self.additional, &mut self.calls]
    }

    fn minimum(&self, party: Party) -> Decimal {
        self.minimums.get(party).map_or(Decimal::ZERO, |guarantee| guarantee.minimum)
    }

    /// Adds a day's operational guarantee to the history from which the party's minimum is revised.
    pub fn record_operational(&mut self, party: Party, date: Date, operational: Decimal) {
        self.minimums.or_default(party).history.push((date, operational));
    }

    /// SCL 19 a. Ruling: the minimum guarantees are revised when a month begins.
    pub fn revise_minimums(&mut self, at: At) {
        let first = at.today.to_civil().first_of_month().saturating_sub(jiff::Span::new().months(HISTORY_MONTHS));
        for party in self.minimums.keys_where(|_, _| true) {
            let guarantee = self.minimums.or_default(party);
            guarantee.history.retain(|(date, _)| date.to_civil() >= first);
            let values: Vec<Decimal> = guarantee.history.iter().map(|&(_, value)| value).collect();
            guarantee.minimum = mean_plus_deviation(&values);
        }
    }

    pub fn additional(&self, account: Account) -> Decimal {
        self.additional.get(account).copied().unwrap_or_default()
    }

    pub fn accounts_with_additional(&self) -> Vec<Account> {
        self.additional.keys_where(|_, amount| !amount.is_zero())
    }

    /// Sets an account's additional guarantee, and returns whether it has risen.
    pub fn set_additional(&mut self, account: Account, amount: Decimal) -> bool {
        let is_raised = amount > self.additional(account);
        self.additional.insert(account, amount);
        is_raised
    }

    /// A party's [`Levels::free`], if that is cached.
    pub fn cached_free(&self, party: Party) -> Option<Option<Decimal>> {
        self.free.get(&party).copied()
    }

    pub fn cache_free(&mut self, party: Party, free: Option<Decimal>) {
        self.free.insert(party, free);
    }

    /// Takes a rise in a party's exposure off its cached free collateral.
    pub fn reduce_free(&mut self, party: Party, rise: Decimal) {
        if let Some(Some(free)) = self.free.get_mut(&party) {
            *free -= rise;
        }
    }

    pub fn invalidate_free(&mut self) {
        self.free.clear();
    }
}
