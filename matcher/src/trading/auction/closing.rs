//! The closing auction (MO 67, 70).

use super::uncross::{accepting, allocate, at_close, uncross};
use crate::book::{Order, Slot};
use crate::market::Market;
use crate::verdict::{Verdict, require};
use rueda_protocol::wire::messages::{RejectReason, Side, TradeKind};
use rueda_protocol::{MemberId, Price, SecurityId};
use std::collections::BTreeMap;

/// MO 67: an order must be worth UF 20 or more. Ruling: an at-close order is valued at the reference price.
pub(super) fn check_closing_minimum(market: &Market, order: &Order) -> Verdict {
    let listing = &market.listings[order.security];
    let price = order.price.known().or(listing.reference).ok_or(RejectReason::NO_REFERENCE_PRICE)?;
    let value = market.value_in_uf(listing.instrument.currency, price, order.leaves)?;
    require(value >= market.rules().closing_minimum_uf.into(), RejectReason::BELOW_CLOSING_MINIMUM)
}

/// Ruling on the order of MO 70: the priced orders uncross; one broker's at-close buys and sells meet; then all that
/// is left and accepts the price meets by time of entry.
pub(crate) fn uncross_closing(market: &mut Market, security: SecurityId) {
    let kind = TradeKind::CLOSING_AUCTION;
    let Some(price) = uncross(market, security, kind) else { return };
    for [buys, sells] in at_close_by_broker(market, security, price) {
        allocate(market, &buys, &sells, price, kind);
    }
    let [buys, sells] = [Side::BUY, Side::SELL].map(|side| {
        let mut queue: Vec<Slot> =
            at_close(market, security, side, price).chain(accepting(market, security, side, price)).collect();
        queue.sort_by_cached_key(|&slot| market.books[slot].arrival);
        queue
    });
    allocate(market, &buys, &sells, price, kind);
}

/// Each broker's at-close buys and sells, starting with the broker whose first order is the oldest.
fn at_close_by_broker(market: &Market, security: SecurityId, price: Price) -> Vec<[Vec<Slot>; 2]> {
    let mut by_broker: BTreeMap<MemberId, [Vec<Slot>; 2]> = BTreeMap::new();
    for (index, side) in [Side::BUY, Side::SELL].into_iter().enumerate() {
        for slot in at_close(market, security, side, price) {
            by_broker.entry(market.books[slot].member).or_default()[index].push(slot);
        }
    }
    let mut brokers: Vec<[Vec<Slot>; 2]> = by_broker.into_values().collect();
    brokers.sort_by_key(|sides| {
        sides.iter().filter_map(|queue| queue.first()).map(|&slot| market.books[slot].arrival).min()
    });
    brokers
}
