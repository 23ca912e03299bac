//! Upgrading single-node venues from the released program.

use super::*;
use crate::clearing_house::transcript::Player;
use crate::fix::Fix;
use rueda_perf::harness::{PATIENCE, wait_until};
use rueda_protocol::client::{Client, Incoming, Options, Position};
use rueda_protocol::venue::clearing::house::View;
use rueda_protocol::wire::messages::Message;
use rueda_protocol::{Account, SeqNo};
use std::collections::BTreeMap;

const REPORTS: [&str; 9] =
    ["closings", "bulletin", "lending", "presence", "obligations", "annulments", "fees", "invoices", "audit"];
const WEEK: [&str; 5] = ["2026-03-02", "2026-03-03", "2026-03-04", "2026-03-05", "2026-03-06"];

fn played(flags: &str, settings: &str, transcript: &str) -> Venue {
    let mut player = Player::new(released_venue(flags, settings));
    player.play(transcript);
    player.venue
}

/// What members and operators can see of a running venue, by the command that shows it.
fn observe(venue: &Venue, days: &[&str]) -> BTreeMap<String, String> {
    let mut commands: Vec<String> =
        ["book DIR --orders", "offers DIR", "admin DIR instruments"].map(String::from).into();
    commands.extend((1..=4).map(|broker| format!("order DIR list --as B{broker}")));
    for day in days {
        commands.extend(REPORTS.map(|report| format!("report {report} DIR --date {day}")));
        // Leave out `securities`: it shows closing prices, which today's rules have corrected.
        let views = View::ALL.iter().filter(|&&view| view != View::Securities);
        commands.extend(views.map(|view| format!("clearing DIR {view} --date {day} --csv")));
    }
    // A query is itself journaled, so its time and record number differ. A running remate is priced under today's
    // rules.
    let comparable = |text: String| {
        let may_differ = |word: &str| ["time=", "sequence=", "award_price="].iter().any(|key| word.starts_with(key));
        text.split(' ').filter(|word| !may_differ(word)).collect::<Vec<&str>>().join(" ")
    };
    let show = |command: String| {
        let shown = venue.run(&command).unwrap_or_else(|error| panic!("{command}: {error}"));
        (command, comparable(shown))
    };
    commands.into_iter().map(show).collect()
}

#[track_caller]
fn assert_shows(venue: &Venue, days: &[&str], expected: &BTreeMap<String, String>) {
    for (command, shown) in observe(venue, days) {
        assert_eq!(shown, expected[&command], "{command}");
    }
}

fn restart_without(venue: &mut Venue, folders: &[&str]) {
    venue.stop().unwrap();
    for folder in folders {
        std::fs::remove_dir_all(venue.dir.join(folder)).unwrap();
    }
    venue.start().unwrap();
}

fn delete_snapshots(venue: &Venue) {
    let files = std::fs::read_dir(venue.dir.join("journal")).unwrap().map(|entry| entry.unwrap().path());
    for snapshot in files.filter(|file| file.extension().is_some_and(|ending| ending == "snapshot")) {
        std::fs::remove_file(snapshot).unwrap();
    }
}

