//! The opening uncross at several sizes, with nearly every order crossing.

use crate::market::{self, Market};
use anyhow::Result;
use rueda::replay::Request;
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{NewOrder, Side, Traded};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use std::time::{Duration, Instant};

const ROUNDS: usize = 3;

/// Times one uncross, from finding the price to encoding the last trade. Also returns the number of trades.
fn uncross(orders: u64) -> Result<(Duration, usize)> {
    let mut market = Market::open(1, None, market::at("09:01")?)?;
    let mut random = fastrand::Rng::with_seed(1);
    let mut commands = Vec::new();
    for id in 1..=orders {
        let (side, lowest) = if random.bool() { (Side::BUY, 599_900) } else { (Side::SELL, 599_100) };
        let quantity = Quantity(random.u64(1..=1000));
        let price = Price(100 * random.i64(lowest..lowest + 1000));
        market::encode(
            &Request::New(NewOrder::limit(ClientOrderId(id), SecurityId(1), side, quantity, price)),
            &mut commands,
        );
    }
    market.run(&commands, |_| {});
    let open = market::at("09:30")?;
    market.engine.advance(open - Duration::from_nanos(1));
    let start = Instant::now();
    market.engine.advance(open);
    let elapsed = start.elapsed();
    let events = record::records(market.engine.output()).flat_map(|record| record.events());
    Ok((elapsed, events.filter(|event| event.body::<Traded>().is_ok()).count()))
}

/// Prints the time of the uncross at each size, and how it grows.
pub fn run() -> Result<()> {
    let mut times = Vec::new();
    for orders in [10_000, 100_000, 1_000_000, 2_000_000] {
        let (time, trades) =
            (0..ROUNDS).map(|_| uncross(orders)).collect::<Result<Vec<_>>>()?.into_iter().min().unwrap_or_default();
        println!(
            "orders={orders} trades={trades} ms={:.1} ns_per_order={}",
            time.as_secs_f64() * 1e3,
            time.as_nanos() / u128::from(orders)
        );
        times.push(time);
    }
    println!(
        "growth_100k_to_1m={:.1} growth_1m_to_2m={:.1}",
        times[2].div_duration_f64(times[1]),
        times[3].div_duration_f64(times[2])
    );
    Ok(())
}
