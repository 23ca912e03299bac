//! Market presence (presencia bursátil, MO 2w): UF 1,000 or more traded on a quarter of the last 180 business days.

use super::Listing;
use crate::market::Market;
use rueda_protocol::{Amount, Count, Date, SecurityId, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Presence {
    today: Amount,
    /// The amount traded on each day. Amounts are kept so that a day whose UF arrives late still counts.
    turnover: BTreeMap<Date, Amount>,
    pub days: Count,
    pub overall_days: Count,
    pub holds: bool,
}

impl Presence {
    #[inline(always)]
    pub fn add(&mut self, amount: Amount) {
        self.today = Amount(self.today.get().saturating_add(amount.get().max(0)));
    }

    /// Adjusts the turnover for an annulled or corrected trade: today's, or that of the `closed` day.
    pub fn correct(&mut self, closed: Option<Date>, change: Amount) {
        let total = match closed {
            Some(date) => self.turnover.entry(date).or_default(),
            None => &mut self.today,
        };
        *total = Amount(total.get().saturating_add(change.get()).max(0));
    }

    pub fn close_day(&mut self, date: Date) {
        if self.today > Amount(0) {
            self.turnover.insert(date, std::mem::take(&mut self.today));
        }
    }
}

/// Counts the qualifying days for each currency and over all of them. Either count gives presence.
pub(super) fn review_presence(market: &mut Market) {
    let rules = market.rules();
    let needed_percent_days = u32::from(rules.presence_days) * u32::from(rules.presence_percent);
    let window = market.calendar().business_days_before(market.day.date()).take(rules.presence_days.into());
    let oldest = window.last().unwrap_or_default();
    let mut overall: BTreeMap<Symbol, (Vec<SecurityId>, BTreeMap<Date, Decimal>)> = BTreeMap::new();
    for security in market.listings.ids() {
        market.listings[security].presence.turnover.retain(|&date, _| date >= oldest);
        let pesos = turnover_in_pesos(market, &market.listings[security]);
        let (securities, all_currencies) = overall.entry(market.listings[security].instrument.symbol).or_default();
        securities.push(security);
        for (&date, amount) in &pesos {
            *all_currencies.entry(date).or_default() += amount;
        }
        market.listings[security].presence.days = qualifying_days(market, &pesos);
    }
    for (securities, all_currencies) in overall.into_values() {
        let overall_days = qualifying_days(market, &all_currencies);
        for security in securities {
            let listing = &mut market.listings[security];
            listing.presence.overall_days = overall_days;
            listing.presence.holds = listing.instrument.presence || overall_days.get() * 100 >= needed_percent_days;
        }
    }
}

fn turnover_in_pesos(market: &Market, listing: &Listing) -> BTreeMap<Date, Decimal> {
    let in_pesos = |(&date, amount): (&Date, &Amount)| {
        Some((date, amount.to_decimal() * market.pesos_per(listing.instrument.currency, date).ok()?))
    };
    listing.presence.turnover.iter().filter(|_| listing.has_auctions()).filter_map(in_pesos).collect()
}

fn qualifying_days(market: &Market, pesos: &BTreeMap<Date, Decimal>) -> Count {
    let threshold = |date: Date| market.uf(date).map(|uf| uf.to_decimal() * Decimal::from(market.rules().presence_uf));
    Count(pesos.iter().filter(|&(&date, &amount)| threshold(date).is_ok_and(|least| amount >= least)).count() as u32)
}
