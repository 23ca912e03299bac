//! The public views, health and metrics.

use super::visitor::*;
use crate::support::*;
use rueda_perf::harness::{signal, wait_until};
use rueda_perf::interconnect::pair;
use rustix::process::Signal;
use serde_json::{Value, json};

pub const INSTRUMENT: &str = "/api/market?view=instrument&security=1";

#[test]
fn the_first_viewer_gets_what_happened_before_and_then_what_follows() {
    let venue = sandbox();
    for order in ["sell COPEC 10 6010", "buy COPEC 4 6010 --as B2", "buy COPEC 5 5990", "buy COPEC 6 5990"] {
        venue.run(&format!("order DIR {order}")).unwrap();
    }
    let visitor = Visitor::of(&venue);
    let level = json!([{ "price": "5990", "quantity": "11", "orders": 2, "venue": null }]);
    let view = &visitor.until(INSTRUMENT, "/view/bids", level)["view"];
    assert_eq!([&view["asks"][0]["quantity"], &view["summary"]["statistics"]["volume"]], ["6", "4"]);
    assert_eq!(view["chart"][0][1], "6010");

    venue.run("order DIR sell COPEC 1 5990 --as B2").unwrap();
    let view = &visitor.until(INSTRUMENT, "/view/trades/0/price", json!("5990"))["view"];
    assert_eq!([&view["bids"][0]["quantity"], &view["summary"]["statistics"]["volume"]], ["10", "5"]);
    assert_eq!(visitor.get("/api/market?search=cop").json()["view"]["count"], 1);
}

#[test]
fn the_depth_holds_a_peers_quotes_behind_local_orders_at_the_same_price() {
    let (venues, _relay) = pair(RUEDA, false).unwrap();
    for (venue, terms) in [(1, "1 6010"), (1, "2 6005"), (0, "3 6010")] {
        venues[venue].run(&format!("order DIR sell COPEC {terms}")).unwrap();
    }
    let level = |price, quantity, orders: Value, venue: Value| json!({ "price": price, "quantity": quantity, "orders": orders, "venue": venue });
    let asks = [
        level("6005", "2", Value::Null, "XPR1".into()),
        level("6010", "3", 1.into(), Value::Null),
        level("6010", "1", Value::Null, "XPR1".into()),
    ];
    Visitor::of(&venues[0]).until(INSTRUMENT, "/view/asks", json!(asks));
}

#[test]
fn a_stalled_matcher_fails_the_health_check_and_marks_the_market_stale() {
    let venue = sandbox();
    let visitor = Visitor::of(&venue);
    let matcher = venue.process("matcher").unwrap();
    assert_eq!(visitor.get("/healthz").json()["faults"], json!([]));
    signal(matcher, Signal::STOP).unwrap();
    visitor.until("/api/market", "/pulse/stale", json!("matcher-stalled"));
    assert_eq!(visitor.get("/healthz").status, 503);
    signal(matcher, Signal::CONT).unwrap();
    visitor.until("/healthz", "/is_healthy", json!(true));
}

#[test]
fn metrics_count_trades_and_time_commands() {
    let venue = sandbox();
    ["buy", "sell"].iter().for_each(|side| drop(venue.run(&format!("order DIR {side} COPEC 1 6000")).unwrap()));
    let visitor = Visitor::of(&venue);
    let counted = || Ok(Some(visitor.get("/metrics").text).filter(|text| text.contains("\nrueda_trades_total 1\n")));
    let text = wait_until("the trade", counted).unwrap();
    let figure =
        |name: &str| text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<u64>().ok()).unwrap();
    let timed = figure("rueda_command_latency_seconds_count");
    assert!(timed >= 2 && timed == figure("rueda_command_latency_seconds_bucket{le=\"+Inf\"}"));
    assert!(figure("rueda_leader") == 1 && text.ends_with("# EOF\n"));
}

#[test]
fn metrics_take_only_the_staffs_credentials() {
    let members = "[[members]]\nid = 'OP'\nrole = 'operator'\nsecret = '0123456789abcdef'
        [[members]]\nid = 'B1'\nsecret = '0123456789abcdef'";
    let venue = sandbox_with(members);
    // Base64 for "OP:" and "B1:", which the secret follows.
    let statuses = ["T1A6", "QjE6"].map(|id| {
        Visitor::of(&venue).with("Authorization", &format!("Basic {id}MDEyMzQ1Njc4OWFiY2RlZg==")).get("/metrics").status
    });
    assert_eq!(statuses, [200, 401]);
}
