//! Annulments and corrections (MO 85 to 95, BPC 31 to 41, MI 9 to 11).

use crate::venue::after_trade::Correction;
use crate::wire::messages::Condition;
use crate::{Date, MemberName, Price, Quantity, Symbol, Timestamp, TradeId};
use serde::{Deserialize, Serialize};
use std::fmt;

/// The number of a [`Case`].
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
        /// The quantity was wrong.
        QUANTITY = 2 as "quantity",
        /// The settlement condition was wrong.
        CONDITION = 3 as "condition",
        /// The price was wrong.
        PRICE = 4 as "price",
        /// The term of a forward, a simultánea or a loan was wrong.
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
        /// The exchange made a mistake (MO 87; BPC 35d, 39).
        EXCHANGE_ERROR = 11 as "exchange-error",
    }
}

open_enum! {
    /// What a case is waiting for, or how it ended.
    CaseState {
        /// The other broker has yet to consent.
        AWAITING_BROKER = 0 as "awaiting-broker",
        /// The floor director has yet to decide.
        AWAITING_DIRECTOR = 1 as "awaiting-director",
        /// The clearing house has yet to consent.
        AWAITING_HOUSE = 2 as "awaiting-house",
        /// The other exchange has yet to agree.
        AWAITING_PEER = 3 as "awaiting-peer",
        /// Approved, and on its way to the matcher.
        EXECUTING = 4 as "executing",
        /// The trade was annulled.
        ANNULLED = 5 as "annulled",
        /// The trade was replaced by a corrected one.
        CORRECTED = 6 as "corrected",
        /// The application was refused, and the trade stands.
        REFUSED = 7 as "refused",
        /// The applicant withdrew, and the trade stands.
        WITHDRAWN = 8 as "withdrawn",
    }
}

impl CaseState {
    /// Whether the case has yet to end.
    pub fn is_open(self) -> bool {
        self <= Self::EXECUTING
    }
}

open_enum! {
    /// What someone did in a case.
    Act {
        /// A broker applied.
        REQUESTED = 0 as "requested",
        /// The exchange ordered it, without anyone's agreement.
        ORDERED = 1 as "ordered",
        /// The other broker consented.
        CONSENTED = 2 as "consented",
        /// The other broker did not consent.
        DECLINED = 3 as "declined",
        /// The floor director approved.
        APPROVED = 4 as "approved",
        /// The floor director refused, or the matcher could not carry it out.
        REFUSED = 5 as "refused",
        /// The clearing house consented.
        HOUSE_CONSENTED = 6 as "house-consented",
        /// The clearing house refused.
        HOUSE_REFUSED = 7 as "house-refused",
        /// The other exchange applied.
        PEER_REQUESTED = 8 as "peer-requested",
        /// The other exchange agreed.
        PEER_AGREED = 9 as "peer-agreed",
        /// The other exchange disagreed.
        PEER_DISAGREED = 10 as "peer-disagreed",
        /// The applicant withdrew.
        WITHDRAWN = 11 as "withdrawn",
        /// The matcher annulled or corrected the trade.
        EXECUTED = 12 as "executed",
    }
}

/// A request to annul a trade or, if it gives a price, a quantity or a condition, to correct it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Application {
    /// The trade's number.
    pub trade: TradeId,
    /// The rulebook's ground for the request.
    pub cause: Cause,
    /// The applicant's own explanation.
    pub reason: String,
    /// The corrected price.
    pub price: Option<Price>,
    /// The corrected quantity.
    pub quantity: Option<Quantity>,
    /// The corrected settlement condition.
    pub condition: Option<Condition>,
    /// Whom the director holds responsible. A broker that applies is responsible itself.
    pub responsible: Option<MemberName>,
}

/// The answer of a broker, the floor director or the clearing house in a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Verdict {
    /// The case that is answered.
    pub case: CaseId,
    /// Whether the trade should be annulled or corrected as asked.
    pub agrees: bool,
    /// Why. The director must always give a reason; the others only when they disagree.
    #[serde(default)]
    pub reason: String,
}

/// Selects the newest cases that match, which are returned oldest first. A broker gets only those of its own trades.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CaseFilter {
    /// Leaves out the cases that have ended.
    pub only_open: bool,
    /// Only this case.
    pub case: Option<CaseId>,
    /// Only the cases of this trade.
    pub trade: Option<TradeId>,
}

/// One request to annul or correct a trade, and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// The case's number.
    pub id: CaseId,
    /// What it is waiting for, or how it ended.
    pub state: CaseState,
    /// The trade that it is about.
    pub trade: TradeId,
    /// A simultánea's other leg, which is annulled or corrected with it.
    pub other_leg: Option<TradeId>,
    /// The day on which the trade was made.
    pub date: Date,
    /// The trade's instrument.
    pub symbol: Symbol,
    /// The trade's original price.
    pub price: Price,
    /// The trade's original quantity.
    pub quantity: Quantity,
    /// The buying broker.
    pub buyer: MemberName,
    /// The selling broker.
    pub seller: MemberName,
    /// The exchange that one of the two brokers belongs to, if it is not this one.
    pub peer: Option<MemberName>,
    /// The rulebook's ground for the request.
    pub cause: Cause,
    /// The corrected terms, or `None` for an annulment.
    pub correction: Option<Correction>,
    /// Who pays the fine.
    pub responsible: Option<MemberName>,
    /// Whose consent is asked.
    pub counterparty: Option<MemberName>,
    /// It was asked for more than 20 minutes after that day's close (MO 87, BPC 33).
    pub is_late: bool,
    /// Whether the floor director must approve it.
    pub needs_director: bool,
    /// The trade that corrects this one, once it is made.
    pub replaced_by: Option<TradeId>,
    /// What has been done so far, starting with the application.
    pub steps: Vec<Step>,
}

/// One act in the history of a [`Case`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// Its record in the journal.
    pub sequence: u64,
    /// When it was done.
    pub time: Timestamp,
    /// The member who did it, or empty for the venue itself.
    pub by: MemberName,
    /// What was done.
    pub act: Act,
    /// The reason given, if any.
    pub reason: String,
}

impl Case {
    /// Whether any step so far was this act.
    pub fn has(&self, act: Act) -> bool {
        self.steps.iter().any(|step| step.act == act)
    }
}
