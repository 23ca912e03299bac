//! The block board (MI 7): a book of its own, never interconnected, for orders worth more than UF 30,000.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use rueda_protocol::messages::RejectReason;

impl Engine {
    #[cold]
    pub(crate) fn check_block_size(&self, order: &Order) -> Verdict {
        require(self.is_worth_more(order, self.rules.block_minimum_uf)?, RejectReason::BELOW_BLOCK_MINIMUM)
    }
}
