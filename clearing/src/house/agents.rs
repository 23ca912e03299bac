//! The register of agents, the assignment of trades to them, and suspension (SCL 4–6, 9.1, 23).

use super::money::check_text;
use super::{At, House, Outcome};
use rueda_protocol::clearing::house::Party;
use rueda_protocol::{Account as Client, Date, MemberName};
use serde::{Deserialize, Serialize};

const MAX_AGENTS: usize = 1000;
/// SCL 6 iv.
const NOTICE_DAYS: u8 = 3;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Agent {
    pub name: String,
    pub rut: Client,
    pub since: Date,
    /// An indirect agent's direct agents, the preferred one first.
    pub services: Vec<Service>,
    pub suspension: Option<Suspension>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Service {
    pub through: MemberName,
    /// The first day without it.
    pub ends: Option<Date>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Suspension {
    pub since: Date,
    pub until: Option<Date>,
    pub reason: String,
    /// The house lifts it by itself once the cause is gone.
    pub is_automatic: bool,
}

/// `12.345.678-5` and `12345678-5` are one client.
pub(super) fn plain_rut(client: Client) -> Client {
    if client.0.contains(&b'.') { client.as_str().replace('.', "").parse().unwrap_or(client) } else { client }
}

impl House {
    pub(super) fn agent(&self, code: MemberName) -> Outcome<&Agent> {
        self.agents.get(code).ok_or_else(|| refusal!("{code} is not an agent of the clearing house"))
    }

    pub(super) fn is_suspended(&self, party: Party) -> bool {
        [party.agent, party.through].iter().any(|&code| self.agents.get(code).is_some_and(|it| it.suspension.is_some()))
    }

    pub(super) fn parties(&self) -> Vec<Party> {
        let of = |(agent, details): (MemberName, &Agent)| match &details.services[..] {
            [] => vec![Party::direct(agent)],
            services => services.iter().map(|service| Party { agent, through: service.through }).collect(),
        };
        self.agents.iter().flat_map(of).collect()
    }

    /// An indirect agent with one direct agent need not name it.
    pub(super) fn resolve(&self, party: Party) -> Outcome<Party> {
        let Party { agent, through } = party;
        match &self.agent(agent)?.services[..] {
            [] if party.is_direct() => Ok(party),
            [only] if party.is_direct() => Ok(Party { agent, through: only.through }),
            [first, ..] if party.is_direct() => {
                Err(refusal!("name its direct agent too, as in {agent}/{}", first.through))
            }
            services if services.iter().any(|service| service.through == through) => Ok(party),
            _ => Err(refusal!("{agent} does not settle through {through}")),
        }
    }

    /// SCL 9.1: who could settle one side of a trade, in order of preference. Empty if nobody could.
    pub(super) fn candidates(&self, today: Date, broker: MemberName, client: Client) -> Vec<Party> {
        let served = |agent: MemberName, details: &Agent| -> Vec<Party> {
            let in_force = details.services.iter().filter(|service| service.ends.is_none_or(|ends| today < ends));
            in_force.map(|service| Party { agent, through: service.through }).collect()
        };
        if !client.is_empty() {
            let rut = plain_rut(client);
            // Only a broker with which it has an agreement can put a trade on an indirect agent (SCL 4).
            let named = self.agents.iter().filter(|(code, agent)| code.0 == client.0 || agent.rut == rut);
            let mut lists = named.map(|(code, agent)| served(code, agent));
            if let Some(parties) = lists.find(|parties| parties.iter().any(|party| party.through == broker)) {
                return parties;
            }
        }
        match self.agents.get(broker) {
            Some(agent) if agent.services.is_empty() => vec![Party::direct(broker)],
            Some(agent) => served(broker, agent),
            None => Vec::new(),
        }
    }

    pub(super) fn admit(
        &mut self,
        at: At,
        codes: &[MemberName],
        name: Option<String>,
        rut: Option<Client>,
        through: &[MemberName],
    ) -> Outcome<String> {
        require!(!codes.is_empty() && !codes.iter().any(MemberName::is_empty), "name the agents");
        require!(self.agents.iter().count() + codes.len() <= MAX_AGENTS, "there can be at most {MAX_AGENTS} agents");
        require!(codes.len() == 1 || (name.is_none() && rut.is_none()), "a name or a RUT is for one agent");
        name.as_deref().map_or(Ok(()), |name| check_text("the name", name))?;
        for &direct in through {
            require!(self.agent(direct)?.services.is_empty(), "{direct} is not a direct agent");
        }
        for &code in codes {
            let is_direct = self.agents.get(code).is_some_and(|agent| agent.services.is_empty());
            require!(through.is_empty() || !is_direct, "{code} is already a direct agent");
        }
        if self.agents.is_empty() {
            self.start_timetable(at);
        }
        for &code in codes {
            if self.agents.get(code).is_none() {
                self.agents.insert(code, Agent { name: code.to_string(), since: at.today, ..Agent::default() });
                self.notify(at, None, format!("{code} is admitted as an agent"));
            }
            let agent = self.agents.or_default(code);
            agent.name = name.clone().unwrap_or_else(|| agent.name.clone());
            agent.rut = rut.map_or(agent.rut, plain_rut);
            for &through in through.iter().rev() {
                agent.services.retain(|service| service.through != through);
                agent.services.insert(0, Service { through, ends: None });
            }
        }
        Ok(format!("agents={}", self.agents.iter().count()))
    }

    pub(super) fn prefer(&mut self, agent: MemberName, order: &[MemberName]) -> Outcome<String> {
        require!(!self.agent(agent)?.services.is_empty(), "{agent} is a direct agent");
        order.iter().try_for_each(|&through| self.resolve(Party { agent, through }).map(drop))?;
        let services = &mut self.agents.or_default(agent).services;
        services.sort_by_key(|service| order.iter().position(|&code| code == service.through).unwrap_or(usize::MAX));
        Ok(format!("agent={agent} first={}", services[0].through))
    }

    pub(super) fn end_service(&mut self, at: At, party: Party) -> Outcome<String> {
        require!(!party.is_direct(), "name the indirect agent and its direct agent, as in AFP1/B1");
        self.resolve(party)?;
        let mut ends = at.business_day_after(at.today, NOTICE_DAYS);
        for service in &mut self.agents.or_default(party.agent).services {
            if service.through == party.through {
                ends = *service.ends.get_or_insert(ends);
            }
        }
        self.notify(at, None, format!("{} stops serving {} on {ends}", party.through, party.agent));
        Ok(format!("agent={party} ends={ends}"))
    }

    pub(super) fn suspend(&mut self, at: At, code: MemberName, until: Option<Date>, reason: String) -> Outcome<String> {
        self.agent(code)?;
        check_text("the reason", &reason)?;
        require!(until.is_none_or(|until| until >= at.today), "the last day of a suspension cannot be in the past");
        self.set_suspension(at, code, Some(Suspension { since: at.today, until, reason, is_automatic: false }));
        Ok(format!("agent={code} suspended=yes"))
    }

    pub(super) fn reinstate(&mut self, at: At, code: MemberName) -> Outcome<String> {
        require!(self.agent(code)?.suspension.is_some(), "{code} is not suspended");
        if let Some(cause) = self.cause_to_suspend(at, code) {
            return Err(refusal!("{code} stays suspended while {cause}"));
        }
        self.set_suspension(at, code, None);
        Ok(format!("agent={code} suspended=no"))
    }

    fn set_suspension(&mut self, at: At, code: MemberName, suspension: Option<Suspension>) {
        let text = suspension.as_ref().map_or("reinstated".into(), |it| format!("suspended: {}", it.reason));
        self.notify(at, None, format!("{code} is {text}"));
        self.agents.or_default(code).suspension = suspension;
    }

    /// SCL 23.2 obliges the exchange to suspend an indirect agent that misses a call. The rest it may do.
    fn cause_to_suspend(&self, at: At, code: MemberName) -> Option<&'static str> {
        let is_strict = self.parameters().automatic_suspension;
        let missed = self.overdue_parties().any(|party| party.agent == code && (is_strict || !party.is_direct()));
        let failed =
            is_strict && self.claims.values().any(|claim| claim.debtor.agent == code && self.is_late(at, claim));
        missed.then_some("a call for collateral is overdue").or(failed.then_some("a default is open"))
    }

    pub(super) fn review_suspensions(&mut self, at: At) {
        for code in self.agents.keys_where(|_, _| true) {
            let current = self.agents.get(code).and_then(|agent| agent.suspension.as_ref());
            let has_expired = current.is_some_and(|it| it.until.is_some_and(|until| until < at.today));
            match (self.cause_to_suspend(at, code), current) {
                (Some(cause), _) if current.is_none() || has_expired => {
                    let suspension =
                        Suspension { since: at.today, until: None, reason: cause.into(), is_automatic: true };
                    self.set_suspension(at, code, Some(suspension));
                }
                (None, Some(current)) if current.is_automatic || has_expired => self.set_suspension(at, code, None),
                _ => {}
            }
        }
    }
}
