//! A matcher as a venue runs it: default rules, the timetable, the price band, and several brokers, each
//! under every kind of limit.

use anyhow::{Result, anyhow};
use rueda::replay::Request;
use rueda_matcher::Engine;
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Record, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Limits, Zone};
use rueda_protocol::wire::credentials::{Credentials, random_bytes};
use rueda_protocol::wire::messages::{Class, NewOrder, Role, SelfTrade};
use rueda_protocol::{Account, Amount, ClientOrderId, MemberId, Price, Quantity, Timestamp};
use std::sync::LazyLock;
use std::time::Instant;

/// How many brokers a [`Market`] has.
pub const BROKERS: u64 = 16;

/// The clients whose accounts the orders carry.
static ACCOUNTS: LazyLock<Vec<Account>> = LazyLock::new(|| {
    let mut random = fastrand::Rng::with_seed(1);
    (0..1000).flat_map(|_| format!("{}-{}", random.u32(5_000_000..99_000_000), random.u8(..10)).parse()).collect()
});

/// An engine with its brokers admitted and its shares listed.
pub struct Market {
    /// The matcher under test.
    pub engine: Engine,
    /// The time given to every command.
    pub now: Timestamp,
}

/// The timestamp of a local time, such as `10:00`, on a business day.
pub fn at(time: &str) -> Result<Timestamp> {
    Ok(Zone::santiago().instant("2026-03-02".parse()?, time.parse()?))
}

/// Appends `request` to `out` as the gateway would write it. An order's id decides which broker sends it.
pub fn encode(request: &Request, out: &mut Vec<u8>) {
    let sender = |id: ClientOrderId| Sender { member: MemberId((id.get() % BROKERS) as u16 + 1), ..Sender::default() };
    match request {
        Request::New(order) => record::write_message(out, sender(order.client_order_id), order),
        Request::Amend(amendment) => record::write_message(out, sender(amendment.client_order_id), amendment),
        Request::Cancel(cancel) => record::write_message(out, sender(cancel.client_order_id), cancel),
    }
}

/// The order with what members put on every one: a client's account, and self-trade prevention.
pub fn with_controls(order: NewOrder) -> NewOrder {
    let client = fastrand::Rng::with_seed(order.client_order_id.get()).usize(..ACCOUNTS.len());
    order.with_account(ACCOUNTS[client]).with_self_trade(SelfTrade::CANCEL_RESTING)
}

/// Risk limits that the venue has to check but that no workload reaches.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.order_quantity = Some(Quantity(1_000_000));
    limits.open_orders = Some(1_000_000);
    limits.order_value = Some(Amount::whole(1_000_000_000));
    limits.open_value = Some(Amount::whole(1_000_000_000_000));
    limits.collar_percent = Some(Price::whole(50));
    limits.requests_per_second = Some(100_000_000);
    limits
}

impl Market {
    /// Founds a market of `shares` instruments, each with `reference` as its previous close.
    pub fn open(shares: u32, reference: Option<Price>, now: Timestamp) -> Result<Self> {
        let seed = Seed(random_bytes());
        let zone = Zone::santiago();
        let calendar = Calendar::santiago();
        let mut directives = vec![Directive::Found { seed, zone, rules: Box::default(), calendar, clock_offset_ns: 0 }];
        for number in 1..=BROKERS {
            let name = format!("B{number}").parse()?;
            directives.push(Directive::Admit {
                name,
                role: Role::BROKER,
                secret_hash: Credentials::generate(name).hash(),
            });
            directives.push(Directive::SetLimits { broker: name, limits: limits() });
        }
        let share = |number: u32| {
            let mut share = Instrument::new(format!("S{number}").parse()?, Class::SHARE);
            share.reference = reference;
            Ok(share)
        };
        directives.push(Directive::List((1..=shares).map(share).collect::<Result<_>>()?));
        let mut engine = Engine::default();
        directives.iter().try_for_each(|directive| engine.direct(directive, now)).map_err(|why| anyhow!("{why}"))?;
        engine.clear_output();
        Ok(Self { engine, now })
    }

    /// Runs encoded commands, handing `publish` their records in batches.
    pub fn run(&mut self, mut commands: &[u8], mut publish: impl FnMut(&[u8])) {
        while !commands.is_empty() {
            commands = &commands[self.engine.submit(commands, self.now)..];
            publish(self.engine.output());
            self.engine.clear_output();
        }
    }

    /// Like [`run`](Self::run), but time passes: the clock is read before each batch, as on a running venue.
    pub fn run_on_moving_clock(&mut self, mut commands: &[u8], mut publish: impl FnMut(&[u8])) {
        let (origin, start) = (self.now, Instant::now());
        while !commands.is_empty() {
            self.now = origin + start.elapsed();
            commands = &commands[self.engine.submit(commands, self.now)..];
            publish(self.engine.output());
            self.engine.clear_output();
        }
    }

    /// Runs one request, and returns its record.
    pub fn submit(&mut self, request: &Request) -> Record<'_> {
        let mut command = Vec::new();
        encode(request, &mut command);
        self.engine.advance(self.now);
        self.engine.clear_output();
        self.engine.submit(&command, self.now);
        Record::first(self.engine.output()).expect("a command has a record")
    }
}
