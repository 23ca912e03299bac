//! The faults. Every seed has the usual ones, which lose no data: power cuts, kills, freezes and cut links.
//!
//! A fault that destroys data falls on one node at a time, since no cluster survives losing a majority of its disks.

use super::cluster::Cluster;
use super::market::{Market, OPERATOR};
use super::node::OPTIONS;
use super::operator::{Operator, Task};
use anyhow::Result;
use rueda_journal::archive;
use rueda_journal::disk::{Access, Disk};
use rueda_journal::memory_disk::MemoryDisk;
use rueda_protocol::venue::cluster::{NodeChange, NodeId};
use rueda_protocol::venue::directive::Directive;
use std::collections::BTreeMap;

/// How long another cluster runs before one of its folders is taken.
const FOREIGN_TICKS: u64 = 60;
/// How often a real node syncs its record of the journal's end.
const END_SYNC_TICKS: u64 = 25;
const MAX_VOTERS: usize = 5;
const SECOND_NS: i64 = 1_000_000_000;

/// The faults that only some seeds have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    OldFolder,
    ForeignFolder,
    Restore,
    Membership,
    FailedSync,
    Damage,
    ClockStep,
    Upgrade,
}

impl Kind {
    pub const ALL: [Self; 8] = [
        Self::OldFolder,
        Self::ForeignFolder,
        Self::Restore,
        Self::Membership,
        Self::FailedSync,
        Self::Damage,
        Self::ClockStep,
        Self::Upgrade,
    ];
}

pub struct Faults {
    kinds: Vec<Kind>,
    /// An earlier copy of each node's folder, at first as it was written.
    copies: BTreeMap<NodeId, MemoryDisk>,
    backup: Option<MemoryDisk>,
    /// The one node whose clock goes wrong. A majority of wrong clocks cannot be told from the right time.
    wrong_clock: Option<NodeId>,
    /// The one node whose disk has been damaged. Some of that may lie unnoticed for as long as the run lasts.
    damaged: Option<NodeId>,
}

impl Faults {
    pub fn new(kinds: Vec<Kind>, cluster: &Cluster) -> Self {
        Self { kinds, copies: copies_of(cluster), backup: None, wrong_clock: None, damaged: None }
    }

    /// Injects this tick's faults, and says whether the cluster was restored from a backup.
    pub fn inject(
        &mut self,
        cluster: &mut Cluster,
        operator: &mut Operator,
        random: &mut fastrand::Rng,
    ) -> Result<bool> {
        if cluster.tick.is_multiple_of(END_SYNC_TICKS) {
            cluster.nodes.values().for_each(|node| _ = sync_end(&node.disk));
        }
        inject_usual(cluster, random);
        let Some(&kind) = random.choice(&self.kinds).filter(|_| random.usize(..40) < self.kinds.len()) else {
            return Ok(false);
        };
        let id = cluster.any_node(random);
        // Data is destroyed only while no other node is still recovering from that.
        let is_whole = operator.is_idle() && cluster.is_whole();
        let may_destroy = is_whole && self.damaged.is_none_or(|damaged| damaged == id);
        match kind {
            Kind::OldFolder if may_destroy && random.bool() => self.start_old_folder(cluster, operator, id, random),
            Kind::OldFolder => drop(self.copies.insert(id, cluster.nodes[&id].disk.copy_files())),
            Kind::ForeignFolder if may_destroy && id <= 3 && cluster.ledger.sequence() > 0 => {
                let folder = foreign_folder(cluster.nodes[&id].is_first_release, id, random)?;
                cluster.counts.add("foreign_folders", 1);
                start_on(cluster, operator, id, folder, random);
            }
            Kind::Restore if self.backup.is_some() && cluster.ledger.restores < 2 && random.u8(..3) == 0 => {
                return self.restore(cluster, operator).map(|()| true);
            }
            Kind::Restore if is_whole && cluster.ledger.sequence() > 0 => self.back_up(cluster, id),
            Kind::Membership if may_destroy => change_membership(cluster, operator, id, random),
            Kind::FailedSync => cluster.nodes[&id].disk.fail_next_sync(true),
            Kind::Damage if may_destroy => self.damage(cluster, id, random),
            Kind::ClockStep if cluster.ledger.sequence() > 0 => self.step_clock(cluster, id, random),
            Kind::Upgrade if cluster.ledger.sequence() > 0 => upgrade(cluster, id),
            _ => {}
        }
        Ok(false)
    }

