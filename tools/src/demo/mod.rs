//! `rueda demo`: a real venue, with simulated brokers and a clock that runs through a trading day in seconds.

mod back_office;
mod exchange;
mod market;
mod off_book;
mod screen;
mod trader;

use crate::cli::{self, print_line};
use anyhow::{Context, Result};
use exchange::Exchange;
use hdrhistogram::Histogram;
use jiff::civil::{Time, time};
use market::Market;
use rueda_node::venue::{Blueprint, CONFIG_FILE, Peering};
use rueda_protocol::client::{Operator, Subscriber};
use rueda_protocol::venue::reference::{Calendar, Profile, Zone};
use rueda_protocol::{Date, Symbol, Timestamp};
use screen::Screen;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use trader::Trader;

/// The stages of the day: when each ends, its percentage of the demo's length, and whether it starts with news that
/// moves a share.
const STAGES: [(Time, u32, bool); 5] = [
    (time(9, 30, 0, 0), 15, false),
    (time(12, 0, 0, 0), 30, false),
    (time(12, 5, 0, 0), 15, true),
    (time(16, 0, 0, 0), 25, false),
    (time(16, 10, 1, 0), 15, false),
];
const START: Time = time(9, 0, 0, 0);
const BACK_OFFICE: Time = STAGES[2].0;
/// The real time between moves of the simulated clock. Each stage has at least `MIN_STEPS`, however short the demo is.
const STEP: Duration = Duration::from_millis(25);
const TIMEOUT: Duration = Duration::from_secs(30);
const FEED_TIMEOUT: Duration = Duration::from_millis(2);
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
    /// bec for securities, or bpc for the products exchange
    #[arg(long, default_value = "bec")]
    rules: Profile,
    /// Replicate the venue on this many nodes; with three or more, the leader is killed midway
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=9))]
    nodes: u8,
    /// Run this many more exchanges, interconnected with the first; they are kept in DIR/peer1, …
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u8).range(..=8))]
    peers: u8,
}

struct Demo {
    zone: Zone,
    date: Date,
    profile: Profile,
    /// The interconnected venues. The screen shows the first.
    exchanges: Vec<Exchange>,
    feed: Subscriber,
    market: Market,
    screen: Screen,
    /// From sending an order to receiving its answer, in microseconds.
    latency: Histogram<u64>,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        anyhow::ensure!(self.peers == 0 || self.rules == Profile::Bec, "the products exchange is not interconnected");
        let zone = Zone::santiago();
        let interrupted = cli::interrupt_flag()?;
        let today = zone.local(Timestamp::now()).0;
        let date = Calendar::santiago().business_days_before(today.plus_days(1)).next().unwrap_or(today);
        let (dir, _guard) = cli::kept_or_temporary(self.dir)?;
        let plain = Blueprint {
            clock_start: Some(date.to_civil().to_datetime(START)),
            ..Blueprint::new(true).under(self.rules)
        };
        let mut exchanges = Vec::new();
        // The first venue dials the others, so that its links survive a change of leader.
        for (index, peering) in Peering::mesh(usize::from(self.peers) + 1)?.into_iter().enumerate() {
            let (folder, nodes) =
                if index == 0 { (dir.clone(), self.nodes.into()) } else { (dir.join(format!("peer{index}")), 1) };
            exchanges.push(Exchange::start(
                &folder,
                &Blueprint { nodes, peering: Some(peering).filter(|_| self.peers > 0), ..plain.clone() },
            )?);
        }
        back_office::admit_brokers(&mut exchanges[0])?;
        let consoles: Vec<&str> =
            exchanges[0].nodes.iter().filter_map(|node| node.endpoints.console.as_deref()).collect();
        let secrets = exchanges[0].folders[0].join(CONFIG_FILE);
        let notice = format!(
            "The console is at {}. To sign in, take a member's secret from {}.",
            consoles.join(" or "),
            secrets.display()
        );
        eprintln!("{notice}");
        let feed = Subscriber::bind(exchanges[0].nodes[0].endpoints.feed[0])?;
        let market = Market::new(exchanges[0].operate(Operator::instruments)?);
        let mut demo = Demo {
            zone,
            date,
            profile: self.rules,
            exchanges,
            feed,
            market,
            screen: Screen::new(notice),
            latency: Histogram::new(3)?,
        };
        demo.play(Duration::from_secs(self.seconds.into()), &interrupted)?;

