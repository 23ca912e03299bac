//! The house's dealings with the bank and the depository (SCL 7, 17, 18, 22).
//!
//! The house issues instructions to collect and to pay. Each comes back as a confirmation once it has been carried out.

mod confirmations;
mod instructions;

pub(crate) use confirmations::MAX_REFERENCE;
pub use confirmations::check_confirmation;

use crate::Result;
use crate::house::at::At;
use crate::house::collateral::Collateral;
use crate::house::defaults::Defaults;
use crate::house::ledger::{Account, Ledger};
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{Party, Purpose};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// A payment that has been instructed, and not yet confirmed.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Payout {
    party: Party,
    asset: Symbol,
    amount: Decimal,
}

/// The payouts that await confirmation, and the count of what has been received.
pub(crate) struct Payments {
    payouts: PersistentMap<u64, Payout>,
    /// How many transfers have come in for each party, purpose and asset. References to collect are numbered from it.
    receipts: PersistentMap<(Party, Purpose, Symbol), u64>,
    last_payout_id: u64,
}

impl Payments {
    pub fn load(db: &Connection, last_payout_id: u64) -> Result<Self> {
        Ok(Self {
            payouts: PersistentMap::load(db, "payouts")?,
            receipts: PersistentMap::load(db, "receipts")?,
            last_payout_id,
        })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 2] {
        [&mut self.payouts, &mut self.receipts]
    }

    pub fn last_payout_id(&self) -> u64 {
        self.last_payout_id
    }
}

/// The payments, with the components that are needed to pay a party.
pub(crate) struct Payer<'a> {
    pub payments: &'a mut Payments,
    pub ledger: &'a mut Ledger,
    pub defaults: &'a Defaults,
    pub collateral: &'a Collateral,
}

impl Payer<'_> {
    /// Instructs a payment, and holds the amount in the party's outgoing account until that is confirmed.
    pub fn pay_out(&mut self, at: At, from: Account, party: Party, (asset, amount): (Symbol, Decimal), reason: &str) {
        if !amount.is_zero() {
            self.payments.last_payout_id += 1;
            let id = self.payments.last_payout_id;
            self.ledger.transfer(at, [from, Account::Outgoing(party)], asset, amount, &format!("P-{id}: {reason}"));
            self.payments.payouts.insert(id, Payout { party, asset, amount });
        }
    }

    /// Pays a party, or retains the payment if the party is in default or has missed a call (SCL 6, 11).
    pub fn pay_or_retain(&mut self, at: At, from: Account, party: Party, what: (Symbol, Decimal), reason: &str) {
        if self.defaults.is_in_default(party) || self.collateral.overdue_parties().any(|late| late == party) {
            self.ledger.transfer(at, [from, Account::Retained(party)], what.0, what.1, reason);
        } else {
            self.pay_out(at, from, party, what, reason);
        }
    }
}
