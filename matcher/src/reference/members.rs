//! The venue's members: brokers, operators and peer exchanges.

use super::Settings;
use crate::market::Market;
use crate::risk::FastLimits;
use rueda_protocol::venue::after_trade::Restrictions;
use rueda_protocol::venue::reference::{Limits, Profile, Rules};
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{MemberChanged, RefusalReason, Role};
use rueda_protocol::{MemberId, MemberName, SecretHash, Timestamp};
use std::ops::{Index, IndexMut};

/// One member. What the fast path reads comes first, and fits one cache line.
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Member {
    /// These let no order through unless the member is a broker that may trade.
    pub fast_limits: FastLimits,
    pub name: MemberName,
    pub role: Role,
    pub active: bool,
    pub secret_hash: SecretHash,
    /// When a request last searched a long list of this broker's orders.
    pub last_long_search: Timestamp,
    /// When a long dry run last ended in one of this broker's fill-or-kill orders being killed.
    pub last_long_dry_run: Timestamp,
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

    /// Works out `fast_limits` again. Call it after any change to the member or to the rules.
    pub fn review_limits(&mut self, rules: &Rules) {
        let is_stopped = self.blocked_by_broker || self.blocked_by_operator || self.restrictions.suspended;
        self.fast_limits = if self.may_trade() && !is_stopped {
            FastLimits::new(&self.limits, rules.max_open_orders_per_broker)
        } else {
            FastLimits::default()
        };
    }
}

/// Every member that was ever admitted, starting with member 1.
#[derive(Default)]
pub(crate) struct Members(Vec<Member>);

impl Members {
    #[inline(always)]
    pub fn get(&self, id: MemberId) -> Option<&Member> {
        self.0.get(usize::from(id.get()).wrapping_sub(1))
    }

    pub fn ids(&self) -> impl Iterator<Item = MemberId> + use<> {
        (1..=self.0.len() as u16).map(MemberId)
    }

    pub fn find(&self, name: MemberName) -> Option<MemberId> {
        self.ids().find(|&id| self[id].name == name)
    }

    /// The broker of this name, if it may trade.
    pub fn find_broker(&self, name: MemberName) -> Result<MemberId, Refusal> {
        self.find(name).filter(|&id| self[id].may_trade()).ok_or_else(|| RefusalReason::UNKNOWN_BROKER.about(&[&name]))
    }

    pub fn review_limits(&mut self, rules: &Rules) {
        for member in &mut self.0 {
            member.review_limits(rules);
        }
    }
}

impl Index<MemberId> for Members {
    type Output = Member;

    #[inline(always)]
    fn index(&self, id: MemberId) -> &Member {
        &self.0[usize::from(id.get()).wrapping_sub(1)]
    }
}

impl IndexMut<MemberId> for Members {
    #[inline(always)]
    fn index_mut(&mut self, id: MemberId) -> &mut Member {
        &mut self.0[usize::from(id.get()).wrapping_sub(1)]
    }
}

/// Admits a new member, or gives an earlier one a new secret.
pub(crate) fn admit(
    market: &mut Market,
    name: MemberName,
    role: Role,
    secret_hash: SecretHash,
) -> Result<MemberId, Refusal> {
    check_admission(&market.settings, name, role)?;
    let id = match market.members.find(name) {
        Some(id) if market.members[id].role != role => {
            return Err(RefusalReason::OTHER_ROLE.about(&[&name, &market.members[id].role]));
        }
        Some(id) => id,
        None => add(market, Member { name, role, ..Member::default() })?,
    };
    market.members[id].secret_hash = secret_hash;
    set_active(market, id, true);
    Ok(id)
}

fn check_admission(settings: &Settings, name: MemberName, role: Role) -> Result<(), Refusal> {
    if name.is_empty() || role.word().is_none() {
        Err(RefusalReason::INVALID_MEMBER.into())
    } else if role == Role::PEER && settings.rules.profile == Profile::Bpc {
        Err(RefusalReason::NOT_INTERCONNECTED.into())
    } else if role == Role::PEER && name == settings.rules.mic {
        Err(RefusalReason::OWN_CODE.about(&[&name]))
    } else {
        Ok(())
    }
}

/// Gives a member the next id, and room for its orders in the books.
pub(crate) fn add(market: &mut Market, mut member: Member) -> Result<MemberId, Refusal> {
    let next = u16::try_from(market.members.0.len() + 1).ok().map(MemberId);
    let id = next.filter(|&id| id != MemberId::CLEARING).ok_or(RefusalReason::TOO_MANY_MEMBERS)?;
    member.review_limits(market.rules());
    market.books.add_member(market.settings.draw(&[b"index", &member.name.0]));
    market.members.0.push(member);
    Ok(id)
}

/// Lets a member in or shuts it out, and announces that.
pub(crate) fn set_active(market: &mut Market, id: MemberId, active: bool) {
    let member = &mut market.members[id];
    member.active = active;
    member.review_limits(&market.settings.rules);
    let Member { name, role, secret_hash, .. } = *member;
    market.output.emit(MemberChanged { member: id, name, role, active: active.into(), secret_hash });
}
