//! How much two orders can trade (MO 2e, 2f, 6, 7, 19).

use crate::book::Order;
use rueda_protocol::Quantity;
use serde::{Deserialize, Serialize};

/// The multiples in which an instrument's orders may be split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QuantitySteps {
    pub lot: Quantity,
    pub factor: Option<Quantity>,
}

/// All that divisibility needs to know of an order.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub leaves: Quantity,
    pub is_divisible: bool,
}

impl Order {
    #[inline(always)]
    pub fn size(&self) -> Size {
        Size { leaves: self.leaves, is_divisible: self.is_divisible() }
    }
}

impl QuantitySteps {
    /// Ruling: an order accepts its whole remainder or a multiple of its step, and two orders trade the largest
    /// quantity that both accept. That may be nothing.
    #[inline(always)]
    pub fn tradable(self, one: &Order, other: &Order) -> Quantity {
        if self.lot == Quantity(1) && one.is_divisible() && other.is_divisible() {
            one.leaves.min(other.leaves)
        } else {
            Quantity(self.largest_common(one.size(), other.size()).unwrap_or(0))
        }
    }

    /// Whether an order of this size can trade with a larger one of that divisibility. How much larger makes no
    /// difference.
    pub fn suits_larger(self, size: Size, is_divisible: bool) -> bool {
        self.largest_common(size, Size { leaves: Quantity::NULL, is_divisible }).is_some_and(|most| most > 0)
    }

    fn largest_common(self, one: Size, other: Size) -> Option<u64> {
        let (smaller, larger) = if one.leaves <= other.leaves { (one, other) } else { (other, one) };
        let most = smaller.leaves.get();
        if smaller.leaves == larger.leaves || most % self.step(larger)? == 0 {
            return Some(most);
        }
        let first = self.step(smaller)?;
        let second = self.step(larger)?;
        let common = (first / gcd(first, second)).checked_mul(second)?;
        Some(most - most % common)
    }

    /// The multiple in which an order may be split, or `None` if it only fills whole.
    fn step(self, size: Size) -> Option<u64> {
        if size.is_divisible { Some(self.lot.get()) } else { self.factor.map(Quantity::get) }
    }
}

pub(super) fn gcd(first: u64, second: u64) -> u64 {
    if second == 0 { first } else { gcd(second, first % second) }
}
