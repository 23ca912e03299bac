//! Checking and booking the transfers that the bank and the depository confirm (SCL 7).

use super::Payments;
use crate::Result;
use crate::house::at::At;
use crate::house::checks::{MAX_ENTERED, check_amount, check_security};
use crate::house::first_edition;
use crate::house::ledger::{Account, Ledger};
use crate::house::storage::{from_json, to_json};
use rueda_protocol::venue::clearing::house::{CASH, Confirmation, Purpose};
use rusqlite::OptionalExtension;

pub(crate) const MAX_REFERENCE: usize = 100;

/// The id in a payout's reference, such as `P-7`.
fn payout_number(reference: &str) -> Option<u64> {
    reference.strip_prefix("P-")?.parse().ok().filter(|number| format!("P-{number}") == reference)
}

/// Checks what can be checked in a confirmation without the house's state. The refusal names the field.
pub fn check_confirmation(confirmation: &Confirmation) -> Result<()> {
    let Confirmation { reference, account, client, asset, amount, .. } = confirmation;
    let is_valid = reference.len() <= MAX_REFERENCE
        && reference.starts_with(|first: char| first.is_ascii_alphanumeric())
        && reference.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
    require!(is_valid, "reference must be 1 to {MAX_REFERENCE} plain characters, starting with a letter or a digit");
    require!(!asset.is_empty(), "asset is empty");
    require!(client.is_none() || *account == Purpose::Forward, "only the forward account has clients");
    require!(*account != Purpose::Charges || *asset == CASH, "charges are paid in {CASH}");
    if *account == Purpose::Cover {
        check_security(*asset)?;
    }
    // A payout is confirmed whole, and a net may be larger than any one entry. It must match its instruction.
    if *account == Purpose::Payout && *amount > MAX_ENTERED.into() {
        return Ok(());
    }
    check_amount("amount", *amount)
}

impl Payments {
    /// Checks a confirmation, and returns false if the very same one has been booked before.
    pub fn check_new(&self, at: At, row: &Confirmation) -> Result<bool> {
        check_confirmation(row)?;
        if first_edition::is_in_force(at) {
            check_amount("amount", row.amount)?;
        }
        let known: Option<String> = at
            .db
            .prepare_cached("SELECT value FROM house_confirmations WHERE is_cash = ? AND reference = ?")?
            .query_row((row.asset == CASH, &row.reference), |found| found.get(0))
            .optional()?;
        if let Some(known) = known {
            require!(from_json::<Confirmation>(known)? == *row, "it was already used for another transfer");
            return Ok(false);
        }
        let payout = payout_number(&row.reference).and_then(|id| self.payouts.get(id));
        let is_that_payout =
            payout.is_some_and(|it| (it.party, it.asset, it.amount) == (row.party, row.asset, row.amount));
        require!(row.account != Purpose::Payout || is_that_payout, "the house gave no such instruction to pay");
        let is_reserved = row.account != Purpose::Payout && payout_number(&row.reference).is_some();
        require!(!is_reserved, "references like P-1 are for payouts");
        Ok(true)
    }

    /// Books a new confirmation. A payout is taken from `account`, and anything else is credited to it.
    pub fn book(&mut self, at: At, ledger: &mut Ledger, row: &Confirmation, account: Account) -> Result<()> {
        let values = (row.asset == CASH, &row.reference, to_json(row));
        at.db.prepare_cached("INSERT INTO house_confirmations VALUES (?, ?, ?)")?.execute(values)?;
        let reason = format!("confirmation {}", row.reference);
        if let Some(id) = payout_number(&row.reference) {
            self.payouts.remove(id);
            ledger.transfer(at, [account, Account::Outside], row.asset, row.amount, &reason);
        } else {
            ledger.transfer(at, [Account::Outside, account], row.asset, row.amount, &reason);
            *self.receipts.or_default((account.owner().unwrap_or(row.party), row.account, row.asset)) += 1;
        }
        Ok(())
    }
}
