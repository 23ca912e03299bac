//! What everyone may know of an event. Nothing here names a broker or its order ids.

use rueda_protocol::Timestamp;
use rueda_protocol::messages::{
    BookEffect, Message, OrderAdded, OrderChanged, OrderDeleted, OrderReduced, Trade, Traded,
};
use rueda_protocol::record::Record;
use rueda_protocol::sbe::{Encoded, Origin, Raw};
use zerocopy::IntoBytes;

/// Calls `publish` with each feed message that a record's events give rise to, SBE-encoded.
pub fn public_messages(record: Record<'_>, mut publish: impl FnMut(&[u8])) {
    record.events().for_each(|event| publish_event(record.header.time, event, &mut publish));
}

#[inline]
pub(super) fn publish_event(time: Timestamp, event: Raw<'_>, publish: &mut impl FnMut(&[u8])) {
    if let Ok(order) = event.body::<OrderChanged>() {
        let OrderChanged { order_id, price, leaves, security, side, condition, divisibility, effect, .. } = *order;
        if matches!(effect, BookEffect::DELETE | BookEffect::REQUEUE) {
            publish(Encoded::new(OrderDeleted { time, order_id, security }).as_bytes());
        }
        if matches!(effect, BookEffect::ADD | BookEffect::REQUEUE) {
            let added = OrderAdded { time, order_id, price, quantity: leaves, security, side, condition, divisibility };
            publish(Encoded::new(added).as_bytes());
        }
        if effect == BookEffect::REDUCE {
            publish(Encoded::new(OrderReduced { time, order_id, leaves, security }).as_bytes());
        }
    } else if let Ok(trade) = event.body::<Traded>() {
        publish(Encoded::new(public_trade(time, trade)).as_bytes());
    } else if Message::template(event.template_id).is_some_and(|(origin, _)| origin == Origin::Public) {
        let mut bytes = Vec::new();
        Message::decode(event).iter().for_each(|message| message.encode(&mut bytes));
        publish(&bytes);
    }
}

fn public_trade(time: Timestamp, trade: &Traded) -> Trade {
    let Traded {
        buy_order_id,
        sell_order_id,
        trade_id,
        price,
        quantity,
        amount,
        security,
        series,
        settles,
        condition,
        kind,
        aggressor,
        ..
    } = *trade;
    Trade {
        time,
        buy_order_id,
        sell_order_id,
        trade_id,
        price,
        quantity,
        amount,
        security,
        series,
        settles,
        condition,
        kind,
        aggressor,
    }
}
