//! Measures order latency among a thousand sessions, while one of them floods the venue and one does not read.

use crate::harness::{PATIENCE, Venue};
use anyhow::{Context, Result};
use rueda_benches::market;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::wire::messages::{InstrumentsRequest, NewOrder, Side, TimeInForce};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use rustix::process::{Resource, Rlimit};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const SESSIONS: usize = 1000;
/// Shorter than the five seconds after which a session that does not read is disconnected.
const ROUND: Duration = Duration::from_secs(3);
const FLOOD_BATCH: usize = 2000;
const THROTTLE: u32 = 10_000;

fn order(security: SecurityId) -> NewOrder {
    let order = NewOrder::limit(ClientOrderId(1), security, Side::BUY, Quantity(1), Price::whole(5000));
    market::with_controls(order).with_time_in_force(TimeInForce::IOC)
}

/// Sends one order from each client in turn. Returns the 50th and 99th percentiles of latency, in microseconds.
fn probe(clients: &mut [Client], security: SecurityId) -> Result<[f64; 2]> {
    let start = Instant::now();
    let mut times = Vec::new();
    while start.elapsed() < ROUND {
        let turn = times.len() % clients.len();
        let client = &mut clients[turn];
        let sent = Instant::now();
        client.send(&order(security))?;
        client.receive(PATIENCE)?.context("no acknowledgement")?;
        times.push(sent.elapsed());
        client.receive(PATIENCE)?.context("no cancellation")?;
    }
    times.sort();
    Ok([50, 99].map(|percent| times[times.len() * percent / 100].as_secs_f64() * 1e6))
}

/// Sends orders without waiting for answers. Returns how many were answered.
fn flood(mut client: Client, security: SecurityId, is_over: &AtomicBool) -> Result<usize> {
    let order = order(security);
    let mut answers = 0;
    while !is_over.load(Ordering::Relaxed) {
        (0..FLOOD_BATCH).for_each(|_| _ = client.queue(&order));
        client.flush()?;
        while !is_over.load(Ordering::Relaxed) && client.receive(Duration::ZERO)?.is_some() {
            answers += 1;
        }
    }
    Ok(answers / 2)
}

/// Prints the latencies with the flooding broker throttled, and then without a throttle.
pub fn run(program: &Path) -> Result<()> {
    let most = rustix::process::getrlimit(Resource::Nofile).maximum;
    rustix::process::setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
    for throttle in [Some(THROTTLE), None] {
        let mut venue = Venue::on_tmpfs(program, &Blueprint::new(true))?;
        venue.configure("storage.segment_mib = 64")?;
        venue.start()?;
        venue.limit_brokers()?;
        let limit = throttle.map_or("none".into(), |rate| rate.to_string());
        venue.run(&format!("admin DIR limits B2 requests_per_second={limit}"))?;
        let endpoints = venue.endpoints()?;
        let mut options = Options::default();
        options.keepalive = Duration::from_secs(60);
        let connect =
            |broker: usize| Client::connect_with(endpoints.binary, endpoints.brokers[broker].clone(), options.clone());
        let mut others = (2..SESSIONS).map(|_| connect(0)).collect::<Result<Vec<_>, _>>()?;
        let flooder = connect(1)?;
        let mut non_reader = connect(2)?;
        let is_over = AtomicBool::new(false);
        let security = non_reader.instruments("COPEC".parse()?)?[0].security;
        let quiet = probe(&mut others, security)?;

        (0..4000).for_each(|_| _ = non_reader.queue(&InstrumentsRequest::default()));
        non_reader.flush()?;
        std::thread::sleep(Duration::from_millis(200));
        let (loud, flooded) = std::thread::scope(|scope| {
            let flooding = scope.spawn(|| flood(flooder, security, &is_over));
            let loud = probe(&mut others, security);
            is_over.store(true, Ordering::Relaxed);
            anyhow::Ok((loud?, flooding.join().expect("the flood does not panic")?))
        })?;
        println!(
            "sessions={SESSIONS} throttle={limit} flood_per_s={:.0} quiet_p50_us={:.0} p50_us={:.0} quiet_p99_us={:.0} p99_us={:.0} p99_ratio={:.2}",
            flooded as f64 / ROUND.as_secs_f64(),
            quiet[0],
            loud[0],
            quiet[1],
            loud[1],
            loud[1] / quiet[1]
        );
    }
    Ok(())
}
