//! The house's record of each trade. Only the database holds these, so memory does not grow with the day.

use crate::house::positions::Batch;
use crate::house::storage::damaged;
use jiff::SignedDuration;
use jiff::civil::Time;
use rueda_protocol::ParseError;
use rueda_protocol::venue::clearing::house::{Chamber, Party, TradeKey};
use rueda_protocol::{Date, MemberName, Symbol};
use rusqlite::{Connection, OptionalExtension, Result, Row, params};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::str::FromStr;

/// The index of the buyer in any pair of brokers, parties or accounts.
pub(crate) const BUYER: usize = 0;

/// The index of the seller.
pub(crate) const SELLER: usize = 1;

/// What has become of a trade in the house.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum State {
    /// It waits for collateral (SCL 9.1).
    Pending,
    /// It has entered the nets.
    Registered,
    /// It never had the collateral, and settles bilaterally (SCL 9.3).
    Rejected,
    /// The house does not clear it, or no longer does.
    Excluded,
    Annulled,
    /// A forward that has not matured.
    Forward,
    /// A forward that has gone to the SM chamber.
    Matured,
}

impl State {
    const ALL: [Self; 7] =
        [Self::Pending, Self::Registered, Self::Rejected, Self::Excluded, Self::Annulled, Self::Forward, Self::Matured];

    pub fn word(self) -> &'static str {
        ["pending", "registered", "rejected", "excluded", "annulled", "forward", "matured"][self as usize]
    }
}

impl FromStr for State {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::ALL.into_iter().find(|state| state.word() == text).ok_or_else(|| ParseError::new(text, "a trade's state"))
    }
}

/// A trade as the house clears it, whether it was made at this venue or at another exchange.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Deal {
    /// The house's own number, in order of arrival.
    pub id: u64,
    pub key: TradeKey,
    /// The trade's number in this venue's register, if it has one.
    pub local: Option<u64>,
    pub date: Date,
    pub time: Time,
    pub symbol: Symbol,
    pub quantity: Decimal,
    pub amount: Decimal,
    /// Whether the trade counts in the day's average price (MG 11).
    pub is_spot: bool,
    /// Whether the trade can set the house's own closing price.
    pub sets_close: bool,
    pub brokers: [MemberName; 2],
    pub parties: [Party; 2],
    pub chamber: Option<Chamber>,
    pub settles: Date,
    pub state: State,
}

impl Deal {
    pub fn batch(&self) -> Option<Batch> {
        let trade = if self.chamber == Some(Chamber::Bilateral) { self.id } else { 0 };
        self.chamber.map(|chamber| Batch { date: self.settles, chamber, trade })
    }

