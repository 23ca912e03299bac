//! TLS on each kind of link.

use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::wait_until;
use rueda_perf::interconnect::pair;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::wire::tls::Trust;
use std::time::Duration;

#[test]
fn orders_and_operators_need_the_venues_authority() {
    let [mut venue, other] = [(); 2].map(|()| new_venue(&Blueprint::new(true), ""));
    [&venue, &other].iter().for_each(|venue| drop(venue.run("certs DIR").unwrap()));
    let authority = std::fs::read(venue.dir.join("tls/ca.pem")).unwrap();
    venue.run("certs DIR 192.0.2.1").unwrap();
    assert_eq!(std::fs::read(venue.dir.join("tls/ca.pem")).unwrap(), authority);
    venue.start().unwrap();
    assert_has(venue.run("order DIR buy COPEC 1 6000").unwrap(), "status=accepted");
    assert_has(venue.run("admin DIR status").unwrap(), "alarms=0");
    assert_has(
        venue.run(&format!("admin DIR status --ca {}/tls/ca.pem", other.dir.display())).unwrap_err(),
        "certificate",
    );

    let endpoints = venue.endpoints().unwrap();
    let mut options = Options::default();
    options.patience = Duration::ZERO;
    assert!(Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options.clone()).is_err());
    // Send more than any buffer on the way can hold.
    options.trust = Some(Trust::read(&[venue.dir.join("tls/ca.pem")]).unwrap());
    let mut client = Client::connect_with(endpoints.binary, endpoints.brokers[1].clone(), options).unwrap();
    (1..=30_000).for_each(|id| _ = client.queue(&buy(id, 1, 5900)));
    client.flush().unwrap();
    assert_eq!(hear(&mut client, 30_000)[29_999], "accepted 30000 leaves=1");
}

#[test]
fn a_listener_off_loopback_is_refused_without_tls() {
    let mut venue = new_venue(&Blueprint::new(true), "network.fix = '192.0.2.1:7103'");
    assert_has(venue.start().unwrap_err(), "needs TLS");
    venue.configure("network = { fix = '127.0.0.1:0', plain = ['fixx'] }").unwrap();
    assert_has(venue.start().unwrap_err(), "is not one of");
}

#[test]
fn nodes_replicate_over_tls() {
    let mut nodes =
        Nodes::new(RUEDA, &Blueprint { nodes: 3, ..Blueprint::new(true) }, "storage.segment_mib = 1").unwrap();
    let first = nodes.0[0].dir.display().to_string();
    for (index, node) in nodes.0.iter_mut().enumerate() {
        node.run(&if index == 0 { "certs DIR".into() } else { format!("certs DIR --authority {first}") }).unwrap();
        node.start().unwrap();
    }
    let leader = nodes.settled().unwrap().node as usize - 1;
    nodes.0[0].run("order DIR buy COPEC 1 6000").unwrap();
    nodes.0[leader].kill().unwrap();
    assert_eq!(last_line(&nodes.0[nodes.leader().unwrap()].run("order DIR list").unwrap()), "orders=1");
}

#[test]
fn peers_trade_over_tls() {
    let (mut venues, _) = pair(RUEDA, false).unwrap();
    venues.iter_mut().for_each(|venue| venue.stop().and_then(|()| venue.run("certs DIR")).map(drop).unwrap());
    venues.iter_mut().for_each(|venue| venue.start().unwrap());
    wait_until("a complaint", || Ok(venues[0].log().contains("certificate").then_some(()))).unwrap();

    venues[0].configure(&format!("tls.trust = ['tls/ca.pem', '{}/tls/ca.pem']", venues[1].dir.display())).unwrap();
    venues[0].stop().and_then(|()| venues[0].start()).unwrap();
    venues[1].run("order DIR sell COPEC 10 5990").unwrap();
    venues[0].run("order DIR buy COPEC 10 6000").unwrap();
    wait_until("a trade", || {
        Ok(venues
            .iter()
            .any(|venue| venue.run("admin DIR status").is_ok_and(|status| status.contains("trades=1")))
            .then_some(()))
    })
    .unwrap();
}
