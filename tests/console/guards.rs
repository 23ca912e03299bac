//! Roles, cookies, forged requests and limits.

use super::visitor::*;
use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::harness::wait_until;
use rueda_perf::viewers::{console_address, open_stream};
use serde_json::json;
use std::io::Read;

#[test]
fn each_role_reaches_only_its_own_paths() {
    let venue = sandbox();
    let [broker, director, operator] = ["B1", "DIRECTOR", "OPERATOR"].map(|id| Visitor::signed_in(&venue, id));
    let everyone = [&Visitor::of(&venue), &broker, &director, &operator];
    for (path, statuses) in [
        ("/api/market", [200; 4]),
        ("/api/report?name=bulletin", [200; 4]),
        ("/api/report?name=closings", [401, 200, 200, 200]),
        ("/api/trades", [401, 200, 200, 200]),
        ("/api/annulments", [401, 200, 200, 200]),
        ("/api/house?view=positions", [401, 200, 200, 200]),
        ("/api/orders", [401, 200, 403, 403]),
        ("/api/status", [401, 403, 200, 200]),
    ] {
        assert_eq!(everyone.map(|visitor| visitor.get(path).status), statuses, "{path}");
    }
    for (path, body, statuses) in [
        ("/api/requests/new-order", order("buy", 1, "6000"), [401, 200, 403, 403]),
        ("/api/directives", json!({ "suspend": { "symbol": "COPEC", "reason": "news" } }), [401, 403, 200, 403]),
        ("/api/directives", json!({ "revoke": { "name": "B4" } }), [401, 403, 403, 200]),
        ("/api/directives", json!({ "clearing": { "by": "B2", "entry": "tick" } }), [401, 403, 403, 403]),
        ("/api/entries", json!({ "house": { "admit": { "agents": ["B1"] } } }), [401, 422, 422, 200]),
    ] {
        assert_eq!(everyone.map(|visitor| visitor.post(path, body.clone()).status), statuses, "{body}");
    }
}

#[test]
fn a_request_that_another_site_could_make_is_refused() {
    let venue = sandbox_with("console.hosts = ['bolsa.test']");
    let broker = Visitor::signed_in(&venue, "B1");
    for (header, value, status) in [
        ("X-CSRF-Token", "", 403),
        ("X-CSRF-Token", "00000000000000000000000000000000", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
        ("Content-Type", "text/plain", 400),
        ("Host", "elsewhere.test", 403),
        ("Cookie", "", 401),
    ] {
        let reply = broker.with(header, value).post("/api/requests/new-order", order("buy", 1, "6000"));
        assert_eq!(reply.status, status, "{header}: {value}");
    }
    assert_eq!(broker.with("Host", "bolsa.test:80").get("/api/orders").json()["count"], 0);
    for path in ["/", "/assets/main.js", "/nowhere"] {
        assert_has(broker.get(path).head, "content-security-policy: default-src 'none'; script-src 'self';");
    }
}

#[test]
fn a_session_ends_with_signing_out_or_a_new_secret() {
    let venue = sandbox();
    let [first, second, director] = ["B1", "B1", "DIRECTOR"].map(|id| Visitor::signed_in(&venue, id));
    assert_has(first.send("DELETE", "/api/session", "").head, "Max-Age=0");
    assert_eq!([&first, &second].map(|visitor| visitor.get("/api/orders").status), [401, 200]);
    for (id, visitor, path) in [("B1", second, "/api/orders"), ("DIRECTOR", director, "/api/status")] {
        venue.run(&format!("admin DIR rotate-secret {id}")).unwrap();
        visitor.until(path, "/error", json!("signed-out"));
        assert!(visitor.get("/api/session").json().is_null());
    }
}

#[test]
fn guessing_is_stopped_before_the_gateway_would_bar_the_member() {
    let venue = sandbox();
    let guess = json!({ "id": "B1", "secret": "not-the-secret-at-all" });
    assert_eq!([(); 4].map(|()| Visitor::of(&venue).post("/api/session", guess.clone()).status), [401, 401, 429, 429]);
    venue.run("order DIR list --as B1").unwrap();
    Visitor::signed_in(&venue, "B2");
    assert!(!venue.log().contains("not-the-secret"));
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let venue = sandbox();
    let broker = Visitor::signed_in(&venue, "B1");
    for (field, value, status, message) in [
        ("price", json!("6000,5"), 400, "price: "),
        ("price", json!("6000.001"), 422, "price-off-grid"),
        ("quantity", json!(-1), 400, "quantity: "),
        ("side", json!("both"), 400, "side: "),
        ("prize", json!(1), 400, "prize: no such field"),
        ("security", json!(999), 422, "unknown-instrument"),
        ("account", json!("x".repeat(17_000)), 413, "16 KiB"),
    ] {
        let mut body = order("buy", 1, "6000");
        body[field] = value;
        let reply = broker.post("/api/requests/new-order", body);
        assert_eq!(reply.status, status, "{field}");
        assert_has(reply.text, message);
    }
    assert_has(broker.post("/api/requests/new-order", json!({ "security": 1 })).text, "side: it is missing");
    assert_eq!(broker.send("POST", "/api/requests/new-order", "{").status, 400);
    let paths = ["/api/market?view=all", "/api/market?view=instrument&security=999", "/assets/../Cargo.toml"];
    assert_eq!(paths.map(|path| broker.get(path).status), [400, 404, 404]);
    assert_eq!(broker.get("/api/orders").json()["count"], 0);
}

#[test]
fn a_stream_beyond_the_limit_is_refused_until_another_leaves() {
    let venue = sandbox_with("console.max_streams = 2");
    let open = || {
        let mut stream = open_stream(&console_address(&venue).unwrap(), "view=day").unwrap();
        let mut line = [0; 12];
        stream.read_exact(&mut line).unwrap();
        (String::from_utf8_lossy(&line[9..]).into_owned(), stream)
    };
    let [first, second, third] = [(); 3].map(|()| open());
    assert_eq!([&first.0, &second.0, &third.0], ["200", "200", "429"]);
    drop(first);
    wait_until("a place", || Ok((open().0 == "200").then_some(()))).unwrap();
}

#[test]
fn requests_beyond_the_rate_are_refused_for_a_moment() {
    let venue = sandbox_with("console.requests_per_second = 2");
    let visitor = Visitor::of(&venue);
    visitor.until("/api/venue", "/error", json!("busy"));
    visitor.until("/api/venue", "/name", json!("XBCL"));
}

#[test]
fn everything_works_over_tls_with_a_secure_cookie() {
    let mut venue = new_venue(&Blueprint::new(true), "network.console = '192.0.2.1:7107'");
    assert_has(venue.start().unwrap_err(), "console at 192.0.2.1:7107 is off loopback, so it needs TLS");
    venue.configure("network.console = '127.0.0.1:0'").unwrap();
    venue.run("certs DIR").unwrap();
    venue.start().unwrap();
    let head = Visitor::of(&venue).post("/api/session", json!(credentials(&venue, "B1"))).head;
    assert_has(&head, "set-cookie: __Host-rueda-");
    assert_has(&head, "; Path=/; HttpOnly; SameSite=Strict; Secure");
    let broker = Visitor::signed_in(&venue, "B1");
    for side in ["buy", "sell"] {
        broker.post("/api/requests/new-order", order(side, 5, "6000")).json();
    }
    assert_eq!(broker.get("/api/trades").json()[0]["quantity"], "5");
    assert_eq!(Visitor::signed_in(&venue, "OPERATOR").get("/api/status").json()["trades"], 1);
}
