//! Each mechanism on a running venue, from the command line, with a snapshot and a kill on the way.

use crate::support::*;
use rueda_matcher::Engine;
use rueda_node::state;
use rueda_node::venue::Blueprint;
use rueda_perf::harness::Venue;
use rueda_protocol::Timestamp;
use rueda_protocol::client::{Subscriber, Update};
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::wire::messages::OfferChanged;

const MORNING: &str = "2026-03-02T10:00:00";

fn products() -> Venue {
    let blueprint =
        Blueprint { clock_start: Some(MORNING.parse().unwrap()), ..Blueprint::new(true).under(Profile::Bpc) };
    started(new_venue(&blueprint, ""))
}

/// Returns the venue's number for the order.
#[track_caller]
fn enter(venue: &Venue, order: &str) -> String {
    let printed = venue.run(&format!("order DIR {order}")).unwrap();
    value(printed.lines().rfind(|line| line.contains("change=accepted")).unwrap(), "order_id").into()
}

#[track_caller]
fn refusal(venue: &Venue, order: &str) -> String {
    format!("{:#}", venue.run(&format!("order DIR {order}")).unwrap_err())
}

fn clock(venue: &Venue, time: &str) {
    venue.run(&format!("admin DIR clock 2026-03-{time}")).unwrap();
}

/// Takes a snapshot, kills and restarts the venue, and checks that a late subscriber sees the matcher's offers.
fn snapshot_and_kill(venue: &mut Venue) {
    venue.run("admin DIR snapshot").unwrap();
    venue.kill().and_then(|()| venue.start()).unwrap();
    let mut feed = Subscriber::join(venue.endpoints().unwrap().sources()).unwrap();
    assert!(matches!(feed.receive(rueda_perf::harness::PATIENCE).unwrap(), Some(Update::Snapshot { .. })));
    let (engine, _) = state::recover::<Engine>(&rueda_node::venue::journal(&venue.dir).unwrap(), None).unwrap();
    let timeless = |offer: OfferChanged| OfferChanged { time: Timestamp(0), ..offer };
    let heard: Vec<_> = feed.books().offers().map(timeless).collect();
    assert!(!heard.is_empty());
    assert_eq!(heard, engine.offers().map(timeless).collect::<Vec<_>>());
}

/// The fills that a broker has yet to be told of.
fn fills(venue: &Venue, broker: &str) -> Vec<String> {
    let printed = venue.run(&format!("order DIR list --as {broker}")).unwrap();
    let fills = printed.lines().filter(|line| line.starts_with("trade-report"));
    fills.map(|line| ["kind", "side", "quantity", "price"].map(|key| value(line, key)).join(" ")).collect()
}

#[test]
fn a_concurrent_remate_runs_across_a_kill() {
    let mut venue = simulated_venue(MORNING);
    assert_has(venue.run("admin DIR remate R concurrent 2026-03-02T11:00").unwrap(), "remate=1");
    let offer = enter(&venue, "inscribe 1 sell COPEC 100 5900");
    let withdrawn = enter(&venue, "inscribe 1 sell COPEC 7 5900");
    venue.run(&format!("admin DIR withdraw {withdrawn} --reason mistake")).unwrap();
    assert_eq!(last_line(&venue.run("offers DIR").unwrap()), "remates=1 offers=1");
    clock(&venue, "02T11:00:01");
    venue.run("admin DIR limits B2 order_value=605000").unwrap();
    assert_has(refusal(&venue, &format!("bid {offer} 100 6051 --as B2")), "order-value-limit");
    enter(&venue, &format!("bid {offer} 100 6050 --as B2"));
    snapshot_and_kill(&mut venue);
    enter(&venue, &format!("bid {offer} 100 5980 --as B3"));
    clock(&venue, "02T11:06:00");
    assert_eq!(fills(&venue, "B2"), ["concurrent-remate buy 100 5980.01"]);
}

#[test]
fn a_special_remate_in_lots_runs_across_a_kill() {
    let mut venue = simulated_venue(MORNING);
    venue.configure("market.lots_option_seconds = 600").unwrap();
    venue.run("admin DIR remate R individual 2026-03-06T11:00 --special --timer 600").unwrap();
    let offer = enter(&venue, "inscribe 1 sell COPEC 100 5900 --lots 3 --cause court");
    venue.run(&format!("admin DIR documents {offer} court-file,transfers")).unwrap();
    assert_has(venue.run("offers DIR --conditional").unwrap(), "broker=B1 missing=unencumbered,legal-opinion");
    venue.run(&format!("admin DIR documents {offer} unencumbered legal-opinion")).unwrap();
    clock(&venue, "06T11:00:01");
    enter(&venue, &format!("bid {offer} 100 5950 --as B2"));
    snapshot_and_kill(&mut venue);
    clock(&venue, "06T11:15:00");
    venue.run(&format!("order DIR take-lots {offer} 2 --as B2")).unwrap();
    clock(&venue, "06T12:00:00");
    assert_eq!(fills(&venue, "B1"), ["special-remate sell 100 5950", "special-remate sell 200 5950"]);
}

