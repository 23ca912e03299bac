//! Listing, changing and delisting instruments (MO 78 to 84).

use super::presence::review_presence;
use super::{Listing, QuantitySteps, review_alarms};
use crate::day::phases;
use crate::market::Market;
use crate::trading::{Continuous, OffBookMechanisms};
use crate::verdict::Verdict;
use rueda_protocol::venue::reference::Instrument;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{CancelReason, Class, Currency, InstrumentDefinition, Phase, RefusalReason};
use rueda_protocol::{Quantity, SecurityId, Symbol};
use rust_decimal::Decimal;
use std::collections::BTreeMap;

const MAX_LISTINGS: usize = 100_000;

type Key = (Symbol, Currency);

fn key(instrument: &Instrument) -> Key {
    (instrument.symbol, instrument.currency)
}

/// Lists new instruments and changes those that are listed: all of them, or none.
pub(crate) fn list(
    market: &mut Market,
    continuous: &mut Continuous,
    instruments: Vec<Instrument>,
) -> Result<(), Refusal> {
    check_listings(market, &instruments)?;
    let generics = generic_ids(market, &instruments)?;

    let listed_before = market.listings.all.len();
    let mut changed: Vec<SecurityId> = instruments.into_iter().map(|instrument| put(market, instrument)).collect();
    for (&id, generic) in changed.iter().zip(generics) {
        market.listings[id].generic = generic;
    }
    market.listings.reindex();
    changed.sort();
    review(market, continuous, |id| changed.binary_search(&id).is_ok());
    for id in changed {
        // A new listing starts closed, so staying closed is no change that would be announced below.
        if id.get() as usize > listed_before && phases::scheduled_phase(market, &market.listings[id]) == Phase::CLOSED {
            phases::announce_phase(market, id);
        }
        phases::follow_timetable(market, continuous, id);
    }
    Ok(())
}

/// The id of each instrument's generic code, which may itself be new and come later in the list.
fn generic_ids(market: &Market, instruments: &[Instrument]) -> Result<Vec<SecurityId>, Refusal> {
    let listed = &market.listings.by_name;
    let new_keys = instruments.iter().map(key).filter(|key| !listed.contains_key(key));
    let new: BTreeMap<Key, SecurityId> =
        new_keys.zip((market.listings.all.len() as u32 + 1..).map(SecurityId)).collect();
    let generic_of = |series: &Instrument| {
        let Some(code) = series.generic else { return Ok(SecurityId::NONE) };
        let id = [listed, &new].into_iter().find_map(|ids| ids.get(&(code, series.currency)));
        id.copied().ok_or_else(|| RefusalReason::INVALID_GENERIC_CODE.about(&[&series.symbol, &code]))
    };
    instruments.iter().map(generic_of).collect()
}

/// Adds an instrument, or replaces the one of the same symbol and currency.
fn put(market: &mut Market, instrument: Instrument) -> SecurityId {
    let listings = &mut market.listings;
    let id = *listings.by_name.entry(key(&instrument)).or_insert_with(|| {
        let id = SecurityId(listings.all.len() as u32 + 1);
        listings.all.push(Listing::new(id, instrument.clone(), market.settings.rules.profile));
        market.books.add_instrument();
        id
    });
    let listing = &mut listings[id];
    if instrument.reference != listing.instrument.reference && instrument.reference.is_some() {
        listing.previous_close = instrument.reference;
        listing.reference = instrument.reference;
    }
    listing.instrument = instrument;
    listing.derive();
    id
}

fn check_listings(market: &Market, instruments: &[Instrument]) -> Result<(), Refusal> {
    let listings = &market.listings;
    let mut after: BTreeMap<Key, &Instrument> = BTreeMap::new();
    for instrument in instruments {
        let Instrument { symbol, currency, .. } = *instrument;
        instrument.check().map_err(|_| RefusalReason::INVALID_INSTRUMENT.about(&[&symbol]))?;
        if after.insert(key(instrument), instrument).is_some() {
            return Err(RefusalReason::LISTED_TWICE.about(&[&symbol, &currency]));
        }
        if let Some(listing) = listings.find(symbol, currency) {
            check_change(market, listing, instrument)?;
        }
    }
    if listings.all.len() + after.keys().filter(|key| !listings.by_name.contains_key(key)).count() > MAX_LISTINGS {
        return Err(RefusalReason::TOO_MANY_INSTRUMENTS.about(&[&MAX_LISTINGS]));
    }
    for (&key, &id) in &listings.by_name {
        after.entry(key).or_insert(&listings[id].instrument);
    }
    check_lending_codes(&after)?;
    check_generic_codes(&after)
}

