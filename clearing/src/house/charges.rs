//! Fines, interest, costs, damages and tariffs, and where they go once they are paid (SCL 20, 24, 25; MG 7).

use super::ledger::Account;
use super::money::{check_amount, check_percent, check_text, percent_of, worth};
use super::{At, House, Outcome};
use rueda_protocol::Date;
use rueda_protocol::clearing::house::{CASH, ChargeKind, Party};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

/// SCL 25.
const TARIFF_NOTICE_DAYS: i16 = 30;
const TARIFF_UF: Decimal = Decimal::from_parts(68, 0, 0, false, 4);

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Charge {
    pub id: u64,
    pub date: Date,
    pub party: Party,
    pub kind: ChargeKind,
    pub amount: Decimal,
    pub unpaid: Decimal,
    /// The part, paid first, that goes to the affected party or, of a tariff, is VAT.
    share: Decimal,
    affected: Option<Party>,
    pub reason: String,
}

/// A party's registered sides in one month.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Usage {
    pub sides: u64,
    pub uf: Decimal,
}

pub(super) fn end_of_month(date: Date) -> Date {
    Date::from_civil(date.to_civil().last_of_month()).unwrap_or(date)
}

impl House {
    pub(super) fn charge(
        &mut self,
        at: At,
        party: Party,
        kind: ChargeKind,
        base: Decimal,
        affected: Option<Party>,
        reason: &str,
    ) {
        let share = match (kind, affected) {
            (ChargeKind::Tariff, _) => percent_of(base, self.parameters().vat_percent),
            (ChargeKind::Fine, Some(_)) => percent_of(base, self.parameters().affected_share_percent),
            (ChargeKind::Damages, _) => base,
            _ => Decimal::ZERO,
        };
        let amount = if kind == ChargeKind::Tariff { base + share } else { base };
        if !amount.is_zero() {
            let (id, date, reason) = (self.next_id(|last| &mut last.charge), at.today, reason.to_owned());
            self.notify(at, Some(party), format!("charge {id}: {kind} of {amount}: {reason}"));
            self.charges.insert(id, Charge { id, date, party, kind, amount, unpaid: amount, share, affected, reason });
        }
    }

    pub(super) fn fine_uf(&mut self, at: At, party: Party, fine_uf: Decimal, reason: &str) {
        match at.market.latest_uf(at.today) {
            Some(uf) => self.charge(at, party, ChargeKind::Fine, worth(fine_uf, uf), None, reason),
            None => self.notify(at, Some(party), format!("no UF is known, so UF {fine_uf} was not charged: {reason}")),
        }
    }

    pub(super) fn levy(
        &mut self,
        at: At,
        party: Party,
        kind: ChargeKind,
        amount: Decimal,
        affected: Option<Party>,
        reason: &str,
    ) -> Outcome<String> {
        let (party, affected) = (self.resolve(party)?, affected.map(|party| self.resolve(party)).transpose()?);
        check_amount("the amount", amount)?;
        check_text("the reason", reason)?;
        require!(kind != ChargeKind::Damages || affected.is_some(), "damages need the affected agent");
        self.charge(at, party, kind, amount, affected, reason);
        Ok(format!("charge={}", self.general.last.charge))
    }

    /// SCL 16: the costs of settling, then fines, then tariffs.
    pub(super) fn pay_charges(&mut self, at: At, from: Account, party: Party) {
        let mut charges = self.charges.copies_where(|charge| charge.party == party);
        charges.sort_by_key(|charge| charge.kind);
        for mut charge in charges {
            let paid = charge.unpaid.min(self.ledger.balance(from, CASH));
            if paid.is_zero() {
                return;
            }
            let (shared, reason) = (paid.min(charge.share), format!("charge {}", charge.id));
            match charge.affected.filter(|_| charge.kind != ChargeKind::Tariff) {
                Some(affected) => self.hand_over(at, from, affected, (CASH, shared), &reason),
                None => self.ledger.transfer(at, [from, Account::Vat], CASH, shared, &reason),
            }
            let to = match charge.kind {
                ChargeKind::Fine => Account::Reserve,
                ChargeKind::Tariff => Account::Tariffs,
                _ => Account::Exchange,
            };
            self.ledger.transfer(at, [from, to], CASH, paid - shared, &reason);
            (charge.unpaid, charge.share) = (charge.unpaid - paid, charge.share - shared);
            if charge.unpaid.is_zero() {
                self.charges.close(charge.id, at.today, |open| *open = charge);
            } else {
                self.charges.insert(charge.id, charge);
            }
        }
    }

    pub(super) fn tariff_uf(&self, today: Date) -> Decimal {
        self.tariffs.iter().filter(|&(from, _)| from <= today).last().map_or(TARIFF_UF, |(_, &uf)| uf)
    }

    pub(super) fn set_tariff(&mut self, at: At, uf: Decimal, from: Date) -> Outcome<String> {
        check_percent("the tariff", uf, 100)?;
        let earliest = at.today.plus_days(TARIFF_NOTICE_DAYS);
        require!(
            self.agents.is_empty() || from >= earliest,
            "SCL 25 asks for 30 days' notice, so not before {earliest}"
        );
        self.tariffs.insert(from, uf);
        self.notify(at, None, format!("from {from} the tariff is UF {uf} and VAT for each side"));
        Ok(format!("tariff_uf={uf} from={from}"))
    }

    pub(super) fn count_sides(&mut self, at: At, parties: [Party; 2]) {
        let (month, uf) = (end_of_month(at.today), self.tariff_uf(at.today));
        for party in parties {
            let usage = self.usage.or_default((month, party));
            usage.sides += 1;
            usage.uf += uf;
        }
    }

    /// SCL 25: in the following month. Ruling: at the UF of the month's last day.
    pub(super) fn invoice_tariffs(&mut self, at: At) {
        for (month, party) in self.usage.keys_where(|(month, _), _| month < at.today) {
            let Some(uf) = at.market.latest_uf(month) else { continue };
            let Some(usage) = self.usage.remove((month, party)) else { continue };
            let reason = format!("{} sides in the month to {month}: UF {} and VAT", usage.sides, usage.uf.normalize());
            self.charge(at, party, ChargeKind::Tariff, worth(usage.uf, uf), None, &reason);
        }
    }
}
