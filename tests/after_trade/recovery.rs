//! The clearing database through kills, failovers, retirement, backups and a lost disk.

use super::live::{closings, journal_trades, trade};
use crate::support::*;
use rueda_node::clearing_db;
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{Venue, signal, wait_until};
use rueda_perf::reports::busy_day;
use rueda_protocol::client::Client;
use rustix::process::Signal;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

const FIRST_SEGMENT: &str = "journal/00000000000000000001.segment";

/// Enough to fill a few segments.
const TRADES: u64 = 24_000;

fn trade_much(mut client: Client) {
    (1..=TRADES).for_each(|id| _ = (client.queue(&sell(2 * id, 1, 6000)), client.queue(&buy(2 * id + 1, 1, 6000))));
    client.finish().unwrap();
}

fn retire(asked: &Venue, nodes: &[Venue]) {
    let retired = || nodes.iter().all(|node| !node.dir.join(FIRST_SEGMENT).exists());
    wait_until("retirement", || Ok(asked.run("admin DIR snapshot").ok().filter(|_| retired()))).unwrap();
}

fn everything(venue: &Venue) -> [String; 3] {
    ["closings DIR", "annulments DIR", "audit DIR --trade 1"]
        .map(|report| venue.run(&format!("report {report}")).unwrap())
}

