//! Several nodes, as real processes.

use crate::support::*;
use rueda_perf::cluster::{self, Nodes};
use rueda_perf::harness::{PATIENCE, wait_until};
use rueda_perf::{checking_client, crash};
use rueda_protocol::client::{Subscriber, Update};
use rueda_protocol::venue::cluster::NodeRole;
use rueda_protocol::wire::messages::{Message, OpenOrdersRequest};
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

fn three_nodes(settings: &str) -> Nodes {
    Nodes::start(RUEDA, 3, &format!("storage.segment_mib = 1\n{settings}")).unwrap()
}

fn wait_for_book(node: &rueda_perf::harness::Venue, summary: &str) {
    wait_until(summary, || Ok(node.run("book DIR").ok().filter(|book| last_line(book).starts_with(summary)))).unwrap();
}

#[test]
fn killing_and_freezing_leaders_under_load_loses_nothing() {
    let (findings, _) = cluster::failover(Path::new(RUEDA), 4).unwrap();
    assert!(findings.is_clean() && findings.acked > 500, "{findings}");
}

#[test]
fn the_feed_goes_on_across_a_failover_and_no_number_changes_its_meaning() {
    let mut nodes = three_nodes("");
    let mut feed = Subscriber::bind(nodes.0[0].endpoints().unwrap().feed[0]).unwrap();
    let mut seen = BTreeMap::new();
    for id in 1..=3 {
        ask(&mut nodes.client(0).unwrap(), &buy(id, id, 6000), 1);
        while seen.len() < id as usize {
            if let Update::Message { sequence, message: Message::OrderAdded(order) } =
                feed.receive(PATIENCE).unwrap().unwrap()
            {
                seen.insert(sequence, order.quantity.get());
            }
        }
        let leader = nodes.settled().unwrap().node as usize - 1;
        nodes.0[leader].kill().unwrap();
        nodes.leader().unwrap();
        nodes.0[leader].start().unwrap();
    }
    let first = *seen.keys().next().unwrap();
    assert_eq!(seen, [(first, 1), (first + 1, 2), (first + 2, 3)].into());
}

#[test]
fn without_a_quorum_the_venue_says_so_and_takes_nothing() {
    let mut nodes = three_nodes("");
    let leader = nodes.leader().unwrap();
    (0..3).filter(|&index| index != leader).for_each(|index| nodes.0[index].kill().unwrap());
    let alone = &nodes.0[leader];
    wait_until("the leader to step down", || {
        Ok(alone.run("admin DIR status").ok().filter(|status| status.contains("leader=none")))
    })
    .unwrap();
    assert_has(alone.run("order DIR buy COPEC 1 6000").unwrap_err(), "no quorum");
    assert_has(alone.run("admin DIR suspend COPEC").unwrap_err(), "no quorum");
    nodes.0[(leader + 1) % 3].start().unwrap();
    nodes.leader().unwrap();
    assert_eq!(ask(&mut nodes.client(0).unwrap(), &OpenOrdersRequest::default(), 1), ["end 0"]);
}

#[test]
fn a_rolling_restart_under_load_loses_nothing() {
    let mut nodes = three_nodes("");
    let mut checkers = nodes.checking_clients().unwrap();
    crash::under_load(&mut checkers, |_| {
        for index in 0..3 {
            nodes.0[index].run(&format!("admin DIR hand-over {}", index + 1))?;
            nodes.0[index].stop().and_then(|()| nodes.0[index].start())?;
            nodes.settled()?;
        }
        Ok(())
    })
    .unwrap();
    let findings = checking_client::check_all(&mut checkers).unwrap();
    assert!(findings.is_clean() && findings.acked > 0, "{findings}");
}

#[test]
fn a_node_that_lost_its_disk_is_refused_and_rejoins_from_a_snapshot() {
    let mut nodes = three_nodes("storage.retain_segments = 1\nstorage.archive = 'archive'");
    let follower = (nodes.leader().unwrap() + 1) % 3;
    let mut client = nodes.client(0).unwrap();
    (1..=60_000).for_each(|id| _ = client.queue(&buy(id, 1, 6000)));
    // Only what a failover left unapplied may be missing.
    let resting = client.finish().unwrap().into_iter().filter(|&report| brief(report).starts_with("accepted")).count();
    let first_segment = "00000000000000000001.segment";
    wait_until("old segments to be archived", || {
        nodes.0[0].run("admin DIR snapshot").ok();
        Ok(nodes
            .0
            .iter()
            .all(|node| {
                node.dir.join("archive").join(first_segment).exists()
                    && !node.dir.join("journal").join(first_segment).exists()
            })
            .then_some(()))
    })
    .unwrap();

    let node = &mut nodes.0[follower];
    node.kill().unwrap();
    std::fs::remove_dir_all(node.dir.join("journal")).unwrap();
    assert_has(node.start().unwrap_err(), "cannot return under its old id");
    assert_has(node.run("admin DIR rejoin").unwrap(), "node=4");
    node.start().unwrap();
    wait_for_book(node, &format!("bids={resting} "));
    assert_has(node.log(), "from the leader's snapshot");
    assert_eq!(nodes.settled().unwrap().nodes.len(), 3);
    assert_has(nodes.0[follower].run("admin DIR hand-over 4").unwrap(), "leader=4");
    assert_has(nodes.0[follower].run("order DIR sell COPEC 5 6000 --as B2").unwrap(), "status=filled");
    nodes.0[follower].run("journal verify DIR").unwrap();
}

