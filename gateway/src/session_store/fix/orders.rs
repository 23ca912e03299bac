//! A broker's open orders as FIX sees them. FIX names an order with a ClOrdID that changes at each replacement, while
//! the matcher uses one client order id throughout; this module maps between the two.

use arrayvec::ArrayString;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rueda_protocol::wire::messages::{Condition, Side};
use rueda_protocol::{Account, ClientOrderId, OrderId, Price, Quantity, SessionHandle, Symbol};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

/// The text by which a FIX client names an order.
pub(crate) type ClOrdId = ArrayString<40>;

/// The client order id for a ClOrdID. A plain number stands for itself, so that both protocols can name the same order;
/// any other text is hashed.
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
    pub name: ClOrdId,
    pub id: OrderId,
    /// The FIX session that last entered or replaced the order.
    pub owner: SessionHandle,
    pub symbol: Symbol,
    pub side: Side,
    pub condition: Condition,
    pub account: Account,
    pub price: Price,
    pub leaves: Quantity,
    pub filled: Quantity,
    /// The quantity of the fills reported through FIX, for AvgPx.
    pub seen: Quantity,
    /// The sum of price times quantity over those fills.
    pub seen_value: i128,
}

#[derive(Default)]
pub(crate) struct Orders {
    by_id: HashMap<ClientOrderId, Order, RandomState>,
    /// The ClOrdIDs that replacements gave.
    renamed: HashMap<ClOrdId, ClientOrderId, RandomState>,
    /// The order that finished last. A cross or a simultánea has more reports to come for it in the same record.
    finished: Option<Order>,
}

impl Orders {
    pub fn resolve(&self, name: &ClOrdId) -> ClientOrderId {
        self.renamed.get(name).copied().unwrap_or_else(|| order_id_of(name))
    }

    pub fn get(&self, id: ClientOrderId) -> Option<Order> {
        self.by_id.get(&id).copied()
    }

    /// The order with both these ids, if it is open or has just finished.
    pub fn find(&self, client_id: ClientOrderId, id: OrderId) -> Option<Order> {
        self.get(client_id).filter(|order| order.id == id).or_else(|| self.just_finished(id))
    }

    fn just_finished(&self, id: OrderId) -> Option<Order> {
        self.finished.filter(|order| order.id == id).map(|order| Order { seen: Quantity::ZERO, seen_value: 0, ..order })
    }

    /// Stores the order while any of it is open, and forgets it after that.
    pub fn update(&mut self, order: Order) {
        let before = if order.leaves.is_zero() {
            self.finished = Some(order);
            self.by_id.remove(&order.client_id)
        } else {
            self.by_id.insert(order.client_id, order)
        };
        let name_before = before.map(|before| before.name);
        if order.leaves.is_zero() || name_before != Some(order.name) {
            if let Some(name) = name_before
                && self.renamed.get(&name) == Some(&order.client_id)
            {
                self.renamed.remove(&name);
            }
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
        // The finished order goes first: restoring it removes its client order id, which an open order may have reused.
        orders.splice(..0, &self.finished);
        orders.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Orders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut orders = Self::default();
        for order in Vec::deserialize(deserializer)? {
            orders.update(order);
        }
        Ok(orders)
    }
}
