//! Turns events into public market data. No message made here names a broker or a client order id.

use rueda_protocol::venue::record::Record;
use rueda_protocol::wire::messages::{
    BookEffect, Message, OrderAdded, OrderChanged, OrderDeleted, OrderReduced, Trade, TradeBusted, TradeKind, Traded,
};
use rueda_protocol::wire::sbe::{Encoded, Header, Origin, Raw};
use rueda_protocol::{OrderId, Timestamp, TradeId};
use zerocopy::IntoBytes;

const LONGEST_PUBLIC: usize = 512;

/// Calls `publish` with each feed message that a record's events give rise to, SBE-encoded.
pub fn public_messages(record: Record<'_>, mut publish: impl FnMut(&[u8])) {
    let mut correction = TradeId(0);
    for event in record.events() {
        publish_event(record.header.time, event, &mut correction, &mut publish);
    }
}

/// Publishes what one event gives rise to. `correction` carries, between a record's events, the id of the trade that
/// replaces a busted one.
#[inline]
pub(super) fn publish_event(
    time: Timestamp,
    event: Raw<'_>,
    correction: &mut TradeId,
    publish: &mut impl FnMut(&[u8]),
) {
    if let Ok(order) = event.body::<OrderChanged>() {
        let OrderChanged { order_id, price, leaves, security, side, condition, divisibility, effect, .. } = *order;
        if matches!(effect, BookEffect::DELETE | BookEffect::REQUEUE) {
            publish(Encoded::new(OrderDeleted { time, order_id, security }).as_bytes());
        }
        if matches!(effect, BookEffect::ADD | BookEffect::REQUEUE) {
            let added = OrderAdded {
                time,
                order_id,
                price,
                quantity: leaves,
                security,
                side,
                condition,
                divisibility,
                board: order.board,
            };
            publish(Encoded::new(added).as_bytes());
        }
        if effect == BookEffect::REDUCE {
            publish(Encoded::new(OrderReduced { time, order_id, leaves, security }).as_bytes());
        }
    } else if let Ok(trade) = event.body::<Traded>() {
        // MI 7: a trade counts once, at the venue that made it.
        if trade.kind != TradeKind::ROUTED {
            let mut trade = public_trade(time, trade);
            if trade.trade_id == *correction {
                // A correction takes nothing off the book, so it names no orders.
                trade.buy_order_id = OrderId::default();
                trade.sell_order_id = OrderId::default();
            }
            publish(Encoded::new(trade).as_bytes());
        }
    } else if let Ok(&bust) = event.body::<TradeBusted>() {
        *correction = bust.replaced_by;
        if bust.kind != TradeKind::ROUTED {
            publish(Encoded::new(bust).as_bytes());
        }
    } else if Message::template(event.template_id).is_some_and(|(origin, _)| origin == Origin::Public) {
        let mut bytes = [0; LONGEST_PUBLIC];
        let header = Header::new(event.template_id, event.block.len());
        let length = size_of::<Header>() + event.block.len();
        bytes[..size_of::<Header>()].copy_from_slice(header.as_bytes());
        bytes[size_of::<Header>()..length].copy_from_slice(event.block);
        publish(&bytes[..length]);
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
