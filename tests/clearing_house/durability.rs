//! The clearing house's entries survive the loss of the node that took them.

use crate::support::{RUEDA, assert_has};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{Venue, wait_until};

fn state(venue: &Venue) -> String {
    let views = || ["positions", "accounts", "parameters"].map(|view| venue.run(&format!("clearing DIR {view}")).ok());
    wait_until("the house", || Ok(views().into_iter().collect())).unwrap()
}

#[test]
fn entries_survive_a_failover_and_a_backup() {
    let mut nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1\nclearing.house.margin_percent = 12").unwrap();
    let leader = nodes.leader().unwrap();
    let deposit = "clearing DIR deposit B1 CLP 500 --reference A1";
    for command in [
        "clearing DIR admit B1 B2",
        deposit,
        "order DIR buy COPEC 7 6000 --as B1",
        "order DIR sell COPEC 7 6000 --as B2",
    ] {
        nodes.0[leader].run(command).unwrap();
    }
    // 12 % of 42,000.
    assert_has(nodes.0[leader].run("clearing DIR guarantees --csv").unwrap(), "B1,0,5040,0,0,5040,500,");
    let before = state(&nodes.0[leader]);
    nodes.0[leader].kill().unwrap();

    let survivor = &nodes.0[(leader + 1) % 3];
    assert_eq!(wait_until("a new leader", || Ok(survivor.run(deposit).ok())).unwrap(), "confirmed=0 repeated=1\n");
    assert_eq!(state(survivor), before);

    survivor.run("journal backup DIR DIR/../backup").unwrap();
    let mut restored = survivor.beside(survivor.dir.join("../backup"));
    restored.configure("network = { binary = '127.0.0.1:0', admin = '127.0.0.1:0' }").unwrap();
    restored.start().unwrap();
    assert_eq!(state(&restored), before);
}
