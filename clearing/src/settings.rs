//! `[clearing]` of `venue.toml`. It takes effect through the journal, so every node bills alike.

use crate::fees::{Billing, Discount, Fines, Tariff};
use crate::{Result, house, store};
use jiff::civil::{Time, time};
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::{Date, MemberName, Price};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

const MAX_ROWS: usize = 200;

/// The settings for annulments, bilateral settlement, fees and the clearing house.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// An annulment is in time until this long after the day's end (MO 87, BPC 33).
    pub grace_minutes: u16,
    /// The time until which brokers may assign the day's trades, and the exchange may correct its errors (MO 25, 87).
    pub amend_until: Time,
    /// A price counts as an error when it is more than this far from the market's (MO 86).
    pub price_error_percent: Price,
    /// The deadline for bilateral settlement of same-day (PH) trades (MO 99).
    pub settle_same_day_by: Time,
    /// The deadline for bilateral settlement of other trades, on their settlement day (MO 99).
    pub settle_by: Time,
    /// For how many days the bulletin shows a listing as recent (MO 109).
    pub recent_listing_days: u16,
    /// The exchange's fees. The first tariff that fits a trade applies.
    pub tariffs: Vec<Tariff>,
    /// Volume discounts. A broker gets the largest that it has earned.
    pub discounts: Vec<Discount>,
    /// The fines for annulments and corrections.
    pub fines: Fines,
    /// The terms of the monthly invoice.
    pub billing: Billing,
    /// The clearing house's settings.
    pub house: house::Settings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            grace_minutes: 20,
            amend_until: time(19, 0, 0, 0),
            price_error_percent: Price::whole(5),
            settle_same_day_by: time(16, 0, 0, 0),
            settle_by: time(13, 45, 0, 0),
            recent_listing_days: 30,
            tariffs: Tariff::samples(),
            discounts: Vec::new(),
            fines: Fines::default(),
            billing: Billing::default(),
            house: Default::default(),
        }
    }
}

pub(crate) fn is_percent(value: Price) -> bool {
    (Price(0)..=Price::whole(100)).contains(&value)
}

/// The first fault whose condition does not hold.
pub(crate) fn first_fault(conditions: &[(bool, &str)]) -> std::result::Result<(), String> {
    conditions.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
}

impl Settings {
    /// Checks the settings. The error names the first one that is wrong.
    pub fn check(&self) -> std::result::Result<(), String> {
        first_fault(&[
            (self.grace_minutes <= 240, "grace_minutes must be 0 to 240"),
            (is_percent(self.price_error_percent), "price_error_percent must be 0 to 100"),
            (self.tariffs.len().max(self.discounts.len()) <= MAX_ROWS, "there may be 200 tariffs and 200 discounts"),
        ])?;
        for (number, tariff) in (1..).zip(&self.tariffs) {
            tariff.check().map_err(|fault| format!("tariff {number}: {fault}"))?;
        }
        self.discounts.iter().try_for_each(Discount::check)?;
        self.fines.check().and(self.billing.check()).and(self.house.check())
    }

    /// The entry with which an operator puts these settings in force.
    pub fn entry(&self) -> Entry {
        Entry::Configure(serde_json::to_value(self).expect("settings are valid JSON"))
    }

    /// The directive with which the venue itself puts these settings in force.
    pub fn directive(&self) -> Directive {
        self.entry().directive(MemberName::default())
    }

    /// The settings of a day. Ruling: a day has one set of settings, the last that was journaled by its end.
    pub(crate) fn on(db: &Connection, date: Date) -> Result<Self> {
        let sql = "SELECT json FROM settings WHERE date <= ? ORDER BY date DESC LIMIT 1";
        Ok(store::all(db, sql, [date.0])?.pop().unwrap_or_default())
    }

    pub(crate) fn save(&self, db: &Connection, date: Date) -> Result<()> {
        db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (date.0, serde_json::to_string(self)?))?;
        Ok(())
    }
}
