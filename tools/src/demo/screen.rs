//! The demo's display: a live board on a terminal, and plain lines otherwise.

use super::market::{Market, Share};
use crate::cli::format::Formatter;
use crate::cli::print_line;
use hdrhistogram::Histogram;
use rueda_protocol::wire::messages::{Condition, Phase, Side};
use rueda_protocol::{Price, Timestamp};
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

const REDRAW: Duration = Duration::from_millis(100);
const PLAIN_LINE: Duration = Duration::from_secs(1);
const DEPTH: usize = 6;
const NEWS_LINES: usize = 5;
const HOME: &str = "\x1b[H";
const CLEAR_SCREEN: &str = "\x1b[2J";
const CLEAR_TO_END: &str = "\x1b[J";
const CLEAR_LINE: &str = "\x1b[K";
const BOLD: &str = "\x1b[1m";
const PLAIN: &str = "\x1b[0m";

pub(super) struct Screen {
    formatter: Formatter,
    /// The line shown below the board.
    notice: String,
    is_terminal: bool,
    shown_at: Option<Instant>,
    news_shown: usize,
}

impl Screen {
    pub fn new(notice: String) -> Self {
        let is_terminal = io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb");
        Self { formatter: Formatter::new([]), notice, is_terminal, shown_at: None, news_shown: 0 }
    }

    pub fn show(
        &mut self,
        now: Timestamp,
        market: &Market,
        latency: &Histogram<u64>,
        must_show: bool,
    ) -> io::Result<()> {
        if !self.is_terminal {
            market.news[self.news_shown..]
                .iter()
                .try_for_each(|(time, text)| print_line!("{} {text}", self.formatter.clock(*time)))?;
            self.news_shown = market.news.len();
        }
        if !must_show
            && self.shown_at.is_some_and(|shown| shown.elapsed() < if self.is_terminal { REDRAW } else { PLAIN_LINE })
        {
            return Ok(());
        }
        let is_first = self.shown_at.replace(Instant::now()).is_none();
        let clock = self.formatter.clock(now);
        let p50 = latency.value_at_quantile(0.5);
        let p99 = latency.value_at_quantile(0.99);
        let totals = format!(
            "{} requests, {} trades, on disk and answered in {p50} µs (p99 {p99})",
            latency.len(),
            market.trades
        );
        if !self.is_terminal {
            return print_line!("{clock} {}: {totals}", market.shares[0].phase);
        }
        let lines = [
            vec![format!("{BOLD}Rueda  {clock}{PLAIN}  {totals}")],
            board(market),
            self.details(market),
            vec![self.notice.clone()],
        ]
        .join(&String::new());
        let text: String = lines.iter().map(|line| format!("{line}{CLEAR_LINE}\n")).collect();
        write!(io::stdout(), "{}{HOME}{text}{CLEAR_TO_END}", if is_first { CLEAR_SCREEN } else { "" })?;
        io::stdout().flush()
    }

    /// One book beside the latest trades, then the news.
    fn details(&self, market: &Market) -> Vec<String> {
        let share = market.shares.iter().find(|share| share.phase == Phase::VOLATILITY).unwrap_or(&market.shares[0]);
        let (bids, asks) = depth(market, share);
        let cell = |level: Option<&Row>| {
            level.map_or_else(Default::default, |level| (level.size.clone(), level.price.to_string()))
        };
        let mut lines = vec![format!("{BOLD}{:<12}{:>7} | {:<19} trades{PLAIN}", share.symbol, "bid", "ask")];
        for row in 0..DEPTH {
            let ((bid_size, bid), (ask_size, ask)) = (cell(bids.get(row)), cell(asks.get(row)));
            let trade = market.recent.get(row).map(|(symbol, trade)| {
                format!("{} {symbol:<10}{:>8} at {}", self.formatter.clock(trade.time), trade.quantity, trade.price)
            });
            lines.push(format!("{bid_size:>11} {bid:>7} | {ask:<7} {ask_size:<11} {}", trade.unwrap_or_default()));
        }
        lines.push(String::new());
        let news = &market.news[market.news.len().saturating_sub(NEWS_LINES)..];
        lines.extend(news.iter().map(|(time, text)| format!("{} {text}", self.formatter.clock(*time))));
        lines
    }
}

struct Row {
    price: Price,
    /// The quantity, followed by the venue's name if the level is a peer's.
    size: String,
}

/// The best priced levels of each side.
fn depth(market: &Market, share: &Share) -> (Vec<Row>, Vec<Row>) {
    let levels =
        |side: Side| market.books.levels(share.security, Condition::CN, side).filter(|level| !level.price.is_null());
    let consolidated = |side: Side| {
        let ours = levels(side).map(|level| Row { price: level.price, size: level.quantity.to_string() });
        let theirs = market
            .books
            .peer_levels(share.security, Condition::CN, side)
            .map(|(venue, price, size)| Row { price, size: format!("{size} {venue}") });
        let mut rows: Vec<Row> = ours.chain(theirs).collect();
        rows.sort_by_key(|row| if side == Side::BUY { -row.price.get() } else { row.price.get() });
        rows.truncate(DEPTH);
        rows
    };
    (consolidated(Side::BUY), consolidated(Side::SELL))
}

fn board(market: &Market) -> Vec<String> {
    let row = |share: &Share| {
        let (bids, asks) = depth(market, share);
        let best = |levels: &[Row]| levels.first().map(|level| level.price.to_string()).unwrap_or_default();
        let change = (share.last.to_decimal() / share.previous_close.to_decimal() - rust_decimal::Decimal::ONE)
            * rust_decimal::Decimal::ONE_HUNDRED;
        let auction =
            share.indicative.map(|auction| format!("{} at {}", auction.volume, auction.price)).unwrap_or_default();
        let phase = if share.is_frozen { "frozen".into() } else { share.phase.to_string() };
        format!(
            "{:<10}{phase:<11}{:>8}{:>8}{:>8}{:>7.2}%{:>10} {auction}",
            share.symbol,
            best(&bids),
            best(&asks),
            share.last,
            change,
            share.volume
        )
    };
    let header = format!(
        "{BOLD}{:<10}{:<11}{:>8}{:>8}{:>8}{:>8}{:>10} indicative{PLAIN}",
        "symbol", "phase", "bid", "ask", "last", "change", "volume"
    );
    std::iter::once(header).chain(market.shares.iter().map(row)).collect()
}
