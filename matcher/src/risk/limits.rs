//! Holding a broker to its limits.
//!
//! Every open order carries what it is counted as worth, and its broker the sum. So a limit costs an order a few
//! comparisons, and nothing is ever searched.

use crate::Engine;
use crate::book::{Order, Slot};
use crate::engine::{Verdict, require};
use crate::listing::Listing;
use crate::members::Member;
use rueda_protocol::messages::{Currency, RefusalReason, RejectReason, Side};
use rueda_protocol::reference::Limits;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Amount, MemberName, Price, Quantity};

/// Pesos, in ten-thousandths like a price.
pub(crate) type Worth = u64;

const WHOLE: i64 = Price::whole(100).get();
/// A price below 2^42, some 400 million pesos, can be multiplied by a percentage in 64 bits.
const MODEST_BITS: u32 = 42;

/// A broker's limits as plain numbers. The default lets nothing through.
#[derive(Clone, Copy, Default)]
pub(crate) struct Guard {
    quantity: Quantity,
    worth: Worth,
    open_worth: u128,
    open_orders: usize,
    collar: Price,
}

fn as_worth(amount: Amount) -> u128 {
    u128::from(amount.get().unsigned_abs()) * (Price::SCALE / Amount::SCALE) as u128
}

/// How far a buy is above the reference price, or a sell below it.
#[inline(always)]
fn beyond(side: Side, price: Price, reference: Price) -> i64 {
    let above = price.get().wrapping_sub(reference.get());
    std::hint::select_unpredictable(side == Side::BUY, above, above.wrapping_neg())
}

impl Guard {
    pub fn new(limits: &Limits, most_open_orders: u32) -> Self {
        Self {
            quantity: limits.order_quantity.unwrap_or(Quantity::MAX).min(Quantity::MAX),
            worth: limits.order_value.map_or(u128::MAX, as_worth).min(i64::MAX as u128) as u64,
            open_worth: limits.open_value.map_or(u128::MAX, as_worth),
            open_orders: limits.open_orders.unwrap_or(u32::MAX).min(most_open_orders) as usize,
            // Without one, an order that far off takes the long way, which lets it in.
            collar: limits.collar_percent.unwrap_or(Price::whole(100)),
        }
    }
}

impl Member {
    /// The worth of a new order that is priced in pesos, if it is plainly within every limit, and its price and its
    /// quantity are possible. Otherwise [`Engine::check_limits`] decides.
    #[inline(always)]
    pub fn plainly_allows(&self, listing: &Listing, side: Side, price: Price, quantity: Quantity) -> Option<Worth> {
        let (guard, worth, reference) =
            (&self.guard, (price.get() as u64).checked_mul(quantity.get())?, listing.reference?);
        let is_allowed = (price.get() | reference.get()) >> MODEST_BITS == 0
            && quantity <= guard.quantity
            && worth.wrapping_sub(1) < guard.worth
            && self.open.len() + self.aside.len() < guard.open_orders
            && self.open_worth + u128::from(worth) <= guard.open_worth
            && beyond(side, price, reference) * WHOLE <= reference.get() * guard.collar.get();
        is_allowed.then_some(worth)
    }
}

impl Engine {
    /// Orders already open stay, even beyond the new limits. They are counted again at today's rates.
    pub(crate) fn set_limits(&mut self, name: MemberName, limits: Limits) -> Result<(), Refusal> {
        limits.check().or(Err(RefusalReason::INVALID_SETTINGS))?;
        let id = self.broker_named(name)?;
        self.members[id].limits = limits;
        self.members[id].derive(&self.rules);
        if limits.open_value.is_some() {
            self.open_orders(id).into_iter().for_each(|slot| self.recount(slot));
            self.aside_of(id).into_iter().for_each(|order| self.hold(order));
        }
        Ok(())
    }

