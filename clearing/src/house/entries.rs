//! Who may enter what, and where each entry goes.

use super::money::check_amount;
use super::{At, House, Outcome};
use crate::Caller;
use rueda_protocol::MemberName;
use rueda_protocol::clearing::house::{ChargeKind, Entry};
use rueda_protocol::messages::Role;
use std::collections::BTreeMap;

/// The operator may enter anything. A broker's part in a forward is checked where the forward is known.
pub(super) fn authorise(Caller { name: by, role }: Caller, entry: &Entry) -> Outcome {
    let is_allowed = match (role, entry) {
        (Role::OPERATOR, _) => true,
        (Role::DIRECTOR, Entry::Charge { kind, .. }) => *kind == ChargeKind::Damages,
        (Role::BROKER, Entry::Withdraw { party, .. }) => party.involves(by),
        (Role::BROKER, Entry::Prefer { agent, .. }) => *agent == by,
        (Role::BROKER, Entry::EndService { party }) => party.through == by,
        (Role::BROKER, Entry::Elect { .. } | Entry::Acknowledge { .. } | Entry::SettleEarly { .. }) => true,
        _ => false,
    };
    require!(is_allowed, "{by} may not do that; it takes the agent concerned, or an operator");
    Ok(())
}

impl House {
    pub(super) fn check_open(&self) -> Outcome {
        require!(!self.agents.is_empty(), "the clearing house has no agents yet; add them with `rueda clearing admit`");
        Ok(())
    }

    /// The value `default` goes back to the configuration's.
    fn set(&mut self, at: At, changes: BTreeMap<String, String>) -> Outcome<String> {
        let (count, general) = (changes.len(), self.general_mut());
        general.overrides.extend(changes.clone());
        let known = general.configured.by_name();
        general.overrides.retain(|name, value| value != "default" || !known.contains_key(name));
        general.parameters = general.configured.with(&general.overrides)?;
        changes.into_iter().for_each(|(name, value)| self.notify(at, None, format!("{name} is now {value:.40}")));
        Ok(format!("changed={count}"))
    }

    /// `broker` is who entered it, unless that was the exchange.
    pub(super) fn enter(&mut self, at: At, broker: Option<MemberName>, entry: Entry) -> Outcome<String> {
        match entry {
            Entry::Set(changes) => self.set(at, changes),
            Entry::Tariff { uf, from } => self.set_tariff(at, uf, from),
            Entry::Admit { agents, name, rut, through } => self.admit(at, &agents, name, rut, &through),
            Entry::Prefer { agent, through } => self.prefer(agent, &through),
            Entry::EndService { party } => self.end_service(at, party),
            Entry::Suspend { agent, until, reason } => self.suspend(at, agent, until, reason),
            Entry::Reinstate { agent } => self.reinstate(at, agent),
            Entry::Trades(trades) => self.load_trades(at, &trades),
            Entry::Annul { trade } => match self.deal(at, trade)? {
                deal if deal.local.is_none() => self.annul(at, deal),
                _ => Err(refusal!("trade {trade} is this venue's, so annul it with `rueda trade`")),
            },
            Entry::Bilateral { trade } => self.register_bilateral(at, trade),
            Entry::Securities(list) => self.set_securities(at, &list),
            Entry::Confirm(rows) => self.confirm(at, rows),
            Entry::Withdraw { party, from, client, asset, amount } => {
                self.withdraw(at, (from, party, client), asset, amount)
            }
            Entry::Additional { party, client, amount, due } => {
                self.set_additional(at, self.guarantee_account(party, client)?, amount, due)
            }
            Entry::Decide { default, decision } => self.decide(at, default, &decision),
            Entry::Release { party, asset, amount } => self.release(at, party, asset, amount),
            Entry::Charge { party, kind, amount, affected, reason } => {
                self.levy(at, party, kind, amount, affected, &reason)
            }
            Entry::Equity { broker, amount } => {
                self.agent(broker)?;
                check_amount("the equity", amount)?;
                self.equities.insert(broker, amount);
                Ok(format!("broker={broker} equity={amount}"))
            }
            Entry::Announce { symbol, record_date, action } => self.announce(at, symbol, record_date, action),
            Entry::Elect { benefit, take } => self.elect(at, broker, benefit, take),
            Entry::Acknowledge { benefit } => self.acknowledge(at, broker, benefit),
            Entry::SettleEarly { trade, mode, date } => self.settle_early(at, broker, trade, mode, date),
        }
    }
}
