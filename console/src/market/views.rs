//! What the public pages show. All of it comes from the feed, which holds no secret and names no broker.

use super::follower::MarketState;
use crate::json::for_browser;
use rueda_protocol::client::Books;
use rueda_protocol::wire::messages::{Class, Condition, InstrumentDefinition, OfferChanged, Side, Trade};
use rueda_protocol::{MemberName, Price, SecurityId};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::cmp::Reverse;

const BOARD_ROWS: usize = 200;
const DEPTH: usize = 12;
const TRADES: usize = 30;
const OFFERS: usize = 500;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    #[default]
    Board,
    Day,
    Instrument,
    Instruments,
    Offers,
}

#[derive(Clone, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct View {
    view: Kind,
    /// The board shows only the symbols that contain this text.
    search: String,
    class: Option<Class>,
    security: SecurityId,
    condition: Condition,
}

/// What one venue offers at one price.
#[derive(Serialize)]
struct Offered {
    price: Price,
    quantity: String,
    orders: Option<usize>,
    /// The peer exchange, or null for this venue.
    venue: Option<MemberName>,
}

impl View {
    pub fn render(&self, market: &MarketState) -> Option<Value> {
        let mut view = match self.view {
            Kind::Board => self.board(market),
            Kind::Day => json!({}),
            Kind::Instrument => instrument(market, market.books.definition(self.security)?, self.condition),
            Kind::Instruments => json!({ "instruments": definitions(&market.books) }),
            Kind::Offers => json!({
                "remates": market.books.remates().collect::<Vec<_>>(),
                "offers": offers(&market.books, |_| true),
            }),
        };
        view["day"] = json!(market.books.day());
        Some(for_browser(view))
    }

    fn board(&self, market: &MarketState) -> Value {
        let mut listed = definitions(&market.books);
        let search = self.search.trim().to_ascii_uppercase();
        // A series trades under its generic code.
        listed.retain(|listing| {
            listing.symbol.as_str().contains(&search)
                && self.class.is_none_or(|class| class == listing.class)
                && (listing.generic == SecurityId::NONE || !search.is_empty())
        });
        let shown = &listed[..listed.len().min(BOARD_ROWS)];
        let mut trades: Vec<&Trade> =
            shown.iter().flat_map(|listing| latest_trades(market, listing.security)).collect();
        trades.sort_unstable_by_key(|trade| Reverse(trade.trade_id));
        trades.truncate(TRADES);
        let rows: Vec<Value> = shown.iter().map(|&listing| summary(&market.books, listing)).collect();
        json!({ "rows": rows, "count": listed.len(), "trades": trades })
    }
}

fn definitions(books: &Books) -> Vec<InstrumentDefinition> {
    let mut all: Vec<_> = books.securities().filter_map(|security| books.definition(security)).collect();
    all.sort_unstable_by_key(|listing| (listing.class, listing.symbol, listing.currency));
    all
}

fn latest_trades(market: &MarketState, security: SecurityId) -> impl Iterator<Item = &Trade> {
    market.tape.trades(security).rev().take(TRADES)
}

fn summary(books: &Books, definition: InstrumentDefinition) -> Value {
    let security = definition.security;
    json!({
        "definition": definition,
        "is_quoted_by_yield": definition.class.is_quoted_by_yield(),
        "state": books.phase(security),
        "top": books.top(security),
        "statistics": books.statistics(security),
        "indicative": books.indicative(security),
        "closing": books.closing(security).map(|closing| closing.price),
    })
}

fn instrument(market: &MarketState, definition: InstrumentDefinition, condition: Condition) -> Value {
    let books = &market.books;
    let security = definition.security;
    let prices = market.tape.trades(security).filter(|trade| trade.kind.sets_price(trade.condition));
    json!({
        "summary": summary(books, definition),
        "bids": depth(books, definition, condition, Side::BUY),
        "asks": depth(books, definition, condition, Side::SELL),
        "blocks": books.blocks(security).take(OFFERS).collect::<Vec<_>>(),
        "offers": offers(books, |offer| offer.security == security),
        "trades": latest_trades(market, security).collect::<Vec<_>>(),
        "chart": prices.map(|trade| (trade.time, trade.price)).collect::<Vec<_>>(),
    })
}

/// One side of this venue's book and its peers', best first. Ruling on MI 7: at one price the local book leads.
fn depth(books: &Books, definition: InstrumentDefinition, condition: Condition, side: Side) -> Vec<Offered> {
    let lowest_first = (side == Side::BUY) == definition.class.is_quoted_by_yield();
    let local = books.levels(definition.security, condition, side).map(|level| Offered {
        price: level.price,
        quantity: level.quantity.to_string(),
        orders: Some(level.orders),
        venue: None,
    });
    let peers = books.peer_levels(definition.security, condition, side).map(|(venue, price, quantity)| Offered {
        price,
        quantity: quantity.to_string(),
        orders: None,
        venue: Some(venue),
    });
    let mut all = [ends(local), ends(peers)].into_iter().flatten().collect::<Vec<_>>();
    all.sort_by_key(|level| level.price.known().map(|price| if lowest_first { price.get() } else { -price.get() }));
    all.truncate(DEPTH);
    all
}

/// The levels at both ends of a side. The best prices may be at either, and at-close orders, which have no price and
/// come first, are at the low end.
fn ends(mut levels: impl DoubleEndedIterator<Item = Offered>) -> Vec<Offered> {
    let mut both: Vec<Offered> = levels.by_ref().take(DEPTH).collect();
    both.extend(levels.rev().take(DEPTH));
    both
}

fn offers(books: &Books, is_wanted: impl Fn(&OfferChanged) -> bool) -> Vec<Value> {
    let describe = |offer: OfferChanged| {
        let mut view = json!(offer);
        view["symbol"] = json!(books.definition(offer.security).map(|definition| definition.symbol));
        view["totals"] = json!(books.tender_totals(offer.order_id).collect::<Vec<_>>());
        view
    };
    books.offers().filter(is_wanted).take(OFFERS).map(describe).collect()
}
