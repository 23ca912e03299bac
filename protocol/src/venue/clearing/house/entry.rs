//! What changes the house. Each is journaled, and is applied whole or refused whole.

use super::{Chamber, Party};
use crate::wire::messages::{Class, Condition};
use crate::{Account, Date, MemberName, ParseError, Quantity, Symbol};
use jiff::civil::Time;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::{fmt, str::FromStr};

/// An instruction to the clearing house. Amounts are in pesos, or in units where the asset is a security.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Entry {
    /// Changes parameters, by name.
    Set(BTreeMap<String, String>),
    /// Sets the tariff for each side of a trade (SCL 25).
    Tariff {
        /// The tariff, in UF.
        uf: Decimal,
        /// The first day on which it applies.
        from: Date,
    },
    /// Admits agents, or changes them (SCL 4).
    Admit {
        /// Their codes.
        agents: Vec<MemberName>,
        /// The agent's name in the public register.
        name: Option<String>,
        /// An indirect agent's RUT. Trades for this client are the agent's.
        rut: Option<Account>,
        /// Their direct agents, in order of preference. If there are any, the agents are indirect.
        #[serde(default)]
        through: Vec<MemberName>,
    },
    /// An indirect agent's order of preference among its direct agents (SCL 9.1).
    Prefer {
        /// The indirect agent.
        agent: MemberName,
        /// Its direct agents, the preferred one first.
        through: Vec<MemberName>,
    },
    /// A direct agent's notice that it stops serving an indirect one (SCL 6 iv).
    EndService {
        /// The indirect agent, with the direct agent that gives notice.
        party: Party,
    },
    /// Suspends an agent (SCL 23).
    Suspend {
        /// The agent's code.
        agent: MemberName,
        /// The last day of the suspension. Without one it is indefinite.
        until: Option<Date>,
        /// Why, for the record.
        reason: String,
    },
    /// Ends an agent's suspension.
    Reinstate {
        /// The agent's code.
        agent: MemberName,
    },
    /// Trades of other exchanges (SCL 8).
    Trades(Vec<OutsideTrade>),
    /// The other exchange agrees to annul its trade (SCL 13).
    Annul {
        /// The trade to annul.
        trade: TradeKey,
    },
    /// Moves a trade to the special register (SCL 14).
    Bilateral {
        /// The trade that will settle alone.
        trade: TradeKey,
    },
    /// The price provider's file, and the board's lists (MG 11, 15, 20).
    Securities(Vec<SecurityTerms>),
    /// What the bank or the depository has done.
    Confirm(Vec<Confirmation>),
    /// Takes a surplus out of a collateral, cover or forward account (SCL 18.2; MG 19).
    Withdraw {
        /// Whose account it is.
        party: Party,
        /// Which of its accounts.
        from: Purpose,
        /// The client, for a forward account.
        client: Option<Account>,
        /// A security, or [`CASH`](super::CASH).
        asset: Symbol,
        /// How much to take out.
        amount: Decimal,
    },
    /// Sets the additional guarantee, of a forward client if one is named (SCL 1 xiii; MG 16).
    Additional {
        /// Who must post it.
        party: Party,
        /// The forward client that it is for, if any.
        client: Option<Account>,
        /// The whole additional guarantee from now on.
        amount: Decimal,
        /// The time of day by which it must be posted.
        due: Option<Time>,
    },
    /// Takes one of the decisions on a default that SCL 12 leaves to the exchange.
    Decide {
        /// The default's number.
        default: u64,
        /// What the exchange does about it.
        decision: Decision,
    },
    /// Frees part of what is retained (SCL 11).
    Release {
        /// Whose assets are retained.
        party: Party,
        /// A security, or [`CASH`](super::CASH).
        asset: Symbol,
        /// How much to free.
        amount: Decimal,
    },
    /// A fine (SCL 24 v), or damages that the floor director has assessed (MG 7).
    Charge {
        /// Who must pay.
        party: Party,
        /// What the charge is for.
        kind: ChargeKind,
        /// How much is owed.
        amount: Decimal,
        /// The party that was harmed, if any.
        affected: Option<Party>,
        /// Why, for the record.
        reason: String,
    },
    /// A broker's liquid equity, on which its forward limits rest (MG 16).
    Equity {
        /// The broker's code.
        broker: MemberName,
        /// Its liquid equity.
        amount: Decimal,
    },
    /// A corporate action, for forwards that are open at the end of its record date (MG 5, 21).
    Announce {
        /// The share that it affects.
        symbol: Symbol,
        /// The day at whose end holders become entitled.
        record_date: Date,
        /// What holders receive.
        action: Action,
    },
    /// The buyer's choice in an optional action.
    Elect {
        /// The benefit's number.
        benefit: u64,
        /// Whether the buyer takes the option.
        take: bool,
    },
    /// The seller's notice that it delivered a benefit, or the buyer's that it received it (MG 21).
    Acknowledge {
        /// The benefit's number.
        benefit: u64,
    },
    /// Settles a forward before its term. It takes both brokers asking for the same, or the exchange's order (MG 8, 9,
    /// 16).
    SettleEarly {
        /// The forward.
        trade: TradeKey,
        /// Whether it settles in full or by difference.
        mode: EarlyMode,
        /// The day on which to settle it.
        date: Option<Date>,
    },
}

