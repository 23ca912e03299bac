//! Tests on several hosts, which are network namespaces made here. They need root and iproute2, so they are built only
//! with the feature `namespaces`, which `.ci/run` turns on.

use crate::support::*;
use rueda::venue::{Blueprint, Cluster};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::wait_until;
use rueda_protocol::client::{Client, Incoming, Options};
use rueda_protocol::messages::OpenOrdersRequest;
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use std::os::fd::AsFd;
use std::process::Command;
use std::time::Duration;

/// Hosts 1, 2, … on one bridge, which is in a namespace of its own: host 0. Nothing joins them to this machine's network.
pub struct Hosts {
    prefix: String,
    count: u8,
}

impl Hosts {
    pub fn new(name: &str, count: u8) -> Self {
        let hosts = Self { prefix: format!("rueda-{}-{name}-", std::process::id()), count };
        for host in 0..=count {
            assert!(Command::new("ip").args(["netns", "add", &hosts.name(host)]).status().unwrap().success());
            hosts.ip(host, "link set lo up");
        }
        ["link add hub type bridge mcast_snooping 0", "addr add 10.56.0.254/24 dev hub", "link set hub up"]
            .iter()
            .for_each(|command| hosts.ip(0, command));
        for host in 1..=count {
            hosts.ip(0, &format!("link add port{host} type veth peer name eth0 netns {}", hosts.name(host)));
            hosts.ip(0, &format!("link set port{host} master hub up"));
            hosts.ip(host, &format!("addr add 10.56.0.{host}/24 dev eth0"));
            hosts.ip(host, "link set eth0 up");
        }
        hosts
    }

    fn name(&self, host: u8) -> String {
        format!("{}{host}", self.prefix)
    }

    pub fn command(&self, host: u8, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.name(host), program]);
        command
    }

    pub fn ip(&self, host: u8, command: &str) {
        assert!(
            Command::new("ip").args(["-n", &self.name(host)]).args(command.split(' ')).status().unwrap().success(),
            "{command}"
        );
    }

    /// Moves this thread, and the sockets and processes it makes from now on, to a host.
    pub fn enter(&self, host: u8) {
        let namespace = std::fs::File::open(format!("/run/netns/{}", self.name(host))).unwrap();
        move_into_link_name_space(namespace.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        (0..=self.count).for_each(|host| drop(Command::new("ip").args(["netns", "delete", &self.name(host)]).status()));
    }
}

#[test]
fn a_cut_off_leader_that_a_client_can_still_reach_acknowledges_nothing() {
    let hosts = Hosts::new("partition", 3);
    hosts.enter(0);
    let mut nodes =
        Nodes::new(RUEDA, &Blueprint { nodes: 3, ..Blueprint::new(true) }, "storage.segment_mib = 1").unwrap();
    for (host, node) in (1..).zip(&mut nodes.0) {
        let mut cluster = Cluster::read(&node.dir).unwrap().unwrap();
        for entry in &mut cluster.nodes {
            let addresses = [&mut entry.addresses.link, &mut entry.addresses.binary, &mut entry.addresses.admin];
            addresses.into_iter().for_each(|address| address.set_ip([10, 56, 0, entry.id as u8].into()));
        }
        // Long enough that the order below reaches a node that still believes it leads.
        cluster.election_ms = 1500;
        cluster.write(&node.dir).and_then(|()| node.start_with(hosts.command(host, RUEDA))).unwrap();
    }
    let old = nodes.settled().unwrap().node as u8;
    let endpoints = nodes.0[usize::from(old) - 1].endpoints().unwrap();
    let mut options = Options::default();
    options.patience = Duration::from_millis(500);
    let mut stranded = Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options).unwrap();
    assert_eq!(ask(&mut stranded, &sell(1, 10, 6000), 1), ["accepted 1 leaves=10"]);

    let cut = |verb: &str| {
        for other in (1..=3).filter(|&other| other != old) {
            hosts.ip(old, &format!("route {verb} blackhole 10.56.0.{other}"));
            hosts.ip(other, &format!("route {verb} blackhole 10.56.0.{old}"));
        }
    };
    cut("add");
    let number = stranded.send(&buy(2, 10, 6000)).unwrap();
    assert_has(stranded.receive(Duration::from_secs(60)).unwrap_err(), "no quorum");
    nodes.until(|status| status.node != u64::from(old)).unwrap();
    let mut buyer = nodes.client(1).unwrap();
    assert_eq!(ask(&mut buyer, &buy(1, 10, 6000), 2)[1], "fill 1 10@6000 with B1");

    cut("delete");
    let mut options = Options::default();
    options.resume = Some(stranded.position());
    let mut resumed =
        Client::connect_any(&endpoints.every(|node| node.binary), endpoints.brokers[0].clone(), options).unwrap();
    let missed =
        ["fill 1 10@6000 with B2".into(), brief(Incoming::NotApplied { from: number, count: 1 }), "end 0".into()];
    assert_eq!(ask(&mut resumed, &OpenOrdersRequest::default(), 3), missed);
    wait_until("the journals to agree", || {
        let ends: Vec<String> = nodes.0.iter().filter_map(|node| node.run("journal verify DIR").ok()).collect();
        Ok((ends.len() == 3
            && ends.iter().all(|end| value(end, "hash") == value(&ends[0], "hash") && value(end, "trades") == "1"))
        .then_some(()))
    })
    .unwrap();
}
