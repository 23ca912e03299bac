//! The orders that have been added since the books were last brought up to date.
//!
//! On a busy venue most orders are gone again within moments. Those never reach the books, whose price levels cost
//! several times what this table does.

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rueda_protocol::wire::messages::{Message, OrderAdded, OrderDeleted, OrderReduced, Trade};
use rueda_protocol::wire::sbe::Raw;
use rueda_protocol::{OrderId, Quantity};

/// Few enough to stay in the processor's cache.
const MOST: usize = 8192;

#[derive(Default)]
pub(super) struct Newcomers {
    /// In order of arrival. One that has gone has no quantity.
    orders: Vec<OrderAdded>,
    places: HashMap<OrderId, usize, RandomState>,
}

impl Newcomers {
    /// Takes the feed's next message, and calls `apply` with whatever the books must be told now.
    #[inline]
    pub fn take(&mut self, raw: Raw<'_>, mut apply: impl FnMut(&Message)) {
        if let Ok(order) = raw.body::<OrderAdded>() {
            if self.orders.len() == MOST {
                self.flush(apply);
            }
            self.places.insert(order.order_id, self.orders.len());
            self.orders.push(*order);
        } else if let Ok(deleted) = raw.body::<OrderDeleted>()
            && let Some(place) = self.places.remove(&deleted.order_id)
        {
            self.orders[place].quantity = Quantity::ZERO;
        } else if let Ok(reduced) = raw.body::<OrderReduced>()
            && let Some(order) = self.get_mut(reduced.order_id)
        {
            order.quantity = order.quantity.min(reduced.leaves);
        } else if let Ok(message) = Message::decode(raw) {
            if let Message::Trade(Trade { buy_order_id, sell_order_id, quantity, .. }) = message {
                for id in [buy_order_id, sell_order_id] {
                    if let Some(order) = self.get_mut(id) {
                        order.quantity -= quantity.min(order.quantity);
                    }
                }
            }
            apply(&message);
        }
    }

    fn get_mut(&mut self, id: OrderId) -> Option<&mut OrderAdded> {
        self.orders.get_mut(*self.places.get(&id)?)
    }

    /// Calls `apply` with the orders that are still there, which brings the books up to date.
    pub fn flush(&mut self, mut apply: impl FnMut(&Message)) {
        self.places.clear();
        self.orders.drain(..).filter(|order| !order.quantity.is_zero()).for_each(|order| apply(&order.into()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rueda_protocol::client::Books;
    use rueda_protocol::wire::messages::{Condition, Side};
    use rueda_protocol::{Price, SecurityId};

    #[test]
    fn the_books_end_as_if_they_had_been_given_every_message() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut direct, mut delayed, mut newcomers) = (Books::default(), Books::default(), Newcomers::default());
        let security = SecurityId(1);
        for step in 0..60_000_u64 {
            let order_id = OrderId(step / 10 + random.u64(..40));
            let quantity = Quantity(random.u64(1..9));
            let deleted = OrderDeleted { order_id, security, ..OrderDeleted::default() }.into();
            let price = Price(random.i64(1..5));
            let added = OrderAdded { order_id, security, quantity, price, side: Side::BUY, ..OrderAdded::default() };
            let messages: Vec<Message> = match random.u8(..6) {
                0 => vec![deleted],
                1 => vec![OrderReduced { order_id, security, leaves: quantity, ..OrderReduced::default() }.into()],
                2 => vec![Trade { buy_order_id: order_id, security, quantity, ..Trade::default() }.into()],
                _ => vec![deleted, added.into()],
            };
            for message in messages {
                let mut bytes = Vec::new();
                message.encode(&mut bytes);
                direct.apply(&message);
                newcomers.take(Raw::split(&bytes).unwrap().0, |message| delayed.apply(message));
            }
            // The first stretch is long enough to fill the table.
            if step > 30_000 && step % 499 == 0 {
                newcomers.flush(|message| delayed.apply(message));
                assert!(direct.messages().eq(delayed.messages()));
                let [direct, delayed] =
                    [&direct, &delayed].map(|books| books.levels(security, Condition::CN, Side::BUY));
                assert!(direct.eq(delayed));
            }
        }
    }
}
