//! An example algorithm: keeps one bid and one offer around a fair price, and skews both against its own position.
//!
//! ```text
//! RUEDA_SECRET=… cargo run -p rueda-protocol --example quoter -- 127.0.0.1:7100 B1 COPEC 60
//! ```

use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{AmendOrder, CancelOrder, Message, NewOrder, OrderChange, Side};
use rueda_protocol::{ClientOrderId, Price, Quantity, SecurityId, Timestamp};
use std::error::Error;
use std::time::{Duration, Instant};

const SIZE: Quantity = Quantity(100);
const HALF_SPREAD: Price = Price::whole(2);
/// How far each share held moves both quotes down.
const SKEW: Price = Price(100);

struct Quoter {
    client: Client,
    security: SecurityId,
    fair: Price,
    position: i64,
    last_id: u64,
    /// The open bid and offer.
    open: [(Side, Option<ClientOrderId>); 2],
}

impl Quoter {
    fn quote(&mut self) {
        let middle = self.fair.get() - self.position * SKEW.get();
        for (side, open) in &mut self.open {
            let price = Price(if *side == Side::BUY { middle - HALF_SPREAD.get() } else { middle + HALF_SPREAD.get() });
            if let Some(id) = *open {
                self.client.queue(&AmendOrder::new(id, None, Some(price)));
            } else {
                self.last_id += 1;
                self.client.queue(&NewOrder::limit(
                    *open.insert(ClientOrderId(self.last_id)),
                    self.security,
                    *side,
                    SIZE,
                    price,
                ));
            }
        }
    }

    fn forget(&mut self, id: ClientOrderId) {
        for (_, open) in &mut self.open {
            if *open == Some(id) {
                *open = None;
            }
        }
    }

    fn handle(&mut self, report: Message) {
        println!("{report}");
        match report {
            Message::TradeReport(fill) if fill.security == self.security => {
                let quantity = fill.quantity.get() as i64;
                self.position += if fill.side == Side::BUY { quantity } else { -quantity };
                if fill.leaves.is_zero() {
                    self.forget(fill.client_order_id);
                }
                self.quote();
            }
            Message::OrderReport(order) if order.change == OrderChange::CANCELLED => self.forget(order.client_order_id),
            _ => {}
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [address, broker, symbol, seconds] = &arguments[..] else {
        return Err("usage: RUEDA_SECRET=… quoter ADDRESS BROKER SYMBOL SECONDS".into());
    };
    let credentials = Credentials::new(broker.parse()?, std::env::var("RUEDA_SECRET")?);
    let mut client = Client::connect(address.parse()?, credentials)?;
    let instrument = *client.instruments(symbol.parse()?)?.first().ok_or("no such instrument")?;
    let fair = instrument.previous_close.known().ok_or("the instrument has no previous close")?;
    let open = [(Side::BUY, None), (Side::SELL, None)];
    let mut quoter =
        Quoter { client, security: instrument.security, fair, position: 0, last_id: Timestamp::now().get(), open };

    quoter.quote();
    let end = Instant::now() + Duration::from_secs(seconds.parse()?);
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        if let Some(Incoming::Report(report)) = quoter.client.receive(left)? {
            quoter.handle(report);
        }
    }
    for id in quoter.open.iter().filter_map(|(_, open)| *open) {
        quoter.client.queue(&CancelOrder::new(id));
    }
    quoter.client.finish()?;
    println!("position={}", quoter.position);
    Ok(())
}