    /// Mends the network and the disks, and finishes any upgrade. A wrong clock stays wrong.
    pub fn stop(&self, cluster: &mut Cluster) {
        cluster.network.cuts.clear();
        cluster.network.loss_percent = 0;
        cluster.network.longest_delay = 1;
        for id in cluster.nodes.keys().copied().collect::<Vec<_>>() {
            upgrade(cluster, id);
            cluster.nodes[&id].disk.fail_after(None);
            cluster.nodes[&id].disk.fail_next_sync(false);
        }
    }

    fn start_old_folder(
        &mut self,
        cluster: &mut Cluster,
        operator: &mut Operator,
        id: NodeId,
        random: &mut fastrand::Rng,
    ) {
        if let Some(copy) = self.copies.remove(&id) {
            cluster.counts.add("old_folders", 1);
            start_on(cluster, operator, id, copy, random);
        }
    }

    fn back_up(&mut self, cluster: &Cluster, id: NodeId) {
        let backup = MemoryDisk::default();
        let end = archive::copy(&cluster.nodes[&id].disk.shared(), &backup.shared(), OPTIONS.segment_bytes);
        // An early backup makes a restore lose more, and a late one has changes of membership in it.
        let is_wanted = if self.kinds.contains(&Kind::Membership) {
            cluster.counts.get("added") > 0
        } else {
            self.backup.is_none()
        };
        if is_wanted && end.is_ok_and(|end| end.sequence > 0) {
            self.backup = Some(backup);
        }
    }

    /// Gives up every node, and founds a new cluster of three from the backup.
    fn restore(&mut self, cluster: &mut Cluster, operator: &mut Operator) -> Result<()> {
        let backup = self.backup.clone().unwrap_or_default().shared();
        let end = archive::copy(&backup, &MemoryDisk::default().shared(), OPTIONS.segment_bytes)?;
        cluster.replace_all(3, |disk| Ok(archive::copy(&backup, &disk.shared(), OPTIONS.segment_bytes).map(drop)?))?;
        cluster.nodes.values_mut().for_each(|node| node.may_lose_frames = true);
        cluster.ledger.restore(end.sequence);
        cluster.counts.add("restores", 1);
        operator.tasks.clear();
        self.copies = copies_of(cluster);
        self.damaged = None;
        Ok(())
    }

    /// Zeroes or garbles some sectors of one file, or loses the file.
    fn damage(&mut self, cluster: &mut Cluster, id: NodeId, random: &mut fastrand::Rng) {
        let tick = cluster.tick;
        let Some(node) = cluster.nodes.get_mut(&id) else { return };
        let mut names = node.disk.list().unwrap_or_default();
        let ending = match random.u8(..12) {
            0 => "synced",
            1..3 => ".snapshot",
            _ => ".segment",
        };
        names.retain(|name| name.ends_with(ending));
        let name = if random.bool() { names.last() } else { random.choice(&names) };
        // Frames younger than the last sync of the journal's end are outside the bound that the manual states.
        let Some(name) = name.filter(|_| sync_end(&node.disk)) else { return };
        let used = used_length(&node.disk, name);
        let start = if random.bool() { used.saturating_sub(random.usize(1..2000)) } else { random.usize(..=used) };
        if random.u8(..10) == 0 {
            _ = node.disk.remove(name);
            node.kill_until(tick);
        } else {
            node.disk.damage(name, start..start + random.usize(1..2000), random.bool());
        }
        node.may_lose_frames = true;
        self.damaged = Some(id);
        cluster.counts.add("damaged", 1);
        if random.bool() {
            restart_with_witnesses_away(cluster, id, random);
        }
    }

    fn step_clock(&mut self, cluster: &mut Cluster, id: NodeId, random: &mut fastrand::Rng) {
        let Some(node) = cluster.nodes.get_mut(self.wrong_clock.get_or_insert(id)) else { return };
        let seconds = [0, 0, 30, -30, 3600, -3600, 365 * 86_400, -365 * 86_400];
        node.clock_skew_ns = random.choice(seconds).unwrap_or(0) * SECOND_NS;
        cluster.counts.add("clock_steps", 1);
    }
}

fn copies_of(cluster: &Cluster) -> BTreeMap<NodeId, MemoryDisk> {
    cluster.nodes.iter().map(|(&id, node)| (id, node.disk.copy_files())).collect()
}

