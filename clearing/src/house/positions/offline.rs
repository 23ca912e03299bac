//! Netting a file of trades without a running venue.

use super::legs;
use crate::house::chambers::chamber_of;
use crate::house::parameters::Settings;
use crate::house::trades::{BUYER, SELLER};
use rueda_protocol::venue::clearing::house::{Chamber, OutsideTrade, Party};
use rueda_protocol::{Date, MemberName, Symbol};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

/// Nets trades under the default settings, taking every broker to be a direct agent.
#[derive(Default)]
pub struct Netting {
    parameters: Settings,
    nets: BTreeMap<(Date, Chamber, Party, Symbol), Decimal>,
}

impl Netting {
    /// Adds a trade, or returns false if no chamber takes it.
    /// With `by_operator`, direct operators settle as indirect agents.
    pub fn add(&mut self, trade: &OutsideTrade, by_operator: bool) -> bool {
        let Some(chamber) = chamber_of(trade, &self.parameters) else { return false };
        let parties = [BUYER, SELLER].map(|side| {
            let through = trade.brokers[side];
            let operator = trade.operators[side];
            Party { agent: if by_operator && !operator.is_empty() { MemberName(operator.0) } else { through }, through }
        });
        for (party, asset, change) in legs(parties, trade.symbol, trade.quantity.get().into(), trade.amount) {
            *self.nets.entry((trade.settles, chamber, party, asset)).or_default() += change;
        }
        true
    }

    /// The nets that are not zero, by settlement date, chamber, party and asset. A positive net is received.
    pub fn nets(&self) -> impl Iterator<Item = (Date, Chamber, Party, Symbol, Decimal)> {
        let nets = self.nets.iter().filter(|(_, net)| !net.is_zero());
        nets.map(|(&(date, chamber, party, asset), net)| (date, chamber, party, asset, net.normalize()))
    }
}