    /// For an order in a continuous book. `old` is what an amendment replaces.
    #[inline(always)]
    pub(crate) fn check_book_limits(&self, order: Order, old: Option<Slot>) -> Verdict {
        let (member, listing) = (&self.members[order.member], &self.listings[order.security]);
        if listing.is_in_pesos
            && member.plainly_allows(listing, order.side, order.price, order.leaves + order.filled).is_some()
        {
            return Ok(());
        }
        self.check_limits(&order.copy(), old.map(|slot| &self.store[slot]))
    }

    /// `old` is what an amendment replaces. Taking risk off is always allowed.
    #[cold]
    pub(crate) fn check_limits(&self, order: &Order, old: Option<&Order>) -> Verdict {
        let (member, listing) = (&self.members[order.member], &self.listings[order.security]);
        if old.is_some_and(|old| order.price == old.price && order.leaves <= old.leaves) {
            return Ok(());
        }
        let limits = &member.limits;
        require(!(member.blocked_by_broker || member.blocked_by_operator), RejectReason::BLOCKED)?;
        require(!member.restrictions.suspended, RejectReason::CLEARING_SUSPENDED)?;
        require(
            limits.order_quantity.is_none_or(|most| order.leaves + order.filled <= most),
            RejectReason::ORDER_QUANTITY_LIMIT,
        )?;
        require(
            old.is_some()
                || limits.open_orders.is_none_or(|most| member.open.len() + member.aside.len() < most as usize),
            RejectReason::TOO_MANY_OPEN_ORDERS,
        )?;
        let is_a_price = !(listing.is_quoted_by_yield() || listing.quotes_a_rate(order));
        if let (Some(percent), Some(price), Some(reference), true) =
            (limits.collar_percent, order.price.known(), listing.reference, is_a_price)
        {
            let allowed = i128::from(reference.get()) * i128::from(percent.get());
            require(
                i128::from(beyond(order.side, price, reference)) * i128::from(WHOLE) <= allowed,
                RejectReason::PRICE_COLLAR,
            )?;
        }
        if let Some(most) = limits.order_value {
            require(u128::from(self.worth(order)?) <= as_worth(most), RejectReason::ORDER_VALUE_LIMIT)?;
        }
        if let Some(most) = limits.open_value {
            let others = member.open_worth - u128::from(old.map_or(0, |old| old.worth));
            require(others + u128::from(self.worth(order)?) <= as_worth(most), RejectReason::OPEN_VALUE_LIMIT)?;
        }
        Ok(())
    }

    /// At today's rates. An at-close order, or one quoted as a rate, counts at the reference price.
    #[cold]
    fn worth(&self, order: &Order) -> Verdict<Worth> {
        let listing = &self.listings[order.security];
        let price = match order.price.known().filter(|_| !listing.quotes_a_rate(order)).or(listing.reference) {
            _ if listing.is_quoted_by_yield() => Price::whole(1),
            price => price.ok_or(RejectReason::NO_REFERENCE_PRICE)?,
        };
        let pesos = match listing.instrument.currency {
            _ if listing.instrument.indexed => self.uf(self.day.date)?,
            Currency::USD => self.dollar(self.day.date)?,
            _ => Price::whole(1),
        };
        let wide = |price: Price| u128::from(price.get().unsigned_abs());
        let worth = (wide(price) * u128::from(order.leaves.get())).saturating_mul(wide(pesos));
        Ok(Worth::try_from(worth / Price::SCALE as u128).unwrap_or(Worth::MAX))
    }

    /// Without today's rate, an order keeps the worth that it had.
    #[inline(always)]
    pub(crate) fn counted_worth(&self, order: &Order) -> Worth {
        if self.listings[order.security].is_in_pesos && order.price > Price(0) && !order.board.has_term() {
            (order.price.get() as u64).wrapping_mul(order.leaves.get())
        } else {
            self.worth(&order.copy()).unwrap_or(order.worth)
        }
    }

    #[inline(always)]
    pub(crate) fn recount(&mut self, slot: Slot) {
        let worth = self.counted_worth(&self.store[slot]);
        let before = std::mem::replace(&mut self.store[slot].worth, worth);
        let member = &mut self.members[self.store[slot].member];
        member.open_worth = member.open_worth + u128::from(worth) - u128::from(before);
    }
}
