//! Greetings, by which nodes check each other's folders and histories before they act on any Raft message.

use super::Replica;
use crate::replication::identity::Doubt;
use crate::replication::wire::{ControlMessage, Greeting, Stamp, Verdict};
use crate::{Error, Result};
use rueda_protocol::venue::cluster::{NodeId, Standing};
use rueda_protocol::venue::planted::Bug;
use std::time::Duration;

/// How often a node greets those that it is settled with, and those that it is not.
const GREETING_TICKS: u64 = 25;
const RETRY_TICKS: u64 = 2;
/// The time of day in a greeting counts only if the greeting that it echoes was sent within this long.
const FRESH: Duration = Duration::from_secs(2);

/// What this node knows of another since that one last opened a link.
#[derive(Default)]
pub(super) struct Acquaintance {
    /// The stamp of its latest greeting.
    stamp: Option<Stamp>,
    /// What this node made of that greeting.
    our_verdict: Option<Verdict>,
    /// What it made of ours. It is set only by a greeting that answers one of ours, which shows that it is current.
    their_verdict: Option<Verdict>,
    doubt: Option<Doubt>,
    is_recovering: bool,
    /// Whether either node has found that the two have different frames.
    has_forked: bool,
}

/// How a node stands that nobody refuses.
pub(super) fn standing(doubt: Option<Doubt>, is_recovering: bool) -> Option<Standing> {
    match doubt {
        Some(Doubt::Copied | Doubt::Accepted) => Some(Standing::Copied),
        Some(Doubt::LostFrames) | None => is_recovering.then_some(Standing::Recovering),
    }
}

impl Acquaintance {
    /// Whether its Raft messages count.
    pub fn is_admitted(&self) -> bool {
        self.our_verdict == Some(Verdict::Admitted) && self.their_verdict.is_some() && self.doubt.is_none()
    }

    fn is_settled(&self) -> bool {
        self.is_admitted() && self.their_verdict == Some(Verdict::Admitted)
    }

    pub fn standing(&self) -> Option<Standing> {
        match self.our_verdict? {
            Verdict::OldFolder => Some(Standing::OldFolder),
            Verdict::OtherHistory => Some(Standing::OtherHistory),
            Verdict::OtherFounders => Some(Standing::OtherFounders),
            Verdict::LostFrames => Some(Standing::Recovering),
            Verdict::Admitted => standing(self.doubt, self.is_recovering),
        }
    }

    /// Makes this node wait for a new answer, because it has something new to say about itself.
    pub fn unsettle(&mut self) {
        self.their_verdict = None;
    }
}

impl Replica {
    /// Forgets what was learnt of `node`, because the process that has just opened a link may be another one.
    pub fn linked(&mut self, node: NodeId) {
        self.others.remove(&node);
    }

    pub(super) fn admits(&self, node: NodeId) -> bool {
        self.others.get(&node).is_some_and(Acquaintance::is_admitted)
    }

    pub(super) fn greet_those_due(&mut self) {
        if !self.ticks.is_multiple_of(RETRY_TICKS) && !self.ticks.is_multiple_of(GREETING_TICKS) {
            return;
        }
        // A joining node knows no members yet, and a member that was away may not know the newest.
        let mut nodes: Vec<NodeId> = self.state.membership.nodes.keys().chain(self.others.keys()).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        for node in nodes {
            let is_settled = self.others.get(&node).is_some_and(Acquaintance::is_settled);
            let is_member = node != self.state.node && !self.state.membership.has_removed(node);
            if is_member && (!is_settled || self.ticks.is_multiple_of(GREETING_TICKS)) {
                self.greet(node, !is_settled);
            }
        }
    }

    /// Everything that a greeting says of this node is on its disk.
    pub(super) fn greet(&mut self, to: NodeId, wants_answer: bool) {
        let known = self.others.get(&to);
        let identity = &self.state.identity;
        let greeting = Greeting {
            disk: identity.disk.clone(),
            doubt: identity.doubt,
            is_recovering: identity.is_recovering(),
            term: self.state.term,
            is_leader: self.is_raft_leader() && self.raft.raft.term == self.state.term,
            reach: self.raft.store().log.last().into(),
            committed: self.committed,
            membership: self.state.membership.clone(),
            membership_index: self.state.membership_index,
            time: self.clock.report(),
            stamp: Stamp {
                nonce: self.nonce,
                number: self.current_greetings.end,
                sent_at_ns: self.clock.monotonic().as_nanos() as u64,
            },
            answers: known.and_then(|known| known.stamp.zip(known.our_verdict)),
            wants_answer,
        };
        self.current_greetings.end += 1;
        self.outbox.push((to, ControlMessage::Greeting(Box::new(greeting)).into()));
    }

