//! What the products exchange asks of an order, whichever way it trades.
//!
//! SIPEP is the [continuous market](super::continuous) with these checks. SIREP is in [`remate`](super::remate), and
//! the direct operation in [`direct`](super::direct).

use crate::book::Order;
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{Board, RejectReason, Side};

#[cold]
pub(super) fn check_product_order(market: &Market, order: &Order) -> Verdict {
    require(order.board != Board::BLOCK, RejectReason::INVALID_BOARD)?;
    market.listings[order.security].check_whole_lots(order.leaves + order.filled)?;
    // BPC 30: a sale for a significant amount must go to a remate.
    let sells = order.side == Side::SELL || order.board == Board::DIRECT;
    require(!(sells && market.is_significant(order)?), RejectReason::SIGNIFICANT_AMOUNT)
}
