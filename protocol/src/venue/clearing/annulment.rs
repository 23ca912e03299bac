//! Annulments and corrections (MO 85 to 95, BPC 31 to 41, MI 9 to 11).

use crate::venue::after_trade::Correction;
use crate::wire::messages::Condition;
use crate::{Date, MemberName, Price, Quantity, Symbol, Timestamp, TradeId};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CaseId(pub u32);

impl fmt::Display for CaseId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

open_enum! {
    /// Why a trade should not stand as it is.
    Cause {
        /// Whatever the director accepts as a reason (MO 85, 92 vi, 93 v; BPC 31, 38d).
        OTHER = 0 as "other",
        /// The wrong mnemonic or product, or paper that does not exist (MO 86, 92 ii, 93 i; BPC 38a).
        INSTRUMENT = 1 as "instrument",
        QUANTITY = 2 as "quantity",
        CONDITION = 3 as "condition",
        PRICE = 4 as "price",
        /// Of a forward, a simultánea or a loan.
        TERM = 5 as "term",
        /// The brokers simply agree (MO 92 i).
        AGREEMENT = 6 as "agreement",
        /// Irregular paper or documents (MO 92 iii, 93 ii; BPC 38b).
        DOCUMENTS = 7 as "documents",
        /// The paper cannot be taken out of custody (MO 92 iiii, 93 iii).
        CUSTODY = 8 as "custody",
        /// The client's written order was wrong, and it cannot perform (MO 92 iv, 93 iv; BPC 38c).
        CLIENT_ORDER = 9 as "client-order",
        /// The paper was drawn or prepaid (MO 92 v).
        PREPAID = 10 as "prepaid",
        /// MO 87; BPC 35d, 39.
        EXCHANGE_ERROR = 11 as "exchange-error",
    }
}

open_enum! {
    CaseState {
        AWAITING_BROKER = 0 as "awaiting-broker",
        AWAITING_DIRECTOR = 1 as "awaiting-director",
        AWAITING_HOUSE = 2 as "awaiting-house",
        AWAITING_PEER = 3 as "awaiting-peer",
        /// Approved, and on its way to the matcher.
        EXECUTING = 4 as "executing",
        ANNULLED = 5 as "annulled",
        CORRECTED = 6 as "corrected",
        /// The trade stands.
        REFUSED = 7 as "refused",
        WITHDRAWN = 8 as "withdrawn",
    }
}

impl CaseState {
    pub fn is_open(self) -> bool {
        self <= Self::EXECUTING
    }
}

open_enum! {
    /// What someone did in a case.
    Act {
        REQUESTED = 0 as "requested",
        /// By the exchange, without anyone's agreement.
        ORDERED = 1 as "ordered",
        CONSENTED = 2 as "consented",
        DECLINED = 3 as "declined",
        APPROVED = 4 as "approved",
        REFUSED = 5 as "refused",
        HOUSE_CONSENTED = 6 as "house-consented",
        HOUSE_REFUSED = 7 as "house-refused",
        PEER_REQUESTED = 8 as "peer-requested",
        PEER_AGREED = 9 as "peer-agreed",
        PEER_DISAGREED = 10 as "peer-disagreed",
        WITHDRAWN = 11 as "withdrawn",
        EXECUTED = 12 as "executed",
    }
}

/// With none of `price`, `quantity` and `condition` it is for an annulment; with any, for a correction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Application {
    pub trade: TradeId,
    pub cause: Cause,
    pub reason: String,
    pub price: Option<Price>,
    pub quantity: Option<Quantity>,
    pub condition: Option<Condition>,
    /// Whom the director holds responsible. A broker that applies is responsible itself.
    pub responsible: Option<MemberName>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Verdict {
    pub case: CaseId,
    pub agrees: bool,
    /// The director always gives one; the others, when they disagree.
    #[serde(default)]
    pub reason: String,
}

/// The newest cases that match, oldest first. A broker gets only those of its own trades.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CaseFilter {
    pub only_open: bool,
    pub case: Option<CaseId>,
    pub trade: Option<TradeId>,
}

/// One request to annul or correct a trade, and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    pub id: CaseId,
    pub state: CaseState,
    pub trade: TradeId,
    /// A simultánea's other leg, which shares its fate.
    pub other_leg: Option<TradeId>,
    /// Of the trade.
    pub date: Date,
    pub symbol: Symbol,
    pub price: Price,
    pub quantity: Quantity,
    pub buyer: MemberName,
    pub seller: MemberName,
    /// The exchange that one of the two belongs to, if it is not this one.
    pub peer: Option<MemberName>,
    pub cause: Cause,
    pub correction: Option<Correction>,
    /// Who pays the fine.
    pub responsible: Option<MemberName>,
    /// Whose consent is asked.
    pub counterparty: Option<MemberName>,
    /// It was asked for more than 20 minutes after that day's close (MO 87, BPC 33).
    pub is_late: bool,
    pub needs_director: bool,
    pub replaced_by: Option<TradeId>,
    /// The first is the application.
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub sequence: u64,
    pub time: Timestamp,
    /// Empty for the venue itself.
    pub by: MemberName,
    pub act: Act,
    pub reason: String,
}

impl Case {
    pub fn has(&self, act: Act) -> bool {
        self.steps.iter().any(|step| step.act == act)
    }
}
