//! The limits on a broker's and a client's forwards (MG 16).

use super::{ForwardMargins, Forwards, Margin};
use crate::Result;
use crate::house::at::At;
use crate::house::checks::check_amount;
use crate::house::ledger::Account;
use crate::house::money::{market_value, percent_of, times};
use rueda_protocol::venue::after_trade::Closing;
use rueda_protocol::venue::clearing::house::Party;
use rueda_protocol::wire::messages::{Currency, Side};
use rueda_protocol::{MemberName, Quantity};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

impl Forwards {
    pub fn set_equity(&mut self, broker: MemberName, amount: Decimal) -> Result<String> {
        check_amount("the equity", amount)?;
        self.equities.insert(broker, amount);
        Ok(format!("broker={broker} equity={amount}"))
    }

    /// The brokers that ended the last day above their limit.
    pub fn uncovered_at_day_end(&self) -> &[MemberName] {
        &self.uncovered
    }

    /// Replaces the list of brokers that ended the day above their limit, and returns the old one.
    pub fn replace_uncovered(&mut self, brokers: Vec<MemberName>) -> Vec<MemberName> {
        self.is_uncovered_changed = true;
        std::mem::replace(&mut self.uncovered, brokers)
    }

    /// Whether that list has been replaced since this was last called.
    pub fn take_uncovered_changed(&mut self) -> bool {
        std::mem::take(&mut self.is_uncovered_changed)
    }
}

impl ForwardMargins<'_> {
    /// MG 2 e, 16: the brokers that are above their limit, each with its forwards less its guarantees.
    pub fn uncovered_brokers(&self, at: At) -> BTreeMap<MemberName, Decimal> {
        let mut uncovered: BTreeMap<MemberName, Decimal> = BTreeMap::new();
        for (account, margin) in self.all(at) {
            if let Account::Forward(broker, _) = *account {
                *uncovered.entry(broker).or_default() += margin.volume - margin.posted - margin.covering;
            }
        }
        let limit = |broker| {
            Some(times(*self.forwards.equities.get(broker)?, self.valuation.parameters.uncovered_times_equity))
        };
        uncovered.retain(|&broker, amount| limit(broker).is_some_and(|limit| *amount > limit));
        uncovered
    }

    /// MG 16: the limit that a client is over. A broker's own positions answer only to the broker's limit.
    pub fn client_excess(&self, at: At, account: Account, margin: &Margin) -> Option<&'static str> {
        let Account::Forward(broker, client) = account else { return None };
        if client.is_empty() || margin.long.is_zero() {
            return None;
        }
        let parameters = self.valuation.parameters;
        let is_large = self
            .forwards
            .equities
            .get(broker)
            .is_some_and(|&it| margin.long > percent_of(it, parameters.client_equity_percent));
        let is_concentrated =
            at.market.latest_uf(at.today).map(|uf| market_value(parameters.undiversified_uf, uf)).is_some_and(|free| {
                margin.largest > free
                    && margin.largest - free > percent_of(margin.posted - free, parameters.diversified_percent)
            });
        is_large.then_some("size").or(is_concentrated.then_some("concentration"))
    }

    /// A notice for each client and each broker that is over a limit.
    pub fn limit_notices(&self, at: At) -> Vec<(Option<Party>, String)> {
        let clients = self.all(at).iter().filter_map(|(&account, margin)| {
            let limit = self.client_excess(at, account, margin)?;
            Some((account.owner(), format!("{account} is over the limit on {limit}, and may only close")))
        });
        let brokers = self.uncovered_brokers(at).into_iter().map(|(broker, amount)| {
            (
                Some(Party::direct(broker)),
                format!("forwards are uncovered by {amount}: cover the excess before the next open"),
            )
        });
        clients.chain(brokers).collect()
    }
}

impl Margin {
    /// The orders that would close the account's positions, which are all that a restricted client may enter.
    pub fn closings(&self, at: At) -> Vec<Closing> {
        let closing = |(&symbol, units): (_, &Decimal)| {
            let side = if units.is_sign_positive() { Side::SELL } else { Side::BUY };
            let quantity = u64::try_from(units.abs()).map_or(Quantity::MAX, Quantity);
            let listing =
                [Currency::CLP, Currency::USD].into_iter().find_map(|currency| at.market.find(symbol, currency));
            Some(Closing { security: listing?.definition.security, side, quantity })
        };
        self.open.iter().filter(|(_, units)| !units.is_zero()).filter_map(closing).collect()
    }
}