        let Demo { mut exchanges, market, latency, .. } = demo;
        exchanges.iter_mut().flat_map(|exchange| std::mem::take(&mut exchange.traders)).try_for_each(Trader::finish)?;
        let status = exchanges[0].operate(Operator::status)?;
        let leader = exchanges[0].leader()?;
        let trades = status.trades - status.annulled;
        let annulled = status.annulled;
        exchanges.iter_mut().try_for_each(Exchange::stop)?;
        let agreed = |peer: &Exchange| {
            Ok(crate::reconcile::reconcile(&exchanges[0].folders[leader - 1], &peer.folders[0])?.agreed)
        };
        let cross = if self.peers > 0 {
            format!(" cross_trades={}", exchanges[1..].iter().map(agreed).sum::<Result<usize>>()?)
        } else {
            String::new()
        };
        let requests = latency.len();
        let p50 = latency.value_at_quantile(0.5);
        let p99 = latency.value_at_quantile(0.99);
        Ok(print_line!(
            "requests={requests} auctions={} p50_us={p50} p99_us={p99} annulled={annulled} trades={trades}{cross}",
            market.auctions
        )?)
    }
}

impl Demo {
    fn play(&mut self, length: Duration, interrupted: &AtomicBool) -> Result<()> {
        let mut from = self.zone.instant(self.date, START);
        for (until, percent, has_news) in STAGES {
            let until = self.zone.instant(self.date, until);
            let stage_length = length * percent / 100;
            let start = Instant::now();
            let steps = MIN_STEPS.max(stage_length.div_duration_f64(STEP) as u32);
            if has_news {
                if self.profile == Profile::Bec {
                    self.break_news("SQM-B".parse()?)?;
                }
                if self.exchanges[0].nodes.len() >= 3 {
                    self.market.news.push((from, self.exchanges[0].kill_leader()?));
                }
            }
            for step in 1..=steps {
                if interrupted.load(Ordering::Relaxed) {
                    return Ok(());
                }
                // A slow machine trades less rather than taking longer.
                let step_end = start + stage_length * step / steps;
                self.trade(step_end)?;
                let now = from + until.since(from) * step / steps;
                self.move_clock(now)?;
                std::thread::sleep(step_end.saturating_duration_since(Instant::now()));
                self.screen.show(now, &self.market, &self.latency, step == steps)?;
            }
            if until == self.zone.instant(self.date, STAGES[0].0) {
                self.start_off_book_trading()?;
            }
            if until == self.zone.instant(self.date, BACK_OFFICE) {
                self.market
                    .news
                    .extend(back_office::play(&mut self.exchanges[0])?.into_iter().map(|line| (until, line)));
            }
            from = until;
        }
        Ok(())
    }

    fn trade(&mut self, deadline: Instant) -> Result<()> {
        for (turn, index) in (0..ORDERS_PER_STEP).zip((0..self.exchanges[0].traders.len()).cycle()) {
            if turn >= ORDERS_PER_STEP / 2 && Instant::now() > deadline {
                break;
            }
            for exchange in &mut self.exchanges {
                if let Some(elapsed) = exchange.traders[index].act(&mut self.market)? {
                    self.latency.record(elapsed.as_micros() as u64)?;
                }
            }
        }
        Ok(())
    }

    fn move_clock(&mut self, to: Timestamp) -> Result<()> {
        self.exchanges.iter_mut().rev().try_for_each(|exchange| exchange.move_clock(to))?;
        while let Some(update) = self.feed.receive(FEED_TIMEOUT)? {
            self.market.apply(update);
        }
        Ok(())
    }

    /// One broker buys through the price band, which starts a volatility auction.
    fn break_news(&mut self, symbol: Symbol) -> Result<()> {
        let (security, price) = self.market.jump(symbol).context("the share is not listed")?;
        self.exchanges[0].traders[0].offer(security, price)?;
        self.exchanges[0].traders[1].sweep(security, price)
    }
}
