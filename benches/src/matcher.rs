//! Times the matcher and `rust_ob` on the same messages. The matcher also validates, looks up the client's id and
//! encodes every event.

use crate::baseline::{self, Baseline, Call};
use crate::market::{self, Market};
use crate::peer;
use crate::workloads::{self, Step, Workload};
use anyhow::{Result, ensure};
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{Aggressor, Quote, Traded};
use rust_decimal::Decimal;
use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

/// The two engines alternate for this long. Each keeps its best round, since noise only ever adds time.
const TIME_PER_WORKLOAD: Duration = Duration::from_secs(4);
const MIN_ROUNDS: u32 = 3;

/// The incoming order, the resting one, the quantity and the value.
type Fill = (u64, u64, Decimal, Decimal);

struct Comparison {
    workload: Workload,
    has_peer: bool,
    commands: [Vec<u8>; 2],
    calls: [Vec<Call>; 2],
}

fn encode(steps: &[Step], has_peer: bool) -> Result<Vec<u8>> {
    let mut commands = Vec::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (number, step) in steps.iter().enumerate() {
        market::encode(&step.request, &mut commands);
        if has_peer && number % peer::REQUESTS_PER_QUOTE == 0 {
            peer::requote(step.security, &mut random, &mut commands)?;
        }
    }
    Ok(commands)
}

impl Comparison {
    fn new(workload: Workload, has_peer: bool) -> Result<Self> {
        let commands = [encode(&workload.prelude, has_peer)?, encode(&workload.steps, has_peer)?];
        let calls = [&workload.prelude[..], &workload.steps[..]].map(baseline::convert);
        Ok(Self { workload, has_peer, commands, calls })
    }

    fn ours(&self, publish: impl FnMut(&[u8])) -> Result<Duration> {
        let mut market = Market::open(self.workload.shares, self.workload.reference, market::at("10:00")?)?;
        if self.has_peer {
            peer::link(&mut market, self.workload.shares)?;
        }
        market.run(&self.commands[0], |_| {});
        let start = Instant::now();
        if self.has_peer {
            market.run_on_moving_clock(&self.commands[1], publish);
        } else {
            market.run(&self.commands[1], publish);
        }
        Ok(start.elapsed())
    }

    fn theirs(&self, traded: impl FnMut(u64, &rust_ob::OrderMatch<u64>)) -> Duration {
        let mut baseline = Baseline::new(self.workload.shares);
        baseline.run(&self.calls[0], |_, _| {});
        let start = Instant::now();
        baseline.run(&self.calls[1], traded);
        start.elapsed()
    }

    /// Fails unless both engines make the same trades. Returns how many they made.
    fn check_same_trades(&self) -> Result<usize> {
        let (mut ours, mut theirs): (Vec<Fill>, Vec<Fill>) = Default::default();
        self.ours(|bytes| {
            for trade in record::records(bytes)
                .flat_map(|record| record.events())
                .filter_map(|event| event.body::<Traded>().ok())
            {
                let buy = trade.buy_client_order_id.get();
                let sell = trade.sell_client_order_id.get();
                let quantity = Decimal::from(trade.quantity.get());
                let (incoming, resting) = if trade.aggressor == Aggressor::BUYER { (buy, sell) } else { (sell, buy) };
                ours.push((incoming, resting, quantity, quantity * Decimal::from(trade.price.get())));
            }
        })?;
        self.theirs(|incoming, fill| theirs.push((incoming, fill.order, fill.quantity, fill.cost.abs())));
        ensure!(
            ours == theirs,
            "{}: the engines made different trades, {} and {}",
            self.workload.name,
            ours.len(),
            theirs.len()
        );
        Ok(ours.len())
    }

    /// How many quotes the peer is sent in one round.
    fn count_quotes(&self) -> Result<usize> {
        let mut quotes = 0;
        self.ours(|bytes| {
            let events = record::records(bytes).flat_map(|record| record.events());
            quotes += events.filter(|event| event.body::<Quote>().is_ok()).count();
        })?;
        ensure!((quotes > 0) == self.has_peer, "{}: {quotes} quotes were sent", self.workload.name);
        Ok(quotes)
    }

    fn ratio(&self) -> Result<f64> {
        let trades = self.check_same_trades()?;
        let quotes = self.count_quotes()?;
        let mut ours = Duration::MAX;
        let mut theirs = Duration::MAX;
        let mut rounds = 0;
        let start = Instant::now();
        while rounds < MIN_ROUNDS || start.elapsed() < TIME_PER_WORKLOAD {
            ours = ours.min(self.ours(|bytes| _ = black_box(bytes))?);
            theirs = theirs.min(self.theirs(|_, fill| _ = black_box(fill)));
            rounds += 1;
        }
        let name = self.workload.name;
        let messages = self.workload.steps.len();
        let ratio = theirs.div_duration_f64(ours);
        let [ours, theirs] = [ours, theirs].map(|time| messages as f64 / time.as_secs_f64() / 1e6);
        println!(
            "workload={name} messages={messages} trades={trades} quotes={quotes} rueda_mps={ours:.1} rust_ob_mps={theirs:.1} ratio={ratio:.2}"
        );
        Ok(ratio)
    }
}

/// The messages per second that `rust_ob` handles on the cancel-heavy workload.
pub fn baseline_rate() -> Result<f64> {
    let comparison = Comparison::new(workloads::cancel_heavy("shallow", 1, 0)?, false)?;
    let best = (0..5).map(|_| comparison.theirs(|_, fill| _ = black_box(fill))).min().unwrap_or_default();
    Ok(comparison.workload.steps.len() as f64 / best.as_secs_f64())
}

/// Prints both engines' rates on every workload, or on `only` one. `file` adds a LOBSTER workload.
pub fn run(file: Option<&Path>, only: Option<&str>) -> Result<()> {
    let mut worst = f64::INFINITY;
    for name in ["shallow", "swing", "deep", "instruments", "lobster", "shallow-peer", "instruments-peer"]
        .into_iter()
        .filter(|&name| only.is_none_or(|only| only == name))
    {
        let workload = match (name, file) {
            ("shallow" | "shallow-peer", _) => workloads::cancel_heavy(name, 1, 0),
            ("swing", _) => workloads::cancel_heavy(name, 1, 40),
            ("deep", _) => workloads::deep(name),
            ("instruments" | "instruments-peer", _) => workloads::cancel_heavy(name, 500, 0),
            (_, Some(file)) => workloads::lobster(name, file),
            (_, None) => continue,
        };
        worst = worst.min(Comparison::new(workload?, name.ends_with("-peer"))?.ratio()?);
    }
    ensure!(worst.is_finite(), "there is no such workload");
    println!("worst_ratio={worst:.2}");
    Ok(())
}
