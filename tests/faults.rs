//! Killed processes and bad disks.

use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::crash;
use rueda_perf::harness::{TRADING_PROCESSES, Venue, signal, wait_until};
use rueda_protocol::SeqNo;
use rueda_protocol::client::{Client, Incoming, Options, Subscriber};
use rueda_protocol::wire::messages::{OpenOrdersRequest, TimeInForce};
use rustix::process::Signal;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

/// The size of a segment's header, and of a frame's.
const HEADER_BYTES: usize = 72;

fn first_segment(venue: &Venue) -> PathBuf {
    venue.dir.join("journal/00000000000000000001.segment")
}

/// Changes the first segment, given where its data ends and then where each frame starts, last first.
fn tamper(venue: &Venue, change: impl FnOnce(&mut Vec<u8>, &[usize])) {
    let mut bytes = std::fs::read(first_segment(venue)).unwrap();
    let mut starts = vec![HEADER_BYTES];
    while let Some(header) = bytes[starts[0]..].strip_prefix(b"RFRM") {
        starts.insert(0, starts[0] + HEADER_BYTES + u32::from_le_bytes(header[4..8].try_into().unwrap()) as usize);
    }
    change(&mut bytes, &starts);
    std::fs::write(first_segment(venue), bytes).unwrap();
}