#[test]
fn nodes_are_added_by_log_and_removed_even_while_leading() {
    let mut nodes = three_nodes("");
    nodes.0[0].run("order DIR buy COPEC 1 6000").unwrap();
    nodes.0[0].run("admin DIR add-node DIR/../node4").unwrap();
    assert_eq!(nodes.until(|_| true).unwrap().nodes[3].role, NodeRole::Learner);
    nodes.0.push(started(nodes.0[0].beside(nodes.0[0].dir.join("../node4"))));
    let leader = nodes.settled().unwrap().node as usize;
    wait_for_book(&nodes.0[3], "bids=1 ");
    assert_has(nodes.0[3].run(&format!("admin DIR remove-node {leader}")).unwrap(), "nodes=3");
    assert!(!nodes.0[leader - 1].wait_for_exit().unwrap().success());
    assert_has(nodes.0[leader - 1].log(), "has been removed from the cluster");
    assert_has(nodes.0[3].run("order DIR sell COPEC 1 6000").unwrap(), "status=filled");
}

#[test]
fn a_node_with_another_secret_is_not_let_in() {
    let mut nodes = three_nodes("");
    let follower = (nodes.leader().unwrap() + 1) % 3;
    let node = &mut nodes.0[follower];
    node.stop().unwrap();
    let mut cluster = rueda_node::venue::Cluster::read(&node.dir).unwrap().unwrap();
    cluster.secret = "not the secret of this cluster".into();
    cluster.write(&node.dir).and_then(|()| node.start()).unwrap();
    node.run("order DIR buy COPEC 1 6000").unwrap();
    wait_until("a complaint", || Ok(node.log().contains("another secret").then_some(()))).unwrap();
    assert_has(node.run("book DIR").unwrap(), "bids=0");
}

#[test]
fn a_follower_whose_state_differs_stops_and_says_so() {
    let mut nodes = three_nodes("");
    let follower = (nodes.leader().unwrap() + 1) % 3;
    nodes.0[0].run("order DIR buy COPEC 1234 6000").unwrap();
    let node = &mut nodes.0[follower];
    wait_for_book(node, "bids=1 ");
    node.stop().unwrap();
    // A well-formed snapshot with one wrong quantity, which no later event needs to touch.
    let disk = rueda_node::venue::journal(&node.dir).unwrap();
    let snapshot = rueda_journal::snapshot::latest(&disk).unwrap().unwrap();
    let mut state = snapshot.state().to_vec();
    let place = state.windows(8).position(|bytes| bytes == 1234_u64.to_le_bytes()).unwrap();
    state[place] ^= 1;
    rueda_journal::snapshot::write(&disk, snapshot.position, &state).unwrap();
    // The node may detect the difference, and exit, before it is ready.
    let _ = node.start();
    wait_until("the divergence to show", || {
        nodes.0[(follower + 1) % 3].run("order DIR list").ok();
        std::thread::sleep(Duration::from_millis(100));
        Ok(nodes.0[follower].log().contains("has diverged").then_some(()))
    })
    .unwrap();
    assert!(!nodes.0[follower].wait_for_exit().unwrap().success());
}

#[test]
fn a_backup_of_a_running_venue_runs_alone_or_founds_a_new_cluster() {
    let nodes = three_nodes("");
    nodes.0[0].run("order DIR buy COPEC 7 6000").unwrap();
    wait_for_book(&nodes.0[0], "bids=1 ");
    nodes.0[0].run("journal backup DIR DIR/../backup").unwrap();
    let mut alone = nodes.0[0].beside(nodes.0[0].dir.join("../backup"));
    assert_has(alone.run("journal restore DIR DIR/../node2").unwrap_err(), "another instance");

    let mut nodes = nodes;
    nodes.0.iter_mut().for_each(|node| node.kill().unwrap());
    assert_has(alone.run("journal restore DIR DIR/../node2").unwrap_err(), "has records");
    for node in &mut nodes.0 {
        std::fs::remove_dir_all(node.dir.join("journal")).unwrap();
        node.run("journal restore DIR/../backup DIR").and_then(|_| node.start()).unwrap();
    }
    nodes.settled().unwrap();
    assert_has(nodes.0[1].run("order DIR sell COPEC 7 6000").unwrap(), "status=filled");
    alone
        .configure("network = { binary = '127.0.0.1:0', admin = '127.0.0.1:0' }")
        .and_then(|()| alone.start())
        .unwrap();
    assert_has(alone.run("order DIR sell COPEC 7 6000").unwrap(), "status=filled");
}

#[test]
fn the_demo_trades_on_after_its_leader_is_killed() {
    let venue = new_venue(&rueda_node::venue::Blueprint::new(true), "");
    let shown = venue.run("demo --seconds 3 --nodes 3").unwrap();
    assert_has(&shown[shown.find("is killed").unwrap()..], "closing auction:");
}
