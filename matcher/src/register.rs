//! Listing, changing and delisting instruments (MO 78 to 84).

use crate::Engine;
use crate::continuous::Steps;
use crate::engine::Verdict;
use crate::listing::Listing;
use rueda_protocol::messages::{CancelReason, Class, Currency, InstrumentDefinition, Phase, RefusalReason};
use rueda_protocol::reference::Instrument;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Quantity, SecurityId, Symbol};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

const MAX_LISTINGS: usize = 100_000;

type Key = (Symbol, Currency);

fn key(instrument: &Instrument) -> Key {
    (instrument.symbol, instrument.currency)
}

impl Engine {
    pub(crate) fn list(&mut self, instruments: Vec<Instrument>) -> Result<(), Refusal> {
        let mut ids = self.listings.by_name.clone();
        self.check_listings(&instruments, &ids)?;

        let first_new = self.listings.all.len();
        let mut changed = Vec::new();
        for instrument in instruments {
            let id = *ids.entry(key(&instrument)).or_insert_with(|| {
                let id = SecurityId(self.listings.all.len() as u32 + 1);
                self.listings.all.push(Listing::new(id, instrument.clone(), self.rules.profile));
                id
            });
            let listing = &mut self.listings[id];
            if instrument.reference != listing.instrument.reference && instrument.reference.is_some() {
                (listing.previous_close, listing.reference) = (instrument.reference, instrument.reference);
            }
            listing.instrument = instrument;
            listing.derive();
            changed.push(id);
        }
        for &id in &changed {
            let instrument = &self.listings[id].instrument;
            self.listings[id].generic =
                instrument.generic.map_or(SecurityId::NONE, |generic| ids[&(generic, instrument.currency)]);
        }
        self.listings.reindex();
        changed.sort();
        self.review(|id| changed.binary_search(&id).is_ok());
        for id in changed {
            if id.get() as usize > first_new && self.scheduled_phase(&self.listings[id]) == Phase::CLOSED {
                self.announce_phase(id);
            }
            self.follow_timetable(id);
        }
        self.refresh_peers();
        Ok(())
    }

    fn check_listings(&self, instruments: &[Instrument], ids: &BTreeMap<Key, SecurityId>) -> Result<(), Refusal> {
        let mut after: BTreeMap<Key, &Instrument> = BTreeMap::new();
        for instrument in instruments {
            let Instrument { symbol, currency, .. } = *instrument;
            instrument.check().map_err(|_| RefusalReason::INVALID_INSTRUMENT.about(&[&symbol]))?;
            if after.insert(key(instrument), instrument).is_some() {
                return Err(RefusalReason::LISTED_TWICE.about(&[&symbol, &currency]));
            }
            if let Some(&id) = ids.get(&key(instrument)) {
                self.check_change(&self.listings[id], instrument)?;
            }
        }
        if self.listings.all.len() + after.keys().filter(|key| !ids.contains_key(key)).count() > MAX_LISTINGS {
            return Err(RefusalReason::TOO_MANY_INSTRUMENTS.about(&[&MAX_LISTINGS]));
        }
        for (&key, &id) in ids {
            after.entry(key).or_insert(&self.listings[id].instrument);
        }
        let mut codes = BTreeMap::new();
        for lent in after.values().filter(|instrument| instrument.lending) {
            let code = lent.symbol.lending_code(false);
            if let Some(other) = codes.insert(code, lent.symbol).filter(|&other| other != lent.symbol) {
                return Err(RefusalReason::LENDING_CODE_TAKEN.about(&[&lent.symbol, &other, &code]));
            }
        }
        for series in after.values() {
            let Some(code) = series.generic else { continue };
            let suits = |generic: &&Instrument| {
                generic.generic.is_none()
                    && generic.terms.is_none()
                    && generic.class == series.class
                    && generic.unit() == series.unit()
            };
            if !after.get(&(code, series.currency)).is_some_and(suits) {
                return Err(RefusalReason::INVALID_GENERIC_CODE.about(&[&series.symbol, &code]));
            }
        }
        Ok(())
    }

