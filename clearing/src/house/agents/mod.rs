//! The register of agents, and which of them settles a trade (SCL 4–6, 9.1).
//!
//! A direct agent settles with the house itself. An indirect agent settles through one or more direct agents. A
//! `Party` is an agent together with the direct agent that it goes through.

mod suspension;

pub(crate) use suspension::SuspensionGrounds;

use crate::Result;
use crate::house::at::At;
use crate::house::checks::check_text;
use crate::house::notices::Notices;
use crate::house::storage::{PersistentMap, Stored};
use rueda_protocol::venue::clearing::house::Party;
use rueda_protocol::{Account as Client, Date, MemberName};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

const MAX_AGENTS: usize = 1000;

/// SCL 6 iv: the business days of notice that a direct agent gives before it stops serving an indirect one.
const NOTICE_DAYS: u8 = 3;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Agent {
    pub name: String,
    pub rut: Client,
    pub since: Date,
    /// An indirect agent's direct agents, the preferred one first.
    pub services: Vec<Service>,
    pub suspension: Option<Suspension>,
}

/// A direct agent's agreement to settle for an indirect agent.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Service {
    pub through: MemberName,
    /// The first day without the service, once notice has been given.
    pub ends: Option<Date>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Suspension {
    pub since: Date,
    pub until: Option<Date>,
    pub reason: String,
    /// The house imposed the suspension itself, and lifts it once the cause is gone.
    pub is_automatic: bool,
}

/// Removes the dots from a RUT, the tax number that names a client, so that `12.345.678-5` equals `12345678-5`.
pub fn normalize_rut(client: Client) -> Client {
    if client.0.contains(&b'.') { client.as_str().replace('.', "").parse().unwrap_or(client) } else { client }
}

/// Every agent that has been admitted.
pub(crate) struct Agents {
    agents: PersistentMap<MemberName, Agent>,
}

impl Agents {
    pub fn load(db: &Connection) -> Result<Self> {
        Ok(Self { agents: PersistentMap::load(db, "agents")? })
    }

    pub fn collections(&mut self) -> [&mut dyn Stored; 1] {
        [&mut self.agents]
    }

    pub fn is_empty(&self) -> bool {
        self.agents.is_empty()
    }

    pub fn contains(&self, code: MemberName) -> bool {
        self.agents.get(code).is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (MemberName, &Agent)> {
        self.agents.iter()
    }

    /// Refuses while the house has no agents.
    pub fn require_any(&self) -> Result<()> {
        require!(!self.agents.is_empty(), "the clearing house has no agents yet; add them with `rueda clearing admit`");
        Ok(())
    }

    /// The agent with this code, or a refusal.
    pub fn agent(&self, code: MemberName) -> Result<&Agent> {
        self.agents.get(code).ok_or_else(|| refusal!("{code} is not an agent of the clearing house"))
    }

    /// Every direct agent, and every indirect agent once for each of its direct agents.
    pub fn parties(&self) -> Vec<Party> {
        let of = |(agent, details): (MemberName, &Agent)| match &details.services[..] {
            [] => vec![Party::direct(agent)],
            services => services.iter().map(|service| Party { agent, through: service.through }).collect(),
        };
        self.agents.iter().flat_map(of).collect()
    }

    /// Checks a party that someone has entered, and fills in the direct agent of an indirect agent that has only one.
    pub fn resolve(&self, party: Party) -> Result<Party> {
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
    pub fn candidates(&self, today: Date, broker: MemberName, client: Client) -> Vec<Party> {
        let served = |agent: MemberName, details: &Agent| -> Vec<Party> {
            let in_force = details.services.iter().filter(|service| service.ends.is_none_or(|ends| today < ends));
            in_force.map(|service| Party { agent, through: service.through }).collect()
        };
        if !client.is_empty() {
            let rut = normalize_rut(client);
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

    /// SCL 4: admits agents, or changes the details of existing ones. With `through` they are indirect agents.
    pub fn admit(
        &mut self,
        at: At,
        notices: &mut Notices,
        codes: &[MemberName],
        name: Option<String>,
        rut: Option<Client>,
        through: &[MemberName],
    ) -> Result<String> {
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

        for &code in codes {
            if self.agents.get(code).is_none() {
                self.agents.insert(code, Agent { name: code.to_string(), since: at.today, ..Agent::default() });
                notices.post(at, None, format!("{code} is admitted as an agent"));
            }
            let agent = self.agents.or_default(code);
            agent.name = name.clone().unwrap_or_else(|| agent.name.clone());
            agent.rut = rut.map_or(agent.rut, normalize_rut);
            for &through in through.iter().rev() {
                agent.services.retain(|service| service.through != through);
                agent.services.insert(0, Service { through, ends: None });
            }
        }
        Ok(format!("agents={}", self.agents.iter().count()))
    }

    /// Sets the order in which an indirect agent's direct agents are offered its trades.
    pub fn prefer(&mut self, agent: MemberName, order: &[MemberName]) -> Result<String> {
        require!(!self.agent(agent)?.services.is_empty(), "{agent} is a direct agent");
        order.iter().try_for_each(|&through| self.resolve(Party { agent, through }).map(drop))?;
        let services = &mut self.agents.or_default(agent).services;
        services.sort_by_key(|service| order.iter().position(|&code| code == service.through).unwrap_or(usize::MAX));
        Ok(format!("agent={agent} first={}", services[0].through))
    }

    /// SCL 6 iv: a direct agent gives notice that it will stop serving an indirect one.
    pub fn end_service(&mut self, at: At, notices: &mut Notices, party: Party) -> Result<String> {
        require!(!party.is_direct(), "name the indirect agent and its direct agent, as in AFP1/B1");
        self.resolve(party)?;
        let mut ends = at.business_day_after(at.today, NOTICE_DAYS);
        for service in &mut self.agents.or_default(party.agent).services {
            if service.through == party.through {
                ends = *service.ends.get_or_insert(ends);
            }
        }
        notices.post(at, None, format!("{} stops serving {} on {ends}", party.through, party.agent));
        Ok(format!("agent={party} ends={ends}"))
    }
}
