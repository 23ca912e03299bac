//! The baseline: the same messages played through the crate `rust_ob`. They are converted to its types before the clock
//! starts.

use crate::workloads::Step;
use rueda::replay::Request;
use rueda_protocol::wire::messages::{Side, TimeInForce};
use rust_decimal::Decimal;
use rust_ob::{OrderBook, OrderMatch};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Limit,
    Ioc,
    Cancel,
    Replace,
}

pub struct Call {
    verb: Verb,
    book: usize,
    id: u64,
    side: rust_ob::Side,
    price: Decimal,
    quantity: Decimal,
}

pub fn convert(steps: &[Step]) -> Vec<Call> {
    let call = |step: &Step| {
        let (verb, id, price) = match step.request {
            Request::New(order) => (
                if order.time_in_force == TimeInForce::IOC { Verb::Ioc } else { Verb::Limit },
                order.client_order_id,
                order.price,
            ),
            Request::Amend(amendment) => (Verb::Replace, amendment.client_order_id, amendment.price),
            Request::Cancel(cancel) => (Verb::Cancel, cancel.client_order_id, rueda_protocol::Price(0)),
        };
        let side = if step.side == Side::BUY { rust_ob::Side::Buy } else { rust_ob::Side::Sell };
        // Prices and quantities go in as whole numbers, which are the fastest decimals to compare.
        Call {
            verb,
            book: step.security.get() as usize - 1,
            id: id.get(),
            side,
            price: price.get().into(),
            quantity: step.leaves.get().into(),
        }
    };
    steps.iter().map(call).collect()
}

pub struct Baseline(Vec<OrderBook<u64>>);

impl Baseline {
    pub fn new(books: u32) -> Self {
        Self((0..books).map(|_| OrderBook::new()).collect())
    }

    /// `traded` gets the incoming order's id and each resting order's fill.
    pub fn run(&mut self, calls: &[Call], mut traded: impl FnMut(u64, &OrderMatch<u64>)) {
        for call in calls {
            let book = &mut self.0[call.book];
            if matches!(call.verb, Verb::Cancel | Verb::Replace)
                && (book.cancel_order(call.id).is_err() || call.verb == Verb::Cancel)
            {
                continue;
            }
            let matches = book.process_limit_order(call.id, call.side, call.price, call.quantity).unwrap_or_default();
            // The last entry is the incoming order's total.
            let (filled, fills) =
                matches.split_last().map_or((Decimal::ZERO, &[][..]), |(total, fills)| (total.quantity, fills));
            fills.iter().for_each(|fill| traded(call.id, fill));
            if call.verb == Verb::Ioc && filled < call.quantity {
                let _ = book.cancel_order(call.id);
            }
        }
    }
}