/// Upgrades the venue, and checks that it shows what the released program showed, however its state is recovered.
fn check_upgrade(venue: &mut Venue, days: &[&str], leave: fn(&mut Venue) -> anyhow::Result<()>) {
    // The first observation also drains the reports that were waiting for brokers.
    observe(venue, &[]);
    let expected = observe(venue, days);
    leave(venue).unwrap();
    upgrade(venue);
    assert_shows(venue, days, &expected);
    assert_has(venue.run("journal verify DIR").unwrap(), "status=ok");

    // Only the edition is new: no setting from the folder is applied again over what operators have done.
    let dump = venue.run("journal dump DIR").unwrap();
    let (_, since) = dump.split_once(r#"by=venue {"set-edition":2}"#).expect("the edition has changed");
    assert!(!since.replace(r#"{"attest-clearing"#, "").contains("by=venue {"), "{since}");

    restart_without(venue, &["clearing"]);
    assert_shows(venue, days, &expected);
    assert_has(venue.log(), "from its checkpoint");

    venue.stop().unwrap();
    delete_snapshots(venue);
    venue.start().unwrap();
    restart_without(venue, &["clearing", "checkpoint"]);
    assert_shows(venue, days, &expected);
    assert_has(venue.log(), "has neither its clearing database nor a checkpoint");
}

fn week_of_every_mechanism(settings: &str) -> Venue {
    played(MONDAY, settings, include_str!("every-mechanism.txt"))
}

#[test]
fn a_stopped_venue_opens_with_every_mechanism_and_its_settled_week() {
    let mut venue = week_of_every_mechanism("");
    check_upgrade(&mut venue, &WEEK, Venue::stop);
    let mut player = Player::new(venue);
    player.play(include_str!("after-the-upgrade.txt"));
    player.venue.run("journal verify DIR").unwrap();
}

#[test]
fn a_killed_venue_opens_with_every_mechanism_and_its_settled_week() {
    check_upgrade(&mut week_of_every_mechanism(""), &WEEK, Venue::kill);
}

#[test]
fn a_killed_products_exchange_opens_with_what_its_rings_held() {
    let flags = format!("{MONDAY} --rules bpc");
    let mut venue = played(&flags, "storage.durability = 'memory'", include_str!("products.txt"));
    check_upgrade(&mut venue, &WEEK[..1], Venue::kill);
}

#[test]
fn defaults_and_corporate_actions_keep_their_results() {
    for (transcript, days) in [
        (include_str!("../clearing_house/cases/cash_default.txt"), ["2026-03-04"]),
        (include_str!("../clearing_house/cases/securities_default.txt"), ["2026-03-04"]),
        (include_str!("../clearing_house/cases/corporate_actions.txt"), ["2026-03-13"]),
    ] {
        check_upgrade(&mut played(MONDAY, "", transcript), &days, Venue::kill);
    }
}

#[test]
fn figures_beyond_the_present_limits_keep_their_results() {
    let mut venue = played(MONDAY, "", include_str!("largest-values.txt"));
    check_upgrade(&mut venue, &WEEK[..2], Venue::kill);
}

#[test]
fn sessions_go_on_with_their_numbers_and_their_reports() {
    for leave in [Venue::stop, Venue::kill] {
        let mut venue = released_venue("--sandbox", "");
        let mut binary = venue.client(1).unwrap();
        let (mut fix, _) = Fix::log_on(&venue, 1, "");
        let account: Account = "11111111-1".parse().unwrap();
        binary.send(&sell(1, 100, 6000).with_account(account)).unwrap();
        fix.send("D", "11=a|55=COPEC|54=1|40=2|38=30|44=6000|");
        ["34=2 150=0", "34=3 150=F 32=30"].iter().for_each(|fields| fix.expect(fields));
        let told: Vec<Incoming> = (0..2).map(|_| binary.receive(PATIENCE).unwrap().unwrap()).collect();
        let position = binary.position();
        drop((binary, fix));
        leave(&mut venue).unwrap();
        upgrade(&mut venue);

        let endpoints = venue.endpoints().unwrap();
        let mut options = Options::default();
        options.resume = Some(Position { next_report: SeqNo(1), ..position });
        let mut binary = Client::connect_with(endpoints.binary, endpoints.brokers[1].clone(), options).unwrap();
        assert_eq!([(); 2].map(|()| binary.receive(PATIENCE).unwrap().unwrap())[..], told);
        let (mut fix, logon) = Fix::log_on(&venue, 3, "");
        assert_has(logon, "|34=4|");
        fix.send("2", "7=3|16=3|");
        fix.expect("34=3 43=Y 150=F 32=30");

        // The released program did not keep an order's account, so only newer orders report theirs.
        binary.send(&sell(2, 10, 6000).with_account(account)).unwrap();
        binary.receive(PATIENCE).unwrap();
        fix.send("D", "11=b|55=COPEC|54=1|40=2|38=80|44=6000|");
        let fills = [(); 2].map(|()| match binary.receive(PATIENCE).unwrap() {
            Some(Incoming::Report(Message::TradeReport(fill))) => (fill.quantity.get(), fill.account),
            other => panic!("{other:?}"),
        });
        assert_eq!(fills, [(70, Account::default()), (10, account)]);
        venue.stop().unwrap();
        venue.run("journal verify DIR").unwrap();
    }
}

#[test]
fn the_released_program_refuses_an_upgraded_venue_and_opens_its_backup() {
    let mut venue = released_venue("--sandbox", "");
    venue.run("order DIR sell COPEC 100 6000").unwrap();
    venue.stop().unwrap();
    venue.program = RUEDA.into();
    venue.run("journal backup DIR DIR/../backup").unwrap();
    upgrade(&mut venue);
    venue.kill().unwrap();

    venue.program = released("bin/rueda");
    assert_has(venue.start().unwrap_err(), "has format version 2");
    let mut backup = venue.beside(venue.dir.with_file_name("backup"));
    backup.start().unwrap();
    assert_eq!(last_line(&backup.run("order DIR list").unwrap()), "orders=1");
    backup.run("report closings DIR").unwrap();
}

#[test]
fn a_report_leaves_a_running_released_venue_alone_and_claims_a_stopped_one() {
    let mut venue = released_venue("--sandbox", "");
    venue.run("order DIR sell COPEC 100 6000 --as B1").unwrap();
    venue.run("order DIR buy COPEC 100 6000 --as B2").unwrap();
    let closings = venue.run("report closings DIR").unwrap();
    assert_has(&closings, "COPEC");
    let mut today = venue.beside(venue.dir.clone());
    today.program = RUEDA.into();
    assert_eq!(today.run("report closings DIR").unwrap(), closings);
    venue.stop().unwrap();
    venue.start().unwrap();
    venue.stop().unwrap();

    assert_eq!(today.run("report closings DIR").unwrap(), closings);
    assert_has(venue.start().unwrap_err(), "has format version 2");
}

#[test]
fn a_backup_of_an_upgraded_venue_carries_the_checkpoint() {
    let mut venue = played(MONDAY, "", include_str!("old-close.txt"));
    let expected = venue.run("clearing DIR positions --csv").unwrap();
    venue.kill().unwrap();
    upgrade(&mut venue);
    let attested = || Ok(venue.run("journal dump DIR")?.contains("attest-clearing").then_some(()));
    wait_until("the attestation", attested).unwrap();
    venue.run("journal backup DIR DIR/../backup").unwrap();

    let mut backup = venue.beside(venue.dir.with_file_name("backup"));
    assert!(backup.dir.join("checkpoint/clearing.sqlite").exists());
    backup.run("journal rebuild-clearing DIR").unwrap();
    backup.start().unwrap();
    assert_eq!(backup.run("clearing DIR positions --csv").unwrap(), expected);
}