    pub(super) fn handle_greeting(&mut self, from: NodeId, greeting: Greeting) -> Result<()> {
        let latest = self.others.get(&from).and_then(|known| known.stamp);
        let stamp = greeting.stamp;
        if latest.is_some_and(|latest| latest.nonce == stamp.nonce && latest.number >= stamp.number) {
            return Ok(());
        }
        let answer = greeting
            .answers
            .filter(|(echo, _)| echo.nonce == self.nonce && self.current_greetings.contains(&echo.number));
        // Only the node that is further on can compare the two hashes, so its word counts for both.
        self.others.entry(from).or_default().has_forked |= matches!(answer, Some((_, Verdict::OtherHistory)));
        let verdict = self.judge(from, &greeting);
        let known = self.others.entry(from).or_default();
        let standing_before = known.standing();
        known.stamp = Some(stamp);
        known.our_verdict = Some(verdict);
        known.their_verdict = answer.map(|(_, verdict)| verdict);
        known.doubt = greeting.doubt;
        known.is_recovering = greeting.is_recovering;
        if let Some(standing) =
            known.standing().filter(|&now| Some(now) != standing_before && verdict != Verdict::Admitted)
        {
            tracing::warn!("{}", standing.describe(from));
        }
        if verdict == Verdict::Admitted {
            self.admit(from, &greeting, answer.map(|(echo, _)| echo))?;
        }
        if let Some((_, theirs)) = answer {
            self.take_verdict(from, &greeting, verdict, theirs)?;
        }
        if greeting.wants_answer {
            self.greet(from, answer.is_none());
        }
        Ok(())
    }

    fn judge(&self, from: NodeId, greeting: &Greeting) -> Verdict {
        if Bug::TrustAnyHistory.is_planted() {
            return Verdict::Admitted;
        }
        let seen = self.state.identity.seen.get(&from).filter(|_| !Bug::TrustAnyFolder.is_planted());
        let committed = greeting.committed;
        let has_forked = self.others.get(&from).is_some_and(|known| known.has_forked)
            || !self.state.membership.may_be_of(greeting.membership.cluster)
            || (committed.index <= self.committed.index && self.hash_differs(committed.index, &committed.hash));
        let (ours, theirs) = (&self.state.membership, &greeting.membership);
        let are_founding =
            ours.is_founding() && theirs.is_founding() && self.state.membership_index == greeting.membership_index;
        match seen {
            _ if are_founding && !ours.nodes.keys().eq(theirs.nodes.keys()) => Verdict::OtherFounders,
            _ if has_forked => Verdict::OtherHistory,
            Some(seen) if !greeting.disk.continues(seen) || greeting.term < seen.term => Verdict::OldFolder,
            Some(seen) if greeting.reach.index < seen.committed && !greeting.is_recovering => Verdict::LostFrames,
            _ => Verdict::Admitted,
        }
    }

    /// Refuses a node whose log has another frame than this one's under the same index and term.
    pub(super) fn refuse_fork(&mut self, node: NodeId) {
        let known = self.others.entry(node).or_default();
        known.has_forked = true;
        known.our_verdict = Some(Verdict::OtherHistory);
        tracing::warn!("{}", Standing::OtherHistory.describe(node));
    }

    /// Learns from the greeting of a node that is who it says it is. `echo` is the greeting of ours that it answers.
    fn admit(&mut self, from: NodeId, greeting: &Greeting, echo: Option<Stamp>) -> Result<()> {
        if greeting.doubt.is_some() {
            self.forget_progress(from, greeting.reach.index);
        }
        let Some(echo) = echo else { return Ok(()) };
        if self.clock.monotonic() <= Duration::from_nanos(echo.sent_at_ns) + FRESH {
            self.clock.learn(from, greeting.time);
        }
        // A copy is not remembered until every voter has accepted it, or it could shut its original out.
        if greeting.doubt != Some(Doubt::Copied) {
            let seen = greeting.disk.seen(greeting.term, greeting.committed.index);
            let before = self.state.identity.seen.insert(from, seen);
            if before.is_none_or(|before| before.starts != seen.starts) {
                self.save_state()?;
            }
        }
        // A new node starts from the present membership. The frames before it may hold those of another cluster, from
        // whose backup this one was founded.
        let membership = &self.state.membership;
        let is_new = membership.nodes.is_empty() && greeting.membership.nodes.contains_key(&self.state.node);
        let is_behind = !membership.nodes.is_empty() && greeting.membership_index > self.state.membership_index;
        if (is_new && !Bug::ObeyOldMembership.is_planted()) || (is_behind && self.state.identity.doubt.is_some()) {
            self.apply_membership(greeting.membership.clone(), greeting.membership_index)?;
        }
        Ok(())
    }

    /// Acts on what another node has made of this one. `ours` is what this one has made of it.
    fn take_verdict(&mut self, from: NodeId, greeting: &Greeting, ours: Verdict, theirs: Verdict) -> Result<()> {
        let node = self.state.node;
        // When two nodes refuse each other, either could be the wrong one, so the quorum decides.
        let refuses = |voter: &NodeId| {
            self.others.get(voter).is_some_and(|known| known.their_verdict.is_some_and(Verdict::is_refusal))
        };
        let voters = || self.state.membership.voters();
        let is_outvoted = greeting.is_leader || 2 * voters().filter(refuses).count() > voters().count();
        match theirs {
            Verdict::OldFolder if is_outvoted || ours == Verdict::Admitted => {
                Err(Error::OldFolder { node, witness: from })
            }
            Verdict::OtherHistory if is_outvoted => Err(Error::OtherHistory(node)),
            Verdict::LostFrames if !ours.is_refusal() && !self.state.identity.is_recovering() => self.doubt_frames(),
            Verdict::Admitted if ours == Verdict::Admitted => self.count_answer(from, greeting),
            _ => Ok(()),
        }
    }
}
