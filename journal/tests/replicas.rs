//! Three replicas on a perfect network, given folders that even the file system cannot tell from the right ones.

use rueda_journal::disk::Disk;
use rueda_journal::memory_disk::MemoryDisk;
use rueda_journal::replication::{Arrival, NodeMessage, Repair, Replica, Settings, TICK, Transport};
use rueda_journal::{Durability, Error, Log, Options, Reader};
use rueda_protocol::ClientOrderId;
use rueda_protocol::venue::cluster::{ClusterStatus, NodeAddresses, NodeId};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::wire::messages::CancelOrder;
use std::collections::BTreeMap;

const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 2048, prepare_ahead: false };
const FIRST_SEGMENT: &str = "00000000000000000001.segment";

#[derive(Default)]
struct Sent(Vec<(NodeId, NodeMessage)>);

impl Transport for Sent {
    fn send(&mut self, to: NodeId, message: &NodeMessage) {
        self.0.push((to, message.clone()));
    }

    fn maintain(&mut self, _: &mut ClusterStatus) {}
}

enum Node {
    Repairing(Box<Repair>),
    Running(Box<Replica>),
    Stopped(Error),
}

struct Cluster {
    disks: BTreeMap<NodeId, MemoryDisk>,
    nodes: BTreeMap<NodeId, Node>,
    inboxes: BTreeMap<NodeId, Vec<Arrival>>,
    ticks: u32,
}

impl Cluster {
    fn on(disks: BTreeMap<NodeId, MemoryDisk>) -> Self {
        let mut cluster = Self { disks, nodes: BTreeMap::new(), inboxes: BTreeMap::new(), ticks: 0 };
        (1..=3).for_each(|id| cluster.start(id));
        cluster.run(100);
        cluster
    }

    fn new() -> Self {
        let disks: BTreeMap<_, _> = (1..=3).map(|id| (id, MemoryDisk::default())).collect();
        disks.values().for_each(|disk| Log::create(&disk.shared()).unwrap());
        Self::on(disks)
    }

    fn open(&self, node: NodeId) -> Node {
        let address = "127.0.0.1:1".parse().unwrap();
        let addresses = NodeAddresses { link: address, binary: address, admin: address };
        let settings = Settings { node, founders: (1..=3).map(|id| (id, addresses)).collect(), election: 15 * TICK };
        Node::Running(Box::new(Replica::open(&self.disks[&node].shared(), OPTIONS, &settings).unwrap()))
    }

    fn start(&mut self, id: NodeId) {
        let repair = Repair::begin(&self.disks[&id].shared()).unwrap();
        self.nodes.insert(id, repair.map_or_else(|| self.open(id), |repair| Node::Repairing(Box::new(repair))));
        self.inboxes.insert(id, Vec::new());
        self.inboxes.values_mut().for_each(|inbox| inbox.push(Arrival::Linked(id)));
    }

    fn stop(&mut self, id: NodeId) {
        if let Some(Node::Running(mut replica)) = self.nodes.remove(&id) {
            replica.close().unwrap();
        }
    }

    fn step(&mut self, id: NodeId) -> rueda_journal::Result<Sent> {
        let mut arrivals = std::mem::take(self.inboxes.entry(id).or_default());
        let mut sent = Sent::default();
        match self.nodes.get_mut(&id) {
            Some(Node::Repairing(repair)) if repair.is_done() => drop(self.nodes.insert(id, self.open(id))),
            Some(Node::Repairing(repair)) => repair.step(TICK * self.ticks, &mut arrivals, &mut sent)?,
            Some(Node::Running(replica)) if replica.must_restart() => self.start(id),
            Some(Node::Running(replica)) => {
                for arrival in arrivals {
                    match arrival {
                        Arrival::Linked(from) => replica.linked(from),
                        Arrival::Unlinked(from) => replica.unlinked(from),
                        Arrival::Message(from, message) => replica.receive(from, message)?,
                    }
                }
                replica.tick();
                while replica.next_for_matcher()?.is_some() {}
                replica.flush(|to, message| sent.send(to, message))?;
                replica.publish_commit()?;
            }
            Some(Node::Stopped(_)) | None => {}
        }
        Ok(sent)
    }

    fn run(&mut self, ticks: u32) {
        for _ in 0..ticks {
            self.ticks += 1;
            for id in 1..=3 {
                match self.step(id) {
                    Ok(Sent(sent)) => sent.into_iter().for_each(|(to, message)| {
                        self.inboxes.entry(to).or_default().push(Arrival::Message(id, message));
                    }),
                    Err(error) => drop(self.nodes.insert(id, Node::Stopped(error))),
                }
            }
        }
    }

    fn leader(&mut self) -> Option<&mut Replica> {
        self.nodes.values_mut().find_map(|node| match node {
            Node::Running(replica) if replica.can_propose() => Some(&mut **replica),
            _ => None,
        })
    }

    /// Commits `count` records that cancel this order, each in a frame of its own.
    fn commit(&mut self, count: u64, order: u64) {
        for _ in 0..count {
            let leader = self.leader().unwrap();
            let sequence = leader.committed() + 1;
            let mut payload = Vec::new();
            record::write_message(&mut payload, Sender::default(), &CancelOrder::new(ClientOrderId(order)));
            payload[8..16].copy_from_slice(&sequence.to_le_bytes());
            leader.propose(&payload);
            self.run(5);
            assert_eq!(self.leader().unwrap().committed(), sequence);
        }
        self.run(30);
    }

