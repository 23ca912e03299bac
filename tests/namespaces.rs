//! Tests on several hosts, which are network namespaces made here. They need root, iproute2, nft and tshark, so they
//! are built only with the feature `namespaces`, which `.ci/run` turns on.

use crate::market_data::is_the_matchers;
use crate::support::*;
use rueda_node::venue::{Blueprint, Cluster};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{PATIENCE, wait_until};
use rueda_protocol::client::{Client, Incoming, Options, Subscriber, Update};
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, InstrumentsRequest, Message, OpenOrdersRequest, OrderAdded,
};
use rueda_protocol::{ClientOrderId, Quantity};
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use std::os::fd::AsFd;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Hosts 1, 2, … on one bridge, which is in a namespace of its own: host 0. Nothing joins them to this machine's
/// network.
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
    let settings = "storage.segment_mib = 1\nnetwork.plain = ['binary', 'admin', 'link']";
    let mut nodes = Nodes::new(RUEDA, &Blueprint { nodes: 3, ..Blueprint::new(true) }, settings).unwrap();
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

const MULTICAST: &str = "[network]
feed = ['239.56.0.1:7201', '239.56.0.2:7202']
multicast_interface = '10.56.0.1'
rerequest = '10.56.0.1:7204'
snapshot = '10.56.0.1:7204'";

#[test]
fn a_late_multicast_subscriber_that_loses_a_tenth_of_both_streams_ends_with_the_matchers_book() {
    let hosts = Hosts::new("loss", 2);
    let drop_a_tenth = "add table ip loss; add chain ip loss in { type filter hook input priority 0; }; \
        add rule ip loss in meta l4proto udp numgen random mod 10 < 1 counter drop";
    assert!(hosts.command(2, "nft").arg(drop_a_tenth).status().unwrap().success());
    hosts.enter(1);
    let venue = sandbox_with(MULTICAST);
    let mut client = venue.client(0).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut trade = |ids: std::ops::Range<u64>| {
        for id in ids {
            let (quantity, price) = (random.u64(1..50), random.i64(0..20));
            let order = if random.bool() { buy(id, quantity, 5985 + price) } else { sell(id, quantity, 5995 + price) };
            client.queue(&order);
            client.queue(&CancelOrder::new(ClientOrderId(random.u64(..id))));
            client.queue(&AmendOrder::new(ClientOrderId(random.u64(..id)), Some(Quantity(quantity)), None));
            let end = client.send(&InstrumentsRequest::symbol("NONE".parse().unwrap())).unwrap();
            while !matches!(client.receive(PATIENCE).unwrap().unwrap(), Incoming::Report(Message::EndOfList(list)) if list.request == end)
            {
            }
        }
    };
    trade(1..300);

    hosts.enter(2);
    let mut sources = venue.endpoints().unwrap().sources();
    sources.interface = Some([10, 56, 0, 2].into());
    let mut feed = Subscriber::join(sources).unwrap();
    let Some(Update::Snapshot { mut next }) = feed.receive(PATIENCE).unwrap() else { panic!("a snapshot comes first") };
    let mut receive_all = |feed: &mut Subscriber, timeout| {
        while let Some(update) = feed.receive(timeout).unwrap() {
            assert!(
                matches!(update, Update::Message { sequence, .. } if sequence == next),
                "{update:?} in place of {next}"
            );
            next += 1;
        }
    };
    for first in (300..3000).step_by(20) {
        trade(first..first + 20);
        receive_all(&mut feed, Duration::ZERO);
    }
    wait_until("the matcher's book", || {
        receive_all(&mut feed, Duration::from_millis(200));
        Ok(is_the_matchers(feed.books(), &venue).then_some(()))
    })
    .unwrap();
    let rules = String::from_utf8(hosts.command(2, "nft").arg("list ruleset").output().unwrap().stdout).unwrap();
    let dropped: u32 = rules.split("packets ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(dropped > 300, "{rules}");
}

#[test]
fn the_moldudp_crate_and_tshark_read_the_feed() {
    let hosts = Hosts::new("readers", 2);
    hosts.enter(1);
    let venue = sandbox_with(MULTICAST);
    venue.run("order DIR buy COPEC 7 6000").unwrap();
    let mut tshark = hosts.command(2, "tshark");
    tshark.args(
        "-i eth0 -c 1 -a duration:60 -d udp.port==7202,moldudp64 -T fields -e moldudp64.session -e moldudp64.count -e moldudp64.msglen -f"
            .split(' '),
    );
    let mut tshark =
        tshark.arg("udp dst port 7202 and greater 80").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("tshark", || Ok(venue.run("order DIR buy COPEC 1 5900").map(|_| tshark.try_wait())??)).unwrap();
    let added = size_of::<rueda_protocol::wire::sbe::Header>() + size_of::<OrderAdded>();
    let said = String::from_utf8(tshark.wait_with_output().unwrap().stdout).unwrap();
    let (session, rest) = said.split_once('\t').unwrap();
    assert_eq!(rest, format!("1\t{added}\n"));

    // The subscriber joins late, so it has to request every earlier message.
    hosts.enter(2);
    let builder = moldudp::MoldUDP64::builder()
        .multicast_addr("239.56.0.1:7201".parse().unwrap())
        .interface_addr([10, 56, 0, 2].into());
    let builder =
        builder.rerequest_server_addrs(vec![venue.endpoints().unwrap().rerequest.unwrap()]).expected_seq_num(1);
    let (datagrams, _requests) = builder.expected_session_ident(session.into()).build().start().unwrap();
    let datagram = std::iter::repeat_with(|| datagrams.recv_timeout(PATIENCE).unwrap())
        .take(50)
        .find(|datagram| moldudp::Packet::new(datagram.bytes()).seq_num() == 1)
        .unwrap();
    let packet = moldudp::Packet::new(datagram.bytes());
    assert!(packet.msg_count() > 1 && packet.iter().count() == usize::from(packet.msg_count()));
}
