//! The tables of requirements, collateral and calls, and of the figures that they rest on.

use super::{Table, Viewer};
use crate::Result;
use crate::house::collateral::Levels;
use crate::house::ledger::Account;
use crate::house::trades::{BUYER, SELLER};
use rueda_protocol::venue::clearing::house::{CASH, Party};
use std::collections::BTreeSet;

impl Viewer<'_> {
    /// SCL 19: an indirect agent has a level with each direct agent, and one for them all.
    pub(super) fn show_guarantees(&self) -> Table {
        let figures =
            |it: Levels| [it.minimum, it.operational, it.additional, it.for_indirects, it.required(), it.posted];
        let own = self.house.agents.parties().into_iter().filter(|&party| self.sees(party));
        let levels: Vec<_> =
            own.map(|party| (party, figures(self.house.requirements().levels(self.at, party)))).collect();
        let mut rows = Vec::new();
        for group in levels.chunk_by(|one, other| one.0.agent == other.0.agent) {
            let total = std::array::from_fn(|column| group.iter().map(|(_, figures)| figures[column]).sum());
            let whole = (group.len() > 1).then(|| (group[0].0.agent.to_string(), total));
            for (name, figures) in group.iter().map(|(party, figures)| (party.to_string(), *figures)).chain(whole) {
                let [minimum, operational, additional, for_indirects, required, posted] = figures;
                rows.push(row![
                    name,
                    minimum,
                    operational,
                    additional,
                    for_indirects,
                    required,
                    posted,
                    posted - required
                ]);
            }
        }
        ("agent minimum operational additional for_indirects required posted surplus", rows)
    }

    pub(super) fn show_collateral(&self) -> Table {
        let today = self.at.today;
        let accounts: BTreeSet<Account> = self.house.ledger.all().map(|(account, ..)| account).collect();
        let mut rows = Vec::new();
        for account in accounts.into_iter().filter(|&account| account.is_collateral() && self.sees_account(account)) {
            let holdings = self.house.ledger.holdings(account);
            for (&(asset, units), counted) in holdings.iter().zip(self.house.requirements().counted(today, &holdings)) {
                let value = self.house.valuation().collateral_value(today, asset, units);
                let counted = if matches!(account, Account::Forward(..)) { value } else { counted };
                let haircut = (asset != CASH).then(|| self.house.valuation().haircut_percent(asset));
                rows.push(row![account, asset, units, self.house.securities.price(asset), haircut, value, counted]);
            }
        }
        ("account asset quantity price haircut_percent value counted", rows)
    }

    pub(super) fn show_calls(&self) -> Result<Table> {
        let mut calls = self.house.collateral.calls_with_closed(self.at.db, self.date)?;
        calls.sort_by_key(|call| call.id);
        let rows = calls.into_iter().filter(|call| self.sees_account(call.account)).map(|call| {
            let missing = if call.is_met { 0.into() } else { self.house.requirements().missing(self.at, &call) };
            let state =
                [["open", "overdue"], ["met", "met-late"]][usize::from(call.is_met)][usize::from(call.is_overdue)];
            row![call.id, call.account, call.called, missing, self.at.local_text(call.due), state]
        });
        Ok(("call account called missing due state", rows.collect()))
    }

    pub(super) fn show_margins(&self) -> Table {
        let margins = self.house.forward_margins();
        let uncovered = margins.uncovered_brokers(self.at);
        let rows = margins.all(self.at).iter().filter_map(|(&account, it)| {
            let Account::Forward(broker, client) = account else { return None };
            let limit = margins.client_excess(self.at, account, it).or(uncovered.get(&broker).map(|_| "uncovered"));
            let row = row![
                broker,
                client,
                it.volume,
                it.initial,
                it.difference,
                it.benefits,
                it.additional,
                it.required(),
                it.posted,
                limit
            ];
            self.sees(Party::direct(broker)).then_some(row)
        });
        ("broker client volume initial difference benefits additional required posted over_limit", rows.collect())
    }

    pub(super) fn show_benefits(&self) -> Result<Table> {
        let benefits = self.house.forwards.benefits_with_closed(self.at.db, self.date)?;
        let rows =
            benefits.iter().filter(|it| it.accounts.iter().any(|&account| self.sees_account(account))).map(|it| {
                let [buyer, seller] = [BUYER, SELLER].map(|side| it.accounts[side].owner());
                let guarantee = it.outcome.is_none().then(|| it.value(self.at, &self.house.securities));
                row![it.id, it.trade, it.symbol, it.name(), buyer, seller, guarantee, it.elect_by, it.due, it.state()]
            });
        Ok(("benefit trade symbol action buyer seller guarantee elect_by due state", rows.collect()))
    }

    pub(super) fn show_securities(&self) -> Table {
        let rows = self.house.securities.iter().map(|(symbol, it)| {
            let eligible = match it.counts_until.filter(|_| !it.is_eligible && it.counts_as_collateral(self.at.today)) {
                Some(until) => format!("before {until}"),
                None => if it.is_eligible { "yes" } else { "no" }.into(),
            };
            row![
                symbol,
                it.price,
                self.house.securities.close(self.at, symbol),
                it.var,
                it.margin,
                self.house.valuation().haircut_percent(symbol),
                eligible
            ]
        });
        ("symbol price close var_percent margin_percent haircut_percent eligible", rows.collect())
    }
}
