//! What the tests share.

use proptest::test_runner::{Config, RngSeed};
use rueda::scenario::Player;
use rueda_node::venue::Blueprint;
use rueda_perf::harness::{PATIENCE, Venue};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{Message, NewOrder, Side};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use std::path::{Path, PathBuf};

pub const RUEDA: &str = env!("CARGO_BIN_EXE_rueda");
/// The first of the sample instruments.
pub const COPEC: SecurityId = SecurityId(1);

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(56), failure_persistence: None, ..Config::default() }
}

/// Writes a venue's folder, with the TOML in `settings` merged in, but does not start it.
pub fn new_venue(blueprint: &Blueprint, settings: &str) -> Venue {
    let venue = Venue::new(RUEDA, blueprint).unwrap();
    venue.configure("storage.segment_mib = 1").unwrap();
    venue.configure(settings).unwrap();
    venue
}

pub fn started(mut venue: Venue) -> Venue {
    venue.start().unwrap();
    venue
}

pub fn sandbox_with(settings: &str) -> Venue {
    started(new_venue(&Blueprint::new(true), settings))
}

pub fn sandbox() -> Venue {
    sandbox_with("")
}

/// A venue that follows the timetable on a simulated clock.
pub fn simulated_venue(start: &str) -> Venue {
    started(new_venue(&Blueprint { clock_start: Some(start.parse().unwrap()), ..Blueprint::new(true) }, ""))
}

pub fn buy(id: u64, quantity: u64, price: i64) -> NewOrder {
    NewOrder::limit(ClientOrderId(id), COPEC, Side::BUY, Quantity(quantity), Price::whole(price))
}

pub fn sell(id: u64, quantity: u64, price: i64) -> NewOrder {
    NewOrder::limit(ClientOrderId(id), COPEC, Side::SELL, Quantity(quantity), Price::whole(price))
}

/// A report in a few words.
pub fn brief(incoming: Incoming) -> String {
    match incoming {
        Incoming::Report(Message::OrderReport(order)) => {
            format!("{} {} leaves={}", order.change, order.client_order_id, order.leaves)
        }
        Incoming::Report(Message::TradeReport(fill)) => {
            format!("fill {} {}@{} with {}", fill.client_order_id, fill.quantity, fill.price, fill.counterparty)
        }
        Incoming::Report(Message::Reject(reject)) => format!("rejected {} {}", reject.client_order_id, reject.reason),
        Incoming::Report(Message::EndOfList(end)) => format!("end {}", end.count),
        Incoming::Report(Message::KillSwitchReport(on)) => {
            format!("blocked by_broker={} by_operator={}", on.by_broker, on.by_operator)
        }
        other => format!("{other:?}"),
    }
}

pub fn hear(client: &mut Client, count: usize) -> Vec<String> {
    (0..count).map(|_| brief(client.receive(PATIENCE).unwrap().expect("a report"))).collect()
}

pub fn ask(client: &mut Client, request: &impl Body, count: usize) -> Vec<String> {
    client.send(request).unwrap();
    hear(client, count)
}

/// All that the journal's folder holds, as it is stored and then unpacked, since text does not show in a packed frame.
pub fn journal_text(venue: &Venue) -> String {
    let files = std::fs::read_dir(venue.dir.join("journal")).unwrap();
    let mut bytes: Vec<u8> = files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap_or_default()).collect();
    let mut reader = rueda_journal::Reader::oldest(&rueda_node::venue::journal(&venue.dir).unwrap()).unwrap();
    while let Some(frame) = reader.next_frame().unwrap() {
        bytes.extend(frame.payload);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

pub fn last_line(text: &str) -> &str {
    text.lines().last().unwrap_or_default()
}

/// The value of a key in a line of `key=value` pairs.
pub fn value<'a>(line: &'a str, key: &str) -> &'a str {
    line.split_whitespace()
        .find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
        .unwrap_or_else(|| panic!("no {key} in {line}"))
}

pub fn play(scenario: &str) -> anyhow::Result<String> {
    let mut player = Player::default();
    let printed = scenario.lines().map(|line| player.play(line)).collect::<anyhow::Result<String>>()?;
    // This checks the matcher's invariants too.
    player.restore_from_snapshot()?;
    Ok(printed)
}

#[track_caller]
pub fn assert_has(text: impl std::fmt::Display, part: &str) {
    assert!(format!("{text:#}").contains(part), "{part:?} is not in: {text:#}");
}