/// What the exchange does about a default (SCL 12).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Decision {
    /// The exchange pays the affected agent from its own funds.
    Advance {
        /// How much; without it, all that is owed.
        amount: Option<Decimal>,
    },
    /// The securities are borrowed from another agent's cover account.
    Loan {
        /// Who lends them.
        lender: Party,
    },
    /// The affected agent gets back its cash or, after a cash default, retained securities.
    GiveBack {
        /// After a cash default, the security to give back.
        symbol: Option<Symbol>,
    },
    /// The exchange has bought the securities for the affected agent.
    BuyIn {
        /// What it paid for a unit.
        price: Decimal,
    },
    /// The securities are paid for in cash.
    Compensate {
        /// What is paid for a unit.
        price: Decimal,
    },
    /// Uses the defaulter's resources in SCL 21's order.
    Liquidate {
        /// The prices at which its securities were sold, in pesos for a unit.
        #[serde(default)]
        prices: BTreeMap<Symbol, Decimal>,
        /// The costs of selling, which the defaulter bears.
        costs: Option<Decimal>,
    },
    /// The parties have settled between themselves, or nothing is left to pay with.
    Close {
        /// Why, for the record.
        reason: String,
    },
}

/// A corporate action. Ratios are for each share, and money is in pesos for each share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Action {
    /// A cash dividend, or a return of capital.
    Dividend {
        /// What is paid for each share.
        cash: Decimal,
        /// The day on which the company pays.
        paid: Date,
    },
    /// An issue of free shares.
    Bonus {
        /// New shares for each share held.
        ratio: Decimal,
    },
    /// A dividend that the holder takes in cash or in shares.
    OptionalDividend {
        /// What is paid for each share, if it is taken in cash.
        cash: Decimal,
        /// New shares for each share held, if it is taken in shares.
        ratio: Decimal,
        /// The last day on which to choose.
        elect_by: Date,
        /// The day on which the company pays.
        paid: Date,
    },
    /// The company offers to buy back part of its shares.
    Redemption {
        /// The part of a holding that may be redeemed, at most 1.
        ratio: Decimal,
        /// What is paid for each share redeemed.
        price: Decimal,
        /// The last day on which to accept.
        elect_by: Date,
    },
    /// An issue of rights to subscribe new shares.
    Rights {
        /// Rights for each share held.
        ratio: Decimal,
        /// The subscription price.
        price: Decimal,
        /// The mnemonic under which the rights trade.
        rights: Symbol,
        /// The first day of the subscription period.
        start: Date,
    },
    /// The shares are exchanged for another number of the same security.
    Exchange {
        /// New shares for each old one.
        ratio: Decimal,
    },
    /// The shares are exchanged for those of another company.
    Merger {
        /// That company's shares for each old one.
        ratio: Decimal,
        /// That company's mnemonic.
        into: Symbol,
    },
    /// Part of the company is spun off, and holders receive shares of the new one.
    Split {
        /// The new company's shares for each share held.
        ratio: Decimal,
        /// The new company's mnemonic.
        company: Symbol,
        /// The book value of a new share, which is used while it has no closing price.
        book_value: Decimal,
    },
}

