//! A node that may have lost frames which it once confirmed: a copy of a folder, or a journal with a damaged end.
//!
//! Its vote could elect a leader that lacks those frames. So it first asks the others how far their logs reach, and
//! then votes as if its own reached that far, which is its *floor*, until it really does.

use super::Replica;
use crate::Result;
use crate::replication::identity::{Doubt, Reach};
use crate::replication::wire::Greeting;
use raft::eraftpb::{Message, MessageType};
use rueda_protocol::venue::cluster::NodeId;

/// What another node has answered since this one fell into doubt.
#[derive(Clone, Copy)]
pub(super) struct Answer {
    term: u64,
    reach: Reach,
    /// Whether this answer is enough without the others'.
    is_enough: bool,
}

impl Replica {
    /// Stops taking part in Raft, because another node has shown that this one lacks frames that it had confirmed.
    pub(super) fn doubt_frames(&mut self) -> Result<()> {
        tracing::warn!("this node has lost frames that it had confirmed; it does not vote until it has them again");
        self.state.identity.raise_doubt(Doubt::LostFrames);
        self.raft.raft.become_follower(self.raft.raft.term, raft::INVALID_ID);
        self.ask_again()
    }

    /// Stores what this node now has to say of itself. Only answers to that count from here on.
    fn ask_again(&mut self) -> Result<()> {
        self.current_greetings.start = self.current_greetings.end;
        self.answers.clear();
        self.others.values_mut().for_each(|known| known.unsettle());
        self.save_state()
    }

    pub(super) fn count_answer(&mut self, from: NodeId, greeting: &Greeting) -> Result<()> {
        let Some(doubt) = self.state.identity.doubt else { return Ok(()) };
        // A leader has every frame of an earlier term that can ever be committed. That is not enough for a copy, whose
        // original may have voted in a later term, unless it is a learner, which has never voted.
        let has_kept_votes = doubt == Doubt::LostFrames || greeting.membership.learners.contains(&self.state.node);
        let is_enough = greeting.is_leader && greeting.term >= self.state.term && has_kept_votes;
        self.answers.insert(from, Answer { term: greeting.term, reach: greeting.reach, is_enough });
        self.end_doubt_if_answered()
    }

    /// The voters whose answers this node is waiting for.
    pub(super) fn awaited(&self) -> impl Iterator<Item = NodeId> {
        let is_awaited = |voter: &NodeId| *voter != self.state.node && !self.answers.contains_key(voter);
        self.state.membership.voters().filter(is_awaited).filter(|_| self.state.identity.doubt.is_some())
    }

    pub(super) fn end_doubt_if_answered(&mut self) -> Result<()> {
        let has_all = !self.state.membership.nodes.is_empty() && self.awaited().next().is_none();
        let is_answered = has_all || self.answers.values().any(|answer| answer.is_enough);
        let Some(doubt) = self.state.identity.doubt.take_if(|_| is_answered) else { return Ok(()) };
        if doubt == Doubt::Copied {
            self.state.identity.disk.count_start(&mut self.random);
            self.state.identity.raise_doubt(Doubt::Accepted);
            return self.ask_again();
        }
        let answers = std::mem::take(&mut self.answers);
        answers.values().for_each(|answer| self.state.identity.raise_floor(answer.reach));
        if doubt == Doubt::Accepted {
            tracing::info!("the other nodes have accepted this folder");
            // The original may have voted in any term that the others have reached, so this node does not.
            let term = answers.values().map(|answer| answer.term).fold(self.state.term, u64::max);
            self.raft.raft.become_follower(term, raft::INVALID_ID);
            self.raft.raft.vote = self.state.node;
            (self.state.term, self.state.vote) = (term, self.state.node);
        }
        self.state.identity.floor.take_if(|floor| Reach::from(self.raft.store().log.last()) >= *floor);
        self.save_state()?;
        let others: Vec<NodeId> = self.others.keys().copied().collect();
        others.into_iter().for_each(|node| self.greet(node, false));
        Ok(())
    }

    pub(super) fn drop_floor_if_reached(&mut self) -> Result<()> {
        let reach = Reach::from(self.raft.store().log.last());
        let identity = &mut self.state.identity;
        if identity.doubt.is_none() && identity.floor.take_if(|floor| reach >= *floor).is_some() {
            tracing::info!("this node has caught up, and votes again");
            self.save_state()?;
        }
        Ok(())
    }

    /// Whether the message would have this node elect a log, its own or another's, that is shorter than its floor.
    pub(super) fn is_below_floor(&self, message: &Message) -> bool {
        let Some(floor) = self.state.identity.floor else { return false };
        match message.msg_type {
            MessageType::MsgRequestVote | MessageType::MsgRequestPreVote => {
                Reach { term: message.log_term, index: message.index } < floor
            }
            kind => kind == MessageType::MsgTimeoutNow,
        }
    }

    /// Makes a leader find out again what `node` has, starting from its frame `index`.
    pub(super) fn forget_progress(&mut self, node: NodeId, index: u64) {
        let last = self.raft.raft.raft_log.last_index();
        if let Some(progress) = self.raft.raft.mut_prs().get_mut(node) {
            progress.matched = 0;
            progress.become_probe();
            progress.next_idx = index.min(last) + 1;
        }
    }
}
