//! Random days of every mechanism: quantity is conserved, nobody trades beyond their price, and snapshots change
//! nothing.

use crate::support::{seeded, value};
use proptest::prelude::*;
use rueda::scenario::Player;
use rust_decimal::Decimal;
use std::collections::{BTreeSet, HashMap};

const BEC: &str = "venue uf=40000
instrument X ref=100 lot=10 factor=30 forward=yes lending=yes
remate C kind=concurrent start=11:00:00 timer=20
remate I kind=individual start=11:00:00";
const BPC: &str = "venue rules=bpc uf=40000
instrument X class=product ref=100 lot=10
remate I kind=individual start=11:00:00";

/// A random day's scenario. The orders that others can answer come first, and are few, so that answers often find them.
fn day(random: &mut fastrand::Rng, is_bpc: bool) -> Vec<String> {
    let mut lines: Vec<String> = if is_bpc { BPC } else { BEC }.lines().map(String::from).collect();
    let mut second = 0;
    for number in 0..120 {
        let broker = random.u8(1..=4);
        let side = ["buy", "sell"][random.usize(..2)];
        let quantity = 10 * random.u32(1..=6);
        let price = random.u32(98..=102);
        let terms = format!("id=o{number} qty={quantity} price={price}");
        let divisible = ["yes", "yes", "no"][random.usize(..3)];
        let offer = random.u32(..8);
        let recent = number - random.u32(..8).min(number);
        let board = ["X board=forward", "X board=simultanea", "X-CT"][random.usize(..3)];
        let term = format!("id=o{number} qty={quantity} price=0.{} days=30 symbol={board}", random.u8(1..=4));
        let action = match (number, random.u8(..12), is_bpc) {
            (..6, ..) => {
                let remate = ["I", "C"][random.usize(..2)];
                let lots = random.u8(1..=3);
                format!("inscribe {terms} remate={remate} side={side} symbol=X lots={lots} divisible={divisible}")
            }
            (6, ..) => format!("tender {terms} symbol=X mode=prorata until=2026-03-03T12:00:00"),
            (7, ..) => format!("tender {terms} symbol=X mode=single minimum=10 until=2026-03-03T12:00:00"),
            (_, ..4, _) => format!("bid {terms} offer=o{offer}"),
            (_, 4, _) => format!("take-lots offer=o{offer} lots={}", random.u8(..3)),
            (_, 5, _) => format!("cancel id=o{recent}"),
            (_, 6, true) => format!("cross {terms} symbol=X divisible={divisible}"),
            (_, 7..10, true) => format!("interfere {terms} offer=o{recent} side={side}"),
            (_, 10, true) => format!("defend offer=o{recent} price={price}"),
            (_, _, true) => format!("{side} {terms} symbol=X divisible={divisible}"),
            (_, 6, _) => format!("offer id=o{number} qty={} tender=o6", quantity + 7),
            (_, 7, _) => format!("offer {terms} tender=o7"),
            (_, 8, _) => format!("cross {term}"),
            (_, 9, _) => format!("amend id=o{recent} qty={quantity}"),
            _ => format!("{side} {term} divisible={divisible}"),
        };
        second += if number < 8 { 0 } else { random.u32(..6) };
        let hour = if number < 8 { 10 } else { 11 };
        lines.push(format!("{hour}:{:02}:{:02} B{broker} {action}", second / 60, second % 60));
    }
    lines.push("2026-03-04T10:00:00 clock".into());
    lines
}

/// A day whose quantities and prices lie at and beyond the limits, in shares and in paper quoted by yield.
fn extreme_day(random: &mut fastrand::Rng) -> Vec<String> {
    let instruments = [
        "instrument Z class=bond unit=UF maturity=2056-03-01",
        "instrument D class=money-market maturity=2027-03-01",
        "peer P",
    ];
    let mut lines: Vec<String> = BEC.lines().chain(instruments).map(String::from).collect();
    lines[1] += " presence=yes";
    let quantities: [u64; 7] =
        [30, 9000, 20_000_000_000, 9_000_000_000_000, 900_000_000_000_000, 10_u64.pow(15), u64::MAX - 1];
    let prices = ["0.01", "1", "100", "100000000000", "922337203685477", "0", "-1", "-99.99", "-922337203685477"];
    for number in 0..400 {
        let broker = format!("B{}", random.u8(1..=4));
        let side = ["buy", "sell"][random.usize(..2)];
        let symbol = ["X", "Z", "D"][random.usize(..3)];
        let quantity = quantities[random.usize(..quantities.len())];
        let price = prices[random.usize(..prices.len())];
        let terms = format!("id=o{number} qty={quantity} price={price}");
        let recent = number - random.u32(..8).min(number);
        let (time, action) = match (number, random.u8(..9)) {
            (..30, lots) => (
                "10:00:00",
                format!(
                    "{broker} inscribe {terms} remate={} side={side} symbol={symbol} lots={}",
                    ["I", "C"][random.usize(..2)],
                    lots / 4 + 1
                ),
            ),
            (..40, _) => {
                ("10:00:00", format!("{broker} tender {terms} symbol=X mode=single until=2026-03-03T12:00:00"))
            }
            (350.., ..4) => ("16:01:00", format!("{broker} {side} id=o{number} qty={quantity} price=close symbol=X")),
            (350.., _) => ("16:01:00", format!("{broker} {side} {terms} symbol=X")),
            (_, 0) => ("11:00:00", format!("{broker} bid {terms} offer=o{}", random.u32(..30))),
            (_, 1) => ("11:00:00", format!("{broker} offer {terms} tender=o{}", random.u32(30..40))),
            (_, 2) => ("11:00:00", format!("{broker} amend id=o{recent} qty={quantity} price={price}")),
            (_, 3) => ("11:00:00", format!("{broker} cross {terms} symbol=X board=simultanea days=30")),
            (_, 4) => {
                ("11:00:00", format!("{broker} report {terms} side={side} symbol={symbol} with={broker} kind=primary"))
            }
            (_, 5) => ("11:00:00", format!("P {side} {terms} symbol={symbol}")),
            _ => ("11:00:00", format!("{broker} {side} {terms} symbol={symbol}")),
        };
        lines.push(format!("{time} {action}"));
    }
    lines.push("2026-03-04T10:00:00 clock".into());
    lines
}