fn has_exited(pid: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

#[test]
fn kills_under_load_lose_and_duplicate_nothing() {
    let findings = crash::run(Path::new(RUEDA), 10, 2000).unwrap();
    assert!(findings.is_clean() && findings.acked >= 2000 && findings.trades > 0, "{findings}");
}

#[test]
fn each_restart_keeps_every_order_and_trade() {
    let mut venue = sandbox();
    let mut client = venue.client(0).unwrap();
    ask(&mut client, &sell(1, 8, 6000), 1);
    venue.kill().unwrap();
    venue.start().unwrap();
    assert_eq!(
        ask(&mut client, &buy(2, 12, 6000).with_time_in_force(TimeInForce::IOC), 1),
        [brief(Incoming::NotApplied { from: SeqNo(2), count: 1 })]
    );
    assert_eq!(ask(&mut client, &buy(2, 12, 6000).with_time_in_force(TimeInForce::IOC), 4)[3], "cancelled 2 leaves=0");
    for (id, is_clean) in [(3, false), (4, true), (5, false)] {
        ask(&mut venue.client(0).unwrap(), &buy(id, id, 5000), 1);
        if is_clean { venue.stop() } else { venue.kill() }.unwrap();
        venue.start().unwrap();
    }
    let open = ask(&mut venue.client(0).unwrap(), &OpenOrdersRequest::default(), 4);
    assert_eq!(open, ["open 3 leaves=3", "open 4 leaves=4", "open 5 leaves=5", "end 3"]);
    assert_has(venue.run("journal verify DIR").unwrap(), "trades=1 snapshots=1");
}

#[test]
fn while_storage_stalls_nothing_is_acknowledged_or_published() {
    let venue = sandbox();
    let mut client = venue.client(0).unwrap();
    let mut feed = Subscriber::bind(venue.endpoints().unwrap().feed[0]).unwrap();
    let journal = venue.process("journal").unwrap();
    signal(journal, Signal::STOP).unwrap();
    let number = client.send(&buy(1, 1, 6000)).unwrap();
    assert_eq!(client.receive(Duration::from_millis(300)).unwrap(), None);
    assert!(!format!("{:?}", feed.receive(Duration::ZERO).unwrap()).contains("OrderAdded"));
    signal(journal, Signal::KILL).unwrap();
    assert_eq!(hear(&mut client, 1), [brief(Incoming::NotApplied { from: number, count: 1 })]);
    assert_eq!(ask(&mut client, &OpenOrdersRequest::default(), 1), ["end 0"]);
}

#[test]
fn in_memory_mode_what_was_acknowledged_from_the_ring_is_rescued() {
    let mut venue = sandbox_with("storage.durability = 'memory'");
    let mut client = venue.client(0).unwrap();
    signal(venue.process("journal").unwrap(), Signal::STOP).unwrap();
    assert_eq!(ask(&mut client, &buy(1, 1, 6000), 1), ["accepted 1 leaves=1"]);
    venue.kill().unwrap();
    venue.start().unwrap();
    assert_eq!(ask(&mut venue.client(0).unwrap(), &OpenOrdersRequest::default(), 2), ["open 1 leaves=1", "end 1"]);
}

#[test]
fn children_never_outlive_the_supervisor_and_the_matcher_is_pinned() {
    let mut venue = sandbox();
    let children = TRADING_PROCESSES.map(|job| venue.process(job).unwrap());
    let status = std::fs::read_to_string(format!("/proc/{}/status", children[1])).unwrap();
    let cores = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    assert!(cores.trim().parse::<u32>().is_ok(), "{cores}");
    venue.kill().unwrap();
    wait_until("the children's end", || Ok(children.into_iter().all(has_exited).then_some(()))).unwrap();
}

#[test]
fn a_second_instance_is_refused_and_the_first_goes_on() {
    let venue = sandbox();
    assert_has(venue.run("up DIR").unwrap_err(), "another instance");
    assert_has(venue.run("journal snapshot DIR").unwrap_err(), "another instance");
    assert_eq!(ask(&mut venue.client(0).unwrap(), &buy(1, 1, 1), 1), ["accepted 1 leaves=1"]);
}

#[test]
fn a_torn_tail_is_cut_off() {
    let mut venue = sandbox();
    ask(&mut venue.client(0).unwrap(), &buy(1, 1, 1), 1);
    venue.kill().unwrap();
    tamper(&venue, |bytes, starts| bytes[starts[0]..][..9].copy_from_slice(b"RFRM torn"));
    assert_has(venue.run("journal verify DIR").unwrap(), "torn_tail=yes");
    venue.start().unwrap();
    assert_has(venue.log(), "torn write");
    assert_has(venue.run("book DIR").unwrap(), "bids=1");
}

#[test]
fn corruption_or_a_missing_journal_is_refused_until_the_loss_is_accepted() {
    let mut venue = sandbox();
    let mut client = venue.client(0).unwrap();
    (1..=10).for_each(|id| drop(ask(&mut client, &buy(id, 1, 1), 1)));
    venue.stop().unwrap();
    tamper(&venue, |bytes, starts| bytes[starts[5] + 100] ^= 1);
    for refusal in
        [venue.start().unwrap_err(), venue.run("journal verify DIR").unwrap_err(), venue.run("book DIR").unwrap_err()]
    {
        assert_has(refusal, "journal is");
    }
    assert_has(venue.start().unwrap_err(), "corrupt: 00000000000000000001.segment, byte");
    venue.run("journal salvage DIR --accept-loss").unwrap();
    venue.start().unwrap();
    assert_has(venue.run("book DIR").unwrap(), "bids=5");
    venue.stop().unwrap();
    std::fs::remove_file(first_segment(&venue)).unwrap();
    assert_has(venue.start().unwrap_err(), "missing");
    std::fs::remove_dir_all(venue.dir.join("journal")).unwrap();
    assert_has(venue.start().unwrap_err(), "journal");
}

#[test]
fn a_full_disk_stops_the_venue_and_loses_nothing() {
    let mut venue = started(new_venue(&Blueprint::new(true), ""));
    venue.stop().unwrap();
    // A limit on file size fails the next, larger segment the way a full disk does.
    venue.configure("storage.segment_mib = 32").unwrap();
    let mut limited = Command::new("bash");
    limited.args(["-c", "ulimit -f 16384; exec \"$0\" \"$@\"", RUEDA]);
    venue.start_with(limited).unwrap();
    let endpoints = venue.endpoints().unwrap();
    let mut options = Options::default();
    options.patience = Duration::ZERO;
    let mut client = Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options).unwrap();
    (1..=80_000).for_each(|id| _ = client.queue(&buy(id, 1, 1)));
    let acknowledged = std::iter::from_fn(|| client.receive(Duration::from_secs(60)).ok().flatten()).count();
    assert!(!venue.wait_for_exit().unwrap().success());
    assert_has(venue.log(), "the disk is full");
    venue.start().unwrap();
    let resting: usize = value(last_line(&venue.run("book DIR").unwrap()), "bids").parse().unwrap();
    assert!(acknowledged <= resting && resting < 80_000, "{acknowledged} {resting}");
}