/// Syncs the record of the journal's end, as a thread of a real node does, and says whether that worked.
fn sync_end(disk: &MemoryDisk) -> bool {
    disk.open("synced", Access::Write).and_then(|file| file.sync()).is_ok()
}

/// The length of a file without its trailing zeros.
fn used_length(disk: &MemoryDisk, name: &str) -> usize {
    let read = || {
        let file = disk.open(name, Access::Read)?;
        let mut bytes = vec![0; file.length()? as usize];
        file.read(0, &mut bytes).map(|()| bytes)
    };
    read().unwrap_or_default().iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)
}

fn inject_usual(cluster: &mut Cluster, random: &mut fastrand::Rng) {
    let (id, other, tick) = (cluster.any_node(random), cluster.any_node(random), cluster.tick);
    let ids: Vec<NodeId> = cluster.nodes.keys().copied().collect();
    let Some(node) = cluster.nodes.get_mut(&id) else { return };
    match random.u32(..1000) {
        0..5 => node.disk.fail_after(Some(random.u32(..8))),
        5..6 => cluster.nodes.values().for_each(|node| node.disk.fail_after(Some(random.u32(..3)))),
        6..8 if node.refusal().is_none() => node.kill_until(tick + random.u64(..40)),
        8..10 => node.stop_cleanly(),
        10..13 => node.freeze_until(tick + random.u64(..60)),
        13..18 => cluster.network.isolate(id, ids.into_iter()),
        18..22 => drop(cluster.network.cuts.insert((id, other))),
        22..42 => cluster.network.cuts.clear(),
        42..45 => cluster.direct(OPERATOR, &Directive::ChangeNodes(NodeChange::HandOver { to: None })),
        _ => {}
    }
}

/// Restarts a node that has lost data, at the worst moment: the nodes that are furthest on go down, and the one that
/// is furthest behind can reach it.
fn restart_with_witnesses_away(cluster: &mut Cluster, id: NodeId, random: &mut fastrand::Rng) {
    let tick = cluster.tick;
    let mut others: Vec<_> =
        cluster.nodes.iter_mut().filter(|(other, _)| **other != id).map(|(_, node)| node).collect();
    others.sort_by_key(|node| node.replica().map(|replica| replica.committed()));
    let behind = others.len() / 2;
    others.into_iter().skip(behind).for_each(|node| node.kill_until(tick + random.u64(40..80)));
    cluster.nodes.entry(id).and_modify(|node| node.kill_until(tick));
    cluster.network.cuts.clear();
}

fn start_on(
    cluster: &mut Cluster,
    operator: &mut Operator,
    id: NodeId,
    folder: MemoryDisk,
    random: &mut fastrand::Rng,
) {
    let tick = cluster.tick;
    cluster.nodes.entry(id).and_modify(|node| {
        node.kill_until(tick);
        node.disk = folder;
        node.may_lose_frames = true;
    });
    if random.bool() {
        restart_with_witnesses_away(cluster, id, random);
    }
    operator.tasks.push_back(Task::AwaitVerdict { node: id, sequence: cluster.ledger.sequence(), since: tick });
}

/// A copy of the folder that node `id` has in another cluster with the same secret.
fn foreign_folder(is_first_release: bool, id: NodeId, random: &mut fastrand::Rng) -> Result<MemoryDisk> {
    let mut other = Cluster::found(Market::random(random), 3, random.u64(..))?;
    other.nodes.values_mut().for_each(|node| node.is_first_release = is_first_release);
    (0..FOREIGN_TICKS).try_for_each(|_| other.step())?;
    Ok(other.nodes[&id].disk.copy_files())
}

fn change_membership(cluster: &mut Cluster, operator: &mut Operator, id: NodeId, random: &mut fastrand::Rng) {
    match cluster.nodes.len() {
        _ if random.u8(..3) == 0 => operator.replace(cluster, id),
        count if count < MAX_VOTERS && (count == 3 || random.bool()) => operator.tasks.push_back(Task::Add),
        _ => operator.tasks.push_back(Task::Remove(id)),
    }
}

fn upgrade(cluster: &mut Cluster, id: NodeId) {
    let Some(node) = cluster.nodes.get_mut(&id).filter(|node| node.is_first_release) else { return };
    node.is_first_release = false;
    if node.refusal().is_none() {
        node.kill_until(cluster.tick);
    }
    cluster.counts.add("upgrades", 1);
}
