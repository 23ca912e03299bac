//! Official reports as data, and the notices that the bulletin carries.

use crate::{Date, MemberName, OrderId, TradeId};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

open_enum! {
    ReportName {
        CLOSINGS = 0 as "closings",
        BULLETIN = 1 as "bulletin",
        LENDING = 2 as "lending",
        PRESENCE = 3 as "presence",
        OBLIGATIONS = 4 as "obligations",
        ANNULMENTS = 5 as "annulments",
        FEES = 6 as "fees",
        INVOICES = 7 as "invoices",
        AUDIT = 8 as "audit",
    }
}

impl ReportName {
    /// Whether it names no broker, so that anyone may have it.
    pub fn is_public(self) -> bool {
        matches!(self, Self::BULLETIN | Self::LENDING | Self::PRESENCE)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Language {
    #[default]
    #[serde(rename = "es")]
    Spanish,
    #[serde(rename = "en")]
    English,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReportRequest {
    pub name: ReportName,
    /// The day, or any day of the week or the month. By default, the latest with a trade.
    pub date: Option<Date>,
    pub language: Language,
    /// Only what concerns this broker. A broker always gets only its own.
    pub broker: Option<MemberName>,
    /// For the audit trail.
    pub order: Option<OrderId>,
    pub trade: Option<TradeId>,
}

/// A report travels as its heading, then each table followed by its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Piece {
    Heading(Heading),
    Table(Table),
    Row(Vec<Cell>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heading {
    pub title: String,
    pub venue: MemberName,
    /// The first day that it covers, and the last.
    pub from: Date,
    pub to: Date,
    pub tables: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// The same in every language.
    pub key: String,
    pub title: String,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// The same in every language.
    pub key: String,
    pub title: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    Empty,
    /// It may be anything that a user typed.
    Text(String),
    /// A number that names something, so it has no separators.
    Id(u64),
    Number(Decimal),
    Date(Date),
}

/// A whole report, for one that is small enough to hold.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub heading: Heading,
    pub tables: Vec<(Table, Vec<Vec<Cell>>)>,
}

impl Report {
    pub fn add(&mut self, piece: Piece) {
        match (piece, self.tables.last_mut()) {
            (Piece::Heading(heading), _) => self.heading = heading,
            (Piece::Table(table), _) => self.tables.push((table, Vec::new())),
            (Piece::Row(row), Some((_, rows))) => rows.push(row),
            (Piece::Row(_), None) => {}
        }
    }
}

open_enum! {
    NoticeKind {
        OTHER = 0 as "other",
        /// A shareholders' meeting (MO 106).
        MEETING = 1 as "meeting",
        /// A change of capital, or a dividend (MO 106).
        CAPITAL = 2 as "capital",
        /// Lost certificates (MO 106).
        LOST = 3 as "lost",
        /// Hecho esencial (MO 106).
        MATERIAL_FACT = 4 as "material-fact",
        /// An option to subscribe (MO 107).
        OPTION = 5 as "option",
        /// MO 108.
        NEGATIVE_EQUITY = 6 as "negative-equity",
        LIQUIDATION = 7 as "liquidation",
        /// Cesación de pagos (MO 108).
        INSOLVENCY = 8 as "insolvency",
        /// An instrument whose listing is under way (MO 109, BPC 50).
        PENDING_LISTING = 9 as "pending-listing",
    }
}

/// What an operator has the bulletin announce.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Notice {
    pub kind: NoticeKind,
    /// The company or the instrument.
    pub subject: String,
    pub text: String,
    /// The last bulletin that carries it. Without it, news appears today only and the rest until it is retracted.
    pub until: Option<Date>,
    /// An option's subscription price, or the negative equity, in pesos.
    pub amount: Option<Decimal>,
    /// For an option: who holds the share on this date has it.
    pub record_date: Option<Date>,
    /// For an option: the first and the last day.
    pub exercise: Option<(Date, Date)>,
    pub trading: Option<(Date, Date)>,
}
