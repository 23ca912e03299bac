//! Official reports as data, and the notices that the bulletin carries.

use crate::{Date, MemberName, OrderId, TradeId};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

open_enum! {
    /// Which official report. `docs/reports.md` describes each.
    ReportName {
        /// A day's trades that stand (Listado de Cierres; MO 104, BPC 48).
        CLOSINGS = 0 as "closings",
        /// The daily bulletin (Informativo Diario; MO 105 to 109).
        BULLETIN = 1 as "bulletin",
        /// A day's loans and their premiums (C128).
        LENDING = 2 as "lending",
        /// Each share's market presence (MO 2w, 70).
        PRESENCE = 3 as "presence",
        /// The trades still due that the clearing house does not settle (MO 97, 99).
        OBLIGATIONS = 4 as "obligations",
        /// A month's register of annulment cases (BPC 31).
        ANNULMENTS = 5 as "annulments",
        /// Each broker's fees for a week (MO 101).
        FEES = 6 as "fees",
        /// Each broker's invoice and fines for a month.
        INVOICES = 7 as "invoices",
        /// The audit trail of an order, a trade or a day.
        AUDIT = 8 as "audit",
    }
}

impl ReportName {
    /// Whether it names no broker, so that anyone may have it.
    pub fn is_public(self) -> bool {
        matches!(self, Self::BULLETIN | Self::LENDING | Self::PRESENCE)
    }
}

/// The language of a report's titles and words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Language {
    /// Spanish, written `es`.
    #[default]
    #[serde(rename = "es")]
    Spanish,
    /// English, written `en`.
    #[serde(rename = "en")]
    English,
}

/// Which report to produce, and for what.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReportRequest {
    /// The report.
    pub name: ReportName,
    /// The day, or any day of the week or the month. By default, the latest with a trade.
    pub date: Option<Date>,
    /// The language to write it in.
    pub language: Language,
    /// Only what concerns this broker. A broker always gets only its own.
    pub broker: Option<MemberName>,
    /// For the audit trail, the order to follow.
    pub order: Option<OrderId>,
    /// For the audit trail, the trade to follow with both its orders.
    pub trade: Option<TradeId>,
}

/// One part of a report in transit. A report is sent as its heading, then each table followed by its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Piece {
    /// Starts the report.
    Heading(Heading),
    /// Starts a table.
    Table(Table),
    /// A row of the latest table, with a cell for each column.
    Row(Vec<Cell>),
}

/// What a report is, and what it covers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heading {
    /// The report's title, in the language asked for.
    pub title: String,
    /// The venue's market identifier code.
    pub venue: MemberName,
    /// The first day that it covers.
    pub from: Date,
    /// The last day that it covers.
    pub to: Date,
    /// How many tables follow.
    pub tables: usize,
}

/// A table's name and columns, without its rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// A name for programs, the same in every language.
    pub key: String,
    /// A name for people, in the language asked for.
    pub title: String,
    /// The columns, left to right.
    pub columns: Vec<Column>,
}

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    /// A name for programs, the same in every language.
    pub key: String,
    /// A name for people, in the language asked for.
    pub title: String,
}

/// One value in a row. Its kind tells a writer how to format it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    /// No value.
    Empty,
    /// Text, which may be anything that a user typed and so must be escaped.
    Text(String),
    /// A number that identifies something, written without thousands separators.
    Id(u64),
    /// A quantity, a price or an amount.
    Number(Decimal),
    /// A calendar day.
    Date(Date),
}

/// A whole report, for one that is small enough to hold.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// What the report is.
    pub heading: Heading,
    /// Each table, with its rows.
    pub tables: Vec<(Table, Vec<Vec<Cell>>)>,
}

impl Report {
    /// Adds the next piece that arrived.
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
    /// What a [`Notice`] announces, which decides its place in the bulletin.
    NoticeKind {
        /// Any other news.
        OTHER = 0 as "other",
        /// A shareholders' meeting (MO 106).
        MEETING = 1 as "meeting",
        /// A change of capital, or a dividend (MO 106).
        CAPITAL = 2 as "capital",
        /// Lost certificates (MO 106).
        LOST = 3 as "lost",
        /// A material fact (hecho esencial, MO 106).
        MATERIAL_FACT = 4 as "material-fact",
        /// An option to subscribe (MO 107).
        OPTION = 5 as "option",
        /// A company whose equity is negative (MO 108).
        NEGATIVE_EQUITY = 6 as "negative-equity",
        /// A company in liquidation (MO 108).
        LIQUIDATION = 7 as "liquidation",
        /// A company that has stopped paying its debts (cesación de pagos, MO 108).
        INSOLVENCY = 8 as "insolvency",
        /// An instrument whose listing is under way (MO 109, BPC 50).
        PENDING_LISTING = 9 as "pending-listing",
    }
}

/// An announcement that an operator puts in the bulletin.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Notice {
    /// What it announces.
    pub kind: NoticeKind,
    /// The company or the instrument.
    pub subject: String,
    /// The announcement itself.
    pub text: String,
    /// The last bulletin that carries it. Without it, news appears today only and the rest until it is retracted.
    pub until: Option<Date>,
    /// An option's subscription price, or the negative equity, in pesos.
    pub amount: Option<Decimal>,
    /// For an option: the date on which a share's holder becomes entitled to it.
    pub record_date: Option<Date>,
    /// For an option: the first and the last day on which it can be exercised.
    pub exercise: Option<(Date, Date)>,
    /// For an option: the first and the last day on which it is traded.
    pub trading: Option<(Date, Date)>,
}
