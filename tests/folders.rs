//! What operators and disks do to the folders of a real cluster: old copies, moves, backups and damage.

use crate::support::*;
use rueda_node::venue::{Blueprint, Cluster};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{Venue, wait_until};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

fn new_cluster() -> Nodes {
    Nodes::new(RUEDA, &Blueprint { nodes: 3, ..Blueprint::new(true) }, "storage.segment_mib = 1").unwrap()
}

fn start_all(nodes: &mut Nodes) {
    nodes.0.iter_mut().for_each(|node| node.start().unwrap());
    nodes.settled().unwrap();
}

fn copy(from: &Path, to: &Path) {
    let _ = std::fs::remove_dir_all(to);
    assert!(Command::new("cp").arg("-a").args([from, to]).status().unwrap().success());
}

fn aside(node: &Venue) -> PathBuf {
    node.dir.with_extension("copy")
}

fn wait_for(node: &Venue, command: &str, part: &str) {
    wait_until(part, || Ok(node.run(command).ok().filter(|output| output.contains(part)))).unwrap();
}

fn wait_for_log(node: &Venue, part: &str) {
    wait_until(part, || Ok(node.log().contains(part).then_some(()))).unwrap();
}

#[test]
fn a_node_on_its_init_folder_or_an_old_copy_is_refused_and_nothing_is_lost() {
    for is_copied_at_init in [true, false] {
        let mut nodes = new_cluster();
        if !is_copied_at_init {
            start_all(&mut nodes);
            nodes.0.iter_mut().for_each(|node| node.stop().unwrap());
        }
        copy(&nodes.0[0].dir, &aside(&nodes.0[0]));
        start_all(&mut nodes);
        nodes.0[2].stop().unwrap();
        nodes.0[0].run("order DIR buy COPEC 1 6000").unwrap();
        nodes.0[..2].iter_mut().for_each(|node| node.kill().unwrap());

        copy(&aside(&nodes.0[0]), &nodes.0[0].dir);
        nodes.0[2].start().unwrap();
        // It may be refused before it is ready.
        let _ = nodes.0[0].start();
        wait_for_log(&nodes.0[0], "cannot return under its old id");
        assert!(!nodes.0[0].wait_for_exit().unwrap().success());
        assert_has(nodes.0[2].run("admin DIR status").unwrap(), "node 1 is refused");
        nodes.0[1].start().unwrap();
        wait_for(&nodes.0[2], "book DIR", "bids=1 ");
    }
}

#[test]
fn a_folder_that_was_moved_says_whom_it_waits_for_and_then_votes_again() {
    let mut nodes = new_cluster();
    start_all(&mut nodes);
    nodes.0[0].run("order DIR buy COPEC 1 6000").unwrap();
    nodes.0[..2].iter_mut().for_each(|node| node.stop().unwrap());
    copy(&nodes.0[0].dir, &aside(&nodes.0[0]));
    copy(&aside(&nodes.0[0]), &nodes.0[0].dir);
    nodes.0[0].start().unwrap();
    assert_has(nodes.0[0].log(), "waits to hear from node 2 and node 3");
    wait_for(&nodes.0[2], "admin DIR status", "node 1 is on a copied or restored folder, and takes no part");
    nodes.0[1].start().unwrap();
    nodes.until(|status| status.standings.is_empty() && status.nodes.iter().all(|node| node.is_heard)).unwrap();
    nodes.0[1].stop().unwrap();
    assert_has(nodes.0[0].run("order DIR sell COPEC 1 6000 --as B2").unwrap(), "status=filled");
}

#[test]
fn damaged_frames_are_fetched_from_another_node_whether_or_not_it_runs() {
    let mut nodes = new_cluster();
    start_all(&mut nodes);
    nodes.0[0].run("order DIR buy COPEC 1 6000").unwrap();
    for (index, is_killed) in [(0, true), (1, false)] {
        let node = &mut nodes.0[index];
        wait_for(node, "book DIR", "bids=1 ");
        if is_killed {
            node.kill().unwrap();
        }
        let segment = node.dir.join("journal/00000000000000000001.segment");
        std::fs::File::options().write(true).open(segment).unwrap().write_all_at(&[0; 4096], 4096).unwrap();
        if is_killed {
            node.start().unwrap();
        }
        wait_for_log(node, "were repaired from another node");
        wait_for(node, "journal verify DIR", "status=ok");
    }
}

