//! What each broker is charged on each day. A past day's charges never change: a refund is dated when it is made.

use super::pesos;
use crate::market::Market;
use crate::register::{self, Trade};
use crate::{Result, Settings, annulment, refuse};
use rueda_protocol::venue::clearing::{Case, CaseState};
use rueda_protocol::wire::messages::Currency;
use rueda_protocol::{Date, MemberName, TradeId};
use rusqlite::Connection;
use rust_decimal::Decimal;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// What a charge is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Concept {
    /// The day's trades that had not been annulled by its end.
    Trades,
    /// An earlier day's trade, annulled or corrected.
    Refund(TradeId),
    /// The trade that replaces an earlier day's trade.
    Correction(TradeId),
    /// Both sides' fees for a trade annulled late, charged to the broker that is responsible (MO 87, BPC 35e).
    LateAnnulment(TradeId),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Charge {
    /// A trade with one broker on both sides counts twice.
    pub sides: i64,
    /// In pesos.
    pub amount: Decimal,
    pub fee: Decimal,
}

impl Charge {
    /// Adds to a total, or refuses one that is too large to bill. The limit on fees leaves room for an invoice's taxes
    /// and arrears.
    pub fn add(&mut self, other: Self) -> Result<()> {
        let amount = self.amount.saturating_add(other.amount);
        let fee = self.fee.saturating_add(other.fee);
        if amount.abs() > 10_u128.pow(27).into() || fee.abs() > 10_u128.pow(21).into() {
            return refuse("a broker's turnover is more than 10^27 pesos, or its fees more than 10^21");
        }
        *self = Self { sides: self.sides + other.sides, amount, fee };
        Ok(())
    }
}

pub(crate) type Charges = BTreeMap<(MemberName, Date, Concept), Charge>;

pub(crate) fn charges(db: &Connection, market: &Market, days: RangeInclusive<Date>) -> Result<Charges> {
    let mut charges = Charges::new();
    for date in (days.start().0..=days.end().0).map(Date) {
        let settings = Settings::on(db, date)?;
        register::each_of_day(db, date, |trade| {
            let is_later_correction = trade.original.is_some() && market.date_of(trade.time) > date;
            if trade.busted_on != Some(date) && !is_later_correction {
                let charge = one_side(market, &settings, &trade)?;
                for name in brokers(&trade) {
                    charges.entry((name, date, Concept::Trades)).or_default().add(charge)?;
                }
            }
            Ok(())
        })?;
        annulment::closed_within(db, date..=date)?
            .iter()
            .try_for_each(|case| adjust(db, market, case, &mut charges))?;
    }
    Ok(charges)
}

/// MI 8: each exchange bills its own broker's side of an interconnected trade.
fn brokers(trade: &Trade) -> impl Iterator<Item = MemberName> + use<> {
    trade.buyer.member().into_iter().chain(trade.seller.member())
}

/// Adds the refunds and charges that follow from an annulment or a correction.
fn adjust(db: &Connection, market: &Market, case: &Case, charges: &mut Charges) -> Result<()> {
    let Some(last) = case.steps.last().filter(|_| matches!(case.state, CaseState::ANNULLED | CaseState::CORRECTED))
    else {
        return Ok(());
    };
    let today = market.date_of(last.time);
    let settings = Settings::on(db, case.date)?;
    for id in [case.trade].into_iter().chain(case.other_leg).chain(case.replaced_by) {
        let trade = register::find_for(db, id, None)?;
        let charge = one_side(market, &settings, &trade)?;
        let refund = Charge { sides: -1, amount: -charge.amount, fee: -charge.fee };
        let is_replacement = Some(id) == case.replaced_by;
        for broker in brokers(&trade) {
            let mut post = |name, concept, charge| charges.entry((name, today, concept)).or_default().add(charge);
            if today > case.date && is_replacement {
                post(broker, Concept::Correction(id), charge)?;
            } else if today > case.date {
                post(broker, Concept::Refund(id), refund)?;
            }
            if let Some(responsible) = case.responsible.filter(|_| case.is_late && case.correction.is_none()) {
                post(responsible, Concept::LateAnnulment(id), charge)?;
            }
        }
    }
    Ok(())
}

fn one_side(market: &Market, settings: &Settings, trade: &Trade) -> Result<Charge> {
    let amount = in_pesos(market, trade)?;
    let class = market.listing(trade.delivered()).definition.class;
    let tariff = settings.tariffs.iter().find(|tariff| tariff.fits(class, trade.traded.kind, trade.date));
    Ok(Charge { sides: 1, amount, fee: tariff.map(|tariff| tariff.fee(amount)).unwrap_or_default() })
}

/// A trade's amount in pesos, at the rates of its day. Ruling: paper that has no payment table, and so no amount,
/// counts at its nominal value.
fn in_pesos(market: &Market, trade: &Trade) -> Result<Decimal> {
    let listing = market.listing(trade.delivered());
    let date = trade.date;
    let amount = trade.traded.amount.known().map(|amount| amount.to_decimal());
    let is_in_uf = amount.is_none() && listing.instrument.as_ref().is_some_and(|instrument| instrument.indexed);
    let amount = amount.unwrap_or(trade.traded.quantity.get().into());
    let (rate, name) = match listing.definition.currency {
        _ if is_in_uf => (market.uf(date), "uf"),
        Currency::CLP => return Ok(amount),
        _ => (market.dollar(date), "dollar"),
    };
    rate.map_or_else(|| missing(name, date), |rate| Ok(pesos(amount * rate)))
}

pub(super) fn missing<T>(rate: &str, date: Date) -> Result<T> {
    refuse(format!("the {rate} of {date} is missing; load it with `rueda admin DIR load {rate} FILE`"))
}
