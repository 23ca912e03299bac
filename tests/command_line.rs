//! The commands as a new user types them.

use crate::support::*;
use rueda_node::venue::Blueprint;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

#[test]
fn the_demo_plays_every_auction_and_its_count_is_the_journals() {
    let venue = new_venue(&Blueprint::new(true), "");
    let shown = venue.run("demo --seconds 2 --dir DIR/demo").unwrap();
    ["opening auction:", "SQM-B volatility auction:", "closing auction:", "COPEC closes at"]
        .iter()
        .for_each(|part| assert_has(&shown, part));
    assert!(!shown.contains('\x1b'));
    assert_eq!(value(last_line(&shown), "trades"), value(&venue.run("journal verify DIR/demo").unwrap(), "trades"));
    assert_has(venue.run("demo --dir DIR/demo").unwrap_err(), "needs a new folder");
}

#[test]
fn orders_from_the_shell_show_in_the_book_and_on_the_feed() {
    let venue = sandbox();
    let mut feed = Command::new(RUEDA)
        .arg("feed")
        .arg(&venue.dir)
        .args(["--seconds", "60"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(feed.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    let run = |command: &str| last_line(&venue.run(command).unwrap()).to_owned();
    assert_eq!(run("order DIR sell copec 100 6000 --id 1"), "id=1 status=accepted filled=0 leaves=100");
    assert_eq!(run("order DIR buy COPEC 40 6010 --id 1 --as B2"), "id=1 status=filled filled=40 leaves=0");
    assert_eq!(run("order DIR amend 1 --price 6005.5"), "id=1 status=amended filled=40 leaves=60");
    assert_eq!(run("order DIR list"), "orders=1");
    assert_has(venue.run("book DIR COPEC").unwrap(), "| 6005.5      60            1       XBCL");
    assert_eq!(run("order DIR cancel 1"), "id=1 status=cancelled filled=40 leaves=0");
    assert_has(venue.run("order DIR cancel 1").unwrap_err(), "unknown-order");
    let trade =
        BufReader::new(feed.stdout.as_mut().unwrap()).lines().map(Result::unwrap).find(|line| line.contains(" trade "));
    assert_has(trade.unwrap(), "price=6000 quantity=40 amount=240000 symbol=COPEC");
    feed.kill().and_then(|()| feed.wait()).unwrap();
}

#[test]
fn a_replay_counts_what_the_reports_say() {
    let venue = new_venue(&Blueprint::new(true), "");
    // Order 1 is reduced and keeps its place, so it is filled when the file says 2 was. Order 9 was never added.
    let rows = "1,1,1,100,5000000,-1\n2,1,2,50,5000000,-1\n3,2,1,70,5000000,-1\n4,4,9,5,5000000,-1\n5,5,0,7,5000100,1\n\
                6,4,2,10,5000000,-1\n7,4,1,20,5000000,-1\n8,3,2,50,5000000,-1\n9,4,2,5,5000000,-1\n";
    fs::write(venue.dir.join("flow.csv"), rows).unwrap();
    assert_eq!(last_line(&venue.run("replay DIR/flow.csv").unwrap()), "trades=2 shares=30 same_order=1 executions=3");
    fs::write(venue.dir.join("flow.csv"), format!("{rows}\n10,1,3,many,5000000,1\n")).unwrap();
    assert_has(venue.run("replay DIR/flow.csv").unwrap_err(), "flow.csv, line 11: size");
}

#[test]
fn value_gives_the_reference_figures() {
    let venue = new_venue(&Blueprint::new(true), "");
    let bullet = "value --coupon 4.7 --issue 2018-03-01 --maturity 2030-09-01 --date 2026-06-24 --yield 5.1919 --nominal 380000000";
    assert_eq!(
        venue.run(bullet).unwrap(),
        "tera=4.7503 pv=99.85482150 par=101.47295140 price=98.4054 amount=379448482\n"
    );
    assert_has(
        venue.run("value --maturity 2029-03-01 --date 2026-06-24 --yield 2.15 --nominal 5000 --uf 40804").unwrap(),
        "price=94.4431 amount=192682813",
    );
    assert_has(
        venue.run("value --deposit --maturity 2026-06-01 --date 2026-03-02 --yield 0.39 --nominal 100000000").unwrap(),
        "amount=98830831",
    );
    assert_has(venue.run(&bullet.replace("2026-06-24", "2031-01-01")).unwrap_err(), "matured");
}

#[test]
fn a_bad_configuration_is_named_without_its_secrets() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    let path = venue.dir.join("venue.toml");
    let original = fs::read_to_string(venue.dir.join("venue.toml")).unwrap();
    for (from, to, cause) in [
        ("always_open", "allways_open", "unknown field `allways_open`"),
        ("secret = \"", "secret = hunter2\"", "venue.toml, line"),
        ("[matcher]", "[matcher]\ncore = 9999", "[matcher] core must be one of"),
        ("[market]", "[market]\nclose = \"09:00\"", "continuous must be before close"),
        ("instruments.csv", "nothing.csv", "nothing.csv"),
    ] {
        fs::write(&path, original.replace(from, to)).unwrap();
        let refusal = venue.start().unwrap_err().to_string();
        assert!(refusal.contains(cause) && !refusal.contains("hunter2") && !refusal.contains("panicked"), "{refusal}");
    }
    assert_has(venue.run("up DIR/nowhere").unwrap_err(), "is not a venue");
    assert_has(venue.run("order DIR list").unwrap_err(), "not running");
}

#[test]
fn every_command_has_help_with_an_example() {
    let venue = new_venue(&Blueprint::new(true), "");
    let help = venue.run("--help").unwrap();
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|&command| command != "help").collect();
    assert!(commands.len() >= 11);
    commands.iter().for_each(|command| {
        assert_has(venue.run(&format!("{command} --help")).unwrap(), &format!("  rueda {command} "))
    });
}
