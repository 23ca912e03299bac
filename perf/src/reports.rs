//! Loads a day of trades from the journal into the clearing database, and writes its reports.

use crate::harness::Venue;
use anyhow::{Context, Result, ensure};
use rueda::files::read_setup;
use rueda_journal::Log;
use rueda_matcher::Engine;
use rueda_node::venue::{self, Blueprint, Config};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::wire::messages::{NewOrder, Side};
use rueda_protocol::{ClientOrderId, MemberId, Price, Quantity, Timestamp};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const SHARES: usize = 5;
const BROKERS: u16 = 4;
const TRADES_PER_FRAME: u64 = 500;
/// The day's trades are spread over this long.
const SESSION: Duration = Duration::from_secs(5 * 3600);
const MEMORY_POLL: Duration = Duration::from_millis(2);
/// Each step's name and its `rueda report` arguments. The first report is tiny, so its time is that of loading the
/// journal.
const STEPS: [(&str, &str); 7] = [
    ("load", "presence"),
    ("closings", "closings"),
    ("bulletin", "bulletin"),
    ("obligations", "obligations"),
    ("invoices", "invoices"),
    ("audit", "audit --trade 50000"),
    ("xlsx", "closings --format xlsx"),
];

/// A stopped venue whose journal holds that many trades of two orders each, which no clearing process has seen.
/// Every buy names a client.
pub fn busy_day(rueda: &Path, trades: u64) -> Result<Venue> {
    let blueprint = Blueprint { clock_start: Some("2026-03-02T10:00".parse()?), ..Blueprint::new(true) };
    let venue = Venue::new(rueda, &blueprint)?;
    let mut engine = Engine::default();
    let config = Config::read(&venue.dir)?;
    read_setup(&venue.dir, &config)?.apply(&mut engine, Timestamp::now())?;
    let mut packer = rueda_journal::Packer::default();
    let mut log = Log::open(&venue::journal(&venue.dir)?, config.storage.log_options())?;
    let shares = engine.instruments().take(SHARES).collect::<Vec<_>>();
    let start = engine.time();
    let mut random = fastrand::Rng::with_seed(8);
    let client = "12345678-5".parse()?;
    let mut commands = Vec::new();
    for trade in 1..=trades {
        let share = shares[random.usize(..SHARES)];
        let quantity = Quantity(random.u64(1..1000));
        let price = Price(share.previous_close.get() + 100 * random.i64(-50..50));
        let order = |side: Side| {
            NewOrder::limit(ClientOrderId(2 * trade + u64::from(side.0)), share.security, side, quantity, price)
        };
        commands.clear();
        for order in [order(Side::SELL), order(Side::BUY).with_account(client)] {
            record::write_message(
                &mut commands,
                Sender { member: MemberId(random.u16(1..=BROKERS)), ..Sender::default() },
                &order,
            );
        }
        engine.submit(&commands, start + SESSION.mul_f64(trade as f64 / trades as f64));
        if trade % TRADES_PER_FRAME == 0 || trade == trades {
            log.append(0, packer.pack(engine.output()).0)?;
            engine.clear_output();
        }
    }
    Ok(log.close().map(|()| venue)?)
}

struct Cost {
    time: Duration,
    peak_kib: u64,
    lines: u64,
}

fn measure(venue: &Venue, arguments: &str) -> Result<Cost> {
    let start = Instant::now();
    let mut command = Command::new(&venue.program);
    let mut child = command.arg("report").args(arguments.split(' ')).arg(&venue.dir).stdout(Stdio::piped()).spawn()?;
    let output = BufReader::new(child.stdout.take().context("the report has no output")?);
    let counter = std::thread::spawn(|| output.split(b'\n').count() as u64);
    let mut peak_kib = 0;
    let status = loop {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        peak_kib = peak.unwrap_or(peak_kib);
        match child.try_wait()? {
            Some(status) => break status,
            None => std::thread::sleep(MEMORY_POLL),
        }
    };
    ensure!(status.success(), "`rueda report {arguments}` failed");
    Ok(Cost { time: start.elapsed(), peak_kib, lines: counter.join().unwrap_or(0) })
}

/// The time of all the steps, and the most memory that any took.
fn day(rueda: &Path, trades: u64) -> Result<(Duration, u64)> {
    let venue = busy_day(rueda, trades)?;
    let mut total = Duration::ZERO;
    let mut peak_kib = 0;
    for (step, arguments) in STEPS {
        let cost = measure(&venue, arguments)?;
        ensure!(step != "closings" || cost.lines == trades + 1, "the closing list has {} lines", cost.lines);
        println!("trades={trades} step={step} ms={} peak_mib={}", cost.time.as_millis(), cost.peak_kib >> 10);
        total += cost.time;
        peak_kib = peak_kib.max(cost.peak_kib);
    }
    let bytes = std::fs::metadata(rueda_node::clearing_db::database(&venue.dir))?.len();
    println!("trades={trades} database_mib={}", bytes >> 20);
    Ok((total, peak_kib))
}

/// Prints each report's time and memory, for a day of 100,000 trades and one of a million.
pub fn run(rueda: &Path) -> Result<()> {
    let ((small, small_kib), (large, large_kib)) = (day(rueda, 100_000)?, day(rueda, 1_000_000)?);
    println!(
        "small_ms={} large_ms={} ratio={:.1} small_peak_mib={} large_peak_mib={}",
        small.as_millis(),
        large.as_millis(),
        large.div_duration_f64(small),
        small_kib >> 10,
        large_kib >> 10
    );
    Ok(())
}
