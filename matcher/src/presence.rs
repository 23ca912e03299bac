//! Market presence (presencia bursátil, MO 2w): UF 1,000 or more traded on a quarter of the last 180 business days.

use crate::Engine;
use crate::listing::Listing;
use rueda_protocol::{Amount, Count, Date, Symbol};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Presence {
    today: Amount,
    /// Amounts are kept, not verdicts, so that a day whose UF arrives late still counts.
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

    /// For an annulled or corrected trade of today, or of a day that has closed.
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

impl Engine {
    /// Counts the qualifying days for each currency and over all of them. Either count gives presence.
    pub(crate) fn review_presence(&mut self) {
        let window = self.calendar.business_days_before(self.day.date).take(self.rules.presence_days.into());
        let oldest = window.last().unwrap_or_default();
        let mut overall: BTreeMap<Symbol, BTreeMap<Date, Decimal>> = BTreeMap::new();
        let securities = self.listings.ids();
        for &security in &securities {
            self.listings[security].presence.turnover.retain(|&date, _| date >= oldest);
            let pesos = self.turnover_in_pesos(&self.listings[security]);
            let all_currencies = overall.entry(self.listings[security].instrument.symbol).or_default();
            pesos.iter().for_each(|(&date, amount)| *all_currencies.entry(date).or_default() += amount);
            self.listings[security].presence.days = self.qualifying_days(&pesos);
        }
        let needed = u32::from(self.rules.presence_days) * u32::from(self.rules.presence_percent);
        for security in securities {
            let overall_days = self.qualifying_days(&overall[&self.listings[security].instrument.symbol]);
            let listing = &mut self.listings[security];
            listing.presence.overall_days = overall_days;
            listing.presence.holds = listing.instrument.presence || overall_days.get() * 100 >= needed;
        }
    }

    fn turnover_in_pesos(&self, listing: &Listing) -> BTreeMap<Date, Decimal> {
        let in_pesos = |(&date, amount): (&Date, &Amount)| {
            Some((date, amount.to_decimal() * self.pesos_per(listing.instrument.currency, date).ok()?))
        };
        listing.presence.turnover.iter().filter(|_| listing.has_auctions()).filter_map(in_pesos).collect()
    }

    fn qualifying_days(&self, pesos: &BTreeMap<Date, Decimal>) -> Count {
        let threshold = |date: Date| self.uf(date).map(|uf| uf.to_decimal() * Decimal::from(self.rules.presence_uf));
        Count(pesos.iter().filter(|&(&date, &amount)| threshold(date).is_ok_and(|least| amount >= least)).count() as u32)
    }
}
