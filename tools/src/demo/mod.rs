//! `rueda demo`: a real venue, with simulated brokers and a clock that runs through a trading day in seconds.

mod market;
mod screen;
mod trader;

use crate::cli::{self, say};
use crate::node::Node;
use crate::venue::{Blueprint, Config};
use anyhow::{Context, Result};
use hdrhistogram::Histogram;
use jiff::civil::{Time, time};
use market::Market;
use rueda_protocol::client::{Client, Error, Operator, Options, Subscriber};
use rueda_protocol::credentials::Credentials;
use rueda_protocol::directive::Directive;
use rueda_protocol::messages::Role;
use rueda_protocol::reference::{Calendar, Zone};
use rueda_protocol::{Date, Symbol, Timestamp};
use screen::Screen;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use trader::Trader;

/// The day in acts: until when, its share of the demo in percent, and whether it starts with news that moves a share.
const ACTS: [(Time, u32, bool); 5] = [
    (time(9, 30, 0, 0), 15, false),
    (time(12, 0, 0, 0), 30, false),
    (time(12, 5, 0, 0), 15, true),
    (time(16, 0, 0, 0), 25, false),
    (time(16, 10, 1, 0), 15, false),
];
const START: Time = time(9, 0, 0, 0);
/// The clock moves this often. Each act has some steps however short the demo is.
const STEP: Duration = Duration::from_millis(25);
const PATIENCE: Duration = Duration::from_secs(30);
const FEED_PATIENCE: Duration = Duration::from_millis(2);
const MIN_STEPS: u32 = 10;
const ORDERS_PER_STEP: u32 = 24;

/// Run a whole venue through a compressed trading day, with simulated brokers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda demo --seconds 30 --dir day")]
pub(crate) struct Arguments {
    /// How long the day takes
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=25_800))]
    seconds: u32,
    /// Keep the venue in this new folder
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Replicate the venue on this many nodes; with three or more, the leader is killed midway
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=9))]
    nodes: u8,
}

struct Demo {
    zone: Zone,
    date: Date,
    nodes: Vec<Node>,
    credentials: Credentials,
    operator: Operator,
    feed: Subscriber,
    traders: Vec<Trader>,
    market: Market,
    screen: Screen,
    /// From sending an order to receiving its answer, in microseconds.
    latency: Histogram<u64>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (zone, interrupted) = (Zone::santiago(), cli::interruption()?);
        let today = zone.local(Timestamp::now()).0;
        let date = Calendar::santiago().business_days_before(today.plus_days(1)).next().unwrap_or(today);
        let (dir, _guard) = cli::kept_or_temporary(self.dir)?;
        let blueprint = Blueprint {
            clock_start: Some(date.to_civil().to_datetime(START)),
            nodes: self.nodes.into(),
            ..Blueprint::new(true)
        };
        blueprint.write(&dir)?;
        let folders = blueprint.folders(&dir);
        let nodes = folders.iter().map(|folder| Node::start(folder)).collect::<Result<Vec<Node>>>()?;

        let endpoints = nodes[0].endpoints.clone();
        let feed = Subscriber::bind(endpoints.feed[0])?;
        let credentials =
            Config::read(&folders[0])?.credentials(Role::OPERATOR).pop().context("the venue has no operator")?;
        let mut operator = Operator::connect_any(&endpoints.every(|node| node.admin), &credentials, PATIENCE)?;
        let market = Market::new(operator.instruments()?);
        let connect = |credentials| {
            Ok(Trader::new(Client::connect_any(&endpoints.every(|node| node.binary), credentials, Options::default())?))
        };
        let traders = endpoints.brokers.iter().cloned().map(connect).collect::<Result<_>>()?;
        let mut demo = Demo {
            zone,
            date,
            nodes,
            credentials,
            operator,
            feed,
            traders,
            market,
            screen: Screen::new(),
            latency: Histogram::new(3)?,
        };
        demo.play(Duration::from_secs(self.seconds.into()), &interrupted)?;

