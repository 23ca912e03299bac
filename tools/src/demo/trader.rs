//! A simulated broker. It uses the same client library as any other.

use super::TIMEOUT;
use super::market::{Market, Share};
use anyhow::{Result, bail};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::messages::{
    AmendOrder, Bid, Board, CancelOrder, DirectOperation, Interfere, Message, NewOrder, OfferChanged, OfferState,
    Phase, Side, TenderOffer, TimeInForce,
};
use rueda_protocol::{ClientOrderId, Days, Price, Quantity, SecurityId};
use std::time::{Duration, Instant};

const MAX_OPEN: usize = 60;
/// The minimum value of an order, chosen to be above the closing auction's minimum.
const ORDER_VALUE: Price = Price::whole(1_000_000);

pub(super) struct Trader {
    client: Client,
    random: fastrand::Rng,
    last_id: u64,
    /// The broker's open orders, oldest first.
    open: Vec<(ClientOrderId, SecurityId, Side)>,
}

impl Trader {
    pub fn new(client: Client) -> Self {
        Self { client, random: fastrand::Rng::new(), last_id: 0, open: Vec::new() }
    }

    /// Makes one request, if any share is trading, and says how long its answer took.
    pub fn act(&mut self, market: &mut Market) -> Result<Option<Duration>> {
        if let Some(answer) =
            self.random.choice(market.books.offers().collect::<Vec<_>>()).and_then(|offer| self.answer(&offer))
        {
            return self.ask(answer).map(Some);
        }
        let trading = market.shares.iter_mut().filter(|share| share.phase != Phase::CLOSED && !share.is_frozen);
        let Some(share) = self.random.choice(trading.collect::<Vec<_>>()) else { return Ok(None) };
        if self.random.u8(..8) == 0 {
            share.fair = Price(share.fair.get() + share.step() * self.random.i64(-1..=1));
        }
        let side = if self.random.bool() { Side::BUY } else { Side::SELL };
        let own = self.open.iter().find(|order| order.1 == share.security).copied();
        match (self.random.u8(..100), own) {
            (roll, Some((id, ..))) if roll < 20 || self.open.len() > MAX_OPEN => self.ask(CancelOrder::new(id)),
            (20..30, Some((id, _, side))) => {
                let amendment = AmendOrder::new(id, None, Some(self.price(share, side, 1..8)));
                self.ask(amendment)
            }
            (99, _) if share.is_product => {
                let terms = self.order(share, side, 0..1);
                self.ask(DirectOperation::new(terms, Days(0)))
            }
            (30..50, _) if share.phase == Phase::CONTINUOUS => {
                let order = self.order(share, side, -4..0).with_time_in_force(TimeInForce::IOC);
                self.ask(order)
            }
            (roll, _) => {
                let mut order = self.order(share, side, if share.phase.is_call() { -6..5 } else { 1..10 });
                if share.phase == Phase::CLOSING && roll >= 85 {
                    order.price = Price::NULL;
                }
                self.ask(order)
            }
        }
        .map(Some)
    }

    /// At random, answers `offer` with a bid, an interference or an offer to a tender.
    fn answer(&mut self, offer: &OfferChanged) -> Option<Message> {
        let id = offer.order_id;
        let whole = offer.quantity;
        let higher = Price(offer.award_price.known().unwrap_or(offer.price).get() + 100 * self.random.i64(1..=20));
        match (offer.board, self.random.u16(..1000)) {
            (Board::REMATE, ..300)
                if offer.state == OfferState::RUNNING && offer.award_price.get() < offer.price.get() / 100 * 101 =>
            {
                Some(Bid::new(self.next_id(), id, whole, higher).into())
            }
            (Board::DIRECT, ..50) => Some(Interfere::new(self.next_id(), id, Side::BUY, whole, higher).into()),
            (Board::TENDER, ..3) => Some(TenderOffer::new(self.next_id(), id, Quantity(500), None).into()),
            _ => None,
        }
    }

    /// A price that is `away` steps from the fair price on the passive side. A negative number is on the aggressive
    /// side.
    fn price(&mut self, share: &Share, side: Side, away: std::ops::Range<i64>) -> Price {
        let distance = share.step() * self.random.i64(away);
        Price(share.fair.get() + if side == Side::BUY { -distance } else { distance })
    }

    fn order(&mut self, share: &Share, side: Side, away: std::ops::Range<i64>) -> NewOrder {
        let least = ((ORDER_VALUE.get() / share.fair.get() + 1) as u64).next_multiple_of(share.lot.get());
        let quantity = Quantity(least * self.random.u64(1..=10));
        let price = self.price(share, side, away);
        NewOrder::limit(self.next_id(), share.security, side, quantity, price)
    }

    fn next_id(&mut self) -> ClientOrderId {
        self.last_id += 1;
        ClientOrderId(self.last_id)
    }

    pub fn offer(&mut self, security: SecurityId, price: Price) -> Result<()> {
        let order = NewOrder::limit(self.next_id(), security, Side::SELL, Quantity(500), price);
        self.ask(order).map(drop)
    }

    /// Takes every offer up to `price`, then bids there.
    pub fn sweep(&mut self, security: SecurityId, price: Price) -> Result<()> {
        let all = NewOrder::limit(self.next_id(), security, Side::BUY, Quantity(1_000_000), price);
        self.ask(all.with_time_in_force(TimeInForce::IOC))?;
        let bid = NewOrder::limit(self.next_id(), security, Side::BUY, Quantity(800), price);
        self.ask(bid).map(drop)
    }

    pub fn ask(&mut self, request: impl Into<Message>) -> Result<Duration> {
        let start = Instant::now();
        let number = self.client.queue_message(&request.into());
        loop {
            let answered = match self.client.receive(TIMEOUT)? {
                None => bail!("the venue did not answer"),
                Some(Incoming::Report(Message::OrderReport(order))) => {
                    self.open.retain(|open| open.0 != order.client_order_id);
                    self.open.extend((!order.leaves.is_zero() && order.board == Board::MAIN).then_some((
                        order.client_order_id,
                        order.security,
                        order.side,
                    )));
                    order.request == number
                }
                Some(Incoming::Report(Message::TradeReport(fill))) => {
                    self.open.retain(|open| open.0 != fill.client_order_id || !fill.leaves.is_zero());
                    false
                }
                Some(Incoming::Report(Message::Reject(reject))) => reject.request == number,
                Some(other) => matches!(other, Incoming::NotApplied { .. }),
            };
            if answered {
                return Ok(start.elapsed());
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.client.finish().map(drop)?)
    }
}
