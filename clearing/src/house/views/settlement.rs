//! Trades, nets, chambers, defaults, charges and instructions.

use super::{PAGE_ROWS, Table, Viewer, page};
use crate::Result;
use crate::house::House;
use crate::house::money::{per_unit, positive};
use crate::house::netting::Batch;
use crate::house::trades::{BUYER, Deal, SELLER, State};
use rueda_protocol::Symbol;
use rueda_protocol::clearing::house::{Answer, CASH, Chamber, Party};
use rust_decimal::Decimal;
use std::collections::BTreeSet;

impl House {
    /// The states of SCL section C, for one side.
    fn state_of(&self, deal: &Deal, side: usize) -> &'static str {
        let (State::Registered | State::Matured, Some(batch)) = (deal.state, deal.batch()) else {
            let waits_for_other = self.pending.get(deal.id).is_some_and(|pending| !pending.lacking[side]);
            return if waits_for_other { "assigned" } else { deal.state.word() };
        };
        let party = deal.parties[side];
        let has_failed = self.claims.values().any(|claim| {
            let concerns = claim.debtor == party || claim.creditor == Some(party);
            claim.batch == batch && concerns && [CASH, deal.symbol].contains(&claim.asset)
        });
        match (self.batches.get(batch).is_some(), has_failed, batch.chamber == Chamber::Bilateral) {
            (true, _, false) => "registered",
            (true, _, true) => "bilateral-pending",
            (_, true, false) => "defaulted",
            (_, true, true) => "bilateral-defaulted",
            _ => "settled",
        }
    }

    /// A row for each side.
    pub(super) fn show_trades(&self, viewer: Viewer, from: u64) -> Result<Answer> {
        let deals = Deal::of_day(viewer.at.db, viewer.date, viewer.member, from, PAGE_ROWS)?;
        let sides = deals.iter().flat_map(|deal| [(deal, BUYER), (deal, SELLER)]);
        let own =
            sides.filter(|&(deal, side)| viewer.sees(deal.parties[side]) || viewer.member == Some(deal.brokers[side]));
        let rows = own.map(|(deal, side)| {
            let Deal { key, date, time, symbol, quantity, amount, brokers, parties, chamber, settles, .. } = *deal;
            let (time, word, state) = (format!("{date} {time}"), ["buy", "sell"][side], self.state_of(deal, side));
            row![key, time, parties[side], word, symbol, quantity, amount, brokers[1 - side], chamber, settles, state]
        });
        let columns = "trade time agent side symbol quantity amount counterparty chamber settlement_date state";
        let next = deals.last().filter(|_| deals.len() == PAGE_ROWS).map(|deal| deal.id + 1);
        Ok(page((columns, rows.collect()), next))
    }

    fn state_of_net(&self, batch: Batch, party: Party, asset: Symbol) -> &'static str {
        let claims = || self.claims.values().filter(|claim| claim.batch == batch);
        match () {
            () if claims().any(|claim| claim.debtor == party && claim.asset == asset) => "defaulted",
            () if claims().any(|claim| claim.creditor == Some(party) && claim.asset == asset) => "affected",
            () if !self.ledger.balance(crate::house::Account::Retained(party), asset).is_zero() => "retained",
            () => "settled",
        }
    }

    pub(super) fn show_positions(&self, viewer: Viewer) -> Result<Table> {
        let open = self.nets.iter().map(|((party, asset, batch), net)| (batch, party, asset, net.net, "pending"));
        let mut nets: Vec<_> = open.collect();
        for settled in self.settled.of_day(viewer.at.db, viewer.date)? {
            let batch = settled.batch;
            let closed = settled.nets.into_iter().filter(|&(party, ..)| viewer.sees(party));
            nets.extend(
                closed.map(|(party, asset, net)| (batch, party, asset, net, self.state_of_net(batch, party, asset))),
            );
        }
        nets.retain(|&(_, party, _, net, _)| viewer.sees(party) && !net.is_zero());
        nets.sort();
        let rows = nets
            .into_iter()
            .map(|(batch, party, asset, net, state)| row![batch.date, batch.chamber, party, asset, net, state]);
        Ok(("settlement_date chamber agent asset net state", rows.collect()))
    }

    /// An agent's figures are for its own nets.
    pub(super) fn show_chambers(&self, viewer: Viewer) -> Result<Table> {
        let settled = self.settled.of_day(viewer.at.db, viewer.date)?;
        let closed = settled.into_iter().map(|it| (it.batch, it.trades, it.nets, false));
        let open = self.batches.iter().map(|(batch, &trades)| {
            (
                batch,
                trades,
                self.nets_in(batch).into_iter().map(|(party, asset, net)| (party, asset, net.net)).collect(),
                true,
            )
        });
        let rows = closed.chain(open).filter_map(|(batch, trades, mut nets, is_open)| {
            nets.retain(|&(party, ..)| viewer.sees(party));
            let cash: Decimal = nets.iter().filter(|it| it.1 == CASH).map(|it| positive(-it.2)).sum();
            let is_short =
                |&&(party, asset, net): &&(Party, Symbol, Decimal)| -net > self.available(party, batch.chamber, asset);
            let failed = self.claims.values().filter(|claim| claim.batch == batch && viewer.sees(claim.debtor));
            let waiting: BTreeSet<String> = match is_open {
                true => nets.iter().filter(is_short).map(|it| it.0.to_string()).collect(),
                false => failed.map(|claim| claim.debtor.to_string()).collect(),
            };
            let state =
                [["defaults", "settled"], ["waiting", "ready"]][usize::from(is_open)][usize::from(waiting.is_empty())];
            let (cut_off, trades) =
                (viewer.at.wall(self.cut_off(viewer.at, batch)), viewer.member.is_none().then_some(trades));
            let row = row![batch.date, batch.chamber, cut_off, trades, cash, state, Vec::from_iter(waiting).join(" ")];
            (viewer.member.is_none() || !nets.is_empty()).then_some(row)
        });
        Ok(("settlement_date chamber cut_off trades cash state waiting_for", rows.collect()))
    }

    pub(super) fn show_defaults(&self, viewer: Viewer) -> Result<Table> {
        let claims = self.claims.with_closed(viewer.at.db, viewer.date)?;
        let own =
            claims.iter().filter(|it| viewer.sees(it.debtor) || it.creditor.is_some_and(|party| viewer.sees(party)));
        let rows = own.map(|it| {
            let (creditor, choices) =
                (it.creditor.map_or("exchange".into(), |it| it.to_string()), self.choices(viewer.at, it));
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
    pub(super) fn show_charges(&self, viewer: Viewer) -> Result<Table> {
        let charges =
            self.charges.with_closed(viewer.at.db, viewer.date)?.into_iter().filter(|it| viewer.sees(it.party));
        let rows = charges.map(|it| row![it.id, it.date, it.party, it.kind, it.amount, it.unpaid, it.reason]);
        let accruing =
            self.usage.iter().filter(|&((_, party), _)| viewer.sees(party)).map(|((month, party), usage)| {
                let reason = format!("to be invoiced: {} sides, UF {} and VAT", usage.sides, usage.uf.normalize());
                row!["", month, party, "tariff", "", "", reason]
            });
        Ok(("charge date agent kind amount unpaid reason", rows.chain(accruing).collect()))
    }

    pub(super) fn show_instructions(&self, viewer: Viewer) -> Table {
        let own = self.instructions(viewer.date).into_iter().filter(|it| viewer.sees(it.party));
        (
            "reference account agent asset amount",
            own.map(|it| row![it.reference, it.account, it.party, it.asset, it.amount]).collect(),
        )
    }

    pub(super) fn show_forwards(&self, viewer: Viewer) -> Result<Table> {
        let forwards = self.forwards.with_closed(viewer.at.db, viewer.date)?;
        let sides = forwards.iter().flat_map(|forward| [(forward, BUYER), (forward, SELLER)]);
        let rows = sides.filter(|(it, side)| viewer.sees(Party::direct(it.deal.brokers[*side]))).map(|(it, side)| {
            let Deal { key, amount, brokers, .. } = it.deal;
            let asked = it.request.map(|(side, mode, date)| format!("{} asks {mode} {date}", brokers[side]));
            let state = it.outcome.clone().or(asked).unwrap_or("open".into());
            let (word, price) = (["buy", "sell"][side], per_unit(amount, it.units).round_dp(4));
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
