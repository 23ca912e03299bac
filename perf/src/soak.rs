//! A soak test: three nodes and a peer trade day after day, in every way that a securities exchange can, while their
//! processes are killed.

use crate::checking_client::{self, CheckingClient, Findings};
use crate::cluster::Nodes;
use crate::harness::{self, TRADING_PROCESSES, Venue};
use anyhow::{Context, Result, ensure};
use rueda_journal::Reader;
use rueda_node::venue::{Blueprint, Peering};
use rueda_protocol::Date;
use rueda_protocol::venue::reference::Calendar;
use rueda_protocol::wire::messages::{TradeBusted, TradeKind, Traded};
use rustix::process::Signal;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const JOBS: [&str; 5] = ["gateway", "matcher", "journal", "clearing", "console"];
const BETWEEN_KILLS: Duration = Duration::from_secs(20);
const CLIENT_PAUSE: Duration = Duration::from_millis(7);

/// Each line is a time, the seconds to stay there, and commands. `#` is the number last printed for a remate, `@` that
/// of the last offer, and `%` that of the last trade. The checking clients trade COPEC, as the first two brokers.
const DAY: &str = "\
09:00:01 3 admin remate C concurrent DATE11:00; order inscribe # sell CHILE 100 110 --as B3
09:30:01 25
11:00:01 5 order bid @ 100 112 --as B4; admin remate I individual DATE12:00 --timer 600; order inscribe # sell CHILE 100 110 --as B3
12:00:01 5 order bid @ 100 111 --as B4; order tender CHILE 100 120 --mode single --until NEXT14:00 --as B3; order offer @ 100 --as B4
13:00:00 15 order cross CHILE 100 0.4 --board simultanea --cond PH --days TERM --as B3; order cross CHILE-CT 100 0.3 --days TERM --as B3
13:30:00 15 order sell CHILE 10 0.4 --board forward --days TERM --as B3; order buy CHILE 10 0.4 --board forward --days TERM --as B4
14:30:00 2 order report buy CHILE 5 115 --with B3 --kind primary --as B3; trade annul % --cause other --reason soak --as DIRECTOR; order sell SQM-B 1 JUMP --as B3; order buy SQM-B 1 JUMP --as B4
14:40:00 20 order sell FALABELLA 400000 3400 --board block --as B3; order buy FALABELLA 400000 3400 --board block --as B4
16:00:01 3 order sell CHILE 10000 115 --as B3; order buy CHILE 10000 115 --as B4
18:00:00 2";

/// For each job and each quarter of the run, the peak memory and descriptors on any venue.
type Peaks = BTreeMap<&'static str, [(u64, usize); 4]>;

/// A process's resident memory, in MiB, and its open descriptors.
fn footprint(pid: u32) -> Option<(u64, usize)> {
    let pages: u64 = std::fs::read_to_string(format!("/proc/{pid}/statm")).ok()?.split(' ').nth(1)?.parse().ok()?;
    Some((pages / 256, std::fs::read_dir(format!("/proc/{pid}/fd")).ok()?.count()))
}

/// Plays business days until told to stop, and returns how many. A command that fails during a failover is not retried.
fn play_days(main: &Venue, peer: &Venue, first: Date, stop: &AtomicBool) -> usize {
    let calendar = Calendar::santiago();
    let mut numbers = BTreeMap::new();
    let after = |date: Date, days: i16| calendar.business_days_from(date.plus_days(days)).next().unwrap_or(date);
    let days = calendar.business_days_from(first).take_while(|_| !stop.load(Relaxed));
    let play = |(count, date): (usize, Date)| {
        for line in DAY.lines() {
            let line = line.replace("DATE", &format!("{date}T")).replace("NEXT", &format!("{}T", after(date, 1)));
            let line = line
                .replace("TERM", &after(date, 2).days_since(date).to_string())
                .replace("JUMP", ["40000", "36000"][count % 2]);
            let mut parts = line.splitn(3, ' ');
            let time = parts.next().unwrap_or_default();
            let seconds = parts.next().and_then(|seconds| seconds.parse().ok());
            for venue in [peer, main] {
                (0..5).find_map(|_| venue.run(&format!("admin DIR clock {date}T{time}")).ok());
            }
            for command in parts.next().into_iter().flat_map(|commands| commands.split("; ")) {
                let word = |word: &str| numbers.get(word).cloned().unwrap_or(word.into());
                let words: Vec<String> = command.replacen(' ', " DIR ", 1).split(' ').map(word).collect();
                for pair in main.run(&words.join(" ")).unwrap_or_default().split_whitespace() {
                    let signs = [("remate=", "#"), ("order_id=", "@"), ("trade_id=", "%")];
                    numbers.extend(
                        signs.into_iter().filter_map(|(key, sign)| Some((sign, pair.strip_prefix(key)?.to_owned()))),
                    );
                }
            }
            std::thread::sleep(Duration::from_secs(seconds.unwrap_or(0)));
        }
    };
    days.enumerate().map(play).count()
}

