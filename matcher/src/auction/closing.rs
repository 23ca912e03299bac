//! The closing auction (MO 67, 70).

use crate::Engine;
use crate::book::{BookId, Order, Slot};
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use rueda_protocol::messages::{RejectReason, Side, TradeKind};
use rueda_protocol::{MemberId, SecurityId};
use std::collections::BTreeMap;

impl Engine {
    /// MO 67: an order must be worth UF 20 or more. Ruling: an at-close order is valued at the reference price.
    pub(super) fn check_closing_minimum(&self, listing: &Listing, order: &Order) -> Verdict {
        let price = order.price.known().or(listing.reference).ok_or(RejectReason::NO_REFERENCE_PRICE)?;
        let worth = self.worth_in_uf(listing.instrument.currency, price, order.leaves)?;
        require(worth >= self.rules.closing_minimum_uf.into(), RejectReason::BELOW_CLOSING_MINIMUM)
    }

    /// Oldest first.
    pub(super) fn at_close(&self, security: SecurityId, side: Side) -> impl Iterator<Item = Slot> {
        self.store.queue(self.listings[security].ladder(BookId::AT_CLOSE, side).best())
    }

    /// Ruling on the order of MO 70: the priced orders uncross; one broker's at-close buys and sells meet; then all that
    /// is left and accepts the price meets by time of entry.
    pub(crate) fn uncross_closing(&mut self, security: SecurityId) {
        let kind = TradeKind::CLOSING_AUCTION;
        let Some(price) = self.uncross(security, kind) else { return };

        let mut by_broker: BTreeMap<MemberId, [Vec<Slot>; 2]> = BTreeMap::new();
        for (index, side) in [Side::BUY, Side::SELL].into_iter().enumerate() {
            self.at_close(security, side)
                .for_each(|slot| by_broker.entry(self.store[slot].member).or_default()[index].push(slot));
        }
        let mut own: Vec<[Vec<Slot>; 2]> = by_broker.into_values().collect();
        own.sort_by_key(|sides| {
            sides.iter().filter_map(|queue| queue.first()).map(|&slot| self.store[slot].arrival).min()
        });
        for [buys, sells] in own {
            self.allocate(&buys, &sells, price, kind);
        }

        let [buys, sells] = [Side::BUY, Side::SELL].map(|side| {
            let mut queue: Vec<Slot> =
                self.at_close(security, side).chain(self.accepting(security, side, price)).collect();
            queue.sort_by_cached_key(|&slot| self.store[slot].arrival);
            queue
        });
        self.allocate(&buys, &sells, price, kind);
    }
}