#[test]
fn killing_the_process_at_any_point_neither_drops_nor_doubles_a_trade() {
    let mut venue = started(busy_day(Path::new(RUEDA), 15_000).unwrap());
    let mut random = fastrand::Rng::with_seed(8);
    let mut client = venue.client(0).unwrap();
    let mut killed = 0;
    for round in 0..12 {
        let pid =
            wait_until("a new process", || Ok(venue.process("clearing").ok().filter(|&pid| pid != killed))).unwrap();
        for id in (0..100).map(|id| 1_000_000 + 200 * round + 2 * id) {
            _ = (client.queue(&sell(id, 1, 6000)), client.send(&buy(id + 1, 1, 6000)).unwrap());
        }
        std::thread::sleep(Duration::from_millis(random.u64(..400)));
        signal(pid, Signal::KILL).unwrap();
        killed = pid;
    }
    client.finish().unwrap();
    assert_has(venue.run("trade DIR annul 7 --as DIRECTOR --reason so").unwrap(), "state=annulled");
    venue.kill().unwrap();
    let (trades, busted) = journal_trades(&venue);
    assert_eq!((trades.len(), busted), (16_199, 1));
    assert!(closings(&venue) == trades);

    // A database built across many restarts must equal one built in a single pass.
    let pieced = (everything(&venue), venue.run("report audit DIR").unwrap());
    std::fs::remove_dir_all(venue.dir.join("clearing")).unwrap();
    assert!((everything(&venue), venue.run("report audit DIR").unwrap()) == pieced);
    assert_eq!(std::fs::metadata(clearing_db::database(&venue.dir)).unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn segments_stay_until_clearing_has_read_them_and_a_backup_needs_none_of_them() {
    let mut venue = sandbox_with("storage.retain_segments = 1");
    trade(&venue, 5);
    venue.run("trade DIR annul 1 --as DIRECTOR --reason so").unwrap();
    let clearing = venue.process("clearing").unwrap();
    signal(clearing, Signal::STOP).unwrap();
    trade_much(venue.client(0).unwrap());
    // The second snapshot starts only after the first has retired its segments.
    (0..2).for_each(|_| drop(venue.run("admin DIR snapshot").unwrap()));
    assert!(venue.dir.join(FIRST_SEGMENT).exists());
    signal(clearing, Signal::CONT).unwrap();
    retire(&venue, std::slice::from_ref(&venue));
    assert_eq!(closings(&venue).len(), TRADES as usize);

    venue.run("journal backup DIR DIR/backup").unwrap();
    venue.run("journal restore DIR/backup DIR/restored").unwrap();
    assert_has(venue.run("journal restore DIR/backup DIR/restored").unwrap_err(), "has records");
    let before = everything(&venue);
    venue.stop().unwrap();
    let restored = started(venue.beside(venue.dir.join("restored")));
    assert!(everything(&restored) == before);
    trade(&restored, 5);
    assert_eq!(closings(&restored).len(), TRADES as usize + 1);

    // The database is now the only record of the first trades, so a rebuild that cannot succeed must leave it alone.
    for _ in 0..2 {
        assert_has(venue.run("journal rebuild-clearing DIR").unwrap_err(), "was left as it was");
    }
    assert!(everything(&venue) == before);

    std::fs::remove_dir_all(venue.dir.join("clearing")).unwrap();
    assert_has(venue.run("report closings DIR").unwrap_err(), "have been retired");
    venue.start().unwrap();
    assert_has(venue.run("clearing DIR positions").unwrap_err(), "the clearing process does not answer");
}

#[test]
fn a_lost_database_is_rebuilt_from_the_archive() {
    let mut venue = sandbox_with("storage.retain_segments = 1\nstorage.archive = 'archive'");
    trade_much(venue.client(0).unwrap());
    retire(&venue, std::slice::from_ref(&venue));
    venue.stop().unwrap();
    std::fs::remove_dir_all(venue.dir.join("clearing")).unwrap();
    assert_eq!(closings(&venue).len(), TRADES as usize);
}

#[test]
fn a_restore_sets_aside_the_archived_segments_of_the_history_that_it_abandons() {
    let mut venue = sandbox_with("storage.retain_segments = 1\nstorage.archive = 'archive'");
    trade(&venue, 1);
    venue.run("journal backup DIR DIR/earlier").unwrap();
    trade_much(venue.client(0).unwrap());
    retire(&venue, std::slice::from_ref(&venue));
    venue.stop().unwrap();
    std::fs::remove_dir_all(venue.dir.join("journal")).unwrap();
    venue.run("journal restore DIR/earlier DIR").unwrap();
    let archived = std::fs::read_dir(venue.dir.join("archive")).unwrap().map(|entry| entry.unwrap().path());
    let endings: Vec<_> = archived.map(|path| path.extension().unwrap().to_owned()).collect();
    assert!(!endings.is_empty() && endings.iter().all(|ending| ending == "abandoned"), "{endings:?}");

    venue.start().unwrap();
    trade_much(venue.client(0).unwrap());
    retire(&venue, std::slice::from_ref(&venue));
    venue.stop().unwrap();
    venue.run("journal rebuild-clearing DIR").unwrap();
    assert_eq!(closings(&venue).len(), TRADES as usize + 1);
}

#[test]
fn a_database_that_is_ahead_of_its_journal_is_rebuilt() {
    let mut venue = sandbox();
    trade(&venue, 1);
    venue.run("journal backup DIR DIR/earlier").unwrap();
    trade(&venue, 2);
    assert_eq!(closings(&venue).len(), 2);
    venue.stop().unwrap();
    std::fs::remove_dir_all(venue.dir.join("journal")).unwrap();
    std::fs::rename(venue.dir.join("earlier/journal"), venue.dir.join("journal")).unwrap();
    venue.start().unwrap();
    trade(&venue, 3);
    assert_eq!(closings(&venue), journal_trades(&venue).0);
    assert_eq!(closings(&venue)[1].1.to_string(), "18000");
}

#[test]
fn a_case_outlives_a_failover_and_a_node_with_a_new_disk_gets_the_whole_database() {
    let mut nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1\nstorage.retain_segments = 1").unwrap();
    let leader = nodes.leader().unwrap();
    let [follower, other] = [1, 2].map(|step| (leader + step) % 3);
    // A loaded machine may change leaders by itself.
    let until = |node: &Venue, arguments: &str, part: &str, probe: &str| {
        let is_done = || node.run(probe).ok().filter(|text| text.contains(part));
        wait_until(part, || Ok(is_done().or_else(|| node.run(arguments).ok().and(None)))).unwrap();
    };
    trade_much(nodes.client(0).unwrap());
    until(&nodes.0[follower], "trade DIR annul 1 --reason typo", "awaiting-director", "trade DIR cases");
    retire(&nodes.0[follower], &nodes.0);

    nodes.0[leader].kill().unwrap();
    until(&nodes.0[follower], "trade DIR approve 1 --reason so", "state=annulled", "trade DIR cases 1");
    let lost = &mut nodes.0[leader];
    ["journal", "clearing"].into_iter().for_each(|name| std::fs::remove_dir_all(lost.dir.join(name)).unwrap());
    lost.run("admin DIR rejoin").unwrap();
    lost.start().unwrap();
    wait_until("the copy", || Ok(lost.run("trade DIR cases 1").ok())).unwrap();
    assert_has(lost.log(), "fetching the clearing database");
    let whole = everything(&nodes.0[leader]);
    assert!(
        whole[0].lines().count() > 1000
            && whole == everything(&nodes.0[follower])
            && whole == everything(&nodes.0[other])
    );
}