/// Kills a whole node or one of its processes, at random, and returns the number of kills. The peer is never killed, so
/// that a leak shows in its processes.
fn disturb(nodes: &mut Nodes, peer: &Venue, length: Duration) -> Result<(u32, Peaks)> {
    let start = Instant::now();
    let mut kills = 0;
    let mut peaks = BTreeMap::new();
    while start.elapsed() < length {
        std::thread::sleep(BETWEEN_KILLS);
        let leader = nodes.settled()?.node as usize - 1;
        let quarter = ((start.elapsed().div_duration_f64(length) * 4.0) as usize).min(3);
        for (venue, job) in nodes.0.iter().chain([peer]).flat_map(|venue| JOBS.map(|job| (venue, job))) {
            let (memory, descriptors) = footprint(venue.process(job)?).unwrap_or_default();
            let peak: &mut (u64, usize) = &mut peaks.entry(job).or_insert([(0, 0); 4])[quarter];
            *peak = (peak.0.max(memory), peak.1.max(descriptors));
        }
        let victim = &mut nodes.0[if fastrand::bool() { leader } else { fastrand::usize(..3) }];
        match JOBS.get(fastrand::usize(..JOBS.len() + TRADING_PROCESSES.len())) {
            Some(job) => harness::signal(victim.process(job)?, Signal::KILL)?,
            None => victim.kill().and_then(|()| victim.start())?,
        }
        kills += 1;
    }
    nodes.settled()?;
    Ok((kills, peaks))
}

/// The kinds of trade in a journal, and how many trades stand on each day.
fn tally(dir: &Path) -> Result<(BTreeSet<TradeKind>, BTreeMap<Date, usize>)> {
    let mut reader = Reader::oldest(&rueda_node::venue::journal(dir)?)?;
    let zone = rueda_protocol::venue::reference::Zone::santiago();
    let (mut kinds, mut days) = (BTreeSet::new(), BTreeMap::new());
    while let Some(frame) = reader.next_frame()? {
        for (time, event) in
            frame.records().flat_map(|record| record.events().map(move |event| (record.header.time, event)))
        {
            if let Ok(trade) = event.body::<Traded>() {
                kinds.insert(trade.kind);
                *days.entry(zone.local(time).0).or_default() += usize::from(trade.kind != TradeKind::ROUTED);
            } else if let Ok(bust) = event.body::<TradeBusted>() {
                *days.entry(bust.date).or_default() -= 1;
            }
        }
    }
    Ok((kinds, days))
}

/// Runs for `minutes`, and fails if anything was lost, duplicated or misreported.
pub fn run(program: &Path, minutes: u32) -> Result<()> {
    let first: Date = "2026-03-02".parse()?;
    let settings = "storage = { segment_mib = 64, snapshot_every = 500000 }";
    let mut mesh = Peering::mesh(2)?.into_iter();
    let mut blueprint = |nodes: usize| Blueprint {
        clock_start: Some(first.to_civil().at(8, 0, 0, 0)),
        nodes,
        peering: mesh.next(),
        ..Blueprint::new(true)
    };
    let mut nodes = Nodes::new(program, &blueprint(3), settings)?;
    let mut peers = Nodes::new(program, &blueprint(1), settings)?;
    nodes.0.iter_mut().chain(&mut peers.0).try_for_each(Venue::start)?;
    let main = nodes.0[0].beside(nodes.0[0].dir.clone());
    let peer = &peers.0[0];
    nodes.0[nodes.settled()?.node as usize - 1].run("clearing DIR admit B3 B4")?;
    let clients = [nodes.client(0)?, nodes.client(1)?, peers.client(0)?];
    let checker = |(seed, client)| Ok(CheckingClient::new(client, seed)?.through_the_day(CLIENT_PAUSE));
    let mut checkers = (0..).zip(clients).map(checker).collect::<Result<Vec<_>>>()?;

    let stop = AtomicBool::new(false);
    let (days, (kills, peaks)) = crate::crash::under_load(&mut checkers, |_| {
        std::thread::scope(|scope| {
            let days = scope.spawn(|| play_days(&main, peer, first, &stop));
            let disturbed = disturb(&mut nodes, peer, Duration::from_secs(60 * u64::from(minutes)));
            stop.store(true, Relaxed);
            Ok((days.join().ok().context("the days' thread panicked")?, disturbed?))
        })
    })?;
    for (job, quarters) in peaks {
        println!(
            "job={job} peak_mib={:?} peak_descriptors={:?}",
            quarters.map(|peak| peak.0),
            quarters.map(|peak| peak.1)
        );
    }
    let mut total = Findings::default();
    for checker in &mut checkers {
        let own = checking_client::check_orders(checker)?;
        total.acked += own.acked;
        total.lost += own.lost;
        total.duplicated += own.duplicated;
    }
    let (kinds, trades) = tally(&main.dir)?;
    let across = rueda::reconcile::reconcile(&main.dir, &peer.dir)?;
    let mut misreported = 0;
    for (node, (date, count)) in nodes.0.iter().cycle().zip(&trades) {
        misreported += (node.run(&format!("report closings DIR --date {date}"))?.lines().count() - 1).abs_diff(*count);
    }
    println!("kinds={}", kinds.iter().map(ToString::to_string).collect::<Vec<_>>().join(","));
    let Findings { acked, lost, duplicated, .. } = total;
    let trades = trades.values().sum::<usize>();
    let mismatched = across.mismatches.len();
    println!(
        "minutes={minutes} days={days} kills={kills} acked={acked} trades={trades} cross_trades={} lost={lost} duplicated={duplicated} mismatched={mismatched} misreported={misreported}",
        across.agreed
    );
    ensure!(lost + duplicated + mismatched + misreported == 0, "something was lost, doubled or misreported");
    Ok(())
}