    fn records(&self, id: NodeId) -> u64 {
        let mut reader = Reader::oldest(&self.disks[&id].shared()).unwrap();
        while reader.next_frame().unwrap().is_some() {}
        reader.position().sequence
    }

    fn refusal(&self, id: NodeId) -> Option<&Error> {
        if let Node::Stopped(error) = &self.nodes[&id] { Some(error) } else { None }
    }

    fn restart_on(&mut self, id: NodeId, disk: MemoryDisk) {
        self.disks.insert(id, disk);
        self.start(id);
        self.run(200);
    }

    fn segments(&self, id: NodeId) -> Vec<String> {
        self.disks[&id].list().unwrap().into_iter().filter(|name| name.ends_with(".segment")).collect()
    }
}

#[test]
fn a_volume_rolled_back_to_an_earlier_start_is_refused() {
    let mut cluster = Cluster::new();
    cluster.stop(3);
    let earlier = cluster.disks[&3].copy_blocks();
    cluster.start(3);
    cluster.commit(3, 1);
    cluster.restart_on(3, earlier);
    assert!(matches!(cluster.refusal(3), Some(Error::OldFolder { node: 3, .. })));
    cluster.commit(1, 1);
}

#[test]
fn a_volume_rolled_back_within_one_start_elects_no_leader_that_lacks_its_frames() {
    let mut cluster = Cluster::new();
    let earlier = cluster.disks[&2].copy_blocks();
    cluster.commit(2, 1);
    cluster.stop(3);
    cluster.commit(3, 1);
    cluster.stop(1);
    cluster.start(3);
    cluster.restart_on(2, earlier);
    assert!(cluster.leader().is_none());
    cluster.start(1);
    cluster.run(200);
    assert_eq!([1, 2, 3].map(|id| cluster.records(id)), [5; 3]);
}

#[test]
fn a_node_with_other_frames_under_the_same_numbers_is_refused() {
    for (ours, theirs) in [(3, 3), (5, 3), (3, 5)] {
        let mut cluster = Cluster::new();
        let twins: BTreeMap<_, _> = cluster.disks.iter().map(|(&id, disk)| (id, disk.copy_blocks())).collect();
        let mut twin = Cluster::on(twins);
        cluster.stop(3);
        [1, 2].into_iter().for_each(|id| cluster.start(id));
        cluster.run(100);
        cluster.commit(ours, 1);
        twin.commit(theirs, 2);
        cluster.restart_on(3, twin.disks[&3].clone());
        assert!(matches!(cluster.refusal(3), Some(Error::OtherHistory(3))), "{ours} {theirs}");
        cluster.commit(1, 1);
    }
}

#[test]
fn a_moved_folder_waits_for_every_voter_and_then_shuts_its_original_out() {
    let mut cluster = Cluster::new();
    cluster.commit(2, 1);
    [1, 2].into_iter().for_each(|id| cluster.stop(id));
    let original = cluster.disks[&2].clone();
    cluster.restart_on(2, original.copy_files());
    assert!(cluster.leader().is_none());
    cluster.start(1);
    cluster.run(100);
    cluster.stop(1);
    cluster.run(100);
    cluster.commit(1, 1);
    cluster.restart_on(2, original);
    assert!(matches!(cluster.refusal(2), Some(Error::OldFolder { node: 2, witness: 3 })));
}

#[test]
fn damage_anywhere_is_repaired_at_a_start_and_while_running() {
    for (segment, offset, restarts) in
        (0..3).flat_map(|n| [0, 80, 700, 1900].map(|at| [(n, at, true), (n, at, false)])).flatten()
    {
        let mut cluster = Cluster::new();
        cluster.commit(40, 1);
        let name = &cluster.segments(2)[segment];
        cluster.disks[&2].damage(name, offset..offset + 300, offset % 200 == 0);
        if restarts {
            cluster.start(2);
        }
        cluster.run(700);
        assert_eq!(cluster.records(2), 40, "{name}, byte {offset}");
    }
}

#[test]
fn any_lost_segment_is_fetched_again() {
    for lost in 0..3 {
        let mut cluster = Cluster::new();
        cluster.commit(40, 1);
        cluster.disks[&2].remove(&cluster.segments(2)[lost]).unwrap();
        cluster.start(2);
        cluster.run(200);
        cluster.stop(3);
        cluster.commit(1, 1);
        assert_eq!(cluster.records(2), 41, "segment {lost}");
    }
}

#[test]
fn nodes_that_are_all_damaged_in_different_places_repair_each_other() {
    let mut cluster = Cluster::new();
    cluster.commit(12, 1);
    for id in 1..=3 {
        cluster.stop(id);
        cluster.disks[&id].damage(FIRST_SEGMENT, 500 * id as usize..500 * id as usize + 10, false);
    }
    (1..=3).for_each(|id| cluster.start(id));
    cluster.run(300);
    cluster.commit(1, 1);
    assert_eq!([1, 2, 3].map(|id| cluster.records(id)), [13; 3]);
}

#[test]
fn two_nodes_that_have_lost_their_first_segment_or_their_end_catch_up_from_the_third() {
    for lost in [FIRST_SEGMENT, "synced"] {
        let mut cluster = Cluster::new();
        cluster.commit(3, 1);
        for id in [1, 2] {
            cluster.disks[&id].remove(lost).unwrap();
            cluster.start(id);
        }
        cluster.run(300);
        cluster.commit(1, 1);
        assert_eq!([1, 2, 3].map(|id| cluster.records(id)), [4; 3]);
    }
}
