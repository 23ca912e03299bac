//! Turns a LOBSTER file into a broker's requests, and counts the trades in the reports that come back.

use crate::files::lobster::{Action, Event};
use anyhow::{Result, bail};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, Message, NewOrder, RejectReason, Side, TimeInForce, TradeReport,
};
use rueda_protocol::{ClientOrderId, Quantity, SecurityId};
use std::collections::HashMap;
use std::time::Duration;

/// The first id for our own IOCs. It is above every id in a file, since those are positive `i64`s.
const FIRST_IOC: u64 = 1 << 63;
const REQUESTS_PER_WRITE: usize = 256;

/// One order-entry request.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    /// Enters an order.
    New(NewOrder),
    /// Changes an open order.
    Amend(AmendOrder),
    /// Cancels an open order.
    Cancel(CancelOrder),
}

/// The requests that reproduce a LOBSTER file. Each of its executions becomes an IOC against the book.
pub struct Flow {
    /// The requests, in the file's order.
    pub requests: Vec<Request>,
    /// For each IOC, the order that Nasdaq filled and how much of it.
    executions: Vec<(ClientOrderId, Quantity)>,
}

/// What the venue reported for a [`Flow`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// How many trades the venue made.
    pub trades: u64,
    /// The total quantity of those trades.
    pub shares: u64,
    /// IOCs that were filled whole by the very order that Nasdaq filled.
    pub same_order: u64,
    /// How many executions the file has.
    pub executions: u64,
    /// How many requests were rejected. Unknown orders are not counted: a file shows only part of the book, so they are
    /// usual.
    pub rejected: u64,
}

impl Flow {
    /// Converts `events` into requests for `security`, leaving out the events of orders that the file never added.
    pub fn new(events: &[Event], security: SecurityId) -> Self {
        let mut flow = Self { requests: Vec::new(), executions: Vec::new() };
        let mut totals = HashMap::new();
        for &Event { action, order, size, price, side } in events {
            let id = ClientOrderId(order);
            flow.requests.push(match (action, totals.get_mut(&order)) {
                (Action::Add, _) => {
                    totals.insert(order, size);
                    Request::New(NewOrder::limit(id, security, side, size, price))
                }
                (_, None) => continue,
                (Action::Reduce, Some(total)) if *total > size => {
                    *total -= size;
                    Request::Amend(AmendOrder::new(id, Some(*total), None))
                }
                (Action::Reduce | Action::Delete, _) => Request::Cancel(CancelOrder::new(id)),
                (Action::Execute, _) => {
                    let taker = NewOrder::limit(
                        ClientOrderId(FIRST_IOC + flow.executions.len() as u64),
                        security,
                        side.opposite(),
                        size,
                        price,
                    );
                    flow.executions.push((id, size));
                    Request::New(taker.with_time_in_force(TimeInForce::IOC))
                }
            });
        }
        flow
    }

    /// Sends everything on one session, which keeps the file's order, without waiting for answers.
    pub fn play(&self, mut client: Client, mut progress: impl FnMut(usize) -> Result<()>) -> Result<Tally> {
        let mut tally = Tally { executions: self.executions.len() as u64, ..Tally::default() };
        let mut buy = TradeReport::default();
        for batch in self.requests.chunks(REQUESTS_PER_WRITE) {
            for request in batch {
                match request {
                    Request::New(order) => client.queue(order),
                    Request::Amend(amendment) => client.queue(amendment),
                    Request::Cancel(cancel) => client.queue(cancel),
                };
            }
            while let Some(incoming) = client.receive(Duration::ZERO)? {
                self.count(incoming, &mut buy, &mut tally)?;
            }
            progress(batch.len())?;
        }
        client.finish()?.into_iter().try_for_each(|incoming| self.count(incoming, &mut buy, &mut tally))?;
        Ok(tally)
    }

    /// Counts one report. Both sides of each trade are ours and the buyer's report comes first, so it is kept in `buy`.
    fn count(&self, incoming: Incoming, buy: &mut TradeReport, tally: &mut Tally) -> Result<()> {
        match incoming {
            Incoming::Report(Message::TradeReport(report)) if report.side == Side::BUY => *buy = report,
            Incoming::Report(Message::TradeReport(sell)) => {
                let ids = [buy.client_order_id, sell.client_order_id];
                let execution = ids[0]
                    .max(ids[1])
                    .get()
                    .checked_sub(FIRST_IOC)
                    .and_then(|index| self.executions.get(index as usize));
                tally.trades += 1;
                tally.shares += sell.quantity.get();
                tally.same_order += u64::from(execution == Some(&(ids[0].min(ids[1]), sell.quantity)));
            }
            Incoming::Report(Message::Reject(reject)) => {
                tally.rejected += u64::from(reject.reason != RejectReason::UNKNOWN_ORDER)
            }
            Incoming::NotApplied { .. } => {
                bail!("the venue restarted during the replay, so the counts would not be the file's")
            }
            _ => {}
        }
        Ok(())
    }
}