word_enum! {
    /// How a forward is settled before its term (MG 8).
    EarlyMode {
        /// The securities are delivered and paid for on the agreed terms.
        Full = "full",
        /// Only the difference between the agreed amount and the securities' value at the latest close is paid.
        Difference = "difference",
    }
}

word_enum! {
    /// What a charge is for, in the order in which charges are collected (SCL 16).
    ChargeKind {
        /// Compensation for a party that was harmed.
        Damages = "damages",
        /// Interest on what the exchange advanced.
        Interest = "interest",
        /// What it cost to deal with a default.
        Costs = "costs",
        /// A penalty for breaking the house's rules.
        Fine = "fine",
        /// The house's fee for registering trades.
        Tariff = "tariff",
    }
}

word_enum! {
    /// The account that a confirmation is about.
    Purpose {
        /// Settlement in the [PH chamber](Chamber::Ph).
        Ph = "PH",
        /// Settlement in the [PM chamber](Chamber::Pm).
        Pm = "PM",
        /// Settlement in the [RV chamber](Chamber::Rv).
        Rv = "RV",
        /// Settlement in the [SM chamber](Chamber::Sm).
        Sm = "SM",
        /// Settlement of a trade in the special register.
        Bilateral = "bilateral",
        /// The agent's collateral for its guarantees.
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
    /// The chamber, if this is a settlement account.
    pub fn chamber(self) -> Option<Chamber> {
        self.word().parse().ok()
    }
}

/// The bank's or the depository's word that it has carried out one transfer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Confirmation {
    /// The transfer's id, unique at the bank or at the depository. A payout's is that of its instruction.
    pub reference: String,
    /// The account that the transfer is for.
    pub account: Purpose,
    /// Whose account it is.
    pub party: Party,
    /// The client, for a forward account.
    pub client: Option<Account>,
    /// A security, or [`CASH`](super::CASH).
    pub asset: Symbol,
    /// Whole pesos, or units of the security.
    pub amount: Decimal,
}

/// New prices and risk parameters for one security. What is not given stays as it was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SecurityTerms {
    /// The security's mnemonic.
    pub symbol: Symbol,
    /// The day's weighted average, in pesos for a unit.
    pub price: Option<Decimal>,
    /// The closing price, in pesos for a unit.
    pub close: Option<Decimal>,
    /// The value at risk, in percent.
    pub var: Option<Decimal>,
    /// A fixed margin in percent, in place of the value at risk.
    pub margin: Option<Decimal>,
    /// The percentage taken off its value as collateral.
    pub haircut: Option<Decimal>,
    /// Whether it is accepted as collateral.
    pub eligible: Option<bool>,
}

/// A trade made at another exchange, with the fields of SCL 8.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutsideTrade {
    /// The exchange, and the trade's folio there.
    pub key: TradeKey,
    /// The trading day.
    pub date: Date,
    /// The local time of the trade.
    pub time: Time,
    /// The kind of instrument, which with the condition decides the chamber.
    pub class: Class,
    /// The instrument's mnemonic.
    pub symbol: Symbol,
    /// Units, or nominal for fixed income.
    pub quantity: Quantity,
    /// The trade's value, in whole pesos.
    pub amount: Decimal,
    /// The buying broker, then the selling one.
    pub brokers: [MemberName; 2],
    /// The direct operators or clients of the two brokers, or empty where there are none.
    pub operators: [Account; 2],
    /// The settlement condition.
    pub condition: Condition,
    /// The day on which it settles.
    pub settles: Date,
    /// Whether it is a leg of a simultánea.
    pub simultanea: bool,
}

/// A trade's exchange and its folio there, written `XSGO:1234`. A bare folio is this venue's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TradeKey {
    /// The exchange's code, or empty for this venue.
    pub exchange: MemberName,
    /// The trade's number at that exchange.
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
