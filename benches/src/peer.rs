//! A peer exchange that is linked to a [`Market`]. It lists every share, shows five prices a side, and is sent ours.
//!
//! Its prices are just beyond those at which the workloads' orders trade. Each order is checked against them and none
//! is routed, so the trades are still those of `rust_ob`.

use crate::market::{BROKERS, Market};
use crate::workloads::{START, TICK};
use anyhow::{Context, Result, anyhow};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    Flag, InstrumentState, LinkChanged, Phase, Quote, RefreshRequest, RefreshStart, Role, Side,
};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{MemberId, Price, Quantity, SecurityId, Symbol};
use std::ops::Range;

/// The peer changes a quote once for this many of the brokers' requests.
pub const REQUESTS_PER_QUOTE: usize = 50;
/// How far its prices are from the middle, in ticks.
const DISTANCES: Range<i64> = 8..13;

fn write(message: &impl Body, out: &mut Vec<u8>) {
    record::write_message(out, Sender { member: MemberId(BROKERS as u16 + 1), ..Sender::default() }, message);
}

fn symbol(security: SecurityId) -> Result<Symbol> {
    Ok(format!("S{security}").parse()?)
}

fn quote(symbol: Symbol, side: Side, distance: i64, quantity: Quantity) -> Quote {
    let price = Price(START.get() + TICK * if side == Side::BUY { -distance } else { distance });
    Quote { symbol, side, price, quantity, ..Quote::default() }
}

/// Admits the peer, brings its link up, and has it quote every share.
pub fn link(market: &mut Market, shares: u32) -> Result<()> {
    let name = "XPR1".parse()?;
    let admit = Directive::Admit { name, role: Role::PEER, secret_hash: Credentials::generate(name).hash() };
    market.engine.direct(&admit, market.now).map_err(|why| anyhow!("{why}"))?;
    let mut commands = Vec::new();
    write(&LinkChanged { up: Flag::YES }, &mut commands);
    write(&RefreshRequest::default(), &mut commands);
    let mut asked: Option<RefreshRequest> = None;
    market.run(&commands, |records| {
        let mut events = record::records(records).flat_map(|record| record.events());
        asked = asked.or(events.find_map(|event| event.read().ok()));
    });

    commands.clear();
    write(&RefreshStart { number: asked.context("the venue did not ask for quotes")?.number }, &mut commands);
    for security in (1..=shares).map(SecurityId) {
        let symbol = symbol(security)?;
        write(&InstrumentState { symbol, phase: Phase::CONTINUOUS, ..InstrumentState::default() }, &mut commands);
        for side in [Side::BUY, Side::SELL] {
            DISTANCES.for_each(|distance| write(&quote(symbol, side, distance, Quantity(500)), &mut commands));
        }
    }
    market.run(&commands, |_| {});
    Ok(())
}

/// Appends a command that changes the quantity at one of the peer's prices.
pub fn requote(security: SecurityId, random: &mut fastrand::Rng, out: &mut Vec<u8>) -> Result<()> {
    let side = if random.bool() { Side::BUY } else { Side::SELL };
    write(&quote(symbol(security)?, side, random.i64(DISTANCES), Quantity(random.u64(1..=1000))), out);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market;
    use rueda::replay::Request;
    use rueda_protocol::ClientOrderId;
    use rueda_protocol::wire::messages::NewOrder;
    use std::time::Duration;

    #[test]
    fn a_peer_is_shown_the_whole_of_five_long_queues() {
        let mut market = Market::open(1, Some(START), market::at("10:00").unwrap()).unwrap();
        link(&mut market, 1).unwrap();
        let mut commands = Vec::new();
        for id in 0..9000 {
            let price = Price(START.get() + TICK * (id % 6));
            let order = NewOrder::limit(ClientOrderId(id as u64), SecurityId(1), Side::SELL, Quantity(1), price);
            market::encode(&Request::New(order), &mut commands);
        }
        market.run(&commands, |_| {});
        market.engine.advance(market.now + Duration::from_millis(1));
        let events = record::records(market.engine.output()).flat_map(|record| record.events());
        assert!(
            events.filter_map(|event| event.read::<Quote>().ok()).map(|quote| quote.quantity).eq([Quantity(1500); 5])
        );
    }

    #[test]
    fn the_pause_between_publications_grows_with_the_quotes_that_were_sent() {
        let mut market = Market::open(600, Some(START), market::at("10:00").unwrap()).unwrap();
        link(&mut market, 600).unwrap();
        let mut id = 0;
        let mut quotes_after = |changed: u32, micros: u64| {
            let mut commands = Vec::new();
            for security in (1..=changed).map(SecurityId) {
                id += 1;
                let order = NewOrder::limit(ClientOrderId(id), security, Side::BUY, Quantity(1), START);
                market::encode(&Request::New(order), &mut commands);
            }
            market.run(&commands, |_| {});
            market.now = market.now + Duration::from_micros(micros);
            market.engine.advance(market.now);
            let events = record::records(market.engine.output()).flat_map(|record| record.events());
            let count = events.filter(|event| event.body::<Quote>().is_ok()).count();
            market.engine.clear_output();
            count
        };
        assert_eq!(quotes_after(600, 1000), 600);
        assert_eq!([quotes_after(1, 2999), quotes_after(0, 1)], [0, 1]);
        assert_eq!([quotes_after(1, 999), quotes_after(0, 1)], [0, 1]);
    }
}
