//! Upgrading clusters from the released program, and trading with peers that still run it.

use super::*;
use crate::clearing_house::transcript::Player;
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::wait_until;
use rueda_perf::{checking_client, crash, interconnect};
use rueda_protocol::wire::messages::Role;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn released_cluster(flags: &str) -> Nodes {
    let parent = released_folder(&format!("{flags} --nodes 3"));
    let start = |id: u8| {
        let node = parent.beside(parent.dir.join(format!("node{id}")));
        node.configure("storage = { segment_mib = 1, snapshot_every = 2000 }").unwrap();
        started(node)
    };
    let nodes = Nodes((1..=3).map(start).collect());
    nodes.settled().unwrap();
    nodes
}

fn await_orders(acked: &[AtomicU64], more: u64) -> anyhow::Result<()> {
    let targets: Vec<u64> = acked.iter().map(|count| count.load(Relaxed) + more).collect();
    let have_come = || acked.iter().zip(&targets).all(|(count, &target)| count.load(Relaxed) >= target);
    wait_until("acknowledgements", || Ok(have_come().then_some(())))
}

#[test]
fn three_nodes_killed_under_load_with_one_behind_lose_nothing() {
    let mut nodes = released_cluster("--sandbox");
    let mut checkers = nodes.checking_clients().unwrap();
    crash::under_load(&mut checkers, |acked| {
        await_orders(acked, 500)?;
        let behind = (nodes.leader()? + 1) % 3;
        nodes.0[behind].kill()?;
        await_orders(acked, 2000)?;
        nodes.0.iter_mut().filter(|node| node.pid().is_ok()).try_for_each(Venue::kill)?;
        nodes.0.iter_mut().for_each(upgrade);
        await_orders(acked, 2000)?;
        // The node that was behind must be able to lead.
        nodes.settled()?;
        nodes.0[0].run(&format!("admin DIR hand-over {}", behind + 1))?;
        await_orders(acked, 500)
    })
    .unwrap();
    let findings = checking_client::check_all(&mut checkers).unwrap();
    println!("{findings}");
    assert!(findings.is_clean() && findings.trades > 1000, "{findings}");
    for node in &nodes.0 {
        node.run("journal verify DIR").unwrap();
        assert!(!node.log().contains("diverged"), "{}", node.log());
    }
}

#[test]
fn a_node_that_missed_the_old_outcome_comes_to_hold_it() {
    let mut nodes = released_cluster(MONDAY);
    let mut behind = nodes.0.remove((nodes.leader().unwrap() + 1) % 3);
    behind.kill().unwrap();
    let mut player = Player::new(nodes.0.remove(0));
    player.play(include_str!("old-close.txt"));
    nodes.0.push(player.venue);
    nodes.0.iter_mut().for_each(|node| node.kill().unwrap());
    nodes.0.push(behind);
    nodes.0.iter_mut().for_each(upgrade);
    nodes.settled().unwrap();
    for node in &nodes.0 {
        assert_has(node.run("clearing DIR positions --csv").unwrap(), "2026-03-03,SM,B1,CLP,394000,pending");
    }
}

#[test]
fn nodes_of_two_editions_say_that_they_cannot_run_together() {
    let mut nodes = released_cluster("--sandbox");
    nodes.0[2].stop().unwrap();
    upgrade(&mut nodes.0[2]);
    let complaint = "node 1 runs rueda 0.1.0 (edition 1 of the rules), and cannot run together with node 3";
    wait_until("the complaint", || Ok(nodes.0[2].log().contains(complaint).then_some(()))).unwrap();
    nodes.0[0].run("order DIR sell COPEC 100 6000").unwrap();

    // With the second node, today's program has the majority, and the venue moves to its edition.
    nodes.0[1].stop().unwrap();
    upgrade(&mut nodes.0[1]);
    let shows = |node: &Venue, parts: &[&str]| {
        let status = || node.run("admin DIR status").ok().filter(|it| parts.iter().all(|part| it.contains(part)));
        wait_until("the status", || Ok(status())).unwrap()
    };
    shows(&nodes.0[1], &["version=0.1.0", "upgrade node 1", " edition=2"]);
    nodes.0[1].run("order DIR buy COPEC 40 6000 --as B2").unwrap();
    nodes.0[0].stop().unwrap();
    upgrade(&mut nodes.0[0]);
    let today = |release: &rueda_protocol::wire::release::Release| release.version == env!("CARGO_PKG_VERSION");
    nodes.until(|status| status.releases.values().filter(|release| today(release)).count() == 3).unwrap();
    assert_has(nodes.0[0].run("order DIR list").unwrap(), "leaves=60");
}

/// Two released venues, of which the first dials the second.
fn released_peers() -> [Venue; 2] {
    let [address] = rueda_node::venue::free_addresses().unwrap();
    let peer = |mic: &str, other: &str, listen: &str, connect: &str| {
        let venue = released_folder("--sandbox");
        venue.configure(&format!("market.mic = '{mic}'\n{listen}")).unwrap();
        let path = venue.dir.join("venue.toml");
        let secret = "a-secret-that-both-use";
        let config = std::fs::read_to_string(&path).unwrap()
            + &format!("\n[[members]]\nid = '{other}'\nrole = 'peer'\nsecret = '{secret}'\n")
            + &format!("[[peers]]\nid = '{other}'\nour_secret = '{secret}'\nconnect = [{connect}]\n");
        std::fs::write(path, config).unwrap();
        started(venue)
    };
    [
        peer("XONE", "XTWO", "", &format!("'{address}'")),
        peer("XTWO", "XONE", &format!("network.peer = '{address}'"), ""),
    ]
}

fn trade_both_ways(venues: &[Venue; 2]) {
    for (maker, taker) in [(0, 1), (1, 0)] {
        interconnect::settled(venues).unwrap();
        venues[maker].run("order DIR sell COPEC 100 6000 --account 11111111-1").unwrap();
        wait_until("the quote", || Ok(venues[taker].run("book DIR COPEC")?.contains("6000").then_some(()))).unwrap();
        venues[taker].run("order DIR buy COPEC 100 6000 --as B2").unwrap();
        let is_filled = || Ok((last_line(&venues[maker].run("order DIR list")?) == "orders=0").then_some(()));
        wait_until("the fill", is_filled).unwrap();
    }
    interconnect::settled(venues).unwrap();
}

#[test]
fn peers_trade_while_either_is_upgraded_first() {
    for order in [[0, 1], [1, 0]] {
        let mut venues = released_peers();
        trade_both_ways(&venues);
        for (index, their_version) in order.into_iter().zip(["0.1.0", env!("CARGO_PKG_VERSION")]) {
            venues[index].kill().unwrap();
            upgrade(&mut venues[index]);
            trade_both_ways(&venues);
            let status = venues[index].operator(Role::OPERATOR).unwrap().status().unwrap();
            assert_eq!(status.peers[0].version.as_deref(), Some(their_version));
        }
        let agreed =
            || Ok(Some(rueda::reconcile::reconcile(&venues[0].dir, &venues[1].dir)?).filter(|it| it.agreed == 6));
        assert!(wait_until("six trades", agreed).unwrap().mismatches.is_empty());
    }
}
