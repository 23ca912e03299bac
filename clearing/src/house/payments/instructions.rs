//! The instructions for the bank and the depository (SCL 7).

use super::Payments;
use super::Payout;
use crate::house::charges::Charges;
use crate::house::defaults::{Defaults, Stage};
use crate::house::ledger::{Account, Ledger};
use crate::house::money::positive;
use crate::house::positions::Positions;
use rueda_protocol::venue::clearing::house::{CASH, Chamber, Confirmation, Party, Purpose};
use rueda_protocol::{Date, Symbol};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

fn instruction(reference: String, account: Purpose, party: Party, asset: Symbol, amount: Decimal) -> Confirmation {
    Confirmation { reference, account, party, client: None, asset, amount }
}

fn purpose_of(chamber: Chamber) -> Purpose {
    match chamber {
        Chamber::Ph => Purpose::Ph,
        Chamber::Pm => Purpose::Pm,
        Chamber::Rv => Purpose::Rv,
        Chamber::Sm => Purpose::Sm,
        Chamber::Bilateral => Purpose::Bilateral,
    }
}

impl Payments {
    /// Everything to collect up to a date, then everything to pay. Each has the form in which it will be confirmed.
    pub fn instructions(
        &self,
        date: Date,
        ledger: &Ledger,
        positions: &Positions,
        defaults: &Defaults,
        charges: &Charges,
    ) -> Vec<Confirmation> {
        let mut due: BTreeMap<(Party, Chamber, Symbol), Decimal> = BTreeMap::new();
        for ((party, asset, batch), net) in positions.nets().filter(|((.., batch), _)| batch.date <= date) {
            *due.entry((party, batch.chamber, asset)).or_default() += positive(-net.net);
        }
        // One cover account serves every chamber.
        let mut covers: BTreeMap<(Party, Symbol), Decimal> = BTreeMap::new();
        for (&(party, chamber, asset), amount) in &mut due {
            *amount = positive(*amount - ledger.balance(Account::Settlement(party, chamber), asset));
            let cover = covers.entry((party, asset)).or_insert(ledger.balance(Account::Cover(party), asset));
            let covered = (*amount).min(*cover);
            *amount -= covered;
            *cover -= covered;
        }
        for claim in defaults.claims().filter(|claim| claim.stage != Stage::Refunded) {
            *due.entry((claim.debtor, claim.batch.chamber, claim.asset)).or_default() += claim.owed;
        }
        // A reference ends in the count of receipts, so it stays the same until something has come in.
        let reference = |party: Party, purpose: Purpose, asset: Symbol| {
            let receipts = self.receipts.get((party, purpose, asset)).copied().unwrap_or_default();
            format!("C-{party}-{purpose}-{asset}-{}", receipts + 1).to_ascii_uppercase()
        };
        let mut unpaid: BTreeMap<Party, Decimal> = BTreeMap::new();
        for charge in charges.unpaid() {
            *unpaid.entry(charge.party).or_default() += charge.unpaid;
        }
        let nets = due.into_iter().map(|((party, chamber, asset), amount)| (party, purpose_of(chamber), asset, amount));
        let collections = nets
            .chain(unpaid.into_iter().map(|(party, amount)| (party, Purpose::Charges, CASH, amount)))
            .filter(|(.., amount)| !amount.is_zero())
            .map(|(party, purpose, asset, amount)| {
                instruction(reference(party, purpose, asset), purpose, party, asset, amount)
            });
        let payouts = self.payouts.iter().map(|(id, &Payout { party, asset, amount })| {
            instruction(format!("P-{id}"), Purpose::Payout, party, asset, amount)
        });
        collections.chain(payouts).collect()
    }
}
