//! The house's side of the bank and the depository: its instructions, and their confirmations (SCL 7, 17, 18, 22).

use super::defaults::Stage;
use super::ledger::Account;
use super::money::{check_amount, check_security, positive};
use super::store::{from_json, to_json};
use super::{At, House, Outcome};
use crate::Error;
use rueda_protocol::clearing::house::{CASH, Chamber, Confirmation, Party, Purpose};
use rueda_protocol::{Account as Client, Date, Symbol};
use rusqlite::OptionalExtension;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const MAX_REFERENCE: usize = 100;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Payout {
    party: Party,
    asset: Symbol,
    amount: Decimal,
}

fn payout_number(reference: &str) -> Option<u64> {
    reference.strip_prefix("P-")?.parse().ok().filter(|number| format!("P-{number}") == reference)
}

fn instruction(reference: String, account: Purpose, party: Party, asset: Symbol, amount: Decimal) -> Confirmation {
    Confirmation { reference, account, party, client: None, asset, amount }
}

fn purpose_of(chamber: Chamber) -> Purpose {
    chamber.word().parse().expect("every chamber is also a purpose")
}

/// What can be told of a confirmation without the house's state.
pub fn check_confirmation(confirmation: &Confirmation) -> Outcome {
    let Confirmation { reference, account, client, asset, amount, .. } = confirmation;
    let is_sound = reference.len() <= MAX_REFERENCE
        && reference.starts_with(|first: char| first.is_ascii_alphanumeric())
        && reference.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
    require!(is_sound, "reference must be 1 to {MAX_REFERENCE} plain characters, starting with a letter or a digit");
    require!(!asset.is_empty(), "asset is empty");
    require!(client.is_none() || *account == Purpose::Forward, "only the forward account has clients");
    require!(*account != Purpose::Charges || *asset == CASH, "charges are paid in {CASH}");
    if *account == Purpose::Cover {
        check_security(*asset)?;
    }
    check_amount("amount", *amount)
}

impl House {
    pub(super) fn pay_out(
        &mut self,
        at: At,
        from: Account,
        party: Party,
        (asset, amount): (Symbol, Decimal),
        reason: &str,
    ) {
        if !amount.is_zero() {
            let id = self.next_id(|last| &mut last.payout);
            self.ledger.transfer(at, [from, Account::Outgoing(party)], asset, amount, &format!("P-{id}: {reason}"));
            self.payouts.insert(id, Payout { party, asset, amount });
        }
    }

    /// Everything to collect up to a date, then everything to pay. Carried out and sent back, they are confirmations.
    pub(super) fn instructions(&self, date: Date) -> Vec<Confirmation> {
        let mut due: BTreeMap<(Party, Chamber, Symbol), Decimal> = BTreeMap::new();
        for ((party, asset, batch), net) in self.nets.iter().filter(|((.., batch), _)| batch.date <= date) {
            *due.entry((party, batch.chamber, asset)).or_default() += positive(-net.net);
        }
        // One cover account serves every chamber.
        let mut covers: BTreeMap<(Party, Symbol), Decimal> = BTreeMap::new();
        for (&(party, chamber, asset), amount) in &mut due {
            *amount = positive(*amount - self.ledger.balance(Account::Settlement(party, chamber), asset));
            let cover = covers.entry((party, asset)).or_insert(self.ledger.balance(Account::Cover(party), asset));
            let covered = (*amount).min(*cover);
            (*amount, *cover) = (*amount - covered, *cover - covered);
        }
        for claim in self.claims.values().filter(|claim| claim.stage != Stage::Refunded) {
            *due.entry((claim.debtor, claim.batch.chamber, claim.asset)).or_default() += claim.owed;
        }
        // With the count of receipts in it, asking again gives the same reference until something has come in.
        let reference = |party: Party, purpose: Purpose, asset: Symbol| {
            let receipts = self.receipts.get((party, purpose, asset)).copied().unwrap_or_default();
            format!("C-{party}-{purpose}-{asset}-{}", receipts + 1).to_ascii_uppercase()
        };
        let mut charges: BTreeMap<Party, Decimal> = BTreeMap::new();
        self.charges.values().for_each(|charge| *charges.entry(charge.party).or_default() += charge.unpaid);
        let nets = due.into_iter().map(|((party, chamber, asset), amount)| (party, purpose_of(chamber), asset, amount));
        let collections = nets
            .chain(charges.into_iter().map(|(party, amount)| (party, Purpose::Charges, CASH, amount)))
            .filter(|(.., amount)| !amount.is_zero())
            .map(|(party, purpose, asset, amount)| {
                instruction(reference(party, purpose, asset), purpose, party, asset, amount)
            });
        let payouts = self.payouts.iter().map(|(id, &Payout { party, asset, amount })| {
            instruction(format!("P-{id}"), Purpose::Payout, party, asset, amount)
        });
        collections.chain(payouts).collect()
    }

