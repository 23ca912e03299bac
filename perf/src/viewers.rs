//! Measures how the console's viewers affect the latency of orders.

use crate::harness::Venue;
use crate::latency::{self, Prober};
use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;
use mio::{Events, Interest, Poll, Token};
use rueda_node::venue::Blueprint;
use rueda_protocol::client::Client;
use rueda_protocol::wire::messages::{NewOrder, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const VIEWERS: usize = 100;
/// Rounds with and without viewers alternate, so that noise on the machine affects both alike.
const ROUNDS: usize = 3;
const SAMPLES: usize = 20_000;
const PAUSE: Duration = Duration::from_micros(100);
/// Trades come often enough that both views have changed at every refresh.
const TRADE_INTERVAL: Duration = Duration::from_millis(100);
/// The wait for the console and clearing processes, which start after the venue is ready.
const START_UP: Duration = Duration::from_millis(500);
/// The fewest views that a viewer may get in a round, which lasts over two seconds.
const FEWEST_VIEWS: usize = 4;
const VIEWS: [&str; 2] = ["view=board", "view=instrument&security=1"];

/// The console's `IP:PORT`.
pub fn console_address(venue: &Venue) -> Result<String> {
    let url = venue.endpoints()?.console.context("the venue has no console")?;
    Ok(url.split('/').nth(2).context("a URL has a host")?.into())
}

/// Opens the console's stream of market views for `query`.
pub fn open_stream(address: &str, query: &str) -> Result<TcpStream> {
    let mut socket = TcpStream::connect(address)?;
    socket.write_all(format!("GET /api/market/stream?{query} HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes())?;
    Ok(socket)
}

/// Reads every stream until told to stop, and returns the fewest views that any viewer got.
fn watch(address: &str, is_over: &AtomicBool) -> Result<usize> {
    // The viewers stand for browsers on other machines, so they must not take a core from the venue.
    rustix::process::nice(19)?;
    let mut poll = Poll::new()?;
    let mut events = Events::with_capacity(VIEWERS);
    let mut viewers = Vec::new();
    for (index, query) in VIEWS.iter().cycle().take(VIEWERS).enumerate() {
        let socket = open_stream(address, query)?;
        socket.set_nonblocking(true)?;
        let mut socket = mio::net::TcpStream::from_std(socket);
        poll.registry().register(&mut socket, Token(index), Interest::READABLE)?;
        viewers.push((socket, 0));
    }
    let mut buffer = vec![0; 1 << 16];
    while !is_over.load(Ordering::Relaxed) {
        poll.poll(&mut events, Some(Duration::from_millis(100)))?;
        for event in &events {
            let (socket, views) = &mut viewers[event.token().0];
            while let Ok(length @ 1..) = socket.read(&mut buffer) {
                *views += String::from_utf8_lossy(&buffer[..length]).matches("event: view").count();
            }
        }
    }
    Ok(viewers.iter().map(|&(_, views)| views).min().unwrap_or(0))
}

fn trade(mut client: Client, is_over: &AtomicBool) -> Result<()> {
    let security = client.instruments("COPEC".parse()?)?.first().context("COPEC is not listed")?.security;
    while !is_over.load(Ordering::Relaxed) {
        for (id, side) in [(1, Side::SELL), (2, Side::BUY)] {
            client.send(&NewOrder::limit(ClientOrderId(id), security, side, Quantity(1), Price::whole(6000)))?;
        }
        while client.receive(TRADE_INTERVAL)?.is_some() {}
    }
    Ok(())
}

fn cpu_time(pid: u32) -> Result<Duration> {
    let schedule = std::fs::read_to_string(format!("/proc/{pid}/schedstat"))?;
    Ok(Duration::from_nanos(schedule.split(' ').next().unwrap_or_default().parse()?))
}

/// Runs `work` while another thread runs `background`, which is then told to stop.
fn with_background<A, B: Send>(
    background: impl FnOnce(&AtomicBool) -> Result<B> + Send,
    work: impl FnOnce() -> Result<A>,
) -> Result<(A, B)> {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let thread = scope.spawn(|| background(&is_over));
        let outcome = work();
        is_over.store(true, Ordering::Relaxed);
        Ok((outcome?, thread.join().expect("it does not panic")?))
    })
}

/// Adds a round's samples, and returns the percentage of one core that the console took meanwhile.
fn round(venue: &Venue, prober: &mut Prober, histogram: &mut Histogram<u64>) -> Result<f64> {
    let console = venue.process("console")?;
    let trader = venue.client(1)?;
    let start = Instant::now();
    let before = cpu_time(console)?;
    with_background(
        |is_over| trade(trader, is_over),
        || latency::sample(histogram, SAMPLES, PAUSE, || prober.round_trip()),
    )?;
    Ok(100.0 * (cpu_time(console)? - before).div_duration_f64(start.elapsed()))
}

/// Prints the latencies with and without viewers, and the console's share of a core.
pub fn run(program: &Path) -> Result<()> {
    let [mut unwatched, mut watched] = [Histogram::new(3)?, Histogram::new(3)?];
    let mut cpu = [0.0; 2];
    for _ in 0..ROUNDS {
        // A new venue each time, because a console goes on following the market for a while after its last viewer.
        let mut venue = Venue::new(program, &Blueprint::new(true))?;
        venue.configure("storage = { durability = 'memory', segment_mib = 64 }")?;
        venue.start()?;
        venue.limit_brokers()?;
        let mut prober = Prober::new(venue.client(0)?)?;
        let address = console_address(&venue)?;
        std::thread::sleep(START_UP);
        cpu[0] += round(&venue, &mut prober, &mut unwatched)?;
        let (used, views) =
            with_background(|is_over| watch(&address, is_over), || round(&venue, &mut prober, &mut watched))?;
        ensure!(views >= FEWEST_VIEWS, "a viewer got only {views} views");
        cpu[1] += used;
    }
    let (none, some) = (latency::report("no-viewers", &unwatched), latency::report("viewers", &watched));
    let [idle, busy] = cpu.map(|sum| sum / ROUNDS as f64);
    println!(
        "viewers={VIEWERS} unwatched_cpu_percent={idle:.2} watched_cpu_percent={busy:.2} p50_ratio={:.2} p99_ratio={:.2}",
        some[0] / none[0],
        some[1] / none[1]
    );
    Ok(())
}
