//! Defaults: what a party failed to deliver, and to whom (SCL 11, 12).
//!
//! [`Defaults`] holds the open claims. [`DefaultHandler`] moves the money and securities that resolve them.

mod claim;
mod decisions;
mod handler;

pub(crate) use claim::{Claim, Stage};
pub(crate) use handler::DefaultHandler;

use crate::Result;
use crate::house::at::At;
use crate::house::first_edition;
use crate::house::money::{per_unit, positive};
use crate::house::notices::Notices;
use crate::house::parameters::Settings;
use crate::house::positions::{Batch, Net};
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::venue::clearing::house::{CASH, Party};
use rueda_protocol::{Date, Symbol};
use rusqlite::Connection;
use rust_decimal::Decimal;
use std::cmp::Reverse;
use std::collections::BTreeSet;

/// What a party did not deliver at a cut-off.
pub(crate) struct Shortfall {
    pub party: Party,
    pub asset: Symbol,
    pub amount: Decimal,
}

/// What the receiver paid for a unit. Ruling: nothing, if a forward's benefits came to more than its price.
fn unit_cost(at: At, net: &Net) -> Decimal {
    let cost = per_unit(net.paid, net.bought);
    if first_edition::is_in_force(at) { cost } else { positive(cost) }
}

/// The open claims, oldest first. A claim closes when nothing is owed on it.
pub(crate) struct Defaults {
    claims: PersistentMap<u64, Claim>,
    last_id: u64,
}

impl Defaults {
    pub fn load(db: &Connection, last_id: u64) -> Result<Self> {
        Ok(Self { claims: PersistentMap::load(db, "claims")?, last_id })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 1] {
        [&mut self.claims]
    }

    pub fn last_id(&self) -> u64 {
        self.last_id
    }

    pub fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.claims.values()
    }

    /// The open claim with this id, or a refusal.
    pub fn claim(&self, id: u64) -> Result<&Claim> {
        self.claims.get(id).ok_or_else(|| refusal!("there is no open default {id}"))
    }

    /// The claims that closed on `date`, followed by those that are open.
    pub fn claims_with_closed(&self, db: &Connection, date: Date) -> Result<Vec<Claim>> {
        Ok(self.claims.with_closed(db, date)?)
    }

    /// Whether a party owes on a claim. SCL 12: a direct agent also answers for its indirect agents' claims.
    pub fn is_in_default(&self, party: Party) -> bool {
        self.claims.values().any(|claim| claim.debtor == party || Party::direct(claim.debtor.through) == party)
    }

    /// Takes each shortfall off the nets of those who were to receive the asset, and gives them claims instead.
    ///
    /// SCL 12 lets the exchange choose who is affected. Ruling: other defaulters first, then the largest receivers.
    pub fn allocate_shortfalls(
        &mut self,
        at: At,
        parameters: &Settings,
        notices: &mut Notices,
        batch: Batch,
        nets: &mut [(Party, Symbol, Net)],
        shortfalls: &[Shortfall],
    ) {
        let defaulters: BTreeSet<Party> = shortfalls.iter().map(|shortfall| shortfall.party).collect();
        nets.sort_by_key(|&(party, asset, net)| (asset, !defaulters.contains(&party), Reverse(net.net), party));
        for &Shortfall { party: debtor, asset, mut amount } in shortfalls {
            let first = nets.partition_point(|&(_, of, _)| of < asset);
            for (creditor, _, net) in nets[first..].iter_mut().take_while(|(_, of, _)| *of == asset) {
                let borne = amount.min(positive(net.net));
                if !borne.is_zero() {
                    let cost = if asset == CASH { Decimal::ONE } else { unit_cost(at, net) };
                    let days =
                        if asset == CASH { parameters.cash_default_days } else { parameters.securities_default_days };
                    let claim = Claim {
                        id: 0,
                        batch,
                        debtor,
                        creditor: Some(*creditor),
                        asset,
                        owed: borne,
                        cost,
                        last_day: at.business_day_after(at.today, days),
                        stage: Stage::Open,
                        outcome: None,
                    };
                    self.open(at, notices, claim);
                    net.net -= borne;
                    amount -= borne;
                }
            }
        }
    }

    /// Opens a claim under a new id, and tells both parties.
    fn open(&mut self, at: At, notices: &mut Notices, claim: Claim) {
        if claim.owed.is_zero() {
            return;
        }
        self.last_id += 1;
        let id = self.last_id;
        let text = format!("default {id}: {} owes {} {} of {}", claim.debtor, claim.owed, claim.asset, claim.batch);
        for party in [claim.debtor].into_iter().chain(claim.creditor) {
            notices.post(at, Some(party), text.clone());
        }
        self.claims.insert(id, Claim { id, ..claim });
    }

    /// Takes an amount off a claim, which closes when nothing is left.
    fn reduce(&mut self, at: At, id: u64, amount: Decimal, outcome: &str) {
        let Some(claim) = self.claims.get_mut(id) else { return };
        claim.owed -= amount;
        if claim.owed.is_zero() {
            self.close(at, id, outcome.into());
        }
    }

    fn set_stage(&mut self, claim: &Claim, stage: Stage) {
        self.claims.insert(claim.id, Claim { stage, ..claim.clone() });
    }

    fn close(&mut self, at: At, id: u64, outcome: String) {
        self.claims.close(id, at.today, |claim| claim.outcome = Some(outcome));
    }
}
