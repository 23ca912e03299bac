//! The message streams. A matcher runs while they are made, so that cancels and amendments name open orders.
//!
//! Every order has an account and self-trade prevention, and is post-only unless it crosses. Buys have even ids and
//! sells odd ones, so that they go to different brokers: prevention is checked at each fill, and removes none of the
//! trades that `rust_ob` makes.

use crate::market::{self, Market};
use anyhow::Result;
use rueda::replay::{Flow, Request};
use rueda_protocol::wire::messages::{AmendOrder, CancelOrder, Message, NewOrder, Side, TimeInForce};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId};
use std::collections::HashMap;
use std::path::Path;

const MESSAGES: usize = 1_000_000;
pub(crate) const TICK: i64 = 100;
pub(crate) const START: Price = Price::whole(100);

/// A request, with the details that `rust_ob` needs because it has no amendments and no index from order to book.
#[derive(Clone, Copy)]
pub struct Step {
    /// The request as the matcher gets it.
    pub request: Request,
    /// The order's instrument.
    pub security: SecurityId,
    /// The order's side.
    pub side: Side,
    /// The quantity that is open after the request, before any trade.
    pub leaves: Quantity,
}

/// A stream of requests, and the market that they need.
pub struct Workload {
    /// The name that results are printed under.
    pub name: &'static str,
    /// How many instruments the market lists.
    pub shares: u32,
    /// The instruments' previous close, on which the price band is centred.
    pub reference: Option<Price>,
    /// The requests that fill the book before the clock starts.
    pub prelude: Vec<Step>,
    /// The requests that are timed.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
struct Open {
    id: ClientOrderId,
    security: SecurityId,
    side: Side,
    price: Price,
    leaves: Quantity,
    filled: Quantity,
}

fn id_on(side: Side, number: u64) -> ClientOrderId {
    ClientOrderId(2 * number + u64::from(side == Side::SELL))
}

struct Generator {
    market: Market,
    random: fastrand::Rng,
    shares: u32,
    reference: Option<Price>,
    open: Vec<Open>,
    places: HashMap<ClientOrderId, usize>,
    /// The step that entered each order.
    entered: HashMap<ClientOrderId, usize>,
    last_id: u64,
    steps: Vec<Step>,
}

impl Generator {
    fn new(shares: u32, reference: Option<Price>) -> Result<Self> {
        let market = Market::open(shares, reference, market::at("10:00")?)?;
        let random = fastrand::Rng::with_seed(1);
        Ok(Self {
            market,
            random,
            shares,
            reference,
            open: Vec::new(),
            places: HashMap::new(),
            entered: HashMap::new(),
            last_id: 0,
            steps: Vec::new(),
        })
    }

    fn push(&mut self, request: Request, security: SecurityId, side: Side, leaves: Quantity) {
        let events: Vec<Message> =
            self.market.submit(&request).events().filter_map(|event| Message::decode(event).ok()).collect();
        self.add_step(Step { request, security, side, leaves }, &events);
        for event in events {
            match event {
                Message::OrderChanged(order) => {
                    self.track(Open {
                        id: order.client_order_id,
                        security,
                        side,
                        price: order.price,
                        leaves: order.leaves,
                        filled: order.filled,
                    });
                }
                Message::Traded(trade) => {
                    for (id, leaves, filled) in [
                        (trade.buy_client_order_id, trade.buy_leaves, trade.buy_filled),
                        (trade.sell_client_order_id, trade.sell_leaves, trade.sell_filled),
                    ] {
                        self.track(Open { leaves, filled, ..self.open[self.places[&id]] });
                    }
                }
                _ => {}
            }
        }
    }

    /// Adds a step as a member would send it, now that its `events` show whether it crosses.
    fn add_step(&mut self, mut step: Step, events: &[Message]) {
        let crosses = events.iter().any(|event| matches!(event, Message::Traded(_)));
        match &mut step.request {
            Request::New(order) => {
                *order = market::with_controls(*order).with_post_only(order.time_in_force.rests() && !crosses);
                self.entered.insert(order.client_order_id, self.steps.len());
            }
            Request::Amend(amendment) if crosses => {
                if let Request::New(order) = &mut self.steps[self.entered[&amendment.client_order_id]].request {
                    *order = order.with_post_only(false);
                }
            }
            _ => {}
        }
        self.steps.push(step);
    }

    fn track(&mut self, order: Open) {
        let place = *self.places.entry(order.id).or_insert_with(|| {
            self.open.push(order);
            self.open.len() - 1
        });
        self.open[place] = order;
        if order.leaves.is_zero() {
            self.places.insert(self.open[self.open.len() - 1].id, place);
            self.places.remove(&self.open.swap_remove(place).id);
        }
    }

    /// A price `away` ticks from the middle on the passive side. A negative number is on the aggressive side.
    fn price(middle: i64, side: Side, away: i64) -> Price {
        Price((middle + if side == Side::BUY { -away } else { away }) * TICK)
    }

    /// A random distance from the middle. Most orders are near the best price, and one in twenty crosses it.
    fn usual_distance(&mut self) -> i64 {
        if self.random.u8(..20) == 0 {
            -self.random.i64(0..3)
        } else {
            1 + self.random.i64(0..40).min(self.random.i64(0..40))
        }
    }

