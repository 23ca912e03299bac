//! Brokers and operators, and each broker's index of its open orders.

use crate::Engine;
use crate::book::{OrderIndex, Slot};
use crate::engine::{Verdict, require};
use crate::risk::Guard;
use rueda_protocol::after_trade::Restrictions;
use rueda_protocol::directive::Seed;
use rueda_protocol::messages::RejectReason;
use rueda_protocol::messages::{CancelReason, MemberChanged, RefusalReason, Role};
use rueda_protocol::reference::{Limits, Profile, Rules};
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{ClientOrderId, MemberId, MemberName, OrderId, SecretHash, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::time::Duration;

/// A broker with more open orders than this may have them searched once a second, since everyone waits meanwhile.
pub(crate) const SHORT_LIST: usize = 1000;

/// What every order reads comes first.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[repr(C, align(64))]
pub(crate) struct Member {
    #[serde(skip)]
    pub open: OrderIndex,
    /// Of all its open orders.
    #[serde(skip)]
    pub open_worth: u128,
    /// It lets nothing through unless this is a broker that may trade.
    #[serde(skip)]
    pub guard: Guard,
    /// Its orders outside the continuous books.
    pub aside: BTreeMap<ClientOrderId, OrderId>,
    pub name: MemberName,
    pub role: Role,
    pub active: bool,
    pub secret_hash: SecretHash,
    /// When it last had a long list of its orders searched.
    pub listed_at: Timestamp,
    /// When a long search of a book last ended in one of its fill-or-kill orders being killed.
    pub rehearsed_at: Timestamp,
    pub limits: Limits,
    pub blocked_by_broker: bool,
    pub blocked_by_operator: bool,
    pub restrictions: Restrictions,
}

impl Member {
    #[inline]
    pub fn may_trade(&self) -> bool {
        self.active && self.role == Role::BROKER
    }

    #[inline(always)]
    pub fn has_aside(&self, id: ClientOrderId) -> bool {
        !self.aside.is_empty() && self.find_aside(id)
    }

    #[cold]
    fn find_aside(&self, id: ClientOrderId) -> bool {
        self.aside.contains_key(&id)
    }

    /// After a change to it or to the rules, or a restore.
    pub fn derive(&mut self, rules: &Rules) {
        let is_stopped = self.blocked_by_broker || self.blocked_by_operator || self.restrictions.suspended;
        let may_order = self.may_trade() && !is_stopped;
        self.guard =
            if may_order { Guard::new(&self.limits, rules.max_open_orders_per_broker) } else { Guard::default() };
    }

    pub fn key_index(&mut self, seed: &Seed) {
        let digest = Sha256::new_with_prefix(seed.0).chain_update("index").chain_update(self.name.0).finalize();
        self.open = OrderIndex::keyed(u64::from_le_bytes(std::array::from_fn(|at| digest[at])));
    }
}

/// Member 1 comes first.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Members(pub Vec<Member>);

impl Members {
    #[inline(always)]
    pub fn get(&self, id: MemberId) -> Option<&Member> {
        self.0.get(usize::from(id.get()).wrapping_sub(1))
    }

    #[inline(always)]
    pub fn get_mut(&mut self, id: MemberId) -> Option<&mut Member> {
        self.0.get_mut(usize::from(id.get()).wrapping_sub(1))
    }

    pub fn find(&self, name: MemberName) -> Option<MemberId> {
        self.0.iter().position(|member| member.name == name).map(|index| MemberId(index as u16 + 1))
    }
}

impl Index<MemberId> for Members {
    type Output = Member;

    #[inline(always)]
    fn index(&self, id: MemberId) -> &Member {
        self.get(id).expect("members are never removed")
    }
}

impl IndexMut<MemberId> for Members {
    #[inline(always)]
    fn index_mut(&mut self, id: MemberId) -> &mut Member {
        self.get_mut(id).expect("members are never removed")
    }
}

impl Engine {
    pub(crate) fn admit(&mut self, name: MemberName, role: Role, secret_hash: SecretHash) -> Result<(), Refusal> {
        let id = match self.members.find(name) {
            _ if name.is_empty() || role.word().is_none() => return Err(RefusalReason::INVALID_MEMBER.into()),
            _ if role == Role::PEER && self.rules.profile == Profile::Bpc => {
                return Err(RefusalReason::NOT_INTERCONNECTED.into());
            }
            _ if role == Role::PEER && name == self.rules.mic => {
                return Err(RefusalReason::OWN_CODE.about(&[&name]));
            }
            Some(id) if self.members[id].role != role => {
                return Err(RefusalReason::OTHER_ROLE.about(&[&name, &self.members[id].role]));
            }
            Some(id) => id,
            None => {
                let id = u16::try_from(self.members.0.len() + 1)
                    .ok()
                    .filter(|&id| MemberId(id) != MemberId::CLEARING)
                    .ok_or(RefusalReason::TOO_MANY_MEMBERS)?;
                self.members.0.push(Member { name, role, ..Member::default() });
                self.members[MemberId(id)].key_index(&self.seed);
                MemberId(id)
            }
        };
        (self.members[id].active, self.members[id].secret_hash) = (true, secret_hash);
        self.announce_member(id);
        if role == Role::PEER {
            self.admit_peer(id);
        }
        Ok(())
    }

    /// A revoked broker can no longer cancel, so its orders go with it.
    pub(crate) fn revoke(&mut self, name: MemberName) -> Result<(), Refusal> {
        let id = self.members.find(name).ok_or_else(|| RefusalReason::UNKNOWN_MEMBER.about(&[&name]))?;
        if self.interconnect.peers.contains_key(&id) {
            self.remove_peer(id)?;
        }
        for slot in self.open_orders(id) {
            self.cancel(slot, CancelReason::BROKER_REVOKED);
        }
        self.end_aside_where(CancelReason::BROKER_REVOKED, |order| order.member == id);
        self.members[id].active = false;
        self.announce_member(id);
        Ok(())
    }

    pub(crate) fn broker_named(&self, name: MemberName) -> Result<MemberId, Refusal> {
        self.members
            .find(name)
            .filter(|&id| self.members[id].may_trade())
            .ok_or_else(|| RefusalReason::UNKNOWN_BROKER.about(&[&name]))
    }

    pub(crate) fn allow_search(&mut self, id: MemberId) -> Verdict {
        let member = self.members.get_mut(id).ok_or(RejectReason::NOT_A_BROKER)?;
        if member.open.len() + member.aside.len() > SHORT_LIST {
            require(self.now >= member.listed_at + Duration::from_secs(1), RejectReason::TOO_FREQUENT)?;
            member.listed_at = self.now;
        }
        Ok(())
    }

    /// Oldest first.
    pub(crate) fn open_orders(&self, member: MemberId) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.members[member].open.slots(&self.store).collect();
        slots.sort_by_cached_key(|&slot| self.store[slot].id);
        slots
    }

    fn announce_member(&mut self, member: MemberId) {
        self.members[member].derive(&self.rules);
        let Member { name, role, active, secret_hash, .. } = self.members[member];
        self.output.emit(MemberChanged { member, name, role, active: active.into(), secret_hash });
    }
}
