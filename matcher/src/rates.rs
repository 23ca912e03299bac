//! The daily UF and dollar. What is missing raises an alarm and stops what depends on it; nothing is guessed.

use crate::Engine;
use crate::book::Order;
use crate::engine::Verdict;
use rueda_protocol::directive::Rate;
use rueda_protocol::messages::{Alarm, AlarmKind, Condition, Currency, Flag, RefusalReason, RejectReason};
use rueda_protocol::reference::Rules;
use rueda_protocol::refusal::Refusal;
use rueda_protocol::{Date, Price, Quantity};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The dollar is not observed on holidays, so its last value serves for this many days.
const DOLLAR_LIFE_DAYS: i16 = 7;
/// The UF has been worth more since the 1990s, so an order far below a threshold does not need the day's value.
const LEAST_UF: Price = Price::whole(10_000);

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rates {
    uf: BTreeMap<Date, Price>,
    dollar: BTreeMap<Date, Price>,
}

impl Engine {
    pub(crate) fn uf(&self, date: Date) -> Verdict<Price> {
        self.rates.uf.get(&date).copied().or(self.rules.fixed_uf).ok_or(RejectReason::UF_MISSING)
    }

    pub(crate) fn pesos_per(&self, currency: Currency, date: Date) -> Verdict<Decimal> {
        if currency == Currency::CLP {
            return Ok(Decimal::ONE);
        }
        self.dollar(date).map(Price::to_decimal)
    }

    /// MO 2w: dollars count at the last observed value.
    pub(crate) fn dollar(&self, date: Date) -> Verdict<Price> {
        let observed =
            self.rates.dollar.range(date.plus_days(-DOLLAR_LIFE_DAYS)..=date).next_back().map(|(_, &rate)| rate);
        observed.or(self.rules.fixed_dollar).ok_or(RejectReason::DOLLAR_MISSING)
    }

    /// At today's rates.
    pub(crate) fn worth_in_uf(&self, currency: Currency, price: Price, quantity: Quantity) -> Verdict<Decimal> {
        let (rate, uf) = (self.pesos_per(currency, self.day.date)?, self.uf(self.day.date)?);
        let pesos = price.to_decimal().checked_mul(quantity.get().into()).and_then(|value| value.checked_mul(rate));
        pesos.and_then(|pesos| pesos.checked_div(uf.to_decimal())).ok_or(RejectReason::VALUE_TOO_LARGE)
    }

    /// Whether what is open of an order is worth more than so many UF. Ruling: paper quoted by yield counts at its nominal.
    pub(crate) fn is_worth_more(&self, order: &Order, uf: u32) -> Verdict<bool> {
        let (instrument, quantity) = (&self.listings[order.security].instrument, order.leaves);
        let price = if instrument.class.is_quoted_by_yield() { Price::whole(1) } else { order.price };
        let is_small = || {
            let pesos = i128::from(price.get()) * i128::from(quantity.get());
            instrument.currency == Currency::CLP && pesos <= i128::from(uf) * i128::from(LEAST_UF.get())
        };
        match self.worth_in_uf(instrument.currency, price, quantity) {
            _ if instrument.indexed => Ok(quantity.get() > uf.into()),
            Err(RejectReason::UF_MISSING) if is_small() => Ok(false),
            worth => Ok(worth? > uf.into()),
        }
    }

    pub(crate) fn set_rates(&mut self, rate: Rate, mut values: BTreeMap<Date, Price>) -> Result<(), Refusal> {
        if let Some((date, value)) = values.iter().find(|&(_, &value)| value <= Price(0) || value > Rules::MAX_RATE) {
            return Err(RefusalReason::INVALID_RATE.about(&[&date, &value, &Rules::MAX_RATE]));
        }
        if rate == Rate::Uf { &mut self.rates.uf } else { &mut self.rates.dollar }.append(&mut values);
        self.review_reference_data(false);
        Ok(())
    }

    pub(crate) fn review_alarms(&mut self) {
        let today = self.day.date;
        let settles = |condition: Condition| self.day.settlement(condition);
        let mut needed: Vec<(AlarmKind, Date)> = Vec::new();
        if self.day.has_timetable() || self.rules.always_open {
            let has_uf_paper = self.listings.listed().any(|listing| listing.instrument.indexed);
            let uf_days = [today]
                .into_iter()
                .chain([Condition::PM, Condition::CN].map(settles).into_iter().filter(|_| has_uf_paper));
            needed.extend(uf_days.filter(|&date| self.uf(date).is_err()).map(|date| (AlarmKind::UF_MISSING, date)));
            if self.listings.listed().any(|listing| self.pesos_per(listing.instrument.currency, today).is_err()) {
                needed.push((AlarmKind::DOLLAR_MISSING, today));
            }
        }
        if !self.calendar.covers(settles(Condition::CN)) {
            needed.push((AlarmKind::CALENDAR_EXHAUSTED, settles(Condition::CN)));
        }
        let faults = self
            .interconnect
            .peers
            .iter()
            .filter_map(|(&id, peer)| Some((AlarmKind::PEER_FAULT, peer.fault?, self.members[id].name)));
        let all = needed.into_iter().map(|(kind, date)| (kind, date, Default::default())).chain(faults);
        let alarms: Vec<Alarm> =
            all.map(|(kind, date, subject)| Alarm { kind, date, raised: Flag::YES, subject }).collect();
        for &alarm in self.alarms.iter().filter(|alarm| !alarms.contains(alarm)) {
            self.output.emit(Alarm { raised: Flag::NO, ..alarm });
        }
        alarms.iter().filter(|alarm| !self.alarms.contains(alarm)).for_each(|&alarm| self.output.emit(alarm));
        self.alarms = alarms;
    }
}
