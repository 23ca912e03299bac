//! `rueda book`: prints the order books, as recovered from the journal.

use anyhow::{Result, ensure};
use rueda_matcher::Engine;
use rueda_node::state;
use rueda_protocol::wire::messages::{Board, Condition, Divisibility, InstrumentDefinition, OrderChanged, Side};
use rueda_protocol::{MemberName, OrderId, Price, Quantity, SecurityId, Symbol};
use std::path::PathBuf;

/// Show the order books, with what peers offer, of a running or a stopped venue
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
        let (engine, position) = state::recover::<Engine>(&rueda_node::venue::settled_journal(&self.dir)?, None)?;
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
            for (board, condition) in [Board::MAIN, Board::BLOCK]
                .into_iter()
                .flat_map(|board| [Condition::CN, Condition::PM, Condition::PH].map(|condition| (board, condition)))
            {
                let [bids, asks] =
                    [Side::BUY, Side::SELL].map(|side| offers(&engine, &listing, (board, condition, side)));
                if !bids.is_empty()
                    || !asks.is_empty()
                    || (self.symbol.is_some() && (board, condition) == (Board::MAIN, Condition::CN))
                {
                    let phase = engine.phase(listing.security).unwrap_or_default().phase;
                    let board = if board == Board::MAIN { "" } else { " block" };
                    print_line!("{} {} {condition}{board} {phase}", listing.symbol, listing.currency)?;
                    self.show(&bids, &asks)?;
                    let own = |offers: &[Offer]| offers.iter().filter(|offer| offer.order.is_some()).count();
                    counts = [counts[0] + own(&bids), counts[1] + own(&asks)];
                }
            }
        }
        Ok(print_line!("bids={} asks={} sequence={}", counts[0], counts[1], position.sequence)?)
    }

    fn show(&self, bids: &[Offer], asks: &[Offer]) -> Result<()> {
        let orders = if self.orders { "order" } else { "orders" };
        let heading = |side: &str| ["venue", orders, "quantity", side].map(String::from);
        let [bids, asks] =
            [("bid", bids), ("ask", asks)].map(|(side, offers)| [vec![heading(side)], self.rows(offers)].concat());
        for row in 0..bids.len().max(asks.len()) {
            let [bid, ask] = [&bids, &asks].map(|rows| rows.get(row).cloned().unwrap_or_default());
            let line = format!(
                "{:<5} {:>7} {:>13} {:>11} | {:<11} {:<13} {:<7} {}",
                bid[0], bid[1], bid[2], bid[3], ask[3], ask[2], ask[1], ask[0]
            );
            print_line!("{}", line.trim_end())?;
        }
        Ok(print_line!("")?)
    }

    fn rows(&self, offers: &[Offer]) -> Vec<[String; 4]> {
        let row = |level: &[Offer]| {
            let quantity: u128 = level.iter().map(|offer| u128::from(offer.quantity.get())).sum();
            let mark = if level.iter().any(|offer| !offer.is_divisible) { "*" } else { "" };
            let price = level[0].price.known().map_or("close".into(), |price| price.to_string());
            let orders = level[0].order.map(|id| if self.orders { id.to_string() } else { level.len().to_string() });
            [level[0].venue.to_string(), orders.unwrap_or_default(), format!("{quantity}{mark}"), price]
        };
        offers
            .chunk_by(|one, next| !self.orders && (one.price, one.venue) == (next.price, next.venue))
            .take(self.depth)
            .map(row)
            .collect()
    }
}

/// One of our orders, or a peer's whole level.
struct Offer {
    venue: MemberName,
    order: Option<OrderId>,
    price: Price,
    quantity: Quantity,
    is_divisible: bool,
}

/// One side of a book with the peers' quotes merged in, best first. At equal prices, our orders come first.
fn offers(engine: &Engine, listing: &InstrumentDefinition, book: (Board, Condition, Side)) -> Vec<Offer> {
    let ours =
        engine.orders(listing.security, book.2).filter(|order| (order.board, order.condition, order.side) == book);
    let is_divisible = |order: &OrderChanged| order.divisibility == Divisibility::DIVISIBLE;
    let ours = ours.map(|order| Offer {
        venue: engine.rules().mic,
        order: Some(order.order_id),
        price: order.price,
        quantity: order.leaves,
        is_divisible: is_divisible(&order),
    });
    let theirs =
        engine.quotes(listing.security).into_iter().filter(|quote| (Board::MAIN, quote.condition, quote.side) == book);
    let mut offers: Vec<Offer> = ours
        .chain(theirs.map(|quote| Offer {
            venue: quote.venue,
            order: None,
            price: quote.price,
            quantity: quote.quantity,
            is_divisible: true,
        }))
        .collect();
    let direction = if (book.2 == Side::SELL) == listing.class.is_quoted_by_yield() { -1 } else { 1 };
    offers.sort_by_key(|offer| offer.price.known().map_or(i64::MAX, |price| direction * price.get()));
    offers
}
