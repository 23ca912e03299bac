//! Margin calls: issuing them, and recording that they were met or missed (SCL 16, 19 c; MG 20).

use super::Collateral;
use crate::Result;
use crate::house::at::At;
use crate::house::ledger::Account;
use crate::house::notices::Notices;
use rueda_protocol::venue::clearing::house::Party;
use rueda_protocol::{Date, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// A demand to bring an account's collateral up to a level by a deadline.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Call {
    pub id: u64,
    pub account: Account,
    /// What the collateral must reach, unless the requirement falls first.
    pub level: Decimal,
    /// What was missing when the call was made.
    pub called: Decimal,
    pub due: Timestamp,
    pub is_overdue: bool,
    pub is_met: bool,
}

impl Collateral {
    pub fn last_call_id(&self) -> u64 {
        self.last_call_id
    }

    /// The open calls.
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.calls.values()
    }

    pub(super) fn calls_on(&self, account: Account) -> impl Iterator<Item = &Call> {
        self.calls.from((account, 0)).map(|(_, call)| call).take_while(move |call| call.account == account)
    }

    /// The calls that were met on `date`, followed by those that are open.
    pub fn calls_with_closed(&self, db: &Connection, date: Date) -> Result<Vec<Call>> {
        Ok(self.calls.with_closed(db, date)?)
    }

    /// The parties that have missed a call on their collateral account, once for each such call.
    pub fn overdue_parties(&self) -> impl Iterator<Item = Party> {
        let calls = self.calls.values().take_while(|call| matches!(call.account, Account::Collateral(_)));
        calls.filter(|call| call.is_overdue).filter_map(|call| call.account.owner())
    }

    /// Calls for the whole requirement, unless it is posted, or has already been called for by that time.
    pub fn call(
        &mut self,
        at: At,
        notices: &mut Notices,
        account: Account,
        (level, posted): (Decimal, Decimal),
        due: Timestamp,
    ) {
        let is_called = |call: &Call| call.level >= level && call.due <= due;
        if level <= posted || self.calls_on(account).any(is_called) {
            return;
        }
        self.last_call_id += 1;
        let id = self.last_call_id;
        let called = level - posted;
        self.calls.insert((account, id), Call { id, account, level, called, due, is_overdue: false, is_met: false });
        notices.post(at, account.owner(), format!("call {id}: post {called} to {account} by {}", at.local_text(due)));
    }

    pub fn mark_met(&mut self, at: At, call: &Call) {
        self.calls.close((call.account, call.id), at.today, |call| call.is_met = true);
    }

    /// The calls whose deadline has come, and that are not yet marked overdue.
    pub fn newly_due(&self, at: At) -> Vec<Call> {
        self.calls.copies_where(|call| !call.is_overdue && call.due <= at.now)
    }

    pub fn mark_overdue(&mut self, call: Call) {
        self.calls.insert((call.account, call.id), Call { is_overdue: true, ..call });
    }
}
