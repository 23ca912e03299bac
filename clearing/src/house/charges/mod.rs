//! Fines, interest, costs, damages and tariffs, and where they go once they are paid (SCL 20, 24, 25; MG 7).

mod tariffs;

pub(crate) use tariffs::end_of_month;

use crate::Result;
use crate::house::at::At;
use crate::house::checks::{check_amount, check_text};
use crate::house::ledger::Account;
use crate::house::money::{market_value, percent_of};
use crate::house::notices::Notices;
use crate::house::parameters::Settings;
use crate::house::payments::Payer;
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::Date;
use rueda_protocol::venue::clearing::house::{CASH, ChargeKind, Party};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use tariffs::Usage;

/// A sum that a party owes apart from settlement.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Charge {
    pub id: u64,
    pub date: Date,
    pub party: Party,
    pub kind: ChargeKind,
    pub amount: Decimal,
    pub unpaid: Decimal,
    /// The unpaid part that goes to the affected party, or for a tariff to VAT. It is paid first.
    share: Decimal,
    affected: Option<Party>,
    pub reason: String,
}

/// The unpaid charges, and the tariffs that are accruing.
pub(crate) struct Charges {
    charges: PersistentMap<u64, Charge>,
    /// The tariff for one side of a trade, in UF, by its first day.
    tariffs: PersistentMap<Date, Decimal>,
    /// What has not been invoiced yet, by the month's last day and the party.
    usage: PersistentMap<(Date, Party), Usage>,
    last_id: u64,
}

impl Charges {
    pub fn load(db: &Connection, last_id: u64) -> Result<Self> {
        Ok(Self {
            charges: PersistentMap::load(db, "charges")?,
            tariffs: PersistentMap::load(db, "tariffs")?,
            usage: PersistentMap::load(db, "usage")?,
            last_id,
        })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 3] {
        [&mut self.charges, &mut self.tariffs, &mut self.usage]
    }

    pub fn last_id(&self) -> u64 {
        self.last_id
    }

    pub fn unpaid(&self) -> impl Iterator<Item = &Charge> {
        self.charges.values()
    }

    /// The charges that were paid off on `date`, followed by those that are unpaid.
    pub fn with_closed(&self, db: &Connection, date: Date) -> Result<Vec<Charge>> {
        Ok(self.charges.with_closed(db, date)?)
    }

    /// Pays a party's charges from an account, in the order of SCL 16: the costs of settling, fines, then tariffs.
    pub fn pay(&mut self, at: At, payer: &mut Payer, from: Account, party: Party) {
        let mut charges = self.charges.copies_where(|charge| charge.party == party);
        charges.sort_by_key(|charge| charge.kind);
        for mut charge in charges {
            let paid = charge.unpaid.min(payer.ledger.balance(from, CASH));
            if paid.is_zero() {
                return;
            }
            let shared = paid.min(charge.share);
            let reason = format!("charge {}", charge.id);
            match charge.affected.filter(|_| charge.kind != ChargeKind::Tariff) {
                Some(affected) => payer.pay_or_retain(at, from, affected, (CASH, shared), &reason),
                None => payer.ledger.transfer(at, [from, Account::Vat], CASH, shared, &reason),
            }
            let to = match charge.kind {
                ChargeKind::Fine => Account::Reserve,
                ChargeKind::Tariff => Account::Tariffs,
                _ => Account::Exchange,
            };
            payer.ledger.transfer(at, [from, to], CASH, paid - shared, &reason);
            charge.unpaid -= paid;
            charge.share -= shared;
            if charge.unpaid.is_zero() {
                self.charges.close(charge.id, at.today, |open| *open = charge);
            } else {
                self.charges.insert(charge.id, charge);
            }
        }
    }
}

/// The charges, with the components that are needed to raise a new one.
pub(crate) struct Biller<'a> {
    pub charges: &'a mut Charges,
    pub notices: &'a mut Notices,
    pub parameters: &'a Settings,
}

impl Biller<'_> {
    /// Raises a charge, unless it comes to zero. `base` is the amount before VAT, and `affected` gets a share of it.
    pub fn charge(
        &mut self,
        at: At,
        party: Party,
        kind: ChargeKind,
        base: Decimal,
        affected: Option<Party>,
        reason: &str,
    ) {
        let share = match (kind, affected) {
            (ChargeKind::Tariff, _) => percent_of(base, self.parameters.vat_percent),
            (ChargeKind::Fine, Some(_)) => percent_of(base, self.parameters.affected_share_percent),
            (ChargeKind::Damages, _) => base,
            _ => Decimal::ZERO,
        };
        let amount = if kind == ChargeKind::Tariff { base + share } else { base };
        if !amount.is_zero() {
            self.charges.last_id += 1;
            let id = self.charges.last_id;
            self.notices.post(at, Some(party), format!("charge {id}: {kind} of {amount}: {reason}"));
            let charge = Charge {
                id,
                date: at.today,
                party,
                kind,
                amount,
                unpaid: amount,
                share,
                affected,
                reason: reason.into(),
            };
            self.charges.charges.insert(id, charge);
        }
    }

    /// Raises a fine that is set in UF, Chile's inflation-indexed unit, at the latest known value of the UF.
    pub fn fine_uf(&mut self, at: At, party: Party, fine_uf: Decimal, reason: &str) {
        match at.market.latest_uf(at.today) {
            Some(uf) => self.charge(at, party, ChargeKind::Fine, market_value(fine_uf, uf), None, reason),
            None => {
                self.notices.post(at, Some(party), format!("no UF is known, so UF {fine_uf} was not charged: {reason}"))
            }
        }
    }

    /// Checks and raises a charge that the exchange's staff have entered.
    pub fn levy(
        &mut self,
        at: At,
        party: Party,
        kind: ChargeKind,
        amount: Decimal,
        affected: Option<Party>,
        reason: &str,
    ) -> Result<String> {
        check_amount("the amount", amount)?;
        check_text("the reason", reason)?;
        require!(kind != ChargeKind::Damages || affected.is_some(), "damages need the affected agent");
        self.charge(at, party, kind, amount, affected, reason);
        Ok(format!("charge={}", self.charges.last_id))
    }
}
