//! Measures the time from sending an order to its acknowledgement, beside a lower bound (the floor) measured in the
//! same run.

use crate::fix_prober::FixProber;
use crate::floor::Floor;
use crate::harness::{self, PATIENCE, Venue};
use anyhow::{Context, Result, bail, ensure};
use hdrhistogram::Histogram;
use rueda::replay::Request;
use rueda_benches::market;
use rueda_node::venue::Blueprint;
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{CancelOrder, Message, NewOrder, Side};
use rueda_protocol::wire::mold::{self, Packet};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId, SeqNo};
use rustix::process::Signal;
use std::net::UdpSocket;
use std::path::Path;
use std::time::{Duration, Instant};

/// The venue and the floor alternate, so that noise on the machine affects both alike.
const ROUNDS: usize = 10;
const WARM_UP: usize = 200;
/// How many orders rest before the oldest is cancelled.
const RESTING: u64 = 100;
pub(crate) const SYMBOL: &str = "COPEC";

/// One way to make a round trip.
pub(crate) trait Probe {
    /// Does what is not to be timed, between two round trips.
    fn prepare(&mut self) -> Result<()> {
        Ok(())
    }

    fn round_trip(&mut self) -> Result<()>;
}

/// A prober's request with this number, counted from 1: a new order, or a cancel of an older one.
pub(crate) fn nth_request(number: u64, security: SecurityId) -> Request {
    if number > 2 * RESTING && number.is_multiple_of(2) {
        return Request::Cancel(CancelOrder::new(ClientOrderId(number - 2 * RESTING + 1)));
    }
    let price = Price::whole(5900 + (number % 50) as i64);
    let order = NewOrder::limit(ClientOrderId(number), security, Side::BUY, Quantity(100), price);
    Request::New(market::with_controls(order).with_post_only(true))
}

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
        let security = client.instruments(SYMBOL.parse()?)?.first().context("COPEC is not listed")?.security;
        Ok(Self { client, security, sent: 0 })
    }

    fn queue(&mut self) -> SeqNo {
        self.sent += 1;
        match nth_request(self.sent, self.security) {
            Request::New(order) => self.client.queue(&order),
            Request::Amend(amendment) => self.client.queue(&amendment),
            Request::Cancel(cancel) => self.client.queue(&cancel),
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
        self.await_answer(number)
    }

    fn await_answer(&mut self, number: SeqNo) -> Result<()> {
        match self.client.receive(PATIENCE)? {
            Some(Incoming::Report(Message::OrderReport(report))) if report.request == number => Ok(()),
            other => bail!("the answer was {other:?}"),
        }
    }
}

impl Probe for Prober {
    fn round_trip(&mut self) -> Result<()> {
        Prober::round_trip(self)
    }
}

impl<F: FnMut() -> Result<()>> Probe for F {
    fn round_trip(&mut self) -> Result<()> {
        self()
    }
}

/// Times a request until its message on the feed.
struct FeedProber {
    prober: Prober,
    feed: UdpSocket,
    unread: Option<SeqNo>,
}

impl Probe for FeedProber {
    fn prepare(&mut self) -> Result<()> {
        self.unread.take().map_or(Ok(()), |number| self.prober.await_answer(number))
    }

    fn round_trip(&mut self) -> Result<()> {
        self.unread = Some(self.prober.queue());
        self.prober.client.flush()?;
        let mut packet = [0; mold::MAX_PACKET];
        loop {
            let length = self.feed.recv(&mut packet)?;
            if Packet::parse(&packet[..length]).is_some_and(|packet| packet.messages().next().is_some()) {
                return Ok(());
            }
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
    sample_probe(histogram, count, pause, &mut round_trip)
}

fn sample_probe(histogram: &mut Histogram<u64>, count: usize, pause: Duration, probe: &mut dyn Probe) -> Result<()> {
    for index in 0..WARM_UP + count {
        probe.prepare()?;
        std::thread::sleep(pause);
        let start = Instant::now();
        probe.round_trip()?;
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

/// Where a timed request goes in, and where its answer is read.
#[derive(Clone, Copy)]
enum Route {
    Binary,
    Fix,
    Feed,
}

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    route: Route,
    durability: &'static str,
    /// How many round trips each round has.
    count: usize,
    pause: Duration,
}

fn connect(venue: &Venue, route: Route) -> Result<Box<dyn Probe + Send>> {
    Ok(match route {
        Route::Binary => Box::new(Prober::new(venue.client(0)?)?),
        Route::Fix => Box::new(FixProber::log_on(venue, 0)?),
        Route::Feed => {
            let prober = Prober::new(venue.client(0)?)?;
            let feed = UdpSocket::bind(venue.endpoints()?.feed[0])?;
            feed.set_read_timeout(Some(PATIENCE))?;
            Box::new(FeedProber { prober, feed, unread: None })
        }
    })
}

/// Returns the ratios of the venue's p50, p99 and p99.9 to the floor's.
fn compare(
    program: &Path,
    cores: [usize; 2],
    Case { name, route, durability, count, pause }: Case,
) -> Result<[f64; 3]> {
    let [shared, own] = cores;
    let mut venue = Venue::new(program, &Blueprint::new(true))?;
    venue.configure(&format!(
        "storage = {{ durability = '{durability}', segment_mib = 64 }}
         matcher = {{ wait = 'spin', core = {own} }}
         gateway.core = {shared}
         journal.core = {shared}"
    ))?;
    venue.start()?;
    venue.limit_brokers()?;
    let mut probe = connect(&venue, route)?;
    let matcher = venue.process("matcher")?;
    let [mut ours, mut floors] = [Histogram::new(3)?, Histogram::new(3)?];
    // The client is pinned on a thread of its own, so that the next venue does not inherit its affinity.
    std::thread::scope(|scope| {
        let client = scope.spawn(|| {
            pin(shared);
            (0..ROUNDS).try_for_each(|_| {
                sample_probe(&mut ours, count, pause, &mut *probe)?;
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
    report(name, &ours);
    report(&format!("{name}-floor"), &floors);
    Ok([0.5, 0.99, 0.999]
        .map(|quantile| ours.value_at_quantile(quantile) as f64 / floors.value_at_quantile(quantile) as f64))
}

/// Prints the latencies of each route, and their ratios to the floor.
pub fn run(program: &Path) -> Result<()> {
    let [first, .., last] = core_affinity::get_core_ids().unwrap_or_default()[..] else {
        bail!("this measurement needs two cores")
    };
    let compare = |case: Case| compare(program, [first.id, last.id], case);
    let pause = Duration::from_micros(100);
    let paced = Case { name: "memory", route: Route::Binary, durability: "memory", count: 3000, pause };
    let busy = compare(Case { name: "memory-back-to-back", count: 5000, pause: Duration::ZERO, ..paced })?;
    let steady = compare(paced)?;
    let [fsync_p50, ..] = compare(Case { name: "fsync", durability: "fsync", count: 500, ..paced })?;
    let [fix_p50, ..] = compare(Case { name: "fix", route: Route::Fix, count: 1000, ..paced })?;
    let [feed_p50, ..] = compare(Case { name: "feed", route: Route::Feed, count: 1000, ..paced })?;
    // Report the worse of back-to-back and paced sending.
    let [p50, p99, p999] = [0, 1, 2].map(|index| busy[index].max(steady[index]));
    println!(
        "p50_ratio={p50:.2} p99_ratio={p99:.2} p999_ratio={p999:.2} fsync_p50_ratio={fsync_p50:.2} \
         fix_p50_ratio={fix_p50:.2} feed_p50_ratio={feed_p50:.2}"
    );
    Ok(())
}
