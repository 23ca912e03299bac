//! The block board (MI 7): a book of its own, never interconnected, for orders worth more than UF 30,000.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::Price;
use rueda_protocol::messages::RejectReason;

impl Engine {
    /// Ruling: fixed income is valued at its nominal.
    #[cold]
    pub(crate) fn check_block_size(&self, order: &Order) -> Verdict {
        let listing = &self.listings[order.security];
        let price = if listing.is_quoted_by_yield() { Price::whole(1) } else { order.price };
        let worth = if listing.instrument.indexed {
            order.leaves.get().into()
        } else {
            self.worth_in_uf(listing.instrument.currency, price, order.leaves)?
        };
        require(worth > self.rules.block_minimum_uf.into(), RejectReason::BELOW_BLOCK_MINIMUM)
    }
}
