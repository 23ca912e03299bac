//! Measures the time, memory and allocations of single commands: at the usual size, at ten times that, and on input
//! chosen to be slow.
//!
//! This is a separate program because its counting allocator would slow the baseline in `rueda-benches`.

use anyhow::{Result, ensure};
use clap::Parser;
use hdrhistogram::Histogram;
use rueda::replay::Request;
use rueda_benches::market::{self, Market};
use rueda_benches::workloads::{self, Workload};
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{CancelOrder, Divisibility, NewOrder, Rejected, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use stats_alloc::StatsAlloc;
use std::alloc::System;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &stats_alloc::INSTRUMENTED_SYSTEM;

const REFERENCE: Price = Price::whole(100);
const TIMED: u64 = 500_000;

fn heap_bytes() -> usize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

fn allocations() -> usize {
    let stats = ALLOCATOR.stats();
    stats.allocations + stats.reallocations
}

fn resident_bytes() -> Result<usize> {
    let pages: Option<usize> =
        std::fs::read_to_string("/proc/self/statm")?.split(' ').nth(1).and_then(|pages| pages.parse().ok());
    Ok(pages.unwrap_or(0) * 4096)
}

/// Times each command separately, including the reading of the clock. Returns the median, in nanoseconds.
fn time_each(name: &str, market: &mut Market, requests: impl Iterator<Item = Request>) -> Result<u64> {
    let mut times = Histogram::<u64>::new_with_max(1 << 40, 3)?;
    let mut command = Vec::with_capacity(256);
    let mut allocated = 0;
    for request in requests {
        command.clear();
        market::encode(&request, &mut command);
        let before = allocations();
        let start = Instant::now();
        market.engine.submit(&command, market.now);
        times.record(start.elapsed().as_nanos() as u64)?;
        allocated += allocations() - before;
        let mut events = record::records(market.engine.output()).flat_map(|record| record.events());
        ensure!(events.all(|event| event.body::<Rejected>().is_err()), "{name}: a command was rejected");
        drop(events);
        market.engine.clear_output();
    }
    let [p50, p99, p9999] = [0.5, 0.99, 0.9999].map(|quantile| times.value_at_quantile(quantile));
    println!(
        "case={name} commands={} p50_ns={p50} p99_ns={p99} p99.99_ns={p9999} max_ns={} allocations={allocated}",
        times.len(),
        times.max()
    );
    Ok(p50)
}

/// Warms the matcher up on the first half of the workload, and measures the second half.
fn steady(workload: &Workload) -> Result<()> {
    let mut market = Market::open(workload.shares, workload.reference, market::at("10:00")?)?;
    let (warming, timed) = workload.steps.split_at(workload.steps.len() / 2);
    workload.prelude.iter().chain(warming).for_each(|step| _ = market.submit(&step.request));
    time_each(workload.name, &mut market, timed.iter().map(|step| step.request)).map(drop)
}

/// Measures a book of `orders` resting orders over 5,000 prices a side. Each timed pair cancels one at random and
/// enters another.
fn resting(name: &str, orders: u64, shares: u32, id: fn(u64) -> u64) -> Result<u64> {
    let mut market = Market::open(shares, Some(REFERENCE), market::at("10:00")?)?;
    let mut random = fastrand::Rng::with_seed(1);
    let mut order = move |number: u64| {
        let side = Side(random.u8(1..=2));
        let away = 100 * random.i64(1..=(5000 / i64::from(shares)).max(50));
        let price = Price(REFERENCE.get() + if side == Side::BUY { -away } else { away });
        let security = SecurityId(random.u32(1..=shares));
        let order = NewOrder::limit(ClientOrderId(id(number)), security, side, Quantity(100), price);
        Request::New(market::with_controls(order).with_post_only(true))
    };
    let resident = resident_bytes()?;
    let reserved = heap_bytes();
    (0..orders).for_each(|number| _ = market.submit(&order(number)));
    let [resident, reserved] =
        [resident_bytes()? - resident, heap_bytes() - reserved].map(|bytes| bytes as u64 / orders);
    println!(
        "case={name} orders={orders} instruments={shares} bytes_per_order={resident} reserved_per_order={reserved}"
    );
    let mut picker = fastrand::Rng::with_seed(2);
    let pairs = (0..TIMED / 2).map(|_| picker.u64(..orders));
    time_each(
        name,
        &mut market,
        pairs.flat_map(|number| [Request::Cancel(CancelOrder::new(ClientOrderId(id(number)))), order(number)]),
    )
}

/// Measures a crossed book of non-divisible orders, whose quantities all differ so that none can trade.
fn crossing(name: &str, orders: u64) -> Result<u64> {
    let mut market = Market::open(1, Some(REFERENCE), market::at("10:00")?)?;
    let mut random = fastrand::Rng::with_seed(1);
    let order = |number: u64| {
        let side = Side(1 + (number % 2) as u8);
        let through = 100 * random.i64(0..50);
        let price = Price(REFERENCE.get() + if side == Side::BUY { through } else { -through });
        let order = NewOrder::limit(ClientOrderId(number), SecurityId(1), side, Quantity(number + 1), price);
        Request::New(market::with_controls(order).with_divisibility(Divisibility::NON_DIVISIBLE))
    };
    time_each(name, &mut market, (0..orders).map(order))
}

fn at_scale() -> Result<()> {
    let usual = resting("1M-orders", 1_000_000, 500, |number| number)?;
    let large = resting("10M-orders", 10_000_000, 5000, |number| number)?;
    // Ids that differ only in their highest bits, which a weak hash would put in one bucket.
    let colliding = resting("colliding-ids", 900_000, 500, |number| number << 44)?;
    let [few, many] = [crossing("10k-crossing", 10_000)?, crossing("100k-crossing", 100_000)?];
    steady(&workloads::cancel_heavy("5000-instruments", 5000, 0)?)?;
    let ratio = |slow: u64, quick: u64| slow as f64 / quick as f64;
    println!(
        "orders_ratio={:.2} colliding_ratio={:.2} crossing_ratio={:.2}",
        ratio(large, usual),
        ratio(colliding, usual),
        ratio(many, few)
    );
    Ok(())
}

#[derive(Parser)]
enum Size {
    Usual,
    Scale,
}

fn main() -> Result<()> {
    match Size::parse() {
        Size::Usual => {
            resting("1M-orders", 1_000_000, 1, |number| number)?;
            steady(&workloads::cancel_heavy("shallow", 1, 0)?)
        }
        Size::Scale => at_scale(),
    }
}
