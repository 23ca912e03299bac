//! Double entry for cash and securities (SCL 3, 7). The only change is a transfer, so every asset sums to zero.

mod account;

pub(crate) use account::Account;

use crate::Result;
use crate::house::at::At;
use crate::house::storage::{History, PersistentMap, Stored};
use rueda_protocol::venue::clearing::house::{Chamber, Party};
use rueda_protocol::{Date, Symbol, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// One transfer, as the audit trail keeps it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Posting {
    pub time: Timestamp,
    pub from: Account,
    pub to: Account,
    pub asset: Symbol,
    pub amount: Decimal,
    pub reason: String,
}

/// Every balance that is not zero, and the postings that explain them.
pub(crate) struct Ledger {
    balances: PersistentMap<(Account, Symbol), Decimal>,
    postings: History<Posting>,
}

impl Ledger {
    pub fn load(db: &Connection) -> Result<Self> {
        Ok(Self { balances: PersistentMap::load(db, "balance")?, postings: History::new("posting") })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 2] {
        [&mut self.balances, &mut self.postings]
    }

    pub fn balance(&self, account: Account, asset: Symbol) -> Decimal {
        self.balances.get((account, asset)).copied().unwrap_or_default()
    }

    pub fn holdings(&self, account: Account) -> Vec<(Symbol, Decimal)> {
        let rows = self.balances.from((account, Symbol::default())).take_while(|((of, _), _)| *of == account);
        rows.map(|((_, asset), &amount)| (asset, amount)).collect()
    }

    pub fn all(&self) -> impl Iterator<Item = (Account, Symbol, Decimal)> {
        self.balances.iter().map(|((account, asset), &amount)| (account, asset, amount))
    }

    /// What a party has in the house to deliver in a chamber: its deliveries for that chamber, and its cover.
    pub fn available(&self, party: Party, chamber: Chamber, asset: Symbol) -> Decimal {
        self.balance(Account::Settlement(party, chamber), asset) + self.balance(Account::Cover(party), asset)
    }

    pub fn postings_of_day(&self, db: &Connection, date: Date) -> Result<Vec<Posting>> {
        Ok(self.postings.of_day(db, date)?)
    }

    /// Visits the postings that were written after the row `after`, each with its row.
    pub fn each_posting_after(&self, db: &Connection, after: i64, visit: impl FnMut(i64, Posting)) -> Result<()> {
        Ok(self.postings.each_after(db, after, visit)?)
    }

    pub fn transfer(&mut self, at: At, [from, to]: [Account; 2], asset: Symbol, amount: Decimal, reason: &str) {
        if amount.is_zero() {
            return;
        }
        self.change(from, asset, -amount);
        self.change(to, asset, amount);
        self.postings.push(at.today, Posting { time: at.now, from, to, asset, amount, reason: reason.into() });
    }

    /// Transfers as much as the first account holds, up to `most`, and returns the amount.
    pub fn draw(&mut self, at: At, accounts: [Account; 2], asset: Symbol, most: Decimal, reason: &str) -> Decimal {
        let amount = most.min(self.balance(accounts[0], asset)).max(Decimal::ZERO);
        self.transfer(at, accounts, asset, amount, reason);
        amount
    }

    fn change(&mut self, account: Account, asset: Symbol, change: Decimal) {
        let balance = self.balances.or_default((account, asset));
        *balance += change;
        if balance.is_zero() {
            self.balances.remove((account, asset));
        }
    }
}
