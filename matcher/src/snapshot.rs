//! The engine as bytes, and back.

use crate::Engine;
use crate::book::Order;
use rueda_protocol::image::{self, ImageError};
use rueda_protocol::messages::{BookEffect, OrderChange, OrderChanged};
use rueda_protocol::sbe::{self, Raw};

impl Engine {
    /// Equal states give equal bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        image::write_json(out, self);
        // In priority order, so that entering them again rebuilds every queue.
        image::write_section(out, |out| {
            let ladders = self.listings.0.iter().flat_map(|listing| listing.ladders.as_flattened());
            for order in ladders.flat_map(|ladder| self.store.queue(ladder.best())).map(|slot| &self.store[slot]) {
                out.extend_from_slice(&order.arrival.to_le_bytes());
                sbe::encode(&order.event(OrderChange::OPEN, BookEffect::NONE), out);
            }
        });
    }

    pub fn restore(mut saved: &[u8]) -> Result<Self, ImageError> {
        let mut engine: Self = image::read_json(&mut saved)?;
        engine.members.0.iter_mut().for_each(|member| member.key_index(&engine.seed));
        for listing in &mut engine.listings.0 {
            listing.instrument.check().map_err(ImageError)?;
            listing.derive();
        }
        let mut orders = image::read_section(&mut saved)?;
        while !orders.is_empty() {
            let order = engine.read_order(&mut orders).ok_or_else(|| ImageError("an order is malformed".into()))?;
            engine.rest(order);
        }
        Ok(engine)
    }

    fn read_order(&self, bytes: &mut &[u8]) -> Option<Order> {
        let (arrival, rest) = bytes.split_first_chunk()?;
        let (raw, rest) = Raw::split(rest).ok()?;
        *bytes = rest;
        let order = Order::from_event(raw.body::<OrderChanged>().ok()?, u64::from_le_bytes(*arrival));
        let listing = self.listings.get(order.security)?;
        let is_priced = order.price.known().is_none_or(|price| listing.check_price(price, order.leaves).is_ok());
        (is_priced && self.members.get(order.member).is_some() && order.condition.word().is_some()).then_some(order)
    }
}
