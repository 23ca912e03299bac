//! The orders of the mechanisms that do not use the continuous books, such as remates and tenders.
//!
//! They are few, so ordinary maps hold them. Each mechanism keeps whatever only it needs under the same order id.
//! A bid, an offer to a tender or an interference is a *response* to another off-book order, its *target*.

use super::{Books, Order};
use rueda_protocol::{ClientOrderId, MemberId, OrderId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OffBookOrders {
    orders: BTreeMap<OrderId, Order>,
    /// The target of each response.
    #[serde(rename = "answered")]
    pub(super) targets: BTreeMap<OrderId, OrderId>,
    /// The same pairs with the target first, to find the responses to one order.
    #[serde(rename = "answers")]
    pub(super) responses: BTreeSet<(OrderId, OrderId)>,
}

impl OffBookOrders {
    pub fn get(&self, id: OrderId) -> Option<Order> {
        self.orders.get(&id).copied()
    }

    /// Every order, oldest first.
    pub fn all(&self) -> impl Iterator<Item = &Order> {
        self.orders.values()
    }

    /// The responses to an order, oldest first.
    pub fn responses_to(&self, target: OrderId) -> impl Iterator<Item = Order> {
        let links = self.responses.range((target, OrderId(0))..=(target, OrderId(u64::MAX)));
        links.filter_map(|&(_, response)| self.get(response))
    }

    /// The order that this one responds to, if it is a response.
    pub fn target_of(&self, response: OrderId) -> Option<Order> {
        self.get(*self.targets.get(&response)?)
    }
}

impl Books {
    pub fn off_book(&self) -> &OffBookOrders {
        &self.off_book
    }

    #[inline(always)]
    pub fn off_book_count(&self, member: MemberId) -> usize {
        self.brokers[member].off_book.len()
    }

    /// A broker's off-book orders, by the broker's own ids.
    pub fn off_book_ids(&self, member: MemberId) -> &BTreeMap<ClientOrderId, OrderId> {
        &self.brokers[member].off_book
    }

    #[inline(always)]
    pub fn has_off_book(&self, member: MemberId, id: ClientOrderId) -> bool {
        self.off_book_count(member) > 0 && self.find_off_book(member, id).is_some()
    }

    #[cold]
    pub fn find_off_book(&self, member: MemberId, id: ClientOrderId) -> Option<Order> {
        self.off_book.get(*self.brokers.get(member)?.off_book.get(&id)?)
    }

    /// A broker's off-book orders, oldest first.
    pub fn off_book_of(&self, member: MemberId) -> Vec<Order> {
        let mut orders: Vec<Order> =
            self.off_book_ids(member).values().filter_map(|&id| self.off_book.get(id)).collect();
        orders.sort_by_key(|order| order.id);
        orders
    }

    /// Adds an off-book order, or replaces the one with the same id.
    pub fn put_off_book(&mut self, order: Order) {
        let before = self.off_book.orders.insert(order.id, order);
        let broker = &mut self.brokers[order.member];
        broker.off_book.insert(order.client_id, order.id);
        broker.replace_notional(before.map_or(0, |before| before.notional), order.notional);
    }

    pub fn link_response(&mut self, response: OrderId, target: OrderId) {
        self.off_book.targets.insert(response, target);
        self.off_book.responses.insert((target, response));
    }

    /// Takes out an order whose responses are already gone, and returns it. `None` if it is not open.
    pub fn remove_off_book(&mut self, id: OrderId) -> Option<Order> {
        let order = self.off_book.orders.remove(&id)?;
        let broker = &mut self.brokers[order.member];
        broker.off_book.remove(&order.client_id);
        broker.replace_notional(order.notional, 0);
        if let Some(target) = self.off_book.targets.remove(&id) {
            self.off_book.responses.remove(&(target, id));
        }
        Some(order)
    }

    /// Takes over the orders of a snapshot. Their brokers must have been added.
    pub fn restore_off_book(&mut self, stored: OffBookOrders) {
        for order in stored.orders.into_values() {
            self.put_off_book(order);
        }
        self.off_book.targets = stored.targets;
        self.off_book.responses = stored.responses;
    }
}