fn check_lending_codes(instruments: &BTreeMap<Key, &Instrument>) -> Result<(), Refusal> {
    let mut codes = BTreeMap::new();
    for lent in instruments.values().filter(|instrument| instrument.lending) {
        let code = lent.symbol.lending_code(false);
        if let Some(other) = codes.insert(code, lent.symbol).filter(|&other| other != lent.symbol) {
            return Err(RefusalReason::LENDING_CODE_TAKEN.about(&[&lent.symbol, &other, &code]));
        }
    }
    Ok(())
}

fn check_generic_codes(instruments: &BTreeMap<Key, &Instrument>) -> Result<(), Refusal> {
    for series in instruments.values() {
        let Some(code) = series.generic else { continue };
        let suits = |generic: &&Instrument| {
            generic.generic.is_none()
                && generic.terms.is_none()
                && generic.class == series.class
                && generic.unit() == series.unit()
        };
        if !instruments.get(&(code, series.currency)).is_some_and(suits) {
            return Err(RefusalReason::INVALID_GENERIC_CODE.about(&[&series.symbol, &code]));
        }
    }
    Ok(())
}

/// Open orders were accepted on the instrument's old terms, so those terms cannot change under them.
fn check_change(market: &Market, listing: &Listing, new: &Instrument) -> Result<(), Refusal> {
    let old = &listing.instrument;
    let mut on_old_terms = new.clone();
    on_old_terms.reference = old.reference;
    on_old_terms.presence = old.presence;
    on_old_terms.forward = old.forward;
    on_old_terms.lending = old.lending;
    let books = &market.books;
    let has_orders = books.has_resting_orders(listing.id)
        || (listing.generic != SecurityId::NONE && books.has_resting_orders(listing.generic))
        || books.off_book().all().any(|order| [order.security, order.series].contains(&listing.id));
    if new.class != old.class {
        Err(RefusalReason::CLASS_FIXED.about(&[&new.symbol, &old.class]))
    } else if has_orders && on_old_terms != *old {
        Err(RefusalReason::HAS_OPEN_ORDERS.about(&[&new.symbol]))
    } else {
        Ok(())
    }
}

pub(crate) fn delist(
    market: &mut Market,
    off_book: &mut OffBookMechanisms,
    symbol: Symbol,
    currency: Currency,
) -> Result<(), Refusal> {
    let listing = market.listings.find(symbol, currency);
    let listing = listing.ok_or_else(|| RefusalReason::NOT_LISTED_IN_CURRENCY.about(&[&symbol, &currency]))?;
    if listing.has_series {
        return Err(RefusalReason::HAS_SERIES.about(&[&symbol]));
    }
    let security = listing.id;
    phases::withdraw_series(market, security);
    market.cancel_where(security, CancelReason::WITHDRAWN, |_| true);
    off_book.end_where(market, CancelReason::WITHDRAWN, |order| [order.security, order.series].contains(&security));
    phases::set_phase(market, security, Phase::DELISTED);
    market.listings.reindex();
    review_alarms(market);
    Ok(())
}

/// Works out again all that depends on the date, the rates or the rules. It publishes each definition that changed,
/// and those that `publish_anyway` picks.
pub(crate) fn review(market: &mut Market, continuous: &mut Continuous, publish_anyway: impl Fn(SecurityId) -> bool) {
    let before: Vec<InstrumentDefinition> = market.listings.listed().map(Listing::definition).collect();
    review_presence(market);
    for old in before {
        let id = old.security;
        let steps = quantity_steps(market, &market.listings[id]);
        let steps_changed = std::mem::replace(&mut market.listings[id].steps, steps) != steps;
        let listing = &market.listings[id];
        if publish_anyway(id) || listing.definition() != old {
            market.output.emit(listing.definition());
            for band in listing.instrument.tick_bands(id) {
                market.output.emit(band);
            }
        }
        if steps_changed {
            continuous.trade_all_crossed(market, id);
        }
    }
    review_alarms(market);
}

fn quantity_steps(market: &Market, listing: &Listing) -> QuantitySteps {
    let instrument = &listing.instrument;
    let by_rule = || (instrument.class == Class::BOND).then(|| fixed_income_factor(market, instrument).ok()).flatten();
    // BPC 10: an indivisible order of a product only ever fills whole.
    let factor = instrument.factor.or_else(by_rule).filter(|_| !listing.is_product);
    QuantitySteps { lot: instrument.lot, factor }
}

/// MO 84: the nominal that is worth UF 1,000. Ruling: at today's rates, rounded down to whole lots.
pub(crate) fn fixed_income_factor(market: &Market, instrument: &Instrument) -> Verdict<Quantity> {
    let today = market.day.date();
    let mut nominal = Decimal::from(market.rules().fixed_income_factor_uf);
    if !instrument.indexed {
        nominal = nominal * market.uf(today)?.to_decimal() / market.pesos_per(instrument.currency, today)?;
    }
    let nominal = u64::try_from(nominal.floor()).unwrap_or(u64::MAX).min(Quantity::MAX.get());
    let lot = instrument.lot.get();
    Ok(Quantity((nominal - nominal % lot).max(lot)))
}
