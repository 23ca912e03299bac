//! The limits of MG 16, and what the matcher is to forbid because of them or of a suspension.

use super::Margin;
use crate::house::ledger::Account;
use crate::house::money::{percent_of, times, worth};
use crate::house::{At, House};
use rueda_protocol::after_trade::{Closing, Restrictions};
use rueda_protocol::clearing::house::Party;
use rueda_protocol::messages::{Currency, Side};
use rueda_protocol::{MemberName, Quantity};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

impl House {
    /// MG 2 e, 16: each broker's forwards less its guarantees, for those above their limit.
    pub(in crate::house) fn uncovered_brokers(&self, at: At) -> BTreeMap<MemberName, Decimal> {
        let mut uncovered: BTreeMap<MemberName, Decimal> = BTreeMap::new();
        for (account, margin) in self.margins(at) {
            if let Account::Forward(broker, _) = *account {
                *uncovered.entry(broker).or_default() += margin.volume - margin.posted - margin.covering;
            }
        }
        let limit = |broker| Some(times(*self.equities.get(broker)?, self.parameters().uncovered_times_equity));
        uncovered.retain(|&broker, amount| limit(broker).is_some_and(|limit| *amount > limit));
        uncovered
    }

    /// MG 16: the limit that a client is over. A broker's own positions answer only to the broker's limit.
    pub(in crate::house) fn client_excess(&self, at: At, account: Account, margin: &Margin) -> Option<&'static str> {
        let Account::Forward(broker, client) = account else { return None };
        if client.is_empty() || margin.long.is_zero() {
            return None;
        }
        let parameters = self.parameters();
        let is_large =
            self.equities.get(broker).is_some_and(|&it| margin.long > percent_of(it, parameters.client_equity_percent));
        let is_concentrated =
            at.market.latest_uf(at.today).map(|uf| worth(parameters.undiversified_uf, uf)).is_some_and(|free| {
                margin.largest > free
                    && margin.largest - free > percent_of(margin.posted - free, parameters.diversified_percent)
            });
        is_large.then_some("size").or(is_concentrated.then_some("concentration"))
    }

    pub(super) fn report_limits(&mut self, at: At) {
        let clients = self.margins(at).iter().filter_map(|(&account, margin)| {
            let limit = self.client_excess(at, account, margin)?;
            Some((account.owner(), format!("{account} is over the limit on {limit}, and may only close")))
        });
        let brokers = self.uncovered_brokers(at).into_iter().map(|(broker, amount)| {
            (
                Some(Party::direct(broker)),
                format!("forwards are uncovered by {amount}: cover the excess before the next open"),
            )
        });
        for (party, text) in clients.chain(brokers).collect::<Vec<_>>() {
            self.notify(at, party, text);
        }
        self.general_mut().uncovered = self.uncovered_brokers(at).into_keys().collect();
    }

    /// MG 16: yesterday's excess had to be covered before this open.
    pub(in crate::house) fn fine_uncovered(&mut self, at: At) {
        let still = self.uncovered_brokers(at);
        for broker in std::mem::take(&mut self.general_mut().uncovered).into_iter().filter(|it| still.contains_key(it))
        {
            let fine_uf = self.parameters().late_collateral_fine_uf;
            self.fine_uf(at, Party::direct(broker), fine_uf, "forwards are still uncovered beyond the limit");
        }
    }

    fn closings(&self, at: At, margin: &Margin) -> Vec<Closing> {
        let closing = |(&symbol, units): (_, &Decimal)| {
            let side = if units.is_sign_positive() { Side::SELL } else { Side::BUY };
            let quantity = u64::try_from(units.abs()).map_or(Quantity::MAX, Quantity);
            let listing =
                [Currency::CLP, Currency::USD].into_iter().find_map(|currency| at.market.find(symbol, currency));
            Some(Closing { security: listing?.definition.security, side, quantity })
        };
        margin.open.iter().filter(|(_, units)| !units.is_zero()).filter_map(closing).collect()
    }

    pub(in crate::house) fn wanted_restrictions(&self, at: At) -> BTreeMap<MemberName, Restrictions> {
        let mut wanted: BTreeMap<MemberName, Restrictions> = BTreeMap::new();
        for code in self.agents.keys_where(|_, agent| agent.suspension.is_some()) {
            wanted.entry(code).or_default().suspended = true;
        }
        for broker in self.uncovered_brokers(at).into_keys() {
            wanted.entry(broker).or_default().no_forwards = true;
        }
        for (&account, margin) in self.margins(at) {
            let Account::Forward(broker, client) = account else { continue };
            // Ruling: a missed call is treated like a limit that has been passed.
            if self.client_excess(at, account, margin).is_none() && self.overdue(at, account).is_zero() {
                continue;
            }
            let restrictions = wanted.entry(broker).or_default();
            restrictions.no_forwards |= client.is_empty();
            for spelling in margin.spellings.iter().copied().chain([client]).filter(|spelling| !spelling.is_empty()) {
                restrictions.close_only.insert(spelling, self.closings(at, margin));
            }
        }
        wanted
    }
}
