//! The actions of `rueda admin` that change a replicated venue's nodes.

use crate::cli::access::Access;
use anyhow::{Context, Result, bail, ensure};
use rueda_journal::Log;
use rueda_journal::replication::ReplicationState;
use rueda_node::venue::{self, Cluster, cluster};
use rueda_protocol::venue::cluster::{ClusterStatus, MAX_NODES, NodeAddresses, NodeChange, NodeId, NodeRole};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::Role;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const TIMEOUT: Duration = Duration::from_secs(20);
/// A change that a failover has dropped is asked for again after this long.
const RETRY: Duration = Duration::from_secs(2);

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Write a folder for a new node, and admit it as a learner; it votes once it has caught up
    AddNode {
        dir: PathBuf,
        /// Where it listens for the other nodes [default: a free loopback port]
        #[arg(long, requires_all = ["binary", "admin"])]
        link: Option<SocketAddr>,
        #[arg(long, requires = "link")]
        binary: Option<SocketAddr>,
        #[arg(long, requires = "link")]
        admin: Option<SocketAddr>,
    },
    /// Take a node out of the cluster for good
    RemoveNode { id: NodeId },
    /// Bring this stopped node back under a new id, with an empty journal, after it lost or damaged its own
    Rejoin,
    /// Pass the leadership on
    HandOver {
        /// [default: the node that is furthest on]
        to: Option<NodeId>,
    },
}

fn status(access: &Access) -> Result<ClusterStatus> {
    access
        .operator(&[Role::OPERATOR])?
        .status()?
        .cluster
        .context("the venue has one node; docs/replication.md says how to give it more")
}

/// Requests `change`, repeating the request if need be, until the cluster's status satisfies `is_done`.
fn change(access: &Access, change: NodeChange, is_done: impl Fn(&ClusterStatus) -> bool) -> Result<ClusterStatus> {
    let start = Instant::now();
    let mut asked_at = None;
    while start.elapsed() < TIMEOUT {
        // A change of leader drops connections, so an error counts only on the first request.
        match status(access) {
            Ok(status) if is_done(&status) => return Ok(status),
            _ if asked_at.is_none() => {
                _ = access.operator(&[Role::OPERATOR])?.direct(Directive::ChangeNodes(change))?
            }
            _ if asked_at.is_some_and(|at: Instant| at.elapsed() < RETRY) => {
                std::thread::sleep(Duration::from_millis(20));
                continue;
            }
            _ => drop(
                access.operator(&[Role::OPERATOR]).map(|mut operator| operator.direct(Directive::ChangeNodes(change))),
            ),
        }
        asked_at = Some(Instant::now());
    }
    bail!("the cluster has not made the change; see `rueda admin DIR status`")
}

fn hand_over(access: &Access, to: Option<NodeId>) -> Result<ClusterStatus> {
    let before = status(access)?;
    let can_lead =
        |id: NodeId| before.nodes.iter().any(|node| node.id == id && node.is_heard && node.role != NodeRole::Learner);
    ensure!(to.is_none_or(can_lead), "node {} is not a voter that the leader hears from", to.unwrap_or(0));
    change(access, NodeChange::HandOver { to }, |now| {
        now.leader == Some(now.node) && to.map_or(now.leader != before.leader, |to| now.node == to)
    })
}

fn remove(access: &Access, id: NodeId) -> Result<ClusterStatus> {
    let before = status(access)?;
    let others: Vec<_> = before.nodes.iter().filter(|node| node.id != id && node.role != NodeRole::Learner).collect();
    ensure!(
        2 * others.iter().filter(|node| node.is_heard).count() > others.len(),
        "the other nodes would have no quorum without node {id}"
    );
    if before.leader == Some(id) {
        hand_over(access, None)?;
    }
    change(access, NodeChange::Remove { id }, |now| now.nodes.iter().all(|node| node.id != id))
}

/// Admits a learner, and makes `dir` its folder.
fn join(access: &Access, mut cluster: Cluster, dir: &Path, addresses: NodeAddresses) -> Result<NodeId> {
    let before = status(access)?;
    ensure!(before.nodes.len() < MAX_NODES, "a cluster has at most {MAX_NODES} nodes");
    let id = before.last_id + 1;
    let known = cluster.addresses();
    let after = change(access, NodeChange::Add { id, addresses }, |now| now.last_id >= id)?;
    ensure!(
        after.nodes.iter().any(|node| node.id == id && node.addresses == addresses),
        "another node was added meanwhile; try again"
    );
    cluster.node = id;
    cluster.nodes = after
        .nodes
        .iter()
        .map(|node| cluster::Node { id: node.id, addresses: known.get(&node.id).copied().unwrap_or(node.addresses) })
        .collect();
    cluster.write(dir)?;
    Log::create_joining(
        &venue::make_journal_folder(dir)?,
        ReplicationState { node: id, lineage: after.lineage, ..ReplicationState::default() },
    )?;
    eprintln!("Start it with `rueda up {}`.", dir.display());
    Ok(id)
}

impl Action {
    pub fn run(&self, access: &Access) -> Result<()> {
        let own = || Cluster::read(access.folder()?)?.context("this takes the folder of one of a cluster's nodes");
        match *self {
            Self::HandOver { to } => Ok(print_line!("status=done leader={}", hand_over(access, to)?.node)?),
            Self::RemoveNode { id } => {
                ensure!(status(access)?.nodes.iter().any(|node| node.id == id), "there is no node {id}");
                Ok(print_line!("status=done nodes={}", remove(access, id)?.nodes.len())?)
            }
            Self::AddNode { ref dir, link, binary, admin } => {
                let cluster = own()?;
                let free = venue::free_addresses::<3>()?;
                let addresses = NodeAddresses {
                    link: link.unwrap_or(free[0]),
                    binary: binary.unwrap_or(free[1]),
                    admin: admin.unwrap_or(free[2]),
                };
                status(access)?;
                venue::copy_settings(access.folder()?, dir)?;
                Ok(print_line!("status=done node={}", join(access, cluster, dir, addresses)?)?)
            }
            Self::Rejoin => {
                let cluster = own()?;
                let dir = access.folder()?;
                let folder = venue::journal_folder(dir);
                let _lock = folder.exists().then(|| rueda_node::supervisor::lock(dir)).transpose()?;
                remove(access, cluster.node)?;
                if folder.exists() {
                    std::fs::rename(&folder, dir.join(format!("journal-of-node-{}", cluster.node)))?;
                }
                Ok(print_line!("status=done node={}", join(access, cluster.clone(), dir, cluster.own())?)?)
            }
        }
    }
}
