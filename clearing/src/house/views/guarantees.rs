//! Requirements, collateral, calls, and the figures that they rest on.

use super::{Table, Viewer};
use crate::Result;
use crate::house::guarantees::Levels;
use crate::house::trades::{BUYER, SELLER};
use crate::house::{Account, House};
use rueda_protocol::clearing::house::{CASH, Party};
use std::collections::BTreeSet;

impl House {
    /// SCL 19: an indirect agent has a level with each direct agent, and one for them all.
    pub(super) fn show_guarantees(&self, viewer: Viewer) -> Table {
        let figures =
            |it: Levels| [it.minimum, it.operational, it.additional, it.for_indirects, it.required(), it.posted];
        let own = self.parties().into_iter().filter(|&party| viewer.sees(party));
        let levels: Vec<_> = own.map(|party| (party, figures(self.levels(viewer.at, party)))).collect();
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

    pub(super) fn show_collateral(&self, viewer: Viewer) -> Table {
        let today = viewer.at.today;
        let accounts: BTreeSet<Account> = self.ledger.all().map(|(account, ..)| account).collect();
        let mut rows = Vec::new();
        for account in accounts.into_iter().filter(|&account| account.is_collateral() && viewer.sees_account(account)) {
            let holdings = self.ledger.holdings(account);
            for (&(asset, units), counted) in holdings.iter().zip(self.counted(today, &holdings)) {
                let value = self.collateral_value(today, asset, units);
                let counted = if matches!(account, Account::Forward(..)) { value } else { counted };
                let haircut = (asset != CASH).then(|| self.haircut_percent(asset));
                rows.push(row![account, asset, units, self.price(asset), haircut, value, counted]);
            }
        }
        ("account asset quantity price haircut_percent value counted", rows)
    }

    pub(super) fn show_calls(&self, viewer: Viewer) -> Result<Table> {
        let mut calls = self.calls.with_closed(viewer.at.db, viewer.date)?;
        calls.sort_by_key(|call| call.id);
        let rows = calls.into_iter().filter(|call| viewer.sees_account(call.account)).map(|call| {
            let missing = if call.is_met { 0.into() } else { self.missing(viewer.at, &call) };
            let state =
                [["open", "overdue"], ["met", "met-late"]][usize::from(call.is_met)][usize::from(call.is_overdue)];
            row![call.id, call.account, call.called, missing, viewer.at.wall(call.due), state]
        });
        Ok(("call account called missing due state", rows.collect()))
    }

    pub(super) fn show_margins(&self, viewer: Viewer) -> Table {
        let uncovered = self.uncovered_brokers(viewer.at);
        let rows = self.margins(viewer.at).iter().filter_map(|(&account, it)| {
            let Account::Forward(broker, client) = account else { return None };
            let limit = self.client_excess(viewer.at, account, it).or(uncovered.get(&broker).map(|_| "uncovered"));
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
            viewer.sees(Party::direct(broker)).then_some(row)
        });
        ("broker client volume initial difference benefits additional required posted over_limit", rows.collect())
    }

    pub(super) fn show_benefits(&self, viewer: Viewer) -> Result<Table> {
        let benefits = self.benefits.with_closed(viewer.at.db, viewer.date)?;
        let rows =
            benefits.iter().filter(|it| it.accounts.iter().any(|&account| viewer.sees_account(account))).map(|it| {
                let [buyer, seller] = [BUYER, SELLER].map(|side| it.accounts[side].owner());
                let guarantee = it.outcome.is_none().then(|| self.benefit_value(viewer.at, it));
                row![it.id, it.trade, it.symbol, it.name(), buyer, seller, guarantee, it.elect_by, it.due, it.state()]
            });
        Ok(("benefit trade symbol action buyer seller guarantee elect_by due state", rows.collect()))
    }

    pub(super) fn show_securities(&self, viewer: Viewer) -> Table {
        let rows = self.securities.iter().map(|(symbol, it)| {
            let eligible = match it.counts_until.filter(|_| !it.is_eligible && it.counts(viewer.at.today)) {
                Some(until) => format!("before {until}"),
                None => if it.is_eligible { "yes" } else { "no" }.into(),
            };
            row![
                symbol,
                it.price,
                self.close(viewer.at, symbol),
                it.var,
                it.margin,
                self.haircut_percent(symbol),
                eligible
            ]
        });
        ("symbol price close var_percent margin_percent haircut_percent eligible", rows.collect())
    }
}
