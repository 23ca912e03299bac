//! What the products exchange does otherwise. SIPEP is the continuous market with these changes; SIREP is in
//! [`remate`](crate::remate).

mod direct;

pub(crate) use direct::Dispute;

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use rueda_protocol::Quantity;
use rueda_protocol::messages::{Board, RejectReason, Side};

impl Listing {
    /// BPC 7.
    pub(crate) fn check_whole_lots(&self, quantity: Quantity) -> Verdict {
        require(!self.is_product || quantity.get().is_multiple_of(self.steps.lot.get()), RejectReason::NOT_WHOLE_LOTS)
    }
}

impl Engine {
    #[cold]
    pub(crate) fn check_product_order(&self, order: &Order) -> Verdict {
        require(order.board != Board::BLOCK, RejectReason::INVALID_BOARD)?;
        self.listings[order.security].check_whole_lots(order.leaves + order.filled)?;
        // BPC 30.
        let sells = order.side == Side::SELL || order.board == Board::DIRECT;
        require(!(sells && self.is_significant(order)?), RejectReason::SIGNIFICANT_AMOUNT)
    }

    /// MO 26, BPC 29.
    pub(crate) fn is_significant(&self, order: &Order) -> Verdict<bool> {
        self.is_worth_more(&Order { leaves: order.leaves + order.filled, ..*order }, self.rules.significant_uf)
    }
}
