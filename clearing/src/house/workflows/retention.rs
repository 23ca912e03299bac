//! Releasing what was retained from a party while it was in default or had missed a call (SCL 11, 16, 21).

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::checks::check_amount;
use crate::house::ledger::Account;
use crate::house::money::times;
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{CASH, Party};
use rust_decimal::Decimal;
use std::collections::BTreeSet;

impl House {
    /// Once a party is out of default, pays its charges from what was retained, and releases the rest (SCL 16, 21).
    pub(in crate::house) fn release_retained(&mut self, at: At) {
        let retained = self.ledger.all().filter(|(account, ..)| matches!(account, Account::Retained(_)));
        for party in retained.filter_map(|(account, ..)| account.owner()).collect::<BTreeSet<_>>() {
            if self.defaults.is_in_default(party) {
                continue;
            }
            let account = Account::Retained(party);
            self.pay_charges(at, account, party);
            // SCL 11: enough stays retained to meet an overdue call, taking cash before securities.
            let mut lacking = self.requirements().overdue(at, Account::Collateral(party));
            let mut holdings = self.ledger.holdings(account);
            holdings.sort_by_key(|&(asset, _)| asset != CASH);
            for (asset, held) in holdings {
                let price = self.securities.price(asset);
                let kept = lacking.checked_div(price).unwrap_or_default().ceil().max(Decimal::ZERO).min(held);
                lacking -= times(kept, price);
                self.payer().pay_out(at, account, party, (asset, held - kept), "released");
            }
        }
    }

    /// SCL 11: the exchange may release part of what is retained, case by case.
    pub(in crate::house) fn release(&mut self, at: At, party: Party, asset: Symbol, amount: Decimal) -> Result<String> {
        let party = self.agents.resolve(party)?;
        check_amount("the amount", amount)?;
        let held = self.ledger.balance(Account::Retained(party), asset);
        require!(amount <= held, "only {held} {asset} of {party} is retained");
        self.payer().pay_out(at, Account::Retained(party), party, (asset, amount), "released by the exchange");
        Ok(format!("agent={party} asset={asset} retained={}", held - amount))
    }
}
