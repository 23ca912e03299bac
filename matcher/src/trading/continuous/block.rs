//! The block board (MI 7): a book of its own, never interconnected, for orders worth more than UF 30,000.

use crate::book::Order;
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::RejectReason;

#[cold]
pub(super) fn check_block_size(market: &Market, order: &Order) -> Verdict {
    require(market.is_worth_more(order, market.rules().block_minimum_uf)?, RejectReason::BELOW_BLOCK_MINIMUM)
}
