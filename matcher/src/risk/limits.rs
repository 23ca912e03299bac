//! Holding a broker to its limits.
//!
//! Every open order carries its notional, and the books keep each broker's sum of them. So a limit costs an order a few
//! comparisons, and nothing is ever searched.

use super::check_value;
use crate::book::{Exposure, Notional, Order, Slot};
use crate::engine::first_edition;
use crate::market::Market;
use crate::reference::Listing;
use crate::verdict::{Verdict, require};
use rueda_protocol::venue::reference::Limits;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{RefusalReason, RejectReason, Side};
use rueda_protocol::{Amount, MemberName, Price, Quantity};

const HUNDRED_PERCENT: i64 = Price::whole(100).get();
/// A price below 2^42, some 400 million pesos, can be multiplied by a percentage in 64 bits.
const FAST_PRICE_BITS: u32 = 42;

/// A broker's limits as numbers that can be compared without a branch for each. The default lets nothing through.
#[derive(Clone, Copy, Default)]
pub(crate) struct FastLimits {
    quantity: Quantity,
    notional: Notional,
    open_value: u128,
    open_orders: usize,
    collar: Price,
}

impl FastLimits {
    pub fn new(limits: &Limits, most_open_orders: u32) -> Self {
        Self {
            quantity: limits.order_quantity.unwrap_or(Quantity::MAX).min(Quantity::MAX),
            notional: limits.order_value.map_or(u128::MAX, as_notional).min(i64::MAX as u128) as u64,
            open_value: limits.open_value.map_or(u128::MAX, as_notional),
            open_orders: limits.open_orders.unwrap_or(u32::MAX).min(most_open_orders) as usize,
            // Without a collar, an order this far from the reference price goes to the full check, which lets it in.
            collar: limits.collar_percent.unwrap_or(Price::whole(100)),
        }
    }

    /// The notional of an order priced in pesos, if its price and quantity are valid and clearly within every limit.
    /// `None` rejects nothing: [`check_limits`] then decides.
    #[inline(always)]
    pub fn allow(
        &self,
        open: Exposure,
        listing: &Listing,
        side: Side,
        price: Price,
        quantity: Quantity,
    ) -> Option<Notional> {
        let notional = (price.get() as u64).checked_mul(quantity.get())?;
        let reference = listing.reference?;
        let is_allowed = (price.get() | reference.get()) >> FAST_PRICE_BITS == 0
            && quantity <= self.quantity
            && notional.wrapping_sub(1) < self.notional
            && open.orders < self.open_orders
            && open.value + u128::from(notional) <= self.open_value
            && beyond(side, price, reference) * HUNDRED_PERCENT <= reference.get() * self.collar.get();
        is_allowed.then_some(notional)
    }
}

fn as_notional(amount: Amount) -> u128 {
    u128::from(amount.get().unsigned_abs()) * (Price::SCALE / Amount::SCALE) as u128
}

/// How far a buy is above the reference price, or a sell below it.
#[inline(always)]
fn beyond(side: Side, price: Price, reference: Price) -> i64 {
    let above = price.get().wrapping_sub(reference.get());
    std::hint::select_unpredictable(side == Side::BUY, above, above.wrapping_neg())
}

/// Like [`check_limits`], but quicker for the usual order of a continuous book.
#[inline(always)]
pub(crate) fn check_resting_limits(market: &Market, order: Order, old: Option<Slot>) -> Verdict {
    let listing = &market.listings[order.security];
    let total = order.leaves + order.filled;
    let limits = &market.members[order.member].fast_limits;
    let open = market.books.exposure(order.member);
    if listing.is_in_pesos && limits.allow(open, listing, order.side, order.price, total).is_some() {
        return Ok(());
    }
    check_limits(market, &order.copy(), old.map(|slot| &market.books[slot]))
}

/// Holds an order to its broker's limits and to the venue's. `old` is the order that it replaces. Taking risk off is
/// always allowed.
#[cold]
pub(crate) fn check_limits(market: &Market, order: &Order, old: Option<&Order>) -> Verdict {
    if old.is_some_and(|old| order.price == old.price && order.leaves <= old.leaves) {
        return Ok(());
    }
    let member = &market.members[order.member];
    let limits = &member.limits;
    require(!(member.blocked_by_broker || member.blocked_by_operator), RejectReason::BLOCKED)?;
    require(!member.restrictions.suspended, RejectReason::CLEARING_SUSPENDED)?;
    require(
        limits.order_quantity.is_none_or(|most| order.leaves + order.filled <= most),
        RejectReason::ORDER_QUANTITY_LIMIT,
    )?;
    require(
        old.is_some()
            || limits.open_orders.is_none_or(|most| market.books.exposure(order.member).orders < most as usize),
        RejectReason::TOO_MANY_OPEN_ORDERS,
    )?;
    if let Some(percent) = limits.collar_percent {
        check_collar(&market.listings[order.security], order, percent)?;
    }
    if let Some(most) = limits.order_value {
        require(notional_to_limit(market, order)? <= as_notional(most), RejectReason::ORDER_VALUE_LIMIT)?;
    }
    if let Some(most) = limits.open_value {
        let others = market.books.exposure(order.member).value - u128::from(old.map_or(0, |old| old.notional));
        require(others + notional_to_limit(market, order)? <= as_notional(most), RejectReason::OPEN_VALUE_LIMIT)?;
    }
    check_value(market, order)
}

/// An order that is worth more than a notional holds cannot be counted, so it is over any limit on value.
fn notional_to_limit(market: &Market, order: &Order) -> Verdict<u128> {
    let notional = market.notional(order)?;
    let is_counted = notional < Notional::MAX || first_edition::takes_any_value(market);
    Ok(if is_counted { notional.into() } else { as_notional(Amount(i64::MAX)) + 1 })
}

/// The collar holds prices to a percentage of the reference price. It does not apply to yields or rates.
fn check_collar(listing: &Listing, order: &Order, percent: Price) -> Verdict {
    let is_a_price = !(listing.is_quoted_by_yield() || listing.quotes_a_rate(order));
    let Some((price, reference)) = order.price.known().zip(listing.reference).filter(|_| is_a_price) else {
        return Ok(());
    };
    let distance = i128::from(beyond(order.side, price, reference)) * i128::from(HUNDRED_PERCENT);
    require(distance <= i128::from(reference.get()) * i128::from(percent.get()), RejectReason::PRICE_COLLAR)
}

/// Orders that are already open stay, even beyond the new limits. They are counted again at today's rates.
pub(crate) fn set_limits(market: &mut Market, name: MemberName, limits: Limits) -> Result<(), Refusal> {
    limits.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
    let id = market.members.find_broker(name)?;
    market.members[id].limits = limits;
    market.members[id].review_limits(&market.settings.rules);
    if limits.open_value.is_some() {
        for slot in market.books.resting_of(id) {
            let order = market.books[slot];
            market.update_resting(slot, &order);
        }
        for order in market.books.off_book_of(id) {
            market.update_off_book(order);
        }
    }
    Ok(())
}
