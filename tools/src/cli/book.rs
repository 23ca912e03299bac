use crate::node::state;
use anyhow::{Result, ensure};
use rueda_matcher::Engine;
use rueda_protocol::messages::{Condition, Divisibility, InstrumentDefinition, OrderChanged, Side};
use rueda_protocol::{SecurityId, Symbol};
use std::path::PathBuf;

/// Show the order books of a running or a stopped venue
#[derive(clap::Args)]
#[command(after_help = "A * marks a non-divisible order.\n\nExample:\n  rueda book venue COPEC --depth 5")]
pub(super) struct Arguments {
    dir: PathBuf,
    /// [default: every instrument with orders]
    symbol: Option<Symbol>,
    /// Rows for each side
    #[arg(long, default_value_t = 10)]
    depth: usize,
    /// A row for each order, not for each price
    #[arg(long)]
    orders: bool,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let (engine, position) = state::recover::<Engine>(&crate::venue::journal(&self.dir)?, None)?;
        let named: Vec<InstrumentDefinition> =
            engine.instruments().filter(|listing| self.symbol.is_none_or(|symbol| symbol == listing.symbol)).collect();
        ensure!(
            self.symbol.is_none() || !named.is_empty(),
            "the venue has no instrument {}",
            self.symbol.unwrap_or_default()
        );
        let mut counts = [0; 2];
        for mut listing in named {
            // A series' offers are shown under its generic code.
            if self.symbol.is_some() && listing.generic != SecurityId::NONE {
                listing = engine.instrument(listing.generic).unwrap_or(listing);
            }
            for condition in [Condition::CN, Condition::PM, Condition::PH] {
                let of_side = |side: Side| {
                    engine
                        .orders(listing.security, side)
                        .filter(|order| order.condition == condition)
                        .collect::<Vec<_>>()
                };
                let (bids, asks) = (of_side(Side::BUY), of_side(Side::SELL));
                if !bids.is_empty() || !asks.is_empty() || (self.symbol.is_some() && condition == Condition::CN) {
                    say!(
                        "{} {} {condition} {}",
                        listing.symbol,
                        listing.currency,
                        engine.phase(listing.security).unwrap_or_default().phase
                    )?;
                    self.show(&bids, &asks)?;
                    counts = [counts[0] + bids.len(), counts[1] + asks.len()];
                }
            }
        }
        Ok(say!("bids={} asks={} sequence={}", counts[0], counts[1], position.sequence)?)
    }

    fn show(&self, bids: &[OrderChanged], asks: &[OrderChanged]) -> Result<()> {
        let (bids, asks, first) = (self.rows(bids), self.rows(asks), if self.orders { "order" } else { "orders" });
        say!("{first:>8} {:>14} {:>12} | {:<12} {:<14} {first}", "quantity", "bid", "ask", "quantity")?;
        for row in 0..bids.len().max(asks.len()) {
            let ([bid_orders, bid_quantity, bid], [ask_orders, ask_quantity, ask]) =
                (bids.get(row).cloned().unwrap_or_default(), asks.get(row).cloned().unwrap_or_default());
            say!(
                "{}",
                format!("{bid_orders:>8} {bid_quantity:>14} {bid:>12} | {ask:<12} {ask_quantity:<14} {ask_orders}")
                    .trim_end()
            )?;
        }
        Ok(say!("")?)
    }

    fn rows(&self, orders: &[OrderChanged]) -> Vec<[String; 3]> {
        let row = |level: &[OrderChanged]| {
            let quantity: u128 = level.iter().map(|order| u128::from(order.leaves.get())).sum();
            let mark =
                if level.iter().any(|order| order.divisibility == Divisibility::NON_DIVISIBLE) { "*" } else { "" };
            let price = level[0].price.known().map_or("close".into(), |price| price.to_string());
            [
                if self.orders { level[0].order_id.to_string() } else { level.len().to_string() },
                format!("{quantity}{mark}"),
                price,
            ]
        };
        orders.chunk_by(|one, next| !self.orders && one.price == next.price).take(self.depth).map(row).collect()
    }
}