    fn add(&mut self, middle: i64, away: i64, time_in_force: TimeInForce) {
        self.last_id += 1;
        let security = SecurityId(self.random.u32(1..=self.shares));
        let side = if self.random.bool() { Side::BUY } else { Side::SELL };
        let quantity = Quantity(self.random.u64(1..=if time_in_force == TimeInForce::IOC { 100 } else { 500 }));
        let order =
            NewOrder::limit(id_on(side, self.last_id), security, side, quantity, Self::price(middle, side, away));
        self.push(Request::New(order.with_time_in_force(time_in_force)), security, side, quantity);
    }

    fn any_open(&mut self) -> Option<Open> {
        self.random.choice(&self.open).copied()
    }

    fn cancel(&mut self, order: Open) {
        self.push(Request::Cancel(CancelOrder::new(order.id)), order.security, order.side, Quantity::ZERO);
    }

    /// 43 % limit orders, 7 % IOC, 41 % cancels and 9 % amendments of price and quantity.
    fn mixed(&mut self, middle: i64) {
        let away = self.usual_distance();
        match (self.random.u8(..100), self.any_open()) {
            (0..41, Some(order)) => self.cancel(order),
            (41..50, Some(order)) => {
                let price = Self::price(middle, order.side, away);
                let leaves = Quantity(self.random.u64(1..=500));
                // The price always changes, so that both engines send the order to the back of a queue.
                let price = if price == order.price { Self::price(middle, order.side, away + 1) } else { price };
                self.push(
                    Request::Amend(AmendOrder::new(order.id, Some(order.filled + leaves), Some(price))),
                    order.security,
                    order.side,
                    leaves,
                );
            }
            (50..57, _) => {
                let reach = self.random.i64(0..8);
                self.add(middle, -reach, TimeInForce::IOC);
            }
            _ => self.add(middle, away, TimeInForce::DAY),
        }
    }

    fn finish(mut self, name: &'static str, prelude: usize) -> Workload {
        let steps = self.steps.split_off(prelude);
        Workload { name, shares: self.shares, reference: self.reference, prelude: self.steps, steps }
    }
}

/// A million mixed requests, of which about four in ten are cancels. The middle price climbs by `swing` percent and
/// comes back.
pub fn cancel_heavy(name: &'static str, shares: u32, swing: i64) -> Result<Workload> {
    let mut generator = Generator::new(shares, Some(START))?;
    let start = START.get() / TICK;
    let half = MESSAGES as i64 / 2;
    let prelude = 100 * shares as usize;
    for _ in 0..prelude {
        let away = generator.usual_distance().max(1);
        generator.add(start, away, TimeInForce::DAY);
    }
    for step in 0..2 * half {
        generator.mixed(start + start * swing * (half - (half - step).abs()) / (100 * half));
    }
    Ok(generator.finish(name, prelude))
}

/// A million orders rest over 5,000 prices a side. Each cancel picks one at random, and a new order takes its place.
pub fn deep(name: &'static str) -> Result<Workload> {
    let mut generator = Generator::new(1, Some(START))?;
    for step in 0..MESSAGES + MESSAGES / 2 {
        if let Some(order) = generator.any_open().filter(|_| step >= MESSAGES) {
            generator.cancel(order);
        }
        let away = generator.random.i64(1..=5000);
        generator.add(START.get() / TICK, away, TimeInForce::DAY);
    }
    Ok(generator.finish(name, MESSAGES))
}

/// The requests of a LOBSTER file. `rust_ob` cannot reduce an order in place, so for both engines a reduction is a
/// cancel and a new order.
pub fn lobster(name: &'static str, path: &Path) -> Result<Workload> {
    let mut generator = Generator::new(1, None)?;
    let security = SecurityId(1);
    let mut ids = HashMap::new();
    for request in Flow::new(&rueda::files::lobster::read(path)?, security).requests {
        let open = |id: &ClientOrderId| generator.places.get(id).map(|&place| generator.open[place]);
        match request {
            Request::New(mut order) => {
                let id = id_on(order.side, generator.steps.len() as u64 + 1);
                ids.insert(std::mem::replace(&mut order.client_order_id, id), id);
                generator.push(Request::New(order), security, order.side, order.quantity);
            }
            Request::Cancel(cancel) => {
                let id = ids.get(&cancel.client_order_id).copied().unwrap_or_default();
                generator.push(Request::Cancel(CancelOrder::new(id)), security, Side::BUY, Quantity::ZERO);
            }
            Request::Amend(amendment) => {
                let Some(order) = ids.get(&amendment.client_order_id).and_then(open) else { continue };
                let leaves = amendment.quantity - order.filled.min(amendment.quantity);
                generator.cancel(order);
                if !leaves.is_zero() {
                    generator.push(
                        Request::New(NewOrder::limit(order.id, security, order.side, leaves, order.price)),
                        security,
                        order.side,
                        leaves,
                    );
                }
            }
        }
    }
    Ok(generator.finish(name, 0))
}
