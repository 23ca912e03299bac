//! What brokers and staff do through the console, and what stays secret.

use super::market::INSTRUMENT;
use super::visitor::*;
use crate::support::*;
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::signal;
use rustix::process::Signal;
use serde_json::{Value, json};

#[test]
fn an_order_of_another_session_is_listed_amended_and_cancelled_by_its_exact_number() {
    let venue = sandbox();
    let broker = Visitor::signed_in(&venue, "B1");
    let id = (u64::MAX - 1).to_string();
    assert_eq!(broker.get("/api/orders").json()["count"], 0);
    venue.run(&format!("order DIR buy COPEC 10 5990 --id {id}")).unwrap();
    broker.until("/api/orders", "/orders/0/client_order_id", json!(id));
    broker.post("/api/requests/amend-order", json!({ "client_order_id": id, "quantity": 7 })).json();
    let order = &broker.get("/api/orders").json()["orders"][0];
    assert_eq!([&order["leaves"], &order["price"]], ["7", "5990"]);

    let cancel =
        |visitor: &Visitor| visitor.post("/api/requests/cancel-order", json!({ "client_order_id": id })).status;
    assert_eq!([cancel(&Visitor::signed_in(&venue, "B2")), cancel(&broker)], [422, 200]);
    assert_eq!(broker.get("/api/orders").json()["count"], 0);
}

#[test]
fn bids_and_tender_offers_reach_only_those_who_may_see_them() {
    let venue = simulated_venue("2026-03-02T10:00:00");
    let [caller, seller, other, director] = ["B1", "B2", "B3", "DIRECTOR"].map(|id| Visitor::signed_in(&venue, id));
    let open = |visitor: &Visitor, kind: &str, body: Value| {
        visitor.post(&format!("/api/requests/{kind}"), body).json()["reports"][0]["order_id"].clone()
    };
    let remate = json!({ "name": "NOON", "kind": "concurrent", "starts": "2026-03-02T15:00:00Z" });
    director.post("/api/directives", json!({ "schedule-remate": remate })).json();
    let mut terms = order("sell", 100, "6000");
    terms["remate"] = 1.into();
    let offer = open(&caller, "inscribe", terms);
    let call = json!({ "security": 1, "quantity": 900_000, "price": "6100", "mode": "single", "minimum": 876_543, "ends": "2026-03-03T19:00:00Z" });
    let tender = open(&caller, "call-tender", call);
    venue.run("admin DIR clock 2026-03-02T12:00:01").unwrap();
    open(&seller, "tender-offer", json!({ "tender": tender, "quantity": 10, "price": "6054.32" }));
    open(&seller, "bid", json!({ "offer": offer, "quantity": 100, "price": "6123.45" }));
    other.until("/api/market?view=offers", "/view/offers/0/award_price", json!("6000"));
    caller.until("/api/orders", "/tender_offers/0/broker", json!("B2"));

    let paths = ["/api/market?view=offers", INSTRUMENT, "/api/orders", "/api/status", "/api/report?name=bulletin"];
    let seen = |visitor: &Visitor| {
        let all: String = paths.iter().map(|path| visitor.get(path).text).collect();
        ["\"6123.45\"", "\"6054.32\"", "\"876543\""].map(|secret| all.contains(secret))
    };
    assert_eq!([&Visitor::of(&venue), &other, &director].map(seen), [[false; 3]; 3]);
    assert_eq!([&seller, &caller].map(seen), [[true, true, false], [false, true, false]]);
}

#[test]
fn a_followers_console_shows_the_market_and_keeps_its_sessions_through_a_failover() {
    let mut nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1").unwrap();
    let leader = nodes.leader().unwrap();
    let [broker, operator] = ["B1", "OPERATOR"].map(|id| Visitor::signed_in(&nodes.0[(leader + 1) % 3], id));
    broker.post("/api/requests/new-order", order("buy", 10, "5990")).json();
    broker.until(INSTRUMENT, "/view/bids/0/quantity", json!("10"));
    assert_eq!(operator.get("/api/status").json()["cluster"]["node"], leader + 1);

    nodes.0[leader].kill().unwrap();
    nodes.leader().unwrap();
    broker.post("/api/requests/new-order", order("sell", 4, "5990")).json();
    broker.until(INSTRUMENT, "/view/bids/0/quantity", json!("6"));
    broker.until("/api/trades", "/0/quantity", json!("4"));
    operator.post("/api/directives", json!({ "kill-switch": { "broker": "B1", "on": true } })).json();
    broker.until("/api/orders", "/count", json!(0));

    nodes.0[(leader + 2) % 3].kill().unwrap();
    broker.until("/healthz", "/faults/0", json!("no-leader"));
}

#[test]
fn a_killed_console_comes_back_with_the_days_trades_and_no_sessions() {
    let venue = sandbox();
    let broker = Visitor::signed_in(&venue, "B1");
    broker.post("/api/requests/new-order", order("buy", 10, "6000")).json();
    signal(venue.process("console").unwrap(), Signal::KILL).unwrap();
    assert_has(venue.run("order DIR sell COPEC 4 6000 --as B2").unwrap(), "status=filled");
    broker.until(INSTRUMENT, "/view/trades/0/quantity", json!("4"));
    assert_eq!(broker.get("/api/orders").status, 401);
    assert_eq!(Visitor::signed_in(&venue, "B1").get("/api/orders").json()["orders"][0]["leaves"], "6");
}