        std::mem::take(&mut demo.traders).into_iter().try_for_each(Trader::finish)?;
        let trades = demo.operate(Operator::status)?.trades;
        let Demo { mut nodes, market, latency, .. } = demo;
        nodes.iter_mut().try_for_each(Node::stop)?;
        let (requests, p50, p99) = (latency.len(), latency.value_at_quantile(0.5), latency.value_at_quantile(0.99));
        Ok(say!("requests={requests} auctions={} p50_us={p50} p99_us={p99} trades={trades}", market.auctions)?)
    }
}

impl Demo {
    fn play(&mut self, length: Duration, interrupted: &AtomicBool) -> Result<()> {
        let mut from = self.zone.instant(self.date, START);
        for (until, percent, has_news) in ACTS {
            let (until, act_length, start) =
                (self.zone.instant(self.date, until), length * percent / 100, Instant::now());
            let steps = MIN_STEPS.max(act_length.div_duration_f64(STEP) as u32);
            if has_news {
                self.break_news("SQM-B".parse()?)?;
                if self.nodes.len() >= 3 {
                    self.kill_leader(from)?;
                }
            }
            for step in 1..=steps {
                if interrupted.load(Ordering::Relaxed) {
                    return Ok(());
                }
                // A slow machine trades less rather than taking longer.
                let step_end = start + act_length * step / steps;
                self.trade(step_end)?;
                let now = from + until.since(from) * step / steps;
                self.move_clock(now)?;
                std::thread::sleep(step_end.saturating_duration_since(Instant::now()));
                self.screen.show(now, &self.market, &self.latency, step == steps)?;
            }
            from = until;
        }
        Ok(())
    }

    fn trade(&mut self, deadline: Instant) -> Result<()> {
        for (turn, index) in (0..ORDERS_PER_STEP).zip((0..self.traders.len()).cycle()) {
            if turn >= ORDERS_PER_STEP / 2 && Instant::now() > deadline {
                break;
            }
            if let Some(elapsed) = self.traders[index].act(&mut self.market)? {
                self.latency.record(elapsed.as_micros() as u64)?;
            }
        }
        Ok(())
    }

    fn move_clock(&mut self, to: Timestamp) -> Result<()> {
        self.operate(|operator| match operator.direct(Directive::shift_clock(to, Timestamp::now())) {
            // The clock also runs by itself, and may have got there first.
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error),
        })?;
        while let Some(update) = self.feed.receive(FEED_PATIENCE)? {
            self.market.apply(update);
        }
        Ok(())
    }

    /// Looks for the leader again if the one it knew has gone.
    fn operate<T>(&mut self, act: impl Fn(&mut Operator) -> Result<T, Error>) -> Result<T> {
        let start = Instant::now();
        loop {
            match act(&mut self.operator) {
                Err(Error::Unreachable(_)) if start.elapsed() < PATIENCE => {
                    self.operator = Operator::connect_any(
                        &self.nodes[0].endpoints.every(|node| node.admin),
                        &self.credentials,
                        PATIENCE,
                    )?;
                }
                outcome => return Ok(outcome?),
            }
        }
    }

    fn kill_leader(&mut self, now: Timestamp) -> Result<()> {
        let leader =
            |demo: &mut Self| anyhow::Ok(demo.operate(Operator::status)?.cluster.map_or(1, |cluster| cluster.node));
        let (old, start) = (leader(self)?, Instant::now());
        self.nodes[old as usize - 1].kill()?;
        let new = leader(self)?;
        self.market.news.push((
            now,
            format!("node {old}, the leader, is killed; node {new} leads {} ms later", start.elapsed().as_millis()),
        ));
        Ok(())
    }

    /// One broker buys through the price band, which starts a volatility auction.
    fn break_news(&mut self, symbol: Symbol) -> Result<()> {
        let (security, price) = self.market.jump(symbol).context("the share is not listed")?;
        self.traders[0].offer(security, price)?;
        self.traders[1].sweep(security, price)
    }
}
