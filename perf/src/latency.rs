//! Measures the time from sending an order to its acknowledgement, beside a lower bound (the floor) measured in the
//! same run.

use crate::floor::Floor;
use crate::harness::{self, PATIENCE, Venue};
use anyhow::{Context, Result, bail, ensure};
use hdrhistogram::Histogram;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{CancelOrder, Message, NewOrder, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId, SeqNo};
use rustix::process::Signal;
use std::path::Path;
use std::time::{Duration, Instant};

/// The venue and the floor alternate, so that noise on the machine affects both alike.
const ROUNDS: usize = 10;
const WARM_UP: usize = 200;
/// How many orders rest before the oldest is cancelled.
const RESTING: u64 = 100;

/// Pins the calling thread to a core.
pub fn pin(core: usize) {
    core_affinity::set_for_current(core_affinity::CoreId { id: core });
}

/// Sends new orders, and cancels of older ones.
pub struct Prober {
    client: Client,
    security: SecurityId,
    sent: u64,
}

impl Prober {
    /// A prober that trades COPEC on this session.
    pub fn new(mut client: Client) -> Result<Self> {
        let security = client.instruments("COPEC".parse()?)?.first().context("COPEC is not listed")?.security;
        Ok(Self { client, security, sent: 0 })
    }

    fn queue(&mut self) -> SeqNo {
        self.sent += 1;
        if self.sent > 2 * RESTING && self.sent.is_multiple_of(2) {
            self.client.queue(&CancelOrder::new(ClientOrderId(self.sent - 2 * RESTING + 1)))
        } else {
            let price = Price::whole(5900 + (self.sent % 50) as i64);
            self.client.queue(&NewOrder::limit(
                ClientOrderId(self.sent),
                self.security,
                Side::BUY,
                Quantity(100),
                price,
            ))
        }
    }

    /// Keeps thousands of requests in flight, and returns how many were acknowledged each second.
    pub fn flood(&mut self, length: Duration) -> Result<f64> {
        let start = Instant::now();
        let mut acknowledged = 0;
        let mut in_flight = 0;
        while start.elapsed() < length {
            (0..1024).for_each(|_| _ = self.queue());
            self.client.flush()?;
            in_flight += 1024;
            while in_flight > 16_384 {
                let report = self.client.receive(PATIENCE)?;
                ensure!(matches!(report, Some(Incoming::Report(Message::OrderReport(_)))), "the answer was {report:?}");
                acknowledged += 1;
                in_flight -= 1;
            }
        }
        Ok(f64::from(acknowledged) / start.elapsed().as_secs_f64())
    }

    /// Sends one request, and waits for its acknowledgement.
    pub fn round_trip(&mut self) -> Result<()> {
        let number = self.queue();
        match self.client.receive(PATIENCE)? {
            Some(Incoming::Report(Message::OrderReport(report))) if report.request == number => Ok(()),
            other => bail!("the answer was {other:?}"),
        }
    }
}

/// Adds `count` round trips, in nanoseconds, pausing before each.
pub fn sample(
    histogram: &mut Histogram<u64>,
    count: usize,
    pause: Duration,
    mut round_trip: impl FnMut() -> Result<()>,
) -> Result<()> {
    for index in 0..WARM_UP + count {
        std::thread::sleep(pause);
        let start = Instant::now();
        round_trip()?;
        if index >= WARM_UP {
            histogram.record(start.elapsed().as_nanos() as u64)?;
        }
    }
    Ok(())
}

/// Prints the percentiles, and returns p50 and p99 in microseconds.
pub fn report(name: &str, histogram: &Histogram<u64>) -> [f64; 2] {
    let [p50, p99, p999] = [0.5, 0.99, 0.999].map(|quantile| histogram.value_at_quantile(quantile) as f64 / 1e3);
    println!("path={name} samples={} p50_us={p50:.1} p99_us={p99:.1} p99.9_us={p999:.1}", histogram.len());
    [p50, p99]
}

/// Returns the ratios of the venue's p50 and p99 to the floor's.
fn compare(program: &Path, cores: [usize; 2], durability: &str, count: usize, pause: Duration) -> Result<[f64; 2]> {
    let [shared, own] = cores;
    let mut venue = Venue::new(program, &Blueprint::new(true))?;
    venue.configure(&format!(
        "storage = {{ durability = '{durability}', segment_mib = 64 }}
         matcher = {{ wait = 'spin', core = {own} }}
         gateway.core = {shared}
         journal.core = {shared}"
    ))?;
    venue.start()?;
    let mut prober = Prober::new(venue.client(0)?)?;
    let matcher = venue.process("matcher")?;
    let [mut ours, mut floors] = [Histogram::new(3)?, Histogram::new(3)?];
    // The client is pinned on a thread of its own, so that the next venue does not inherit its affinity.
    std::thread::scope(|scope| {
        let client = scope.spawn(|| {
            pin(shared);
            (0..ROUNDS).try_for_each(|_| {
                sample(&mut ours, count, pause, || prober.round_trip())?;
                // The floor's spinner needs the matcher's core to itself.
                harness::signal(matcher, Signal::STOP)?;
                let mut floor = Floor::start(cores, Some(venue.dir.as_path()).filter(|_| durability == "fsync"))?;
                sample(&mut floors, count, pause, || floor.round_trip())?;
                drop(floor);
                harness::signal(matcher, Signal::CONT)
            })
        });
        client.join().expect("the client does not panic")
    })?;
    let name = if pause.is_zero() { format!("{durability}-back-to-back") } else { durability.into() };
    let ours = report(&name, &ours);
    let floor = report(&format!("{name}-floor"), &floors);
    Ok([ours[0] / floor[0], ours[1] / floor[1]])
}

/// Prints the latencies under `memory` and `fsync` durability, and their ratios to the floor.
pub fn run(program: &Path) -> Result<()> {
    let [first, .., last] = core_affinity::get_core_ids().unwrap_or_default()[..] else {
        bail!("this measurement needs two cores")
    };
    let cores = [first.id, last.id];
    let pause = Duration::from_micros(100);
    let busy = compare(program, cores, "memory", 5000, Duration::ZERO)?;
    let paced = compare(program, cores, "memory", 3000, pause)?;
    let [fsync_p50, _] = compare(program, cores, "fsync", 500, pause)?;
    // Report the worse of back-to-back and paced sending.
    let [p50, p99] = [0, 1].map(|index| busy[index].max(paced[index]));
    println!("p50_ratio={p50:.2} p99_ratio={p99:.2} fsync_p50_ratio={fsync_p50:.2}");
    Ok(())
}
