//! What a party failed to deliver, to whom, and what the house retains meanwhile (SCL 11, 12).

use super::ledger::Account;
use super::money::{check_amount, percent_of, times, worth};
use super::netting::Batch;
use super::{At, House, Outcome};
use rueda_protocol::clearing::house::{CASH, ChargeKind, Party};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// One payment can enable another. A ring of debts could pass the same peso round almost for ever, so this is bounded.
const MAX_PASSES: usize = 16;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// Saldo or Posición Incumplida.
    Open,
    /// Operación Bilateral Incumplida: its day has ended with no advance or loan.
    Bilateral,
    /// The exchange has paid, and is owed.
    Advanced,
    /// A lender has delivered, and is owed.
    Lent,
    /// The buyer has its cash back, and may still be compensated.
    Refunded,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claim {
    pub id: u64,
    pub batch: Batch,
    pub debtor: Party,
    /// `None` is the exchange.
    pub creditor: Option<Party>,
    pub asset: Symbol,
    pub owed: Decimal,
    /// What the affected party paid for a unit.
    pub cost: Decimal,
    /// The last day of the extraordinary period.
    pub last_day: Date,
    pub stage: Stage,
    /// How it ended.
    pub outcome: Option<String>,
}

impl Claim {
    pub fn value(&self) -> Decimal {
        worth(self.owed, self.cost)
    }

    pub fn state(&self) -> &str {
        self.outcome.as_deref().unwrap_or(["open", "bilateral", "advanced", "lent", "refunded"][self.stage as usize])
    }
}

impl House {
    pub(super) fn declare_default(
        &mut self,
        at: At,
        batch: Batch,
        [debtor, creditor]: [Party; 2],
        (asset, owed): (Symbol, Decimal),
        cost: Decimal,
    ) {
        let parameters = self.parameters();
        let days = if asset == CASH { parameters.cash_default_days } else { parameters.securities_default_days };
        let last_day = at.business_day_after(at.today, days);
        let (creditor, stage) = (Some(creditor), Stage::Open);
        self.open_claim(
            at,
            Claim { id: 0, batch, debtor, creditor, asset, owed, cost, last_day, stage, outcome: None },
        );
    }

    pub(super) fn open_claim(&mut self, at: At, claim: Claim) {
        if claim.owed.is_zero() {
            return;
        }
        let id = self.next_id(|last| &mut last.default);
        let text = format!("default {id}: {} owes {} {} of {}", claim.debtor, claim.owed, claim.asset, claim.batch);
        for party in [claim.debtor].into_iter().chain(claim.creditor) {
            self.notify(at, Some(party), text.clone());
        }
        self.claims.insert(id, Claim { id, ..claim });
    }

    /// Takes an amount off a claim, which closes when nothing is left.
    pub(super) fn reduce_claim(&mut self, at: At, id: u64, amount: Decimal, outcome: &str) {
        let Some(claim) = self.claims.get_mut(id) else { return };
        claim.owed -= amount;
        if claim.owed.is_zero() {
            self.claims.close(id, at.today, |claim| claim.outcome = Some(outcome.into()));
        }
    }

    pub(super) fn has_ended(&self, at: At, date: Date) -> bool {
        at.today > date || self.general.ended >= date
    }

    /// A cause for suspension: SCL 23.1 gives a direct agent its settlement day, 23.2 an indirect one the whole period.
    pub(super) fn is_late(&self, at: At, claim: &Claim) -> bool {
        let has_period = claim.stage == Stage::Lent || !claim.debtor.is_direct();
        self.has_ended(at, if has_period { claim.last_day } else { claim.batch.date })
    }

    /// SCL 12: a direct agent's own entitlements also answer for its indirect agents.
    pub(super) fn is_in_default(&self, party: Party) -> bool {
        self.claims.values().any(|claim| claim.debtor == party || Party::direct(claim.debtor.through) == party)
    }

    /// Pays a party, or retains the payment if the party has not done its own part (SCL 6, 11).
    pub(super) fn hand_over(&mut self, at: At, from: Account, party: Party, what: (Symbol, Decimal), reason: &str) {
        if self.is_in_default(party) || self.overdue_parties().any(|late| late == party) {
            self.ledger.transfer(at, [from, Account::Retained(party)], what.0, what.1, reason);
        } else {
            self.pay_out(at, from, party, what, reason);
        }
    }

