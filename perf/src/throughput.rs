//! Measures the requests acknowledged each second through the whole venue, what each costs, and latency under a
//! constant offered load.

use crate::cluster::Nodes;
use crate::harness::{self, TRADING_PROCESSES, Venue};
use crate::load::{self, Load};
use crate::{interconnect, plot, usage};
use anyhow::Result;
use rueda_benches::market;
use rueda_benches::workloads::{self, Workload};
use rueda_node::venue::{Blueprint, Peering};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::{NewOrder, Role, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use std::path::Path;
use std::time::{Duration, Instant};

const FLOOD: Duration = Duration::from_secs(5);
const SHORT_FLOOD: Duration = Duration::from_secs(3);
const LOADS: [u64; 7] = [10_000, 30_000, 100_000, 300_000, 600_000, 1_000_000, 2_000_000];
const TAIL_LOAD: u64 = 100_000;
const TIME_PER_LOAD: Duration = Duration::from_secs(3);
/// A sandbox has smaller segments than other venues do.
const USUAL_SEGMENTS: &str = "storage.segment_mib = 64";

fn start(mut venue: Venue) -> Result<Venue> {
    venue.configure(USUAL_SEGMENTS)?;
    venue.start().map(|()| venue)
}

/// The peak rate, and what each request costs at that rate.
struct Peak {
    per_second: f64,
    /// The processor time of the gateway, the matcher and the journal together.
    nanoseconds: f64,
    disk_bytes: f64,
}

fn peak(program: &Path, workload: &Workload) -> Result<Peak> {
    let venue = start(Venue::new(program, &load::blueprint())?)?;
    let mut load = Load::on(&venue, 2, workload)?;
    let [gateway, matcher, journal] = TRADING_PROCESSES.map(|job| venue.process(job));
    let processes = [gateway?, matcher?, journal?, std::process::id()];
    let times = || processes.into_iter().map(usage::processor_time).collect::<Result<Vec<Duration>>>();
    let (before, written) = (times()?, usage::disk_bytes(processes[2])?);
    let per_second = load.flood(FLOOD)?;
    let (after, written) = (times()?, usage::disk_bytes(processes[2])? - written);

    let requests = load.answered() as f64;
    let [gateway, matcher, journal, client] =
        [0, 1, 2, 3].map(|at| (after[at] - before[at]).as_nanos() as f64 / requests);
    println!(
        "case=peak sessions=2 orders_per_second={per_second:.0} trades={} gateway_ns={gateway:.0} \
         matcher_ns={matcher:.0} journal_ns={journal:.0} client_ns={client:.0}",
        load.fills / 2
    );
    Ok(Peak { per_second, nanoseconds: gateway + matcher + journal, disk_bytes: written as f64 / requests })
}

/// Times how fast clearing takes in a backlog, which is made while it is suspended.
fn clearing_catches_up(program: &Path, workload: &Workload) -> Result<()> {
    let venue = start(Venue::new(program, &load::blueprint())?)?;
    let mut load = Load::on(&venue, 2, workload)?;
    venue.run("clearing DIR agents")?;
    let clearing = venue.process("clearing")?;
    harness::signal(clearing, rustix::process::Signal::STOP)?;
    load.offer(500_000, Duration::from_secs(2))?;
    harness::signal(clearing, rustix::process::Signal::CONT)?;
    let start = Instant::now();
    venue.run("clearing DIR agents")?;
    println!("case=clearing records_per_second={:.0}", load.answered() as f64 / start.elapsed().as_secs_f64());
    Ok(())
}

/// A second venue shows five prices a side, beyond those that the workload trades at, and is sent the first one's.
fn with_peer(program: &Path, workload: &Workload) -> Result<f64> {
    let blueprint = |peering: Peering| Blueprint { peering: Some(peering), ..load::blueprint() };
    let venues = Peering::mesh(2)?.into_iter().map(|peering| start(Venue::new(program, &blueprint(peering))?));
    let venues = venues.collect::<Result<Vec<Venue>>>()?;
    interconnect::settled(&venues)?;
    let mut quoter = venues[1].client(0)?;
    for (id, ticks) in (1..).zip((-12..=-8).chain(8..=12)) {
        let (side, price) =
            (if ticks < 0 { Side::BUY } else { Side::SELL }, Price(Price::whole(100).get() + 100 * ticks));
        let order = NewOrder::limit(ClientOrderId(id), SecurityId(1), side, Quantity(500), price);
        quoter.send(&market::with_controls(order))?;
    }
    Load::on(&venues[0], 2, workload)?.flood(SHORT_FLOOD)
}

fn other_settings(program: &Path, workload: &Workload) -> Result<()> {
    let report = |case: &str, rate: f64| println!("case={case} orders_per_second={rate:.0}");
    let new_venue = || Venue::new(program, &load::blueprint());
    let flood = |venue: Venue, sessions: usize| Load::on(&venue, sessions, workload)?.flood(SHORT_FLOOD);
    report("64-sessions", flood(start(new_venue()?)?, 64)?);
    let encrypted = new_venue()?;
    encrypted.run("certs DIR")?;
    report("tls", flood(start(encrypted)?, 2)?);
    report("peer", with_peer(program, workload)?);

    let mut nodes = Nodes::new(program, &Blueprint { nodes: 3, ..load::blueprint() }, USUAL_SEGMENTS)?;
    nodes.0.iter_mut().try_for_each(Venue::start)?;
    nodes.settled()?;
    report("3-nodes", Load::on(&nodes.0[nodes.leader()?], 2, workload)?.flood(SHORT_FLOOD)?);
    drop(nodes);
    clearing_catches_up(program, workload)
}

/// Returns p50, p99 and p99.9 at this rate, with a snapshot taken halfway through.
fn under_load(venue: Venue, folder: &str, workload: &Workload, rate: u64) -> Result<[u64; 3]> {
    let venue = start(venue)?;
    let mut load = Load::on(&venue, 2, workload)?;
    let mut operator = venue.operator(Role::OPERATOR)?;
    let latencies = std::thread::scope(|scope| {
        let snapshot = scope.spawn(move || {
            std::thread::sleep(TIME_PER_LOAD / 2);
            operator.direct(Directive::Snapshot)
        });
        let latencies = load.offer(rate, TIME_PER_LOAD);
        snapshot.join().expect("the operator does not panic")?;
        latencies
    })?;
    let [p50, p99, p999] = [0.5, 0.99, 0.999].map(|quantile| latencies.value_at_quantile(quantile));
    println!("offered={rate} folder={folder} p50_us={p50} p99_us={p99} p99.9_us={p999} max_us={}", latencies.max());
    Ok([p50, p99, p999])
}

/// Prints the peak rate with its costs, and the tail of latency under a steady load. Unless `flood_only` is set, it also
/// prints the rate under other settings. `plot` names an SVG file in which to draw latency against load.
pub fn run(program: &Path, plot: Option<&Path>, flood_only: bool) -> Result<()> {
    let workload = workloads::cancel_heavy("shallow", 1, 0)?;
    // First, because the kernel is busy for seconds with the files and the memory that a flood leaves.
    let [p50, p99, _] = under_load(Venue::on_tmpfs(program, &load::blueprint())?, "tmpfs", &workload, TAIL_LOAD)?;
    let Peak { per_second, nanoseconds, disk_bytes } = peak(program, &workload)?;
    let baseline = rueda_benches::matcher::baseline_rate()?;
    if !flood_only {
        other_settings(program, &workload)?;
    }
    if let Some(file) = plot {
        // Above the peak rate the queue, and so the latency, only grows with the length of the run.
        let loads = LOADS.into_iter().filter(|&load| (load as f64) < per_second);
        let point =
            |load: u64| Ok((load, under_load(Venue::new(program, &load::blueprint())?, "disk", &workload, load)?));
        std::fs::write(file, plot::latency_against_load(&loads.map(point).collect::<Result<Vec<_>>>()?))?;
    }
    println!(
        "orders_per_second={per_second:.0} rust_ob_per_second={baseline:.0} ratio={:.2} cpu_ratio={:.2} \
         disk_bytes={disk_bytes:.0} tail_ratio={:.1}",
        per_second / baseline,
        nanoseconds * baseline / 1e9,
        p99 as f64 / p50 as f64
    );
    Ok(())
}