struct Open {
    leaves: u64,
    price: Decimal,
    is_cross: bool,
}

/// Plays a scenario and checks its trades. Returns the kinds of trade that it saw.
fn check(lines: &[String]) -> BTreeSet<String> {
    let (mut player, mut restored) = (Player::default(), Player::default());
    let mut open = HashMap::<String, Open>::new();
    let mut kinds = BTreeSet::new();
    for line in lines {
        let printed = player.play(line).unwrap();
        assert_eq!(restored.play(line).unwrap(), printed);
        restored.restore_from_snapshot().unwrap();
        for event in printed.lines() {
            let quantity = || value(event, "qty").parse::<u64>().unwrap();
            let price = || value(event, "price").parse().unwrap();
            match event.split(' ').nth(1).unwrap() {
                "accepted" => {
                    let order = Open { leaves: quantity(), price: price(), is_cross: line.contains(" cross ") };
                    assert!(open.insert(value(event, "id").into(), order).is_none());
                }
                "amended" => open.get_mut(value(event, "id")).unwrap().leaves = quantity(),
                "cancelled" if value(event, "reason") != "interfered" => {
                    let order = open.get_mut(value(event, "id")).unwrap();
                    assert_eq!(std::mem::take(&mut order.leaves), quantity(), "{event}");
                }
                "trade" => {
                    kinds.insert(value(event, "kind").to_owned());
                    check_trade(event, &mut open);
                }
                _ => {}
            }
        }
    }
    assert!(open.values().all(|order| order.leaves == 0));
    kinds
}

fn check_trade(trade: &str, open: &mut HashMap<String, Open>) {
    let (buy, sell, kind) = (value(trade, "buy"), value(trade, "sell"), value(trade, "kind"));
    let quantity: u64 = value(trade, "qty").parse().unwrap();
    let price: Decimal = value(trade, "price").parse().unwrap();
    // A simultánea counts once, on its forward leg. Over 30 days from 100, a forward's rate is its price less 100.
    if kind == "simultanea" && value(trade, "cond") != "OP" {
        return assert_eq!(price, Decimal::ONE_HUNDRED);
    }
    let quoted = if matches!(kind, "forward" | "simultanea") { price - Decimal::ONE_HUNDRED } else { price };
    for (id, is_buy) in [(buy, true), (sell, false)].into_iter().take(if buy == sell { 1 } else { 2 }) {
        let order = open.get_mut(id).unwrap();
        order.leaves = order.leaves.checked_sub(quantity).unwrap_or_else(|| panic!("{id} is overfilled: {trade}"));
        // A defence moves the price at which a cross meets itself.
        let is_within = if is_buy { quoted <= order.price } else { quoted >= order.price };
        assert!(is_within || (buy == sell && order.is_cross), "{id} trades beyond its price: {trade}");
    }
}

proptest! {
    #![proptest_config(seeded(1))]

    #[test]
    fn other_ways_conserve_quantity_and_respect_every_price(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let kinds: BTreeSet<String> = (0..24).flat_map(|round| check(&day(&mut random, round % 3 == 0))).collect();
        let all = "concurrent-remate continuous direct forward individual-remate loan simultanea tender";
        prop_assert_eq!(Vec::from_iter(kinds).join(" "), all);
    }

    #[test]
    fn every_trade_has_an_amount_whatever_is_sent(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut trades = 0;
        for _ in 0..20 {
            let mut player = Player::default();
            for line in extreme_day(&mut random) {
                for trade in player.play(&line).unwrap().lines().filter(|event| event.contains(" trade ")) {
                    let amount: Decimal = value(trade, "amount").parse().unwrap();
                    prop_assert!((Decimal::ZERO..=10_u64.pow(15).into()).contains(&amount), "{}", trade);
                    trades += 1;
                }
            }
            player.restore_from_snapshot().unwrap();
        }
        prop_assert!(trades > 200, "{}", trades);
    }
}