    /// Orders were accepted on the old terms, so those cannot change under them.
    fn check_change(&self, listing: &Listing, new: &Instrument) -> Result<(), Refusal> {
        let old = &listing.instrument;
        let mut on_old_terms = new.clone();
        (on_old_terms.reference, on_old_terms.presence) = (old.reference, old.presence);
        (on_old_terms.forward, on_old_terms.lending) = (old.forward, old.lending);
        let has_orders = listing.has_orders()
            || self.listings.get(listing.generic).is_some_and(Listing::has_orders)
            || self.aside.all().any(|order| [order.security, order.series].contains(&listing.id));
        if new.class != old.class {
            Err(RefusalReason::CLASS_FIXED.about(&[&new.symbol, &old.class]))
        } else if has_orders && on_old_terms != *old {
            Err(RefusalReason::HAS_OPEN_ORDERS.about(&[&new.symbol]))
        } else {
            Ok(())
        }
    }

    pub(crate) fn delist(&mut self, symbol: Symbol, currency: Currency) -> Result<(), Refusal> {
        let listing = self
            .listings
            .find(symbol, currency)
            .ok_or_else(|| RefusalReason::NOT_LISTED_IN_CURRENCY.about(&[&symbol, &currency]))?;
        if listing.has_series {
            return Err(RefusalReason::HAS_SERIES.about(&[&symbol]));
        }
        let security = listing.id;
        self.withdraw_series(security);
        self.cancel_where(security, CancelReason::WITHDRAWN, |_| true);
        self.end_aside_where(CancelReason::WITHDRAWN, |order| [order.security, order.series].contains(&security));
        self.enter_phase(security, Phase::DELISTED);
        self.listings.reindex();
        self.review_alarms();
        Ok(())
    }

    /// Works out again all that depends on the date, the rates or the rules, and publishes what changed, or everything.
    pub(crate) fn review_reference_data(&mut self, publish_all: bool) {
        self.review(|_| publish_all);
    }

    fn review(&mut self, publish_anyway: impl Fn(SecurityId) -> bool) {
        let before: Vec<InstrumentDefinition> = self.listings.listed().map(Listing::definition).collect();
        self.review_presence();
        for old in before {
            let id = old.security;
            let instrument = &self.listings[id].instrument;
            let by_rule =
                || (instrument.class == Class::BOND).then(|| self.fixed_income_factor(instrument).ok()).flatten();
            // BPC 10: an indivisible order of a product only ever fills whole.
            let factor = instrument.factor.or_else(by_rule).filter(|_| !self.listings[id].is_product);
            let steps = Steps { lot: instrument.lot, factor };
            let steps_changed = std::mem::replace(&mut self.listings[id].steps, steps) != steps;
            let listing = &self.listings[id];
            if publish_anyway(id) || listing.definition() != old {
                self.output.emit(listing.definition());
                listing.instrument.tick_bands(id).for_each(|band| self.output.emit(band));
            }
            if steps_changed {
                self.trade_all_crossed(id);
            }
        }
        self.review_alarms();
    }

    /// MO 84: the nominal that is worth UF 1,000. Ruling: at today's rates, rounded down to whole lots.
    pub(crate) fn fixed_income_factor(&self, instrument: &Instrument) -> Verdict<Quantity> {
        let (mut nominal, today) = (Decimal::from(self.rules.fixed_income_factor_uf), self.day.date);
        if !instrument.indexed {
            nominal = nominal * self.uf(today)?.to_decimal() / self.pesos_per(instrument.currency, today)?;
        }
        let (nominal, lot) =
            (u64::try_from(nominal.floor()).unwrap_or(u64::MAX).min(Quantity::MAX.get()), instrument.lot.get());
        Ok(Quantity((nominal - nominal % lot).max(lot)))
    }
}
