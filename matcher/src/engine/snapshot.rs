//! The engine as bytes and back, and the digest by which replicas compare their states.

use super::Engine;
use crate::book::{BookSide, Order};
use crate::day::phases::phase_event;
use crate::market::Market;
use rueda_protocol::venue::image::{self, ImageError, Stored};
use rueda_protocol::venue::migration::{Change, Format, Migration};
use rueda_protocol::wire::messages::{BookEffect, OrderChange, OrderChanged, StateDigest};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::wire::sbe::{self, Raw};
use rueda_protocol::{Count, Digest, Price};
use sha2::{Digest as _, Sha256};
use zerocopy::IntoBytes;

/// The matcher's section of a snapshot: the engine as JSON, then its resting orders.
const SECTION: Format = Format {
    name: "matcher",
    migrations: &[Migration {
        release: "0.2.0",
        changes: &[
            Change::Add { path: "engine.edition", json: "1" },
            Change::Add { path: "engine.epoch", json: "null" },
            Change::Add { path: "engine.holds", json: r#"{"clock":null,"faults":[]}"# },
            // Early builds of the first release did not store it.
            Change::Add { path: "engine.members.*.rehearsed_at", json: r#""none""# },
            // A message reads a field that it lacks as blank.
            Change::Handled { path: "engine.aside.orders.*.0.account" },
            Change::Handled { path: "engine.interconnect.away.*.order.account" },
            Change::Handled { path: "orders" },
        ],
    }],
};

/// How many listings one digest covers, and how many orders of each side of their books.
const DIGEST_LISTINGS: usize = 4;
const DIGEST_ORDERS: usize = 64;
/// A digest is journaled, so it covers a fixed part of each message. Fields that are appended later do not change it.
const DIGESTED_PHASE_BYTES: usize = 22;
const DIGESTED_DEFINITION_BYTES: usize = 65;
const DIGESTED_ORDER_BYTES: usize = 84;

impl Engine {
    /// Appends the engine's section of a snapshot to `out`. Equal states give equal bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        image::write_label(out, &SECTION);
        image::write_json(out, self);
        // The orders are in priority order, so that inserting them again rebuilds every queue.
        image::write_section(out, |out| {
            for order in self.market.books.all_resting() {
                write_order(order, out);
            }
        });
    }

    /// Reads what [`save`](Self::save) wrote, in this release or an earlier one.
    pub fn restore(mut saved: &[u8]) -> Result<Self, ImageError> {
        let mut engine: Self = Stored::open(&mut saved, &SECTION)?.read_json(&mut saved, "engine")?;
        let market = &mut engine.market;
        if market.edition > Edition::LATEST {
            return Err(ImageError(format!("it follows edition {} of the rules, which is too new", market.edition)));
        }
        market.rules().check().map_err(ImageError)?;
        market.listings.restore().map_err(ImageError)?;
        let mut orders = image::read_section(&mut saved)?;
        while !orders.is_empty() {
            let order = read_order(market, &mut orders).ok_or_else(|| ImageError("an order is malformed".into()))?;
            market.books.insert(order, market.listings[order.security].rank(order.side, order.price));
        }
        Ok(engine)
    }

    /// Emits a digest of part of the state. Hashing everything would stop the market, so each round takes the next few
    /// listings and the front of their books. Replicas also compare whole snapshots.
    pub(super) fn publish_digest(&mut self, round: Count) {
        let Market { counters, timers, day, members, listings, books, now, output, .. } = &mut self.market;
        let counters = [counters.orders, counters.last_arrival, counters.trades, timers.deadline().get()];
        let mut hash = Sha256::new_with_prefix(counters.as_bytes());
        hash.update(self.clock_offset_ns.to_le_bytes());
        hash.update(day.date().as_bytes());
        hash.update(day.phase().as_bytes());
        for member in members.ids() {
            hash.update((books.resting_count(member) as u64).to_le_bytes());
        }
        let listings = listings.all();
        let first = (round.get() as usize * DIGEST_LISTINGS).checked_rem(listings.len()).unwrap_or(0);
        for listing in listings.iter().skip(first).chain(listings).take(DIGEST_LISTINGS) {
            hash.update(&phase_event(listing, *now).as_bytes()[..DIGESTED_PHASE_BYTES]);
            hash.update(&listing.definition().as_bytes()[..DIGESTED_DEFINITION_BYTES]);
            hash.update(listing.reference.unwrap_or(Price::NULL).as_bytes());
            for slot in BookSide::all_of(listing.id).flat_map(|side| books.queue(side).take(DIGEST_ORDERS)) {
                let order = &books[slot];
                hash.update([order.arrival, order.notional].as_bytes());
                hash.update(&order.event(OrderChange::OPEN, BookEffect::NONE).as_bytes()[..DIGESTED_ORDER_BYTES]);
            }
        }
        let hash = hash.finalize();
        output.emit(StateDigest { digest: Digest(u64::from_le_bytes(std::array::from_fn(|at| hash[at]))) });
    }
}

fn write_order(order: &Order, out: &mut Vec<u8>) {
    out.extend_from_slice(&order.arrival.to_le_bytes());
    out.extend_from_slice(&order.notional.to_le_bytes());
    sbe::encode(&order.event(OrderChange::OPEN, BookEffect::NONE), out);
}

/// Takes one order off the front of `bytes`. `None` if it is cut short, or could not rest in this market.
fn read_order(market: &Market, bytes: &mut &[u8]) -> Option<Order> {
    let (arrival, rest) = bytes.split_first_chunk()?;
    let (notional, rest) = rest.split_first_chunk()?;
    let (raw, rest) = Raw::split(rest).ok()?;
    *bytes = rest;
    let event = raw.read::<OrderChanged>().ok().filter(|event| event.condition.is_spot())?;
    let order = Order::from((event, u64::from_le_bytes(*arrival), u64::from_le_bytes(*notional)));
    let listing = market.listings.get(order.security)?;
    let is_priced = order.price.known().is_none_or(|price| listing.check_price(price, order.leaves).is_ok());
    (is_priced && market.members.get(order.member).is_some()).then_some(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_layout_is_pinned() {
        let order = format!("arrival u64, worth u64, OrderChanged of {} bytes", size_of::<OrderChanged>());
        rueda_layouts::Layout::default().document::<Engine>("engine").item("orders", order).check(&SECTION);
    }
}
