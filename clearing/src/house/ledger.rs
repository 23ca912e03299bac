//! Double entry for cash and securities (SCL 3, 7). The only change is a transfer, so every asset sums to zero.

use super::At;
use super::store::{History, Kept};
use rueda_protocol::clearing::house::{Chamber, Party};
use rueda_protocol::{Account as Client, MemberName, Symbol, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Account {
    /// Everyone else's accounts at the bank and the depository: the negative of what the house holds.
    Outside,
    /// The exchange's own funds, negative while they are advanced.
    Exchange,
    /// Fines that have been collected (SCL 20).
    Reserve,
    Tariffs,
    Vat,
    /// What passes through a chamber at its cut-off.
    Chamber(Chamber),
    /// Delivered for a cut-off.
    Settlement(Party, Chamber),
    Cover(Party),
    Collateral(Party),
    Forward(MemberName, Client),
    /// Due to a party that has not done its own part (SCL 11).
    Retained(Party),
    /// Paid towards charges.
    Charges(Party),
    /// Instructed to be paid, and not yet confirmed.
    Outgoing(Party),
}

impl Account {
    pub fn is_collateral(self) -> bool {
        matches!(self, Self::Collateral(_) | Self::Forward(..))
    }

    pub fn owner(self) -> Option<Party> {
        match self {
            Self::Outside | Self::Exchange | Self::Reserve | Self::Tariffs | Self::Vat | Self::Chamber(_) => None,
            Self::Forward(broker, _) => Some(Party::direct(broker)),
            Self::Settlement(party, _)
            | Self::Cover(party)
            | Self::Collateral(party)
            | Self::Retained(party)
            | Self::Charges(party)
            | Self::Outgoing(party) => Some(party),
        }
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Outside => f.write_str("outside"),
            Self::Exchange => f.write_str("exchange"),
            Self::Reserve => f.write_str("reserve"),
            Self::Tariffs => f.write_str("tariffs"),
            Self::Vat => f.write_str("vat"),
            Self::Chamber(chamber) => write!(f, "chamber:{chamber}"),
            Self::Settlement(party, chamber) => write!(f, "settlement:{party}:{chamber}"),
            Self::Cover(party) => write!(f, "cover:{party}"),
            Self::Collateral(party) => write!(f, "collateral:{party}"),
            Self::Forward(broker, client) if client.is_empty() => write!(f, "forward:{broker}"),
            Self::Forward(broker, client) => write!(f, "forward:{broker}:{client}"),
            Self::Retained(party) => write!(f, "retained:{party}"),
            Self::Charges(party) => write!(f, "charges:{party}"),
            Self::Outgoing(party) => write!(f, "outgoing:{party}"),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Posting {
    pub time: Timestamp,
    pub from: Account,
    pub to: Account,
    pub asset: Symbol,
    pub amount: Decimal,
    pub reason: String,
}

pub(super) struct Ledger {
    balances: Kept<(Account, Symbol), Decimal>,
    pub postings: History<Posting>,
}

impl Ledger {
    pub fn load(db: &Connection) -> rusqlite::Result<Self> {
        Ok(Self { balances: Kept::load(db, "balance")?, postings: History::new("posting") })
    }

    pub fn flush(&mut self, db: &Connection) -> rusqlite::Result<()> {
        self.balances.flush(db)?;
        self.postings.flush(db)
    }

    #[cfg(test)]
    pub fn describe(layout: &mut rueda_layouts::Layout) {
        Kept::<(Account, Symbol), Decimal>::describe(layout, "balance");
        layout.document::<Posting>("house.posting");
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

    pub fn transfer(&mut self, at: At, [from, to]: [Account; 2], asset: Symbol, amount: Decimal, reason: &str) {
        if amount.is_zero() {
            return;
        }
        self.change(from, asset, -amount);
        self.change(to, asset, amount);
        self.postings.push(at.today, Posting { time: at.now, from, to, asset, amount, reason: reason.into() });
    }

    fn change(&mut self, account: Account, asset: Symbol, change: Decimal) {
        let balance = self.balances.or_default((account, asset));
        *balance += change;
        if balance.is_zero() {
            self.balances.remove((account, asset));
        }
    }

    /// Transfers as much as there is, up to `most`, and says how much that was.
    pub fn draw(&mut self, at: At, accounts: [Account; 2], asset: Symbol, most: Decimal, reason: &str) -> Decimal {
        let amount = most.min(self.balance(accounts[0], asset)).max(Decimal::ZERO);
        self.transfer(at, accounts, asset, amount, reason);
        amount
    }
}
