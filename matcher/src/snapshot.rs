//! The engine as bytes, and back.

use crate::Engine;
use crate::book::{Order, Slot};
use rueda_protocol::image::{self, ImageError, Stored};
use rueda_protocol::messages::{BookEffect, OrderChange, OrderChanged, StateDigest};
use rueda_protocol::migration::{Change, Format, Migration};
use rueda_protocol::release::Edition;
use rueda_protocol::sbe::{self, Raw};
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
            // Early builds of the first release did not store it.
            Change::Add { path: "engine.members.*.rehearsed_at", json: r#""none""# },
            // A message reads a field that it lacks as blank.
            Change::Handled { path: "engine.aside.orders.*.0.account" },
            Change::Handled { path: "engine.interconnect.away.*.order.account" },
            Change::Handled { path: "orders" },
        ],
    }],
};

const DIGEST_LISTINGS: usize = 4;
const DIGEST_ORDERS: usize = 64;

impl Engine {
    /// Equal states give equal bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        image::write_label(out, &SECTION);
        image::write_json(out, self);
        // In priority order, so that entering them again rebuilds every queue.
        image::write_section(out, |out| {
            let ladders = self.listings.all.iter().flat_map(|listing| listing.ladders.as_flattened());
            ladders.flat_map(|ladder| self.store.queue(ladder.best())).for_each(|slot| self.save_order(slot, out));
        });
    }

    /// Hashing everything would stop the market, so each round takes the next few listings, and the front of their books.
    /// Replicas also compare whole snapshots.
    ///
    /// The digest is journaled, so it covers only numbers and the blocks of events, which all releases of an edition share.
    pub(crate) fn publish_digest(&mut self, round: Count) {
        let counters = [self.orders, self.last_arrival, self.trades, self.timers.deadline().get()];
        let mut hash = Sha256::new_with_prefix(counters.as_bytes());
        hash.update(self.clock_offset_ns.to_le_bytes());
        hash.update(self.day.date.as_bytes());
        hash.update(self.day.phase().as_bytes());
        for member in &self.members.0 {
            hash.update((member.open.len() as u64).to_le_bytes());
        }
        let first = (round.get() as usize * DIGEST_LISTINGS).checked_rem(self.listings.all.len()).unwrap_or(0);
        for listing in self.listings.all.iter().skip(first).chain(&self.listings.all).take(DIGEST_LISTINGS) {
            hash.update(self.phase_of(listing).as_bytes());
            hash.update(listing.definition().as_bytes());
            hash.update(listing.reference.unwrap_or(Price::NULL).as_bytes());
            let ladders = listing.ladders.as_flattened().iter();
            for slot in ladders.flat_map(|ladder| self.store.queue(ladder.best()).take(DIGEST_ORDERS)) {
                let order = &self.store[slot];
                hash.update([order.arrival, order.worth].as_bytes());
                hash.update(order.event(OrderChange::OPEN, BookEffect::NONE).as_bytes());
            }
        }
        let hash = hash.finalize();
        self.output.emit(StateDigest { digest: Digest(u64::from_le_bytes(std::array::from_fn(|at| hash[at]))) });
    }

    fn save_order(&self, slot: Slot, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.store[slot].arrival.to_le_bytes());
        out.extend_from_slice(&self.store[slot].worth.to_le_bytes());
        sbe::encode(&self.store[slot].event(OrderChange::OPEN, BookEffect::NONE), out);
    }

    pub fn restore(mut saved: &[u8]) -> Result<Self, ImageError> {
        let mut engine: Self = Stored::open(&mut saved, &SECTION)?.read_json(&mut saved, "engine")?;
        if engine.edition > Edition::LATEST {
            return Err(ImageError(format!("it follows edition {} of the rules, which is too new", engine.edition)));
        }
        engine.rules.check().map_err(ImageError)?;
        for member in &mut engine.members.0 {
            member.key_index(&engine.seed);
            member.derive(&engine.rules);
        }
        for order in engine.aside.all() {
            let member =
                engine.members.get_mut(order.member).ok_or_else(|| ImageError("an order has no broker".into()))?;
            member.open_worth += u128::from(order.worth);
        }
        for listing in &mut engine.listings.all {
            listing.instrument.check().map_err(ImageError)?;
            listing.derive();
        }
        engine.listings.reindex();
        let mut orders = image::read_section(&mut saved)?;
        while !orders.is_empty() {
            let order = engine.read_order(&mut orders).ok_or_else(|| ImageError("an order is malformed".into()))?;
            let (member, listing) = (&engine.members[order.member], &engine.listings[order.security]);
            engine.rest_in(order, member.open.bucket(order.client_id), listing.rank(order.side, order.price));
        }
        Ok(engine)
    }

    fn read_order(&self, bytes: &mut &[u8]) -> Option<Order> {
        let (arrival, rest) = bytes.split_first_chunk()?;
        let (worth, rest) = rest.split_first_chunk()?;
        let (raw, rest) = Raw::split(rest).ok()?;
        *bytes = rest;
        let order =
            Order::from((raw.read::<OrderChanged>().ok()?, u64::from_le_bytes(*arrival), u64::from_le_bytes(*worth)));
        let listing = self.listings.get(order.security)?;
        let is_priced = order.price.known().is_none_or(|price| listing.check_price(price, order.leaves).is_ok());
        (is_priced && self.members.get(order.member).is_some() && order.condition.is_spot()).then_some(order)
    }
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
