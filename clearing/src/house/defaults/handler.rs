//! What happens to open claims without a decision: they are paid off, and they accrue fines (SCL 12, 24).

use super::{Claim, Defaults, Stage};
use crate::house::agents::Agents;
use crate::house::at::At;
use crate::house::charges::{Biller, Charges};
use crate::house::collateral::Collateral;
use crate::house::ledger::{Account, Ledger};
use crate::house::money::{percent_of, times};
use crate::house::notices::Notices;
use crate::house::payments::{Payer, Payments};
use crate::house::positions::Positions;
use crate::house::securities::Valuation;
use crate::house::timetable::Timetable;
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::ChargeKind;
use rust_decimal::Decimal;

/// The limit on passes over the claims. One payment can enable another, and a ring of debts could pass the same peso
/// round almost for ever.
const MAX_PASSES: usize = 16;

/// The claims, with the components that are needed to resolve them.
pub(crate) struct DefaultHandler<'a> {
    pub defaults: &'a mut Defaults,
    pub ledger: &'a mut Ledger,
    pub payments: &'a mut Payments,
    pub charges: &'a mut Charges,
    pub notices: &'a mut Notices,
    pub agents: &'a Agents,
    pub positions: &'a Positions,
    pub collateral: &'a Collateral,
    pub timetable: &'a Timetable,
    pub valuation: Valuation<'a>,
}

impl DefaultHandler<'_> {
    pub(super) fn biller(&mut self) -> Biller<'_> {
        Biller { charges: self.charges, notices: self.notices, parameters: self.valuation.parameters }
    }

    fn payer(&mut self) -> Payer<'_> {
        Payer { payments: self.payments, ledger: self.ledger, defaults: self.defaults, collateral: self.collateral }
    }

    pub(super) fn pay_creditor(&mut self, at: At, from: Account, claim: &Claim, what: (Symbol, Decimal)) {
        let reason = format!("default {}", claim.id);
        match claim.creditor {
            Some(creditor) => self.payer().pay_or_retain(at, from, creditor, what, &reason),
            None => self.ledger.transfer(at, [from, Account::Exchange], what.0, what.1, &reason),
        }
    }

    /// Pays claims, oldest first, with what their debtors have delivered late or have had retained.
    pub fn cure(&mut self, at: At) {
        for _ in 0..MAX_PASSES {
            let mut has_paid = false;
            for claim in self.defaults.claims.copies_where(|claim| claim.stage != Stage::Refunded) {
                let mut owed = claim.owed;
                for source in [Account::Settlement(claim.debtor, claim.batch.chamber), Account::Retained(claim.debtor)]
                {
                    let amount = owed.min(self.ledger.balance(source, claim.asset));
                    if !amount.is_zero() {
                        self.pay_creditor(at, source, &claim, (claim.asset, amount));
                        self.defaults.reduce(at, claim.id, amount, "paid");
                        owed -= amount;
                        has_paid = true;
                    }
                }
            }
            if !has_paid {
                return;
            }
        }
    }

    /// SCL 24: at the end of a day, charges a fine, and interest on the exchange's funds, up to the next business day.
    pub fn end_day(&mut self, at: At) {
        let days = at.business_day_after(at.today, 1).days_since(at.today);
        for claim in self.defaults.claims.copies_where(|claim| !matches!(claim.stage, Stage::Lent | Stage::Refunded)) {
            let fine = percent_of(times(claim.value(), days.into()), self.valuation.parameters.default_fine_percent);
            let reason = format!("default {}", claim.id);
            self.biller().charge(at, claim.debtor, ChargeKind::Fine, fine, claim.creditor, &reason);
            if claim.creditor.is_none() {
                self.charge_interest(at, &claim, days);
            }
            if claim.stage == Stage::Open {
                self.defaults.set_stage(&claim, Stage::Bilateral);
            }
        }
    }

    pub(super) fn charge_interest(&mut self, at: At, claim: &Claim, days: u16) {
        let interest = percent_of(times(claim.owed, days.into()), self.valuation.parameters.interest_percent);
        let reason = format!("advance for {}", claim.batch);
        self.biller().charge(at, claim.debtor, ChargeKind::Interest, interest, None, &reason);
    }
}
