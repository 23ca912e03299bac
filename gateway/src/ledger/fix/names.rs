//! FIX names an order with text that changes at each replacement; the matcher, with one number.

use arrayvec::ArrayString;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rueda_protocol::messages::{Condition, Side};
use rueda_protocol::{Account, ClientOrderId, OrderId, Price, Quantity, SessionHandle, Symbol};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

/// A ClOrdID.
pub(crate) type Name = ArrayString<40>;

/// A name that is a plain number is that number, so both protocols can name the same order.
fn order_id_of(name: &str) -> ClientOrderId {
    let number = name.parse().ok().filter(|_| name == "0" || !name.starts_with(['0', '+']));
    ClientOrderId(number.unwrap_or_else(|| {
        let digest = Sha256::digest(name);
        u64::from_le_bytes(std::array::from_fn(|at| digest[at])) | 1 << 63
    }))
}

/// What an execution report says of an open order.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Order {
    pub client_id: ClientOrderId,
    pub name: Name,
    pub id: OrderId,
    /// The FIX session that last entered or replaced it.
    pub owner: SessionHandle,
    pub symbol: Symbol,
    pub side: Side,
    pub condition: Condition,
    pub account: Account,
    pub price: Price,
    pub leaves: Quantity,
    pub filled: Quantity,
    /// Of the fills seen here, for the average price.
    pub seen: Quantity,
    pub seen_value: i128,
}

#[derive(Default)]
pub(crate) struct Orders {
    by_id: HashMap<ClientOrderId, Order, RandomState>,
    /// Names given by replacements.
    renamed: HashMap<Name, ClientOrderId, RandomState>,
    /// The last to finish. A cross or a simultánea has more reports to come, in the same record.
    finished: Option<Order>,
}

impl Orders {
    pub fn resolve(&self, name: &Name) -> ClientOrderId {
        self.renamed.get(name).copied().unwrap_or_else(|| order_id_of(name))
    }

    pub fn get(&self, id: ClientOrderId) -> Option<Order> {
        self.by_id.get(&id).copied()
    }

    pub fn just_finished(&self, id: OrderId) -> Option<Order> {
        self.finished.filter(|order| order.id == id).map(|order| Order { seen: Quantity::ZERO, seen_value: 0, ..order })
    }

    /// Keeps it while any of it is open.
    pub fn update(&mut self, order: Order) {
        let before = if order.leaves.is_zero() {
            self.finished = Some(order);
            self.by_id.remove(&order.client_id)
        } else {
            self.by_id.insert(order.client_id, order)
        };
        let name_before = before.map(|before| before.name);
        if order.leaves.is_zero() || name_before != Some(order.name) {
            name_before
                .filter(|name| self.renamed.get(name) == Some(&order.client_id))
                .and_then(|name| self.renamed.remove(&name));
            if !order.leaves.is_zero() && order_id_of(&order.name) != order.client_id {
                self.renamed.insert(order.name, order.client_id);
            }
        }
    }
}

impl Serialize for Orders {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut orders: Vec<&Order> = self.by_id.values().collect();
        orders.sort_by_key(|order| order.id);
        // First, since a later order may have its number.
        orders.splice(..0, &self.finished);
        orders.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Orders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut orders = Self::default();
        Vec::deserialize(deserializer)?.into_iter().for_each(|order| orders.update(order));
        Ok(orders)
    }
}
