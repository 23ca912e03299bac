//! The clearing house: the SCL manual, and MG's guarantees for forwards. `docs/clearing.md` maps each rule to its file.
//!
//! It does nothing until an agent is admitted. This file holds its state and what the engine calls; each other file
//! holds one subject's rules.

macro_rules! refusal {
    ($($text:tt)*) => { $crate::Error::Refused(format!($($text)*)) };
}

macro_rules! require {
    ($holds:expr, $($text:tt)*) => {
        match $holds {
            true => {}
            false => return Err(refusal!($($text)*)),
        }
    };
}

mod agents;
mod charges;
mod close;
mod decisions;
mod defaults;
mod digest;
mod entries;
mod first_edition;
mod forwards;
mod guarantees;
mod ledger;
mod money;
mod netting;
mod parameters;
mod registration;
mod securities;
mod settlement;
mod store;
mod timetable;
mod trades;
mod transfers;
pub mod var;
mod venue;
mod views;

pub use money::pesos;
pub use netting::{Netting, check_trade};
pub use parameters::Settings;
pub use securities::check_terms;
pub use transfers::check_confirmation;
pub use venue::Consent;
pub(crate) use venue::is_bilateral;

use crate::market::Market;
use crate::{Context, Result};
use jiff::civil::Time;
use ledger::{Account, Ledger};
use netting::Batch;
use rueda_protocol::after_trade::Restrictions;
use rueda_protocol::clearing::house::{Chamber, Party, Purpose};
use rueda_protocol::{Date, MemberName, Symbol, Timestamp};
use rusqlite::Connection;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::cell::OnceCell;
use std::collections::BTreeMap;
use store::{History, Kept};

type Outcome<T = ()> = Result<T>;

/// Where and when something happens.
#[derive(Clone, Copy)]
struct At<'a> {
    db: &'a Connection,
    market: &'a Market,
    now: Timestamp,
    today: Date,
}

impl<'a> At<'a> {
    fn new(db: &'a Connection, market: &'a Market, now: Timestamp) -> Self {
        Self { db, market, now, today: market.zone.local(now).0 }
    }

    fn of(context: &Context<'a>) -> Self {
        Self::new(context.db, context.market, context.now)
    }

    fn instant(self, date: Date, time: Time) -> Timestamp {
        self.market.zone.instant(date, time)
    }

    fn wall(self, instant: Timestamp) -> String {
        let (date, time) = self.market.zone.local(instant);
        format!("{date} {time:.0}")
    }

    fn business_day_after(self, date: Date, days: u8) -> Date {
        let later = self.market.calendar.business_days_from(date.plus_days(1));
        later.take(days.into()).last().unwrap_or(date)
    }

    fn next_business_day_at(self, time: Time) -> Timestamp {
        self.instant(self.business_day_after(self.today, 1), time)
    }
}

/// The last number given to each kind of thing.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Numbers {
    trade: u64,
    call: u64,
    default: u64,
    charge: u64,
    payout: u64,
    action: u64,
    benefit: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct General {
    configured: Settings,
    /// What operators have set over the configuration.
    overrides: BTreeMap<String, String>,
    parameters: Settings,
    last: Numbers,
    /// The latest days whose start and end have run.
    started: Date,
    ended: Date,
    reviewed: Timestamp,
    next_cycle: Option<Timestamp>,
    next_due: Option<Timestamp>,
    /// Brokers that ended the last day above MG 16's limit.
    uncovered: Vec<MemberName>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Notice {
    time: Timestamp,
    /// `None` is everyone.
    to: Option<Party>,
    text: String,
}

/// Declares the house. Each map is kept in the database under the quoted name, which must never change.
macro_rules! house {
    ($($(#[$doc:meta])* $field:ident as $stored:literal: $key:ty => $value:ty,)*) => {
        /// What it holds in memory is a cache of the database. After a rollback it is dropped and opened again.
        pub struct House {
            general: General,
            is_general_changed: bool,
            ledger: Ledger,
            notices: History<Notice>,
            settled: History<settlement::Settled>,
            $($(#[$doc])* $field: Kept<$key, $value>,)*
            /// These two are worked out on demand, and dropped by `forget`.
            free: BTreeMap<Party, Option<Decimal>>,
            margins: OnceCell<BTreeMap<Account, forwards::Margin>>,
        }

        impl House {
            pub(crate) fn open(db: &Connection) -> Result<Self> {
                Ok(Self {
                    general: crate::store::load(db, "house")?,
                    is_general_changed: false,
                    ledger: Ledger::load(db)?,
                    notices: History::new("notices"),
                    settled: History::new("settled"),
                    $($field: Kept::load(db, $stored)?,)*
                    free: BTreeMap::new(),
                    margins: OnceCell::new(),
                })
            }

            /// Writes what is only in memory. Called before each commit, entry and query.
            pub(crate) fn flush(&mut self, db: &Connection) -> Result<()> {
                if std::mem::take(&mut self.is_general_changed) {
                    crate::store::save(db, "house", &self.general)?;
                }
                self.ledger.flush(db)?;
                self.notices.flush(db)?;
                self.settled.flush(db)?;
                $(self.$field.flush(db)?;)*
                Ok(())
            }

            #[cfg(test)]
            pub(crate) fn describe(layout: &mut rueda_layouts::Layout) {
                layout.document::<General>("state.house");
                layout.document::<Notice>("house.notices").document::<settlement::Settled>("house.settled");
                layout.document::<rueda_protocol::clearing::house::Confirmation>("house_confirmations");
                Ledger::describe(layout);
                $(Kept::<$key, $value>::describe(layout, $stored);)*
            }
        }
    };
}

house! {
    agents as "agents": MemberName => agents::Agent,
    pending as "pending": u64 => registration::Pending,
    /// Those that have not reached their cut-off, with how many trades each holds.
    batches as "batches": Batch => i64,
    nets as "nets": (Party, Symbol, Batch) => netting::Net,
    last_settled as "last_settled": Chamber => Date,
    securities as "securities": Symbol => securities::Security,
    standings as "standings": Party => guarantees::Standing,
    additional as "additional": Account => Decimal,
    calls as "calls": (Account, u64) => guarantees::Call,
    claims as "claims": u64 => defaults::Claim,
    charges as "charges": u64 => charges::Charge,
    tariffs as "tariffs": Date => Decimal,
    /// By the month's last day.
    usage as "usage": (Date, Party) => charges::Usage,
    payouts as "payouts": u64 => transfers::Payout,
    receipts as "receipts": (Party, Purpose, Symbol) => u64,
    forwards as "forwards": u64 => forwards::Forward,
    actions as "actions": u64 => forwards::Announced,
    benefits as "benefits": u64 => forwards::Benefit,
    equities as "equities": MemberName => Decimal,
    /// What the matcher enforces now.
    restrictions as "restrictions": MemberName => Restrictions,
}

impl House {
    fn general_mut(&mut self) -> &mut General {
        self.is_general_changed = true;
        &mut self.general
    }

    fn parameters(&self) -> &Settings {
        &self.general.parameters
    }

    fn next_id(&mut self, kind: impl FnOnce(&mut Numbers) -> &mut u64) -> u64 {
        let last = kind(&mut self.general_mut().last);
        *last += 1;
        *last
    }

    fn notify(&mut self, at: At, to: Option<Party>, text: String) {
        self.notices.push(at.today, Notice { time: at.now, to, text });
    }

    /// Prices, collateral or requirements may have changed.
    fn forget(&mut self) {
        self.free.clear();
        self.margins.take();
    }
}