#[test]
fn a_tender_runs_for_two_days_across_a_kill() {
    let mut venue = simulated_venue(MORNING);
    let tender = enter(&venue, "tender COPEC 100 6200 --mode prorata --until 2026-03-03T12:00 --minimum 100 --id 1");
    enter(&venue, &format!("offer {tender} 90 --as B2"));
    assert_has(venue.run("order DIR list").unwrap(), "quantity=90 broker=B2");
    venue.run("order DIR amend 1 --qty 120 --minimum 50").unwrap();
    clock(&venue, "03T09:00:00");
    snapshot_and_kill(&mut venue);
    enter(&venue, &format!("offer {tender} 90 --as B3"));
    enter(&venue, &format!("offer {tender} 500 --as B4"));
    assert_eq!(last_line(&venue.run("order DIR kill-switch on --as B4").unwrap()), "orders=1");
    clock(&venue, "03T12:00:01");
    assert_eq!(fills(&venue, "B2"), ["tender sell 60 6200"]);
}

#[test]
fn forwards_simultaneas_and_loans_rest_across_a_kill() {
    let mut venue = simulated_venue(MORNING);
    let orders = ["COPEC 100 0.5 --board forward", "COPEC 100 0.5 --board simultanea --cond PH", "COPEC-VC 100 0.3"];
    // An order priced as a rate is valued at the reference price: three orders of 600,000.
    venue.run("admin DIR limits B1 open_value=1800000").unwrap();
    orders.iter().for_each(|order| _ = enter(&venue, &format!("buy {order} --days 30")));
    snapshot_and_kill(&mut venue);
    assert_has(refusal(&venue, "buy COPEC 1 6000"), "open-value-limit");
    orders.iter().for_each(|order| _ = enter(&venue, &format!("sell {order} --days 30 --as B2")));
    let expected =
        ["forward buy 100 6030", "simultanea buy 100 6000", "simultanea sell 100 6030", "short-sale-loan buy 100 0.3"];
    assert_eq!(fills(&venue, "B1"), expected);
    assert_has(venue.run("order DIR cross COPEC-CT 300 0.3 --days 30").unwrap(), "status=filled filled=300");
}

#[test]
fn the_products_exchange_trades_in_its_three_ways() {
    let mut venue = products();
    venue.configure("market.direct_operation_seconds = 600").unwrap();
    venue.run("admin DIR load rules").unwrap();
    enter(&venue, "sell TRIGO 2000 230 --cond N");
    assert_has(venue.run("order DIR buy TRIGO 1000 233 --as B2").unwrap(), "price=231.5");
    let operation = enter(&venue, "cross TRIGO 5000 230 --id 9");
    enter(&venue, &format!("interfere {operation} buy 1000 231 --as B2"));
    venue.run("order DIR defend 9 232").unwrap();
    snapshot_and_kill(&mut venue);
    enter(&venue, &format!("interfere {operation} buy 2000 233 --as B3"));
    venue.run("admin DIR remate R individual 2026-03-02T11:00 --timer 600").unwrap();
    let offer = enter(&venue, "inscribe 1 sell MAIZ 3000 200");
    clock(&venue, "02T11:00:01");
    assert_eq!(fills(&venue, "B3"), ["direct buy 2000 233"]);
    enter(&venue, &format!("bid {offer} 3000 205 --as B3"));
    clock(&venue, "02T11:30:00");
    assert_eq!(fills(&venue, "B3"), ["individual-remate buy 3000 205"]);
}

#[test]
fn the_products_demo_plays_a_day() {
    let demo = std::process::Command::new(RUEDA).args(["demo", "--rules", "bpc", "--seconds", "2"]).output().unwrap();
    let printed = String::from_utf8(demo.stdout).unwrap();
    assert!(demo.status.success(), "{}", String::from_utf8_lossy(&demo.stderr));
    assert!(value(last_line(&printed), "trades").parse::<u64>().unwrap() > 0);
    assert_eq!(value(last_line(&printed), "auctions"), "0");
}
