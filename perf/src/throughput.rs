//! Measures the requests acknowledged each second through the whole venue, and latency under a constant offered load.

use crate::harness::{PATIENCE, Venue};
use crate::plot;
use anyhow::{Context, Result, bail};
use hdrhistogram::Histogram;
use rueda::replay::Request;
use rueda_benches::workloads::{self, Workload};
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::{MassCancel, Message, OrderChange, Role};
use std::path::Path;
use std::time::{Duration, Instant};

const FLOOD: Duration = Duration::from_secs(5);
const IN_FLIGHT: u64 = 30_000;
const BURST: u64 = 2048;
const LOADS: [u64; 7] = [10_000, 30_000, 100_000, 300_000, 600_000, 1_000_000, 1_500_000];
const TIME_PER_LOAD: Duration = Duration::from_secs(3);

/// Plays the matcher's cancel-heavy workload over and over, from one session.
struct Generator<'a> {
    client: Client,
    workload: &'a Workload,
    sent: u64,
    answered: u64,
}

impl<'a> Generator<'a> {
    fn start(program: &Path, workload: &'a Workload) -> Result<(Self, Venue)> {
        let mut venue = Venue::new(program, &Blueprint::new(true))?;
        venue.configure("storage.segment_mib = 64")?;
        venue.start()?;
        Ok((Self { client: venue.client(0)?, workload, sent: 0, answered: 0 }, venue))
    }

    fn send(&mut self, count: u64) -> Result<()> {
        let Workload { prelude, steps, .. } = self.workload;
        for number in self.sent..self.sent + count {
            let place = number as usize % (prelude.len() + steps.len() + 1);
            match prelude.get(place).or_else(|| steps.get(place - prelude.len())).map(|step| &step.request) {
                Some(Request::New(order)) => self.client.queue(order),
                Some(Request::Amend(amendment)) => self.client.queue(amendment),
                Some(Request::Cancel(cancel)) => self.client.queue(cancel),
                None => self.client.queue(&MassCancel::default()),
            };
        }
        self.sent += count;
        Ok(self.client.flush()?)
    }

    /// Receives one report, and returns whether one came in time.
    fn receive(&mut self, timeout: Duration) -> Result<bool> {
        match self.client.receive(timeout)? {
            Some(Incoming::Report(Message::OrderReport(order))) if order.change != OrderChange::OPEN => {
                self.answered = self.answered.max(order.request.get());
            }
            Some(Incoming::Report(Message::EndOfList(end))) => self.answered = end.request.get(),
            Some(Incoming::Report(Message::TradeReport(_))) => {}
            None => return Ok(false),
            other => bail!("the answer was {other:?}"),
        }
        Ok(true)
    }

    fn flood(&mut self) -> Result<f64> {
        let start = Instant::now();
        while start.elapsed() < FLOOD {
            self.send(BURST)?;
            while self.sent - self.answered > IN_FLIGHT - BURST {
                self.receive(PATIENCE)?.then_some(()).context("the venue stopped answering")?;
            }
        }
        Ok(self.answered as f64 / start.elapsed().as_secs_f64())
    }

    /// Sends `rate` requests a second. Each is timed from when it was due, so a stall counts against every request that
    /// it delayed.
    fn offer(&mut self, rate: u64) -> Result<Histogram<u64>> {
        let mut latencies = Histogram::new(3)?;
        let start = Instant::now();
        let total = rate * TIME_PER_LOAD.as_secs();
        let due = |number: u64| Duration::from_nanos(number * 1_000_000_000 / rate);
        let mut timed = 0;
        while timed < total {
            let owed = (start.elapsed().as_nanos() * u128::from(rate) / 1_000_000_000) as u64 + 1;
            self.send((owed.min(total) - self.sent).min(BURST))?;
            let mut timeout = if self.sent < total { due(self.sent).saturating_sub(start.elapsed()) } else { PATIENCE };
            for _ in 0..2 * BURST {
                if !self.receive(std::mem::take(&mut timeout))? {
                    break;
                }
            }
            let now = start.elapsed();
            (timed..self.answered)
                .try_for_each(|number| latencies.record(now.saturating_sub(due(number)).as_micros() as u64))?;
            timed = self.answered;
        }
        Ok(latencies)
    }
}

/// Returns p50, p99 and p99.9 at this rate, with a snapshot taken halfway through.
fn under_load(program: &Path, workload: &Workload, rate: u64) -> Result<[u64; 3]> {
    let (mut generator, venue) = Generator::start(program, workload)?;
    let mut operator = venue.operator(Role::OPERATOR)?;
    let latencies = std::thread::scope(|scope| {
        let snapshot = scope.spawn(move || {
            std::thread::sleep(TIME_PER_LOAD / 2);
            operator.direct(Directive::Snapshot)
        });
        let latencies = generator.offer(rate);
        snapshot.join().expect("the operator does not panic")?;
        latencies
    })?;
    let [p50, p99, p999] = [0.5, 0.99, 0.999].map(|quantile| latencies.value_at_quantile(quantile));
    println!("offered={rate} p50_us={p50} p99_us={p99} p99.9_us={p999} max_us={}", latencies.max());
    Ok([p50, p99, p999])
}

/// Prints the peak rate and, unless `flood_only` is set, the latency at each load. `plot` names an SVG file to draw.
pub fn run(program: &Path, plot: Option<&Path>, flood_only: bool) -> Result<()> {
    let workload = workloads::cancel_heavy("shallow", 1, 0)?;
    let (mut generator, venue) = Generator::start(program, &workload)?;
    let rate = generator.flood()?;
    drop(venue);
    let baseline = rueda_benches::matcher::baseline_rate()?;
    // Skip loads above the peak rate: their queue, and so their latency, only grows with the length of the run.
    let loads = LOADS.into_iter().filter(|&load| !flood_only && (load as f64) < rate);
    let points = loads.map(|load| Ok((load, under_load(program, &workload, load)?))).collect::<Result<Vec<_>>>()?;
    if let Some(file) = plot {
        std::fs::write(file, plot::latency_against_load(&points))?;
    }
    println!("orders_per_second={rate:.0} rust_ob_per_second={baseline:.0} ratio={:.2}", rate / baseline);
    Ok(())
}
