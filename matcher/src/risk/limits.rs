//! Holding a broker to its limits.

use crate::Engine;
use crate::book::Order;
use crate::engine::{Verdict, require};
use foldhash::fast::FixedState;
use rueda_protocol::messages::{Currency, OrderChanged, RejectReason, Side, Traded};
use rueda_protocol::reference::Limits;
use rueda_protocol::{Amount, ClientOrderId, MemberId, MemberName, OrderId, Price};
use serde::{Deserialize, Serialize, Serializer};
use std::collections::{BTreeMap, HashMap};

type Worths = HashMap<OrderId, u64, FixedState>;

/// What a broker's resting orders are worth, in hundredths of a peso. Kept only while that has a limit.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Exposure {
    #[serde(serialize_with = "in_order")]
    orders: Worths,
    total: u128,
}

fn in_order<S: Serializer>(orders: &Worths, serializer: S) -> Result<S::Ok, S::Error> {
    orders.iter().collect::<BTreeMap<_, _>>().serialize(serializer)
}

impl Exposure {
    fn set(&mut self, id: OrderId, worth: Option<u64>) {
        let before = match worth {
            Some(worth) => self.orders.insert(id, worth),
            None => self.orders.remove(&id),
        };
        self.total = self.total + u128::from(worth.unwrap_or(0)) - u128::from(before.unwrap_or(0));
    }
}

fn within(worth: u128, limit: Amount) -> bool {
    worth <= u128::from(limit.get().unsigned_abs())
}

impl Engine {
    /// Orders already open stay, even beyond the new limits.
    pub(crate) fn set_limits(&mut self, name: MemberName, limits: Limits) -> Result<(), String> {
        limits.check()?;
        let id = self.broker_named(name)?;
        let exposure = limits.open_value.map(|_| {
            let mut exposure = Exposure::default();
            for order in self.open_orders(id).into_iter().map(|slot| self.store[slot]).chain(self.aside_of(id)) {
                exposure.set(order.id, self.worth(&order).ok());
            }
            exposure
        });
        let member = &mut self.members[id];
        (member.limits, member.exposure) = (limits, exposure);
        member.derive();
        Ok(())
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
        if let (Some(percent), Some(price), Some(reference), false) = (
            limits.collar_percent,
            order.price.known(),
            listing.reference,
            listing.is_quoted_by_yield() || listing.quotes_a_rate(order),
        ) {
            let beyond = i128::from(price.get() - reference.get()) * if order.side == Side::BUY { 1 } else { -1 };
            let allowed = i128::from(reference.get()) * i128::from(percent.get());
            require(beyond * i128::from(Price::whole(100).get()) <= allowed, RejectReason::PRICE_COLLAR)?;
        }
        if let Some(most) = limits.order_value {
            require(within(self.worth(order)?.into(), most), RejectReason::ORDER_VALUE_LIMIT)?;
        }
        if let (Some(most), Some(exposure)) = (limits.open_value, &member.exposure) {
            let others =
                exposure.total - u128::from(exposure.orders.get(&old.unwrap_or(order).id).copied().unwrap_or(0));
            require(within(others + u128::from(self.worth(order)?), most), RejectReason::OPEN_VALUE_LIMIT)?;
        }
        Ok(())
    }

    /// In hundredths of a peso, at today's rates. An at-close order, or one quoted as a rate, counts at the reference price.
    fn worth(&self, order: &Order) -> Verdict<u64> {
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
        Ok(u64::try_from(worth / (Price::SCALE * Price::SCALE / Amount::SCALE) as u128).unwrap_or(u64::MAX))
    }

    /// Learns from the record's events which orders changed, so that no rule needs to know about exposure.
    pub(crate) fn track_exposure(&mut self) {
        let output = std::mem::take(&mut self.output);
        for event in output.events() {
            if let Ok(order) = event.body::<OrderChanged>() {
                self.revalue(order.member, order.client_order_id, order.order_id);
            } else if let Ok(trade) = event.body::<Traded>() {
                self.revalue(trade.buy_member, trade.buy_client_order_id, trade.buy_order_id);
                self.revalue(trade.sell_member, trade.sell_client_order_id, trade.sell_order_id);
            }
        }
        self.output = output;
    }

    fn revalue(&mut self, member: MemberId, client_id: ClientOrderId, id: OrderId) {
        let Some(exposure) = self.members.get(member).and_then(|member| member.exposure.as_ref()) else { return };
        let resting = self.find_any(member, client_id).filter(|order| order.id == id);
        // Without today's rate, it keeps the worth it had.
        let worth = resting.and_then(|order| self.worth(&order).ok().or(exposure.orders.get(&id).copied()));
        self.members[member].exposure.iter_mut().for_each(|exposure| exposure.set(id, worth));
    }
}
