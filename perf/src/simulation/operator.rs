//! The simulated operator, who changes the cluster's nodes one at a time as the runbook says.

use super::cluster::{Cluster, UNUSED_ADDRESSES};
use super::market::OPERATOR;
use anyhow::{Result, bail};
use rueda_journal::Log;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::replication::ReplicationState;
use rueda_protocol::venue::cluster::{NodeChange, NodeId};
use rueda_protocol::venue::directive::Directive;
use std::collections::VecDeque;

/// How often the operator looks at the cluster.
const ATTENTION_TICKS: u64 = 10;
/// How long a node on a wrong folder is left to be refused or accepted, before the operator has it rejoin.
const PATIENCE_TICKS: u64 = 600;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Remove(NodeId),
    /// Adds a node under the next id.
    Add,
    AddAs(NodeId),
    /// Waits until a node votes and has every record through `sequence`.
    AwaitVoter {
        node: NodeId,
        sequence: u64,
    },
    /// The same for a node that was started on a wrong folder at tick `since`. If it is refused, it rejoins.
    AwaitVerdict {
        node: NodeId,
        sequence: u64,
        since: u64,
    },
}

#[derive(Default)]
pub struct Operator {
    pub tasks: VecDeque<Task>,
}

impl Operator {
    pub fn is_idle(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Takes a node out of service, and brings in another with an empty journal.
    pub fn replace(&mut self, cluster: &mut Cluster, node: NodeId) {
        cluster.nodes.remove(&node);
        cluster.counts.add("replaced", 1);
        self.tasks.extend([Task::Remove(node), Task::Add]);
    }

    pub fn step(&mut self, cluster: &mut Cluster) -> Result<()> {
        for (&id, node) in &cluster.nodes {
            let is_expected = match self.tasks.front() {
                Some(&(Task::Remove(node) | Task::AwaitVerdict { node, .. })) => node == id,
                _ => false,
            };
            if let Some(refusal) = node.refusal().filter(|_| !is_expected) {
                bail!("a sound node has stopped: {refusal}");
            }
        }
        if cluster.tick.is_multiple_of(ATTENTION_TICKS)
            && let Some(task) = self.tasks.pop_front()
            && let Some(unfinished) = self.attend(task, cluster)?
        {
            self.tasks.push_front(unfinished);
        }
        Ok(())
    }

    /// Takes a task one step further, and returns what is left of it.
    fn attend(&mut self, task: Task, cluster: &mut Cluster) -> Result<Option<Task>> {
        let (Some(leader), Some(membership)) = (cluster.leader(), cluster.membership().cloned()) else {
            return Ok(Some(task));
        };
        let has_caught_up = |node: NodeId, sequence: u64| {
            let replica = cluster.nodes[&node].replica();
            membership.voters().any(|voter| voter == node)
                && replica.is_some_and(|replica| !replica.is_recovering() && replica.committed() >= sequence)
        };
        let change = match task {
            Task::Remove(id) if id == leader => NodeChange::HandOver { to: None },
            Task::Remove(id) if membership.nodes.contains_key(&id) => NodeChange::Remove { id },
            Task::Remove(id) => {
                cluster.nodes.remove(&id);
                return Ok(None);
            }
            Task::Add => return Ok(Some(Task::AddAs(membership.last_id + 1))),
            Task::AddAs(id) if membership.last_id < id => NodeChange::Add { id, addresses: UNUSED_ADDRESSES },
            Task::AddAs(node) => {
                start_new_node(cluster, node, leader)?;
                return Ok(Some(Task::AwaitVoter { node, sequence: cluster.ledger.sequence() }));
            }
            Task::AwaitVoter { node, sequence } => return Ok(Some(task).filter(|_| !has_caught_up(node, sequence))),
            Task::AwaitVerdict { node, sequence, .. } if has_caught_up(node, sequence) => return Ok(None),
            Task::AwaitVerdict { node, since, .. } => {
                let is_refused = cluster.nodes[&node].refusal().is_some();
                if !is_refused && cluster.tick < since + PATIENCE_TICKS {
                    return Ok(Some(task));
                }
                cluster.counts.add("refused", is_refused.into());
                self.replace(cluster, node);
                return Ok(None);
            }
        };
        cluster.direct(OPERATOR, &Directive::ChangeNodes(change));
        Ok(Some(task))
    }
}

/// Writes a folder as `add-node` does. Every other one is then copied to its host.
fn start_new_node(cluster: &mut Cluster, node: NodeId, leader: NodeId) -> Result<()> {
    let leader = &cluster.nodes[&leader];
    let lineage = leader.replica().map(|replica| replica.state().lineage.clone()).unwrap_or_default();
    let is_first_release = leader.is_first_release;
    let disk = MemoryDisk::default();
    Log::create_joining(&disk.shared(), ReplicationState { node, lineage, ..ReplicationState::default() })?;
    let is_copied = node.is_multiple_of(2);
    let added = cluster.add(node, if is_copied { disk.copy_files() } else { disk });
    added.is_first_release = is_first_release;
    added.may_lose_frames = is_copied;
    cluster.counts.add("added", 1);
    Ok(())
}