/// The public events of a day with all three auctions. Indicative prices are left out, since they depend on timing.
fn auction_day(restart: impl Fn(&mut Venue), seed_from: Option<&Venue>) -> (Venue, Vec<String>) {
    let mut venue =
        new_venue(&Blueprint { clock_start: Some("2026-03-02T09:00".parse().unwrap()), ..Blueprint::new(true) }, "");
    if let Some(first) = seed_from {
        Command::new("cp").arg("-rT").args([first.dir.with_extension("founded"), venue.dir.clone()]).status().unwrap();
    } else {
        venue.start().and_then(|()| venue.stop()).unwrap();
        Command::new("cp").arg("-r").args([venue.dir.clone(), venue.dir.with_extension("founded")]).status().unwrap();
    }
    venue.start().unwrap();
    let calls = [
        ("09:10:00", ["sell COPEC 300 5990 --id 1", "buy COPEC 200 6010 --id 2"]),
        ("11:00:00", ["sell COPEC 500 6600 --id 3", "buy COPEC 400 6700 --id 4"]),
        ("16:01:00", ["sell COPEC 500 6650 --id 5", "buy COPEC 200 6661 --id 6"]),
    ];
    for (time, orders) in calls {
        venue.run(&format!("admin DIR clock 2026-03-02T{time}")).unwrap();
        orders.iter().for_each(|order| drop(venue.run(&format!("order DIR {order}")).unwrap()));
        restart(&mut venue);
    }
    venue.run("admin DIR clock 2026-03-02T17:00:00").unwrap();
    venue.stop().unwrap();
    let dump = venue.run("journal dump DIR").unwrap();
    let is_fixed = |line: &&str| {
        line.starts_with("  traded")
            || line.starts_with("  closing-price")
            || line.contains("frozen=yes") && !line.contains("volatility")
    };
    let events =
        dump.lines().filter(is_fixed).map(|line| line.split(" buy_order_id").next().unwrap().to_owned()).collect();
    (venue, events)
}

#[test]
fn a_restart_in_the_middle_of_each_auction_changes_nothing() {
    let (first, undisturbed) = auction_day(|_| {}, None);
    ["opening-auction", "volatility-auction", "closing-auction", "frozen=yes"]
        .iter()
        .for_each(|part| assert_has(undisturbed.concat(), part));
    assert_eq!(auction_day(|venue| venue.kill().and_then(|()| venue.start()).unwrap(), Some(&first)).1, undisturbed);
    assert_eq!(auction_day(|venue| venue.stop().and_then(|()| venue.start()).unwrap(), Some(&first)).1, undisturbed);
}

#[test]
fn a_venue_that_was_down_for_days_catches_up_in_order() {
    let mut venue = simulated_venue("2026-03-06T09:05");
    ["sell COPEC 300 5990", "buy COPEC 200 6010"]
        .iter()
        .for_each(|order| drop(venue.run(&format!("order DIR {order}")).unwrap()));
    venue.stop().unwrap();
    // Only the system's clock moves: the matcher starts, and finds that four days have passed.
    let disk = rueda_node::venue::journal(&venue.dir).unwrap();
    let (mut engine, _) = rueda_node::state::recover::<rueda_matcher::Engine>(&disk, None).unwrap();
    let later = engine.zone().instant("2026-03-10".parse().unwrap(), "10:00".parse().unwrap());
    engine
        .direct(
            &rueda_protocol::venue::directive::Directive::shift_clock(later, rueda_protocol::Timestamp::now()),
            engine.time(),
        )
        .unwrap();
    let options = rueda_node::venue::Config::read(&venue.dir).unwrap().storage.log_options();
    rueda_journal::Log::open(&disk, options).unwrap().append(0, engine.output()).unwrap();
    venue.start().unwrap();

    assert_has(venue.run("admin DIR status").unwrap(), "date=2026-03-10 phase=continuous");
    let dump = venue.run("journal dump DIR").unwrap();
    let mut rest = &dump[..];
    for part in [
        "2026-03-06T09:30:00.000000 by=venue",
        "traded",
        "2026-03-06T16:00:00.000000 by=venue",
        "reason=expired",
        "2026-03-09T16:10:00.000000 price=6000 symbol=COPEC",
    ] {
        rest = &rest[rest.find(part).unwrap_or_else(|| panic!("no {part}"))..];
    }
    assert!(!dump.contains("2026-03-07T09:00") && dump.matches("  traded").count() == 1);
}

#[test]
fn a_start_waits_for_the_children_of_a_killed_supervisor() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    let orphan = std::fs::File::open(rueda_node::venue::journal_folder(&venue.dir)).unwrap();
    orphan.lock().unwrap();
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_secs(2));
        drop(orphan);
    });
    venue.start().unwrap();
    assert_has(venue.run("up DIR").unwrap_err(), "is in use");
}
