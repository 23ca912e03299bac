//! The main board as the feed describes them.

use crate::messages::{Board, Condition, Message, OrderAdded, Side};
use crate::{MemberName, OrderId, Price, Quantity, SecurityId};
use std::collections::{BTreeMap, HashMap};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Level {
    /// Null for at-close orders.
    pub price: Price,
    pub quantity: u128,
    pub orders: usize,
}

/// Exact when it has seen every message since the books were last empty.
#[derive(Default)]
pub struct Books {
    orders: HashMap<OrderId, OrderAdded>,
    levels: BTreeMap<(SecurityId, Condition, Side, Price), Level>,
    quotes: BTreeMap<(SecurityId, Condition, Side, Price, MemberName), Quantity>,
}

impl Books {
    pub fn apply(&mut self, message: &Message) {
        match *message {
            Message::PeerQuote(quote) => {
                let key = (quote.security, quote.condition, quote.side, quote.price, quote.venue);
                if quote.quantity.is_zero() {
                    self.quotes.remove(&key)
                } else {
                    self.quotes.insert(key, quote.quantity)
                };
            }
            Message::OrderAdded(order) if order.board == Board::MAIN => {
                let level = self.levels.entry((order.security, order.condition, order.side, order.price)).or_default();
                let quantity = level.quantity + u128::from(order.quantity.get());
                *level = Level { price: order.price, quantity, orders: level.orders + 1 };
                self.orders.insert(order.order_id, order);
            }
            Message::OrderReduced(order) => self.shrink(order.order_id, |_| order.leaves),
            Message::OrderDeleted(order) => self.shrink(order.order_id, |_| Quantity::ZERO),
            Message::Trade(trade) => {
                for id in [trade.buy_order_id, trade.sell_order_id] {
                    self.shrink(id, |open| open - trade.quantity.min(open));
                }
            }
            _ => {}
        }
    }

    /// One side's price levels, lowest price first.
    pub fn levels(
        &self,
        security: SecurityId,
        condition: Condition,
        side: Side,
    ) -> impl DoubleEndedIterator<Item = Level> {
        let key = |price: Price| (security, condition, side, price);
        self.levels.range(key(Price::NULL)..=key(Price(i64::MAX))).map(|(_, level)| *level)
    }

    /// What peer exchanges offer on one side, lowest price first.
    pub fn peer_levels(
        &self,
        security: SecurityId,
        condition: Condition,
        side: Side,
    ) -> impl DoubleEndedIterator<Item = (MemberName, Price, Quantity)> {
        let key = |price: Price| (security, condition, side, price, MemberName::default());
        self.quotes
            .range(key(Price::NULL)..key(Price(i64::MAX)))
            .map(|(&(.., price, venue), &quantity)| (venue, price, quantity))
    }

    fn shrink(&mut self, id: OrderId, leaves: impl FnOnce(Quantity) -> Quantity) {
        let Some(order) = self.orders.get_mut(&id) else { return };
        let key = (order.security, order.condition, order.side, order.price);
        let level = self.levels.get_mut(&key).expect("every order is in a level");
        let leaves = leaves(order.quantity).min(order.quantity);
        level.quantity -= u128::from((order.quantity - leaves).get());
        order.quantity = leaves;
        if leaves.is_zero() {
            self.orders.remove(&id);
            level.orders -= 1;
            if level.orders == 0 {
                self.levels.remove(&key);
            }
        }
    }
}
