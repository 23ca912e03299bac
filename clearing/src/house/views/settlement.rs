//! The tables of trades, nets, chambers, defaults, charges, instructions and forwards.

use super::{PAGE_ROWS, Table, Viewer, page};
use crate::Result;
use crate::house::House;
use crate::house::ledger::Account;
use crate::house::money::{per_unit, positive};
use crate::house::positions::Batch;
use crate::house::trades::{BUYER, Deal, SELLER, State};
use rueda_protocol::Symbol;
use rueda_protocol::venue::clearing::house::{Answer, CASH, Chamber, Party};
use rust_decimal::Decimal;
use std::collections::BTreeSet;

impl Viewer<'_> {
    /// The state of one side of a trade, in the terms of SCL section C.
    fn state_of(&self, deal: &Deal, side: usize) -> &'static str {
        let (State::Registered | State::Matured, Some(batch)) = (deal.state, deal.batch()) else {
            let waits_for_other = self.house.trades.pending(deal.id).is_some_and(|pending| !pending.lacking[side]);
            return if waits_for_other { "assigned" } else { deal.state.word() };
        };
        let party = deal.parties[side];
        let has_failed = self.house.defaults.claims().any(|claim| {
            let concerns = claim.debtor == party || claim.creditor == Some(party);
            claim.batch == batch && concerns && [CASH, deal.symbol].contains(&claim.asset)
        });
        match (self.house.positions.is_open(batch), has_failed, batch.chamber == Chamber::Bilateral) {
            (true, _, false) => "registered",
            (true, _, true) => "bilateral-pending",
            (_, true, false) => "defaulted",
            (_, true, true) => "bilateral-defaulted",
            _ => "settled",
        }
    }

    /// The day's trades, with a row for each side.
    pub(super) fn show_trades(&self, from: u64) -> Result<Answer> {
        let deals = Deal::of_day(self.at.db, self.date, self.member, from, PAGE_ROWS)?;
        let sides = deals.iter().flat_map(|deal| [(deal, BUYER), (deal, SELLER)]);
        let own =
            sides.filter(|&(deal, side)| self.sees(deal.parties[side]) || self.member == Some(deal.brokers[side]));
        let rows = own.map(|(deal, side)| {
            let Deal { key, date, time, symbol, quantity, amount, brokers, parties, chamber, settles, .. } = *deal;
            let time = format!("{date} {time}");
            let word = ["buy", "sell"][side];
            let state = self.state_of(deal, side);
            row![key, time, parties[side], word, symbol, quantity, amount, brokers[1 - side], chamber, settles, state]
        });
        let columns = "trade time agent side symbol quantity amount counterparty chamber settlement_date state";
        let next = deals.last().filter(|_| deals.len() == PAGE_ROWS).map(|deal| deal.id + 1);
        Ok(page((columns, rows.collect()), next))
    }

    fn state_of_net(&self, batch: Batch, party: Party, asset: Symbol) -> &'static str {
        let claims = || self.house.defaults.claims().filter(|claim| claim.batch == batch);
        match () {
            () if claims().any(|claim| claim.debtor == party && claim.asset == asset) => "defaulted",
            () if claims().any(|claim| claim.creditor == Some(party) && claim.asset == asset) => "affected",
            () if !self.house.ledger.balance(Account::Retained(party), asset).is_zero() => "retained",
            () => "settled",
        }
    }

    pub(super) fn show_positions(&self) -> Result<Table> {
        let open =
            self.house.positions.nets().map(|((party, asset, batch), net)| (batch, party, asset, net.net, "pending"));
        let mut nets: Vec<_> = open.collect();
        for settled in self.house.positions.settled_on(self.at.db, self.date)? {
            let batch = settled.batch;
            let closed = settled.nets.into_iter().filter(|&(party, ..)| self.sees(party));
            nets.extend(
                closed.map(|(party, asset, net)| (batch, party, asset, net, self.state_of_net(batch, party, asset))),
            );
        }
        nets.retain(|&(_, party, _, net, _)| self.sees(party) && !net.is_zero());
        nets.sort();
        let rows = nets
            .into_iter()
            .map(|(batch, party, asset, net, state)| row![batch.date, batch.chamber, party, asset, net, state]);
        Ok(("settlement_date chamber agent asset net state", rows.collect()))
    }

    /// Each batch's progress. An agent sees figures for its own nets only.
    pub(super) fn show_chambers(&self) -> Result<Table> {
        let settled = self.house.positions.settled_on(self.at.db, self.date)?;
        let closed = settled.into_iter().map(|it| (it.batch, it.trades, it.nets, false));
        let open = self.house.positions.open_batches().map(|(batch, trades)| {
            (
                batch,
                trades,
                self.house
                    .positions
                    .nets_in(batch)
                    .into_iter()
                    .map(|(party, asset, net)| (party, asset, net.net))
                    .collect(),
                true,
            )
        });
        let rows = closed.chain(open).filter_map(|(batch, trades, mut nets, is_open)| {
            nets.retain(|&(party, ..)| self.sees(party));
            let cash: Decimal = nets.iter().filter(|it| it.1 == CASH).map(|it| positive(-it.2)).sum();
            let is_short = |&&(party, asset, net): &&(Party, Symbol, Decimal)| {
                -net > self.house.ledger.available(party, batch.chamber, asset)
            };
            let failed = self.house.defaults.claims().filter(|claim| claim.batch == batch && self.sees(claim.debtor));
            let waiting: BTreeSet<String> = match is_open {
                true => nets.iter().filter(is_short).map(|it| it.0.to_string()).collect(),
                false => failed.map(|claim| claim.debtor.to_string()).collect(),
            };
            let state =
                [["defaults", "settled"], ["waiting", "ready"]][usize::from(is_open)][usize::from(waiting.is_empty())];
            let cut_off = self.at.local_text(batch.cut_off(self.at, self.house.parameters.current()));
            let trades = self.member.is_none().then_some(trades);
            let row = row![batch.date, batch.chamber, cut_off, trades, cash, state, Vec::from_iter(waiting).join(" ")];
            (self.member.is_none() || !nets.is_empty()).then_some(row)
        });
        Ok(("settlement_date chamber cut_off trades cash state waiting_for", rows.collect()))
    }

    pub(super) fn show_defaults(&self) -> Result<Table> {
        let claims = self.house.defaults.claims_with_closed(self.at.db, self.date)?;
        let own = claims.iter().filter(|it| self.sees(it.debtor) || it.creditor.is_some_and(|party| self.sees(party)));
        let rows = own.map(|it| {
            let creditor = it.creditor.map_or("exchange".into(), |it| it.to_string());
            let choices = it.choices(self.at, &self.house.timetable);
            row![
                it.id,
                it.batch.date,
                it.batch.chamber,
                it.debtor,
                creditor,
                it.asset,
                it.owed,
                it.value(),
                it.last_day,
                it.state(),
                choices
            ]
        });
        Ok(("default settlement_date chamber debtor creditor asset owed value last_day state choices", rows.collect()))
    }

    /// The month's tariff is shown as it accrues.
    pub(super) fn show_charges(&self) -> Result<Table> {
        let charges =
            self.house.charges.with_closed(self.at.db, self.date)?.into_iter().filter(|it| self.sees(it.party));
        let rows = charges.map(|it| row![it.id, it.date, it.party, it.kind, it.amount, it.unpaid, it.reason]);
        let accruing =
            self.house.charges.usage().filter(|&((_, party), _)| self.sees(party)).map(|((month, party), usage)| {
                let reason = format!("to be invoiced: {} sides, UF {} and VAT", usage.sides, usage.uf.normalize());
                row!["", month, party, "tariff", "", "", reason]
            });
        Ok(("charge date agent kind amount unpaid reason", rows.chain(accruing).collect()))
    }

    pub(super) fn show_instructions(&self) -> Table {
        let House { payments, ledger, positions, defaults, charges, .. } = self.house;
        let instructions = payments.instructions(self.date, ledger, positions, defaults, charges);
        let own = instructions.into_iter().filter(|it| self.sees(it.party));
        (
            "reference account agent asset amount",
            own.map(|it| row![it.reference, it.account, it.party, it.asset, it.amount]).collect(),
        )
    }

    pub(super) fn show_forwards(&self) -> Result<Table> {
        let forwards = self.house.forwards.with_closed(self.at.db, self.date)?;
        let sides = forwards.iter().flat_map(|forward| [(forward, BUYER), (forward, SELLER)]);
        let rows = sides.filter(|(it, side)| self.sees(Party::direct(it.deal.brokers[*side]))).map(|(it, side)| {
            let Deal { key, amount, brokers, .. } = it.deal;
            let asked = it.request.map(|(side, mode, date)| format!("{} asks {mode} {date}", brokers[side]));
            let state = it.outcome.clone().or(asked).unwrap_or("open".into());
            let word = ["buy", "sell"][side];
            let price = per_unit(amount, it.units).round_dp(4);
            row![
                key,
                brokers[side],
                it.clients[side],
                word,
                it.symbol,
                it.units,
                price,
                amount,
                it.settles,
                it.early,
                state
            ]
        });
        Ok(("trade broker client side symbol quantity price amount settlement_date early state", rows.collect()))
    }
}
