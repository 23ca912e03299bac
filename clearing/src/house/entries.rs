//! Who may enter what, and which component or workflow each entry goes to.

use super::House;
use super::at::At;
use crate::{Caller, Result};
use rueda_protocol::MemberName;
use rueda_protocol::venue::clearing::house::{Chamber, ChargeKind, Decision, Entry};
use rueda_protocol::wire::messages::Role;

/// Operators may enter anything. Whether a broker is party to a forward is checked later, by the forwards.
pub(super) fn authorise(Caller { name: by, role }: Caller, entry: &Entry) -> Result<()> {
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
    /// Carries out an entry. `broker` is who entered it, or `None` for the exchange.
    pub(super) fn enter(&mut self, at: At, broker: Option<MemberName>, entry: Entry) -> Result<String> {
        let notices = &mut self.notices;
        match entry {
            Entry::Set(changes) => self.parameters.set(at, notices, &changes),
            Entry::Tariff { uf, from } => self.charges.set_tariff(at, notices, &self.agents, uf, from),
            Entry::Admit { agents, name, rut, through } => {
                let is_first = self.agents.is_empty();
                let summary = self.agents.admit(at, notices, &agents, name, rut, &through)?;
                if is_first {
                    self.timetable.begin(at, self.parameters.current());
                }
                Ok(summary)
            }
            Entry::Prefer { agent, through } => self.agents.prefer(agent, &through),
            Entry::EndService { party } => self.agents.end_service(at, notices, party),
            Entry::Suspend { agent, until, reason } => self.agents.suspend(at, notices, agent, until, reason),
            Entry::Reinstate { agent } => self.reinstate(at, agent),
            Entry::Trades(trades) => self.load_trades(at, &trades),
            Entry::Annul { trade } => self.annul_outside_trade(at, trade),
            Entry::Bilateral { trade } => self.register_bilateral(at, trade),
            Entry::Securities(list) => self.securities.set_terms(at, notices, &list),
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
                let party = self.agents.resolve(party)?;
                let affected = affected.map(|party| self.agents.resolve(party)).transpose()?;
                self.biller().levy(at, party, kind, amount, affected, &reason)
            }
            Entry::Equity { broker, amount } => {
                self.agents.agent(broker)?;
                self.forwards.set_equity(broker, amount)
            }
            Entry::Announce { symbol, record_date, action } => {
                self.agents.require_any()?;
                let (forwards, mut context) = self.forwards_with_action_context();
                forwards.announce(at, &mut context, symbol, record_date, action)
            }
            Entry::Elect { benefit, take } => self.forwards.elect(at, notices, broker, benefit, take),
            Entry::Acknowledge { benefit } => self.forwards.acknowledge(at, broker, benefit),
            Entry::SettleEarly { trade, mode, date } => self.settle_early(at, broker, trade, mode, date),
        }
    }

    fn decide(&mut self, at: At, id: u64, decision: &Decision) -> Result<String> {
        let claim = self.defaults.claim(id)?;
        // A default in the SM chamber may also draw on what guaranteed the forwards that have just matured.
        let is_of_forwards = claim.batch.chamber == Chamber::Sm;
        let idle = if is_of_forwards { self.forward_margins().idle_accounts(at, claim.debtor) } else { Vec::new() };
        self.default_handler().decide(at, id, decision, &idle)
    }
}