    /// The account that a confirmation credits or, for a payout, debits.
    fn account_for(&self, purpose: Purpose, party: Party, client: Option<Client>) -> Outcome<Account> {
        Ok(match (purpose, purpose.chamber()) {
            (_, Some(chamber)) => Account::Settlement(self.resolve(party)?, chamber),
            (Purpose::Forward, _) => self.guarantee_account(party, Some(client.unwrap_or_default()))?,
            (Purpose::Cover, _) => Account::Cover(self.resolve(party)?),
            (Purpose::Benefit, _) => Account::Retained(self.resolve(party)?),
            (Purpose::Payout, _) => Account::Outgoing(party),
            (Purpose::Charges, _) if self.charges.values().any(|charge| charge.party == party) => {
                Account::Charges(party)
            }
            (Purpose::Charges, _) => Account::Charges(self.resolve(party)?),
            _ => Account::Collateral(self.resolve(party)?),
        })
    }

    /// `None` for one that has been read before.
    fn check_new(&self, at: At, row: &Confirmation) -> Outcome<Option<Account>> {
        check_confirmation(row)?;
        let known: Option<String> = at
            .db
            .prepare_cached("SELECT value FROM house_confirmations WHERE is_cash = ? AND reference = ?")?
            .query_row((row.asset == CASH, &row.reference), |found| found.get(0))
            .optional()?;
        if let Some(known) = known {
            require!(from_json::<Confirmation>(known)? == *row, "it was already used for another transfer");
            return Ok(None);
        }
        let payout = payout_number(&row.reference).and_then(|id| self.payouts.get(id));
        let is_that_payout =
            payout.is_some_and(|it| (it.party, it.asset, it.amount) == (row.party, row.asset, row.amount));
        require!(row.account != Purpose::Payout || is_that_payout, "the house gave no such instruction to pay");
        let is_reserved = row.account != Purpose::Payout && payout_number(&row.reference).is_some();
        require!(!is_reserved, "references like P-1 are for payouts");
        self.account_for(row.account, row.party, row.client).map(Some)
    }

    /// All of a file's rows, or none. A reference that has been read before changes nothing.
    pub(super) fn confirm(&mut self, at: At, mut rows: Vec<Confirmation>) -> Outcome<String> {
        let mut confirmed = 0;
        for row in &mut rows {
            row.amount.normalize_assign();
            row.reference.make_ascii_uppercase();
            let account = self.check_new(at, row).map_err(|fault| match fault {
                Error::Refused(why) => refusal!("reference {:?}: {why}", format!("{:.MAX_REFERENCE$}", row.reference)),
                other => other,
            })?;
            if let Some(account) = account {
                let values = (row.asset == CASH, &row.reference, to_json(row));
                at.db.prepare_cached("INSERT INTO house_confirmations VALUES (?, ?, ?)")?.execute(values)?;
                self.book(at, row, account);
                confirmed += 1;
            }
        }
        Ok(format!("confirmed={confirmed} repeated={}", rows.len() - confirmed))
    }

    fn book(&mut self, at: At, row: &Confirmation, account: Account) {
        let (party, reason) = (account.owner().unwrap_or(row.party), format!("confirmation {}", row.reference));
        if let Some(id) = payout_number(&row.reference) {
            self.payouts.remove(id);
            return self.ledger.transfer(at, [account, Account::Outside], row.asset, row.amount, &reason);
        }
        self.ledger.transfer(at, [Account::Outside, account], row.asset, row.amount, &reason);
        *self.receipts.or_default((party, row.account, row.asset)) += 1;
        if row.account == Purpose::Charges {
            self.pay_charges(at, account, party);
            self.hand_over(at, account, party, (CASH, self.ledger.balance(account, CASH)), "surplus");
        }
    }

    /// SCL 18.2; MG 19. Ruling: the exchange's confirmation is automatic when what stays is enough.
    pub(super) fn withdraw(
        &mut self,
        at: At,
        (purpose, party, client): (Purpose, Party, Option<Client>),
        asset: Symbol,
        amount: Decimal,
    ) -> Outcome<String> {
        let is_allowed =
            matches!(purpose, Purpose::Collateral | Purpose::Cover | Purpose::Forward) || purpose.chamber().is_some();
        require!(is_allowed, "nothing can be withdrawn from {purpose}");
        require!(client.is_none() || purpose == Purpose::Forward, "only the forward account has clients");
        check_amount("the amount", amount)?;
        let account = self.account_for(purpose, party, client)?;
        let (party, held) = (account.owner().unwrap_or(party), self.ledger.balance(account, asset));
        require!(amount <= held, "{account} holds {held} {asset}");
        require!(!self.is_in_default(party), "nothing can be withdrawn while a default is open");
        let is_maturing =
            self.nets_of(party, None).any(|(_, batch, net)| batch.chamber == Chamber::Sm && !net.is_zero());
        require!(
            purpose != Purpose::Forward || !is_maturing,
            "forward collateral stays until the SM chamber has settled"
        );

        let guaranteed = if purpose == Purpose::Forward { account } else { Account::Collateral(party) };
        let before = self.required_and_posted(at, guaranteed);
        self.pay_out(at, account, party, (asset, amount), "withdrawal");
        self.forget();
        let (required, posted) = self.required_and_posted(at, guaranteed);
        let is_enough = required <= posted || required - posted <= before.0 - before.1;
        require!(is_enough, "that would leave {posted} posted against {required} required");
        Ok(format!("account={account} asset={asset} left={} instruction=P-{}", held - amount, self.general.last.payout))
    }
}