    /// Writes a new trade. This is faster than `save`: it cannot fail halfway, so SQLite copies no pages for it.
    pub fn insert(&self, db: &Connection) -> Result<()> {
        self.write(
            db,
            "INSERT OR IGNORE INTO house_trades VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        )
    }

    pub fn save(&self, db: &Connection) -> Result<()> {
        self.write(db, "REPLACE INTO house_trades VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")
    }

    fn write(&self, db: &Connection, statement: &str) -> Result<()> {
        let whole = |number: Decimal| i64::try_from(number).map_err(damaged);
        db.prepare_cached(statement)?
            .execute(params![
                self.id,
                self.key.exchange.as_str(),
                self.key.folio,
                self.local,
                { self.date.0 },
                self.time.duration_since(Time::midnight()).as_secs(),
                self.symbol.as_str(),
                whole(self.quantity)?,
                whole(self.amount)?,
                self.is_spot,
                self.brokers[BUYER].as_str(),
                self.brokers[SELLER].as_str(),
                self.parties[BUYER].to_string(),
                self.parties[SELLER].to_string(),
                self.chamber.map(Chamber::word),
                { self.settles.0 },
                self.state.word(),
                self.sets_close,
            ])
            .map(drop)
    }

    fn read(row: &Row<'_>) -> Result<Self> {
        fn parsed<T: FromStr<Err = ParseError>>(row: &Row<'_>, column: &str) -> Result<T> {
            row.get_ref(column)?.as_str()?.parse().map_err(damaged)
        }
        let chamber: Option<String> = row.get("chamber")?;
        Ok(Self {
            id: row.get("id")?,
            key: TradeKey { exchange: parsed(row, "exchange")?, folio: row.get("folio")? },
            local: row.get("local")?,
            date: Date(row.get("date")?),
            time: Time::midnight() + SignedDuration::from_secs(row.get("second")?),
            symbol: parsed(row, "symbol")?,
            quantity: row.get::<_, i64>("quantity")?.into(),
            amount: row.get::<_, i64>("amount")?.into(),
            is_spot: row.get("is_spot")?,
            sets_close: row.get("sets_close")?,
            brokers: [parsed(row, "buy_broker")?, parsed(row, "sell_broker")?],
            parties: [parsed(row, "buyer")?, parsed(row, "seller")?],
            chamber: chamber.map(|word| word.parse().map_err(damaged)).transpose()?,
            settles: Date(row.get("settles")?),
            state: parsed(row, "state")?,
        })
    }

    fn one(db: &Connection, query: &str, values: impl rusqlite::Params) -> Result<Option<Self>> {
        db.prepare_cached(query)?.query_row(values, Self::read).optional()
    }

    /// A key with no exchange is a number in this venue's register.
    pub fn find(db: &Connection, key: TradeKey) -> Result<Option<Self>> {
        if key.exchange.is_empty() {
            return Self::one(db, "SELECT * FROM house_trades WHERE local = ?", [key.folio]);
        }
        Self::one(db, "SELECT * FROM house_trades WHERE exchange = ? AND folio = ?", (key.exchange.as_str(), key.folio))
    }

    /// The latest sale that is still in a day's PH chamber.
    pub fn last_ph_sale(db: &Connection, settles: Date, symbol: Symbol, seller: Party) -> Result<Option<Self>> {
        let query = "SELECT * FROM house_trades WHERE chamber = 'PH' AND settles = ? AND symbol = ? AND seller = ?
                     AND state = 'registered' AND buyer != seller ORDER BY id DESC LIMIT 1";
        Self::one(db, query, (settles.0, symbol.as_str(), seller.to_string()))
    }

    /// The latest trade in a security that could make its close, and has not been annulled.
    pub fn last_to_set_close(db: &Connection, symbol: Symbol) -> Result<Option<Self>> {
        let query = "SELECT * FROM house_trades WHERE symbol = ? AND sets_close AND state != 'annulled'
                     ORDER BY date DESC, id DESC LIMIT 1";
        Self::one(db, query, [symbol.as_str()])
    }

    pub fn last_spot_of_each_security(db: &Connection) -> Result<BTreeMap<Symbol, Self>> {
        let query =
            "SELECT * FROM house_trades WHERE id IN (SELECT max(id) FROM house_trades WHERE is_spot GROUP BY symbol)";
        db.prepare(query)?.query_map([], |row| Self::read(row).map(|deal| (deal.symbol, deal)))?.collect()
    }

    /// Up to `count` of a day's trades, from an id on: everyone's, or those that may concern one member.
    pub fn of_day(
        db: &Connection,
        date: Date,
        member: Option<MemberName>,
        from: u64,
        count: usize,
    ) -> Result<Vec<Self>> {
        let query = "SELECT * FROM house_trades WHERE date = ?1 AND id >= ?2
                     AND (?3 IS NULL OR instr(buy_broker || sell_broker || buyer || seller, ?3)) ORDER BY id LIMIT ?4";
        let values = params![{ date.0 }, from.min(i64::MAX as u64), member.map(|name| name.to_string()), count];
        db.prepare_cached(query)?.query_map(values, Self::read)?.collect()
    }
}
