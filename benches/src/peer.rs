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
