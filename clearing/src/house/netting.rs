//! Multilateral netting (SCL 10), and which chamber takes which trade (SCL section C, 11).

use super::money::{check_amount, check_security};
use super::parameters::Settings;
use super::trades::{BUYER, SELLER};
use super::{House, Outcome};
use rueda_protocol::clearing::house::{CASH, Chamber, OutsideTrade, Party};
use rueda_protocol::messages::{Class, Condition};
use rueda_protocol::{Date, MemberName, Quantity, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

/// What settles together at one cut-off.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Batch {
    pub date: Date,
    pub chamber: Chamber,
    /// Keeps each trade of the bilateral register apart. Zero elsewhere.
    pub lot: u64,
}

impl Batch {
    const FIRST: Self = Self { date: Date(0), chamber: Chamber::Ph, lot: 0 };
}

impl fmt::Display for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.chamber, self.date)
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Net {
    /// Positive is received.
    pub net: Decimal,
    /// The purchases alone, whose average price is what an undelivered unit cost its buyer.
    pub bought: Decimal,
    pub paid: Decimal,
}

/// What one trade adds to four nets.
fn legs(parties: [Party; 2], symbol: Symbol, units: Decimal, amount: Decimal) -> [(Party, Symbol, Decimal); 4] {
    let [buyer, seller] = parties;
    [(buyer, symbol, units), (seller, symbol, -units), (buyer, CASH, -amount), (seller, CASH, amount)]
}

pub(super) fn is_forward(trade: &OutsideTrade) -> bool {
    trade.condition == Condition::OP && !matches!(trade.class, Class::PRODUCT | Class::DISCOUNT_PRODUCT)
}

pub(super) fn chamber_of(trade: &OutsideTrade, parameters: &Settings) -> Option<Chamber> {
    match (trade.class, trade.condition) {
        _ if is_forward(trade) => Some(Chamber::Sm),
        (_, Condition::PH) if trade.simultanea => Some(Chamber::Sm),
        (Class::SHARE | Class::FUND, Condition::CN) => Some(Chamber::Rv),
        (Class::BOND | Class::MONEY_MARKET, Condition::PM) => Some(Chamber::Pm),
        (Class::BOND | Class::MONEY_MARKET, Condition::PH) if trade.time <= parameters.ph_trades_until => {
            Some(Chamber::Ph)
        }
        _ => None,
    }
}

/// Names the first field that cannot be right.
pub fn check_trade(trade: &OutsideTrade) -> Outcome {
    check_security(trade.symbol)?;
    require!(!trade.key.exchange.is_empty(), "exchange is empty");
    require!(!trade.brokers.iter().any(MemberName::is_empty), "buyer or seller is empty");
    require!(!trade.quantity.is_zero() && trade.quantity <= Quantity::MAX, "quantity must be 1 to 10^15");
    if !trade.amount.is_zero() {
        check_amount("amount", trade.amount)?;
    }
    require!(trade.settles >= trade.date, "settlement_date is before trade_date");
    Ok(())
}

/// Nets trades with no venue, taking every broker to be a direct agent.
#[derive(Default)]
pub struct Netting {
    parameters: Settings,
    nets: BTreeMap<(Date, Chamber, Party, Symbol), Decimal>,
}

impl Netting {
    /// False if no chamber takes the trade. With `by_operator`, direct operators settle as indirect agents.
    pub fn add(&mut self, trade: &OutsideTrade, by_operator: bool) -> bool {
        let Some(chamber) = chamber_of(trade, &self.parameters) else { return false };
        let parties = [BUYER, SELLER].map(|side| {
            let (through, operator) = (trade.brokers[side], trade.operators[side]);
            Party { agent: if by_operator && !operator.is_empty() { MemberName(operator.0) } else { through }, through }
        });
        for (party, asset, change) in legs(parties, trade.symbol, trade.quantity.get().into(), trade.amount) {
            *self.nets.entry((trade.settles, chamber, party, asset)).or_default() += change;
        }
        true
    }

    /// Those that are not zero, in order.
    pub fn nets(&self) -> impl Iterator<Item = (Date, Chamber, Party, Symbol, Decimal)> {
        let nets = self.nets.iter().filter(|(_, net)| !net.is_zero());
        nets.map(|(&(date, chamber, party, asset), net)| (date, chamber, party, asset, net.normalize()))
    }
}

impl House {
    /// Negative units and amount take a trade out again.
    pub(super) fn net(&mut self, batch: Batch, parties: [Party; 2], symbol: Symbol, units: Decimal, amount: Decimal) {
        for (leg, (party, asset, change)) in legs(parties, symbol, units, amount).into_iter().enumerate() {
            let net = self.nets.or_default((party, asset, batch));
            net.net += change;
            if leg == 0 {
                net.bought += units;
                net.paid += amount;
            }
        }
    }

    /// A party's nets in one asset, or in all, each asset's earliest first.
    pub(super) fn nets_of(
        &self,
        party: Party,
        asset: Option<Symbol>,
    ) -> impl Iterator<Item = (Symbol, Batch, Decimal)> {
        self.nets
            .from((party, asset.unwrap_or_default(), Batch::FIRST))
            .take_while(move |((of, symbol, _), _)| *of == party && asset.is_none_or(|asset| asset == *symbol))
            .map(|((_, symbol, batch), net)| (symbol, batch, net.net))
    }

    pub(super) fn nets_in(&self, batch: Batch) -> Vec<(Party, Symbol, Net)> {
        let nets = self.nets.iter().filter(|((.., of), _)| *of == batch);
        nets.map(|((party, asset, _), net)| (party, asset, *net)).collect()
    }
}
