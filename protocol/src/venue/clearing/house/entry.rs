//! What changes the house. Each is journaled, and is applied whole or refused whole.

use super::{Chamber, Party};
use crate::wire::messages::{Class, Condition};
use crate::{Account, Date, MemberName, ParseError, Quantity, Symbol};
use jiff::civil::Time;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::{fmt, str::FromStr};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Entry {
    /// Changes parameters, by name.
    Set(BTreeMap<String, String>),
    /// The tariff for each side, from a date (SCL 25).
    Tariff {
        uf: Decimal,
        from: Date,
    },
    /// Admits agents, or changes them. With `through`, in order of preference, they are indirect (SCL 4).
    Admit {
        agents: Vec<MemberName>,
        name: Option<String>,
        /// Trades for this client are the indirect agent's.
        rut: Option<Account>,
        #[serde(default)]
        through: Vec<MemberName>,
    },
    /// An indirect agent's order of preference among its direct agents (SCL 9.1).
    Prefer {
        agent: MemberName,
        through: Vec<MemberName>,
    },
    /// A direct agent's notice that it stops serving an indirect one (SCL 6 iv).
    EndService {
        party: Party,
    },
    /// Without a last day it is indefinite (SCL 23).
    Suspend {
        agent: MemberName,
        until: Option<Date>,
        reason: String,
    },
    Reinstate {
        agent: MemberName,
    },
    /// Trades of other exchanges (SCL 8).
    Trades(Vec<OutsideTrade>),
    /// The other exchange agrees to annul its trade (SCL 13).
    Annul {
        trade: TradeKey,
    },
    /// Moves a trade to the special register (SCL 14).
    Bilateral {
        trade: TradeKey,
    },
    /// The price provider's file, and the board's lists (MG 11, 15, 20).
    Securities(Vec<SecurityTerms>),
    /// What the bank or the depository has done.
    Confirm(Vec<Confirmation>),
    /// Takes a surplus out of a collateral, cover or forward account (SCL 18.2; MG 19).
    Withdraw {
        party: Party,
        from: Purpose,
        client: Option<Account>,
        asset: Symbol,
        amount: Decimal,
    },
    /// Sets the additional guarantee, of a forward client if one is named (SCL 1 xiii; MG 16).
    Additional {
        party: Party,
        client: Option<Account>,
        amount: Decimal,
        due: Option<Time>,
    },
    /// One of the choices that SCL 12 leaves to the exchange.
    Decide {
        default: u64,
        decision: Decision,
    },
    /// Frees part of what is retained (SCL 11).
    Release {
        party: Party,
        asset: Symbol,
        amount: Decimal,
    },
    /// A fine (SCL 24 v), or damages that the floor director has assessed (MG 7).
    Charge {
        party: Party,
        kind: ChargeKind,
        amount: Decimal,
        affected: Option<Party>,
        reason: String,
    },
    /// A broker's liquid equity, on which its forward limits rest (MG 16).
    Equity {
        broker: MemberName,
        amount: Decimal,
    },
    /// A corporate action, for forwards that are open at the end of its record date (MG 5, 21).
    Announce {
        symbol: Symbol,
        record_date: Date,
        action: Action,
    },
    /// The buyer's choice in an optional action.
    Elect {
        benefit: u64,
        take: bool,
    },
    /// The seller's notice that it delivered a benefit, or the buyer's that it received it (MG 21).
    Acknowledge {
        benefit: u64,
    },
    /// It takes both brokers asking for the same, or the exchange's order (MG 8, 9, 16).
    SettleEarly {
        trade: TradeKey,
        mode: EarlyMode,
        date: Option<Date>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Decision {
    /// The exchange pays the affected agent from its own funds: all, without an amount.
    Advance { amount: Option<Decimal> },
    /// The securities are borrowed from this agent's cover account.
    Loan { lender: Party },
    /// The affected agent gets back its cash or, after a cash default, these retained securities.
    GiveBack { symbol: Option<Symbol> },
    /// The exchange has bought the securities for the affected agent, at this price.
    BuyIn { price: Decimal },
    /// The securities are paid for in cash, at this price.
    Compensate { price: Decimal },
    /// Uses the defaulter's resources in SCL 21's order. Securities are sold at these prices, in pesos for a unit.
    Liquidate {
        #[serde(default)]
        prices: BTreeMap<Symbol, Decimal>,
        costs: Option<Decimal>,
    },
    /// The parties have settled between themselves, or nothing is left to pay with.
    Close { reason: String },
}

/// Ratios are for each share; money is in pesos for each share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Action {
    /// Also a return of capital.
    Dividend {
        cash: Decimal,
        paid: Date,
    },
    Bonus {
        ratio: Decimal,
    },
    OptionalDividend {
        cash: Decimal,
        ratio: Decimal,
        elect_by: Date,
        paid: Date,
    },
    Redemption {
        ratio: Decimal,
        price: Decimal,
        elect_by: Date,
    },
    Rights {
        ratio: Decimal,
        price: Decimal,
        rights: Symbol,
        start: Date,
    },
    Exchange {
        ratio: Decimal,
    },
    Merger {
        ratio: Decimal,
        into: Symbol,
    },
    Split {
        ratio: Decimal,
        company: Symbol,
        book_value: Decimal,
    },
}

word_enum! {
    /// MG 8.
    EarlyMode {
        Full = "full",
        Difference = "difference",
    }
}

word_enum! {
    /// In the order in which they are collected (SCL 16).
    ChargeKind {
        Damages = "damages",
        Interest = "interest",
        Costs = "costs",
        Fine = "fine",
        Tariff = "tariff",
    }
}

word_enum! {
    /// The account that a confirmation is about.
    Purpose {
        Ph = "PH",
        Pm = "PM",
        Rv = "RV",
        Sm = "SM",
        Bilateral = "bilateral",
        Collateral = "collateral",
        /// An advance transfer (SCL 17).
        Cover = "cover",
        /// A client's forward collateral.
        Forward = "forward",
        /// Payment of fines and other charges.
        Charges = "charges",
        /// A dividend or other benefit of the securities in collateral (SCL 22).
        Benefit = "benefit",
        /// The house's own instruction to pay has been carried out.
        Payout = "payout",
    }
}

impl Purpose {
    pub fn chamber(self) -> Option<Chamber> {
        self.word().parse().ok()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Confirmation {
    /// Unique at the bank, or at the depository. A payout's is that of its instruction.
    pub reference: String,
    pub account: Purpose,
    pub party: Party,
    pub client: Option<Account>,
    pub asset: Symbol,
    pub amount: Decimal,
}

/// What is not given stays as it was. Prices are pesos for a unit; the rest are percentages.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SecurityTerms {
    pub symbol: Symbol,
    /// The day's weighted average.
    pub price: Option<Decimal>,
    pub close: Option<Decimal>,
    pub var: Option<Decimal>,
    /// A fixed margin, in place of VaR.
    pub margin: Option<Decimal>,
    pub haircut: Option<Decimal>,
    /// As collateral.
    pub eligible: Option<bool>,
}

/// The fields of SCL 8.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutsideTrade {
    pub key: TradeKey,
    pub date: Date,
    pub time: Time,
    pub class: Class,
    pub symbol: Symbol,
    pub quantity: Quantity,
    /// In whole pesos.
    pub amount: Decimal,
    /// The buyer, then the seller.
    pub brokers: [MemberName; 2],
    /// Their direct operators or clients, where there are any.
    pub operators: [Account; 2],
    pub condition: Condition,
    pub settles: Date,
    pub simultanea: bool,
}

/// A trade's exchange and its folio there, written `XSGO:1234`. A bare folio is this venue's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TradeKey {
    pub exchange: MemberName,
    pub folio: u64,
}

impl fmt::Display for TradeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.exchange.is_empty() { self.folio.fmt(f) } else { write!(f, "{}:{}", self.exchange, self.folio) }
    }
}

impl FromStr for TradeKey {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (exchange, folio) = match text.split_once(':') {
            Some((exchange, folio)) => (exchange.parse()?, folio),
            None => (MemberName::default(), text),
        };
        let folio = folio.parse::<i64>().ok().and_then(|folio| folio.try_into().ok());
        Ok(Self { exchange, folio: folio.ok_or_else(|| ParseError::new(text, "a trade like 1234 or XSGO:1234"))? })
    }
}

written_as_text!(TradeKey);