    pub(super) fn pay_creditor(&mut self, at: At, from: Account, claim: &Claim, what: (Symbol, Decimal)) {
        let reason = format!("default {}", claim.id);
        match claim.creditor {
            Some(creditor) => self.hand_over(at, from, creditor, what, &reason),
            None => self.ledger.transfer(at, [from, Account::Exchange], what.0, what.1, &reason),
        }
    }

    /// Pays claims, oldest first, with what their debtors have delivered late or have had retained.
    pub(super) fn cure_defaults(&mut self, at: At) {
        for _ in 0..MAX_PASSES {
            let mut has_paid = false;
            for claim in self.claims.copies_where(|claim| claim.stage != Stage::Refunded) {
                let mut owed = claim.owed;
                for source in [Account::Settlement(claim.debtor, claim.batch.chamber), Account::Retained(claim.debtor)]
                {
                    let amount = owed.min(self.ledger.balance(source, claim.asset));
                    if !amount.is_zero() {
                        self.pay_creditor(at, source, &claim, (claim.asset, amount));
                        self.reduce_claim(at, claim.id, amount, "paid");
                        (owed, has_paid) = (owed - amount, true);
                    }
                }
            }
            if !has_paid {
                return;
            }
        }
    }

    /// Once a party owes no settlement, its charges are taken from what was retained, and it gets the rest (SCL 16, 21).
    pub(super) fn release_retained(&mut self, at: At) {
        let retained = self.ledger.all().filter(|(account, ..)| matches!(account, Account::Retained(_)));
        for party in retained.filter_map(|(account, ..)| account.owner()).collect::<BTreeSet<_>>() {
            if self.is_in_default(party) {
                continue;
            }
            let account = Account::Retained(party);
            self.pay_charges(at, account, party);
            // SCL 11: what an overdue call lacks stays, in cash before securities.
            let mut lacking = self.overdue(at, Account::Collateral(party));
            let mut holdings = self.ledger.holdings(account);
            holdings.sort_by_key(|&(asset, _)| asset != CASH);
            for (asset, held) in holdings {
                let price = self.price(asset);
                let kept = lacking.checked_div(price).unwrap_or_default().ceil().clamp(Decimal::ZERO, held);
                lacking -= times(kept, price);
                self.pay_out(at, account, party, (asset, held - kept), "released");
            }
        }
    }

    /// SCL 11: retention may be partial, case by case.
    pub(super) fn release(&mut self, at: At, party: Party, asset: Symbol, amount: Decimal) -> Outcome<String> {
        let party = self.resolve(party)?;
        check_amount("the amount", amount)?;
        let held = self.ledger.balance(Account::Retained(party), asset);
        require!(amount <= held, "only {held} {asset} of {party} is retained");
        self.pay_out(at, Account::Retained(party), party, (asset, amount), "released by the exchange");
        Ok(format!("agent={party} asset={asset} retained={}", held - amount))
    }

    /// SCL 24: a fine, and interest on the exchange's funds, for each day until the next business day.
    pub(super) fn age_defaults(&mut self, at: At) {
        let days = at.business_day_after(at.today, 1).days_since(at.today);
        for mut claim in self.claims.copies_where(|claim| !matches!(claim.stage, Stage::Lent | Stage::Refunded)) {
            let fine = percent_of(times(claim.value(), days.into()), self.parameters().default_fine_percent);
            self.charge(at, claim.debtor, ChargeKind::Fine, fine, claim.creditor, &format!("default {}", claim.id));
            if claim.creditor.is_none() {
                self.charge_interest(at, &claim, days);
            }
            if claim.stage == Stage::Open {
                claim.stage = Stage::Bilateral;
                self.claims.insert(claim.id, claim);
            }
        }
    }

    pub(super) fn charge_interest(&mut self, at: At, claim: &Claim, days: u16) {
        let interest = percent_of(times(claim.owed, days.into()), self.parameters().interest_percent);
        self.charge(at, claim.debtor, ChargeKind::Interest, interest, None, &format!("advance for {}", claim.batch));
    }
}