fn restore_into_new_cluster(backup: &Path) -> Nodes {
    let mut nodes = new_cluster();
    for node in &nodes.0 {
        node.run(&format!("journal restore {} DIR", backup.display())).unwrap();
        let members = std::fs::read_to_string(backup.join("venue.toml")).unwrap();
        node.configure(&members[members.find("[[members]]").unwrap()..members.find("[network]").unwrap()]).unwrap();
    }
    start_all(&mut nodes);
    nodes
}

fn add_fourth_node(nodes: &mut Nodes) {
    nodes.0[0].run("admin DIR add-node DIR/../node4").unwrap();
    nodes.0.push(started(nodes.0[0].beside(nodes.0[0].dir.join("../node4"))));
    assert_eq!(nodes.settled().unwrap().nodes.iter().map(|node| node.id).collect::<Vec<_>>(), [1, 2, 3, 4]);
    nodes.0.iter().for_each(|node| wait_for(node, "book DIR", "bids=1 "));
}

#[test]
fn a_venue_of_one_node_becomes_three_and_then_four() {
    let mut alone = sandbox();
    alone.run("order DIR buy COPEC 1 6000").unwrap();
    alone.stop().unwrap();
    add_fourth_node(&mut restore_into_new_cluster(&alone.dir));
}

#[test]
fn a_cluster_from_a_backup_obeys_nothing_of_the_old_membership() {
    let mut old = new_cluster();
    start_all(&mut old);
    old.0[0].run("admin DIR add-node DIR/../node4").unwrap();
    old.0[0].run("admin DIR remove-node 4").unwrap();
    old.0[0].run("order DIR buy COPEC 1 6000").unwrap();
    wait_for(&old.0[0], "book DIR", "bids=1 ");
    old.0[0].run("journal backup DIR DIR/../backup").unwrap();
    old.0.iter_mut().for_each(|node| node.kill().unwrap());
    add_fourth_node(&mut restore_into_new_cluster(&old.0[0].dir.join("../backup")));
}

#[test]
fn a_restore_into_folders_that_list_other_nodes_says_so_and_can_be_put_right() {
    let mut nodes = new_cluster();
    start_all(&mut nodes);
    nodes.0[2].stop().and_then(|()| nodes.0[2].run("admin DIR rejoin")).unwrap();
    nodes.0[0].run("journal backup DIR DIR/../backup").unwrap();
    nodes.0[..2].iter_mut().for_each(|node| node.kill().unwrap());
    for node in &mut nodes.0 {
        std::fs::remove_dir_all(node.dir.join("journal")).unwrap();
        node.run("journal restore DIR/../backup DIR").and_then(|_| node.start()).unwrap();
    }
    wait_for_log(&nodes.0[0], "node 4 is refused: its cluster.toml lists other nodes");
    let right = Cluster::read(&nodes.0[2].dir).unwrap().unwrap();
    for (id, node) in (1..).zip(&mut nodes.0[..2]) {
        node.stop().and_then(|()| Cluster { node: id, ..right.clone() }.write(&node.dir)).unwrap();
        node.start().unwrap();
    }
    assert_eq!(nodes.settled().unwrap().nodes.iter().map(|node| node.id).collect::<Vec<_>>(), [1, 2, 4]);
}

#[test]
fn a_salvage_that_keeps_no_record_gives_no_id_out_again() {
    let mut venue = sandbox();
    let order_id = |venue: &Venue| value(&venue.run("order DIR buy COPEC 1 6000").unwrap(), "order_id").to_owned();
    let first = order_id(&venue);
    venue.kill().unwrap();
    std::fs::remove_file(venue.dir.join("journal/00000000000000000001.segment")).unwrap();
    assert_has(venue.run("journal salvage DIR --accept-loss").unwrap(), "records=0");
    venue.start().unwrap();
    assert_ne!(order_id(&venue), first);
    venue.run("journal verify DIR").unwrap();
}
