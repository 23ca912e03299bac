//! A chamber's cut-off: delivery against payment (SCL 11, 14).

use super::ledger::Account;
use super::money::{per_unit, positive};
use super::netting::{Batch, Net};
use super::trades::{Deal, State};
use super::{At, House, Outcome};
use rueda_protocol::clearing::house::{CASH, Chamber, Party};
use rueda_protocol::{Symbol, Timestamp};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::BTreeSet;

/// A batch as it stood at its cut-off.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settled {
    pub batch: Batch,
    pub trades: i64,
    pub nets: Vec<(Party, Symbol, Decimal)>,
}

struct Shortfall {
    party: Party,
    asset: Symbol,
    amount: Decimal,
}

impl House {
    /// A day that has become a holiday gives way to the next business day.
    pub(super) fn cut_off(&self, at: At, batch: Batch) -> Timestamp {
        at.instant(at.business_day_after(batch.date.plus_days(-1), 1), self.parameters().cut_off(batch.chamber))
    }

    pub(super) fn is_before_cut_off(&self, at: At, batch: Batch) -> bool {
        self.batches.get(batch).is_some()
            || (at.now < self.cut_off(at, batch)
                && (batch.lot != 0 || self.last_settled.get(batch.chamber) < Some(&batch.date)))
    }

    pub(super) fn open_batch(&mut self, at: At, batch: Batch) {
        if self.batches.get(batch).is_none() {
            self.batches.insert(batch, 0);
            self.plan(at);
        }
    }

    /// What a party has in the house to deliver in a chamber.
    pub(super) fn available(&self, party: Party, chamber: Chamber, asset: Symbol) -> Decimal {
        self.ledger.balance(Account::Settlement(party, chamber), asset)
            + self.ledger.balance(Account::Cover(party), asset)
    }

    pub(super) fn settle(&mut self, at: At, batch: Batch) -> Outcome {
        self.reject_pending(at, Some(batch))?;
        if batch.chamber == Chamber::Ph {
            self.exclude_undelivered(at, batch)?;
        }
        let mut nets = self.nets_in(batch);
        for &(party, asset, _) in &nets {
            self.nets.remove((party, asset, batch));
        }
        nets.retain(|(.., net)| !net.net.is_zero());
        let trades = self.batches.remove(batch).unwrap_or_default();
        let record = nets.iter().map(|&(party, asset, net)| (party, asset, net.net)).collect();
        self.settled.push(batch.date, Settled { batch, trades, nets: record });
        self.last_settled.insert(batch.chamber, batch.date);

        let shortfalls = self.collect(at, batch, &nets);
        self.share_out(at, batch, &mut nets, &shortfalls);
        for (party, asset, net) in nets {
            self.hand_over(at, Account::Chamber(batch.chamber), party, (asset, positive(net.net)), &batch.to_string());
        }
        self.return_surplus(at, batch.chamber);
        Ok(())
    }

    /// SCL 11 iv e. Ruling: a short seller's latest sales go first, until it can deliver the rest.
    fn exclude_undelivered(&mut self, at: At, batch: Batch) -> Outcome {
        let mut sellers: Vec<(Party, Symbol)> =
            self.nets_in(batch).iter().map(|&(party, asset, _)| (party, asset)).collect();
        while let Some((party, symbol)) = sellers.pop() {
            let net = self.nets.get((party, symbol, batch)).map_or(Decimal::ZERO, |net| net.net);
            if symbol == CASH || -net <= self.available(party, batch.chamber, symbol) {
                continue;
            }
            let Some(mut deal) = Deal::last_ph_sale(at.db, batch.date, symbol, party)? else { continue };
            self.count_in(&deal, batch, Decimal::NEGATIVE_ONE);
            deal.state = State::Excluded;
            deal.save(at.db)?;
            for party in deal.parties {
                self.notify(at, Some(party), format!("trade {} was not delivered, and settles bilaterally", deal.key));
                // The buyer may have sold on what it now will not get.
                sellers.push((party, symbol));
            }
        }
        Ok(())
    }

    fn collect(&mut self, at: At, batch: Batch, nets: &[(Party, Symbol, Net)]) -> Vec<Shortfall> {
        let mut shortfalls = Vec::new();
        for &(party, asset, net) in nets {
            let mut amount = positive(-net.net);
            for source in [Account::Settlement(party, batch.chamber), Account::Cover(party)] {
                amount -=
                    self.ledger.draw(at, [source, Account::Chamber(batch.chamber)], asset, amount, &batch.to_string());
            }
            if !amount.is_zero() {
                shortfalls.push(Shortfall { party, asset, amount });
            }
        }
        // SCL 24: cash and securities are fined apart.
        for (party, is_cash) in shortfalls.iter().map(|it| (it.party, it.asset == CASH)).collect::<BTreeSet<_>>() {
            let reason = format!("late with {} for {batch}", if is_cash { "cash" } else { "securities" });
            self.fine_uf(at, party, self.parameters().late_delivery_fine_uf, &reason);
        }
        shortfalls
    }

    /// SCL 12 lets the exchange choose who is affected. Ruling: other defaulters, then the largest receivers.
    fn share_out(&mut self, at: At, batch: Batch, nets: &mut [(Party, Symbol, Net)], shortfalls: &[Shortfall]) {
        let defaulters: BTreeSet<Party> = shortfalls.iter().map(|shortfall| shortfall.party).collect();
        nets.sort_by_key(|&(party, asset, net)| (asset, !defaulters.contains(&party), Reverse(net.net), party));
        for &Shortfall { party: debtor, asset, mut amount } in shortfalls {
            let first = nets.partition_point(|&(_, of, _)| of < asset);
            for (creditor, _, net) in nets[first..].iter_mut().take_while(|(_, of, _)| *of == asset) {
                let borne = amount.min(positive(net.net));
                if !borne.is_zero() {
                    let cost = if asset == CASH { Decimal::ONE } else { per_unit(net.paid, net.bought) };
                    self.declare_default(at, batch, [debtor, *creditor], (asset, borne), cost);
                    net.net -= borne;
                    amount -= borne;
                }
            }
        }
    }

    /// Gives back what was delivered beyond anything that is still to settle in the chamber.
    fn return_surplus(&mut self, at: At, chamber: Chamber) {
        for party in self.parties() {
            let account = Account::Settlement(party, chamber);
            for (asset, held) in self.ledger.holdings(account) {
                let later = self.nets_of(party, Some(asset)).filter(|(_, batch, _)| batch.chamber == chamber);
                let needed: Decimal = later.map(|(.., net)| positive(-net)).sum();
                self.hand_over(at, account, party, (asset, positive(held - needed)), "surplus");
            }
        }
    }
}
