//! Operating a running venue.

use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Error};
use rueda_protocol::wire::credentials::Credentials;
use std::fs;
use std::time::Duration;

#[test]
fn each_role_may_do_its_own_work_and_the_journal_names_who_did_it() {
    let venue = simulated_venue("2026-03-02T10:00");
    assert_has(venue.run("admin DIR suspend COPEC --as OPERATOR").unwrap_err(), "director role");
    assert_has(venue.run("admin DIR set NEW ref=1 --as DIRECTOR").unwrap_err(), "operator role");
    assert_has(venue.run("admin DIR status --as B1").unwrap_err(), "secret is wrong");
    venue.run("admin DIR suspend COPEC --reason <b>news\n</b>").unwrap();
    assert_has(venue.run("order DIR buy COPEC 1 6000").unwrap_err(), "suspended");
    assert_has(venue.run("admin DIR suspend COPEC").unwrap_err(), "already suspended");
    venue.run("admin DIR resume COPEC").unwrap();
    assert_has(venue.run("book DIR COPEC").unwrap(), "COPEC CLP CN volatility");
    venue.run("admin DIR extend 45").unwrap();
    venue.run("admin DIR suspend --market --as OPERATOR").unwrap();
    assert_has(
        venue.run("admin DIR status").unwrap(),
        "phase=suspended opening=09:00:00 continuous=09:30:00 close=16:45:00 end=16:55:00",
    );
    let dump = venue.run("journal dump DIR").unwrap();
    assert_has(&dump, r#"by=DIRECTOR {"suspend":{"reason":"<b>news\n</b>","symbol":"COPEC"}}"#);
    assert_has(&dump, r#"by=OPERATOR {"suspend":{"reason":"","symbol":null}}"#);
    assert_has(&dump, r#""seed":"hidden""#);
    assert!(!dump.contains(str::from_utf8(&venue.endpoints().unwrap().brokers[0].hash().0).unwrap()));
}

#[test]
fn a_broker_is_added_trades_and_is_revoked_for_good() {
    let mut venue = sandbox();
    let credentials =
        Credentials::new("NEW".parse().unwrap(), value(&venue.run("admin DIR add-broker new").unwrap(), "secret"));
    assert_has(venue.run("admin DIR add-broker NEW").unwrap_err(), "a member already");
    let mut client = Client::connect(venue.endpoints().unwrap().binary, credentials.clone()).unwrap();
    assert_eq!(ask(&mut client, &buy(1, 1, 6000), 1), ["accepted 1 leaves=1"]);
    ["NEW", "B2"].iter().for_each(|id| drop(venue.run(&format!("admin DIR revoke {id}")).unwrap()));
    assert_eq!(hear(&mut client, 1), ["cancelled 1 leaves=0"]);
    assert!(matches!(client.receive(Duration::from_secs(60)), Err(Error::Refused(_))));
    venue.kill().unwrap();
    venue.start().unwrap();
    assert!(Client::connect(venue.endpoints().unwrap().binary, credentials).is_err());
    assert!(venue.client(1).is_err(), "the configuration still lists B2, and must not undo the revocation");
    assert_has(venue.run("admin DIR members").unwrap(), "B2           broker   revoked");
}

#[test]
fn instruments_change_live_but_not_under_open_orders() {
    let venue = sandbox();
    venue.run("admin DIR set LTM ref=24 lot=100 tick=0.05").unwrap();
    assert_has(venue.run("order DIR buy LTM 100 24.01").unwrap_err(), "price-off-grid");
    venue.run("order DIR buy LTM 100 24.05 --id 7").unwrap();
    assert_has(venue.run("admin DIR set LTM lot=10").unwrap_err(), "LTM: it has open orders");
    venue.run("admin DIR set LTM presence=yes").unwrap();
    venue.run("order DIR cancel 7").unwrap();
    venue.run("admin DIR set LTM lot=10").unwrap();
    let listed = venue.run("admin DIR instruments").unwrap();
    let row: Vec<&str> = listed.lines().find(|line| line.starts_with("LTM")).unwrap().split_whitespace().collect();
    assert_eq!(row, ["LTM", "12", "share", "CLP", "continuous", "24", "10", "none", "yes", "0.05"]);
    venue.run("admin DIR delist LTM").unwrap();
    assert_has(venue.run("order DIR buy LTM 100 24").unwrap_err(), "no instrument LTM");
}

#[test]
fn a_missing_uf_is_an_alarm_until_a_file_gives_it() {
    let blueprint = Blueprint { clock_start: Some("2026-03-02T16:01".parse().unwrap()), ..Blueprint::new(false) };
    let venue =
        started(new_venue(&blueprint, "network = { binary = '127.0.0.1:0', admin = '127.0.0.1:0', feed = [] }"));
    assert!(venue.endpoints().unwrap().brokers.is_empty());
    assert_has(venue.run("admin DIR status").unwrap(), "alarm: the UF of 2026-03-02 is missing");
    assert_has(venue.run("order DIR buy COPEC 200 6000").unwrap_err(), "uf-missing");
    fs::write(venue.dir.join("bad.csv"), "date,value\n2026-03-02,39800\n2026-03-03,soon\n").unwrap();
    assert_has(venue.run("admin DIR load uf DIR/bad.csv").unwrap_err(), "bad.csv, line 3: value");
    assert_has(venue.run("admin DIR status").unwrap(), "alarms=2");
    fs::write(venue.dir.join("uf.json"), r#"{"UFs":[{"Valor":"39.800,25","Fecha":"2026-03-02"}]}"#).unwrap();
    fs::write(venue.dir.join("dolar.csv"), "Fecha;Dólar observado\n27-02-2026;950,1\n").unwrap();
    venue.run("admin DIR load uf DIR/uf.json").unwrap();
    venue.run("admin DIR load dollar DIR/dolar.csv").unwrap();
    assert_has(venue.run("admin DIR status").unwrap(), "alarms=0");
    assert_has(venue.run("order DIR buy COPEC 200 close").unwrap(), "status=accepted");
}

#[test]
fn a_loaded_calendar_and_payment_table_take_effect() {
    let venue = simulated_venue("2026-06-23T08:00");
    fs::write(venue.dir.join("h.csv"), "date,close\n2026-06-23,12:00\n2026-06-25,\n").unwrap();
    fs::write(venue.dir.join("i.csv"), "symbol,class\nAMORT,bond\n").unwrap();
    fs::write(
        venue.dir.join("p.csv"),
        "symbol,issue,date,interest,principal\nAMORT,2025-06-26,2026-06-26,10,50\nAMORT,,2027-06-26,5,50\n",
    )
    .unwrap();
    for command in [
        "load holidays DIR/h.csv",
        "load instruments DIR/i.csv",
        "load payments DIR/p.csv",
        "clock 2026-06-23T10:00:00",
    ] {
        venue.run(&format!("admin DIR {command}")).unwrap();
    }
    assert_has(venue.run("admin DIR status").unwrap(), "close=12:00:00 end=12:10:00");
    venue.run("order DIR report sell AMORT 1000 25 --with B2 --kind off-floor").unwrap();
    let fill = venue.run("order DIR report buy AMORT 1000 25 --with B1 --kind off-floor --as B2").unwrap();
    assert_has(fill, "amount=440 symbol=AMORT settles=2026-06-26");
}

#[test]
fn a_start_applies_only_what_was_edited_and_all_of_it_or_nothing() {
    let mut venue = sandbox();
    let path = venue.dir.join("instruments.csv");
    let original = fs::read_to_string(&path).unwrap();
    venue.run("admin DIR set CHILE lot=77").unwrap();
    venue.run("order DIR buy COPEC 1 6000").unwrap();
    venue.stop().unwrap();
    let before = venue.run("journal verify DIR").unwrap();

    let edited = original.replace("DOLAR,", "EURO,");
    fs::write(&path, edited.replace("COPEC,share,CLP,6000,1,", "COPEC,share,CLP,6000,5,")).unwrap();
    assert_has(venue.start().unwrap_err(), "COPEC: it has open orders");
    assert_eq!(venue.run("journal verify DIR").unwrap(), before);

    fs::write(&path, edited).unwrap();
    venue.start().unwrap();
    let listed = venue.run("admin DIR instruments").unwrap();
    assert!(listed.contains("EURO") && !listed.contains("DOLAR") && listed.contains(" 77 "), "{listed}");
}

#[test]
fn a_snapshot_on_request_is_what_a_replay_gives() {
    let venue = sandbox();
    venue.run("order DIR buy COPEC 1 6000").unwrap();
    let done = venue.run("admin DIR snapshot").unwrap();
    assert_eq!(value(&done, "snapshot"), value(&done, "sequence"));
    assert_has(venue.run("journal verify DIR").unwrap(), "snapshots=1");
}
