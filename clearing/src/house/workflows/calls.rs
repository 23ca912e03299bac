//! Making margin calls, and what follows when one is missed (SCL 16, 19, 24; MG 16, 20).

use crate::Result;
use crate::house::House;
use crate::house::at::At;
use crate::house::checks::check_amount;
use crate::house::ledger::Account;
use jiff::civil::Time;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::clearing::house::Party;
use rust_decimal::Decimal;
use std::collections::BTreeSet;

impl House {
    fn call(&mut self, at: At, account: Account, due: Timestamp) {
        let required_and_posted = self.requirements().required_and_posted(at, account);
        self.collateral.call(at, &mut self.notices, account, required_and_posted, due);
    }

    pub(in crate::house) fn close_met_calls(&mut self, at: At) {
        for call in self.requirements().met_calls(at) {
            self.collateral.mark_met(at, &call);
        }
    }

    /// SCL 16, 24 iii: a missed call is fined, and an indirect agent's shortfall passes to its direct agent.
    pub(in crate::house) fn miss_calls(&mut self, at: At) {
        self.close_met_calls(at);
        let fine_uf = self.parameters.current().late_collateral_fine_uf;
        for call in self.collateral.newly_due(at) {
            self.collateral.mark_overdue(call);
            let Some(party) = call.account.owner() else { continue };
            let reason = format!("call {} was not met in time", call.id);
            self.biller().fine_uf(at, party, fine_uf, &reason);
            if !party.is_direct() {
                let due = at.next_business_day_at(self.parameters.current().call_due);
                self.call(at, Account::Collateral(Party::direct(party.through)), due);
            }
        }
    }

    /// At the end of a day, fines the calls that are still overdue (SCL 24 iv) and makes new ones (SCL 19 c, 9.4).
    pub(in crate::house) fn call_agents(&mut self, at: At) {
        let parameters = self.parameters.current().clone();
        let overdue = self.collateral.calls().filter(|call| call.is_overdue);
        for party in overdue.filter_map(|call| call.account.owner()).collect::<BTreeSet<_>>() {
            self.biller().fine_uf(at, party, parameters.missing_collateral_fine_uf, "collateral is still missing");
        }
        for party in self.agents.parties() {
            let levels = self.requirements().levels(at, party);
            self.collateral.record_operational(party, at.today, levels.operational);
            if levels.needs_call(&parameters) {
                self.call(at, Account::Collateral(party), at.next_business_day_at(parameters.call_due));
            }
        }
    }

    /// MG 20: calls for the day's new forwards and price moves, and tells those who are over a limit (MG 16).
    pub(in crate::house) fn call_forwards(&mut self, at: At) {
        for account in self.forward_margins().short_accounts(at) {
            self.call(at, account, at.next_business_day_at(self.parameters.current().forward_call_due));
        }
        for (party, text) in self.forward_margins().limit_notices(at) {
            self.notices.post(at, party, text);
        }
        let uncovered = self.forward_margins().uncovered_brokers(at).into_keys().collect();
        self.forwards.replace_uncovered(uncovered);
    }

    /// MG 16: fines the brokers that have not covered yesterday's excess by the start of this day.
    pub(in crate::house) fn fine_uncovered(&mut self, at: At) {
        let still = self.forward_margins().uncovered_brokers(at);
        for broker in self.forwards.replace_uncovered(Vec::new()).into_iter().filter(|it| still.contains_key(it)) {
            let fine_uf = self.parameters.current().late_collateral_fine_uf;
            self.biller().fine_uf(at, Party::direct(broker), fine_uf, "forwards are still uncovered beyond the limit");
        }
    }

    /// SCL 1 xiii; MG 16: sets an account's additional guarantee, and calls for it if it has risen.
    pub(in crate::house) fn set_additional(
        &mut self,
        at: At,
        account: Account,
        amount: Decimal,
        due: Option<Time>,
    ) -> Result<String> {
        if !amount.is_zero() {
            check_amount("the amount", amount)?;
        }
        let usual = match account {
            Account::Forward(..) => self.parameters.current().forward_call_due,
            _ => self.parameters.current().call_due,
        };
        let due = due.map_or(at.next_business_day_at(usual), |time| at.instant(at.today, time));
        require!(due > at.now, "{} has passed", at.local_text(due));
        let is_raised = self.collateral.set_additional(account, amount);
        self.invalidate_caches();
        if is_raised {
            self.call(at, account, due);
        }
        Ok(format!("account={account} additional={amount}"))
    }
}
