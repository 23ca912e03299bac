//! The protocol of the clearing process: JSON in SOFH frames. [`client::BackOffice`](crate::client::BackOffice) speaks it.

mod annulment;
mod channel;
pub mod house;
mod report;
mod trades;

pub use annulment::{Act, Application, Case, CaseFilter, CaseId, CaseState, Cause, Step, Verdict};
pub use channel::Channel;
pub use report::{
    Cell, Column, Heading, Language, Notice, NoticeKind, Piece, Report, ReportName, ReportRequest, Table,
};
pub use trades::{SideView, TradeFilter, TradeView};

use crate::venue::directive::Directive;
use crate::wire::credentials::Credentials;
use crate::wire::messages::{Role, Side};
use crate::{Account, Date, MemberName, Timestamp, TradeId};
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Without it, only `Progress` and the public reports are answered.
    Login(Credentials),
    /// Answered once it is in the journal and has taken effect.
    Submit(Entry),
    Progress,
    Trades(TradeFilter),
    Cases(CaseFilter),
    /// Answered by any number of `Pieces`, then `End`.
    Report(ReportRequest),
    House(house::Query),
    /// From another node of the cluster. Answered by `Bytes` until `End`.
    Copy,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Answer {
    Welcome(Role),
    /// Not now. An entry answered so may yet take effect.
    Unavailable(String),
    Refused(String),
    Done(Receipt),
    Progress(Progress),
    Trades(Vec<TradeView>),
    Cases(Vec<Case>),
    Pieces(Vec<Piece>),
    /// That many bytes follow this frame as they are.
    Bytes(usize),
    End,
    House(Box<house::Answer>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    /// The entry's record in the journal.
    pub sequence: u64,
    /// What it did, as `key=value` pairs.
    pub summary: String,
}

impl Receipt {
    /// The case that the entry opened or answered.
    pub fn case(&self) -> Option<CaseId> {
        self.summary.split(' ').find_map(|pair| pair.strip_prefix("case=")?.parse().ok()).map(CaseId)
    }
}

/// The last record that the clearing database holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub sequence: u64,
    pub time: Timestamp,
}

/// What changes the clearing database, other than trading. Each is journaled, and takes effect when it is read back.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Entry {
    /// A broker asks, or the director orders, that a trade be annulled or corrected.
    Apply(Application),
    /// The other broker's answer.
    Consent(Verdict),
    /// The floor director's.
    Decide(Verdict),
    /// The clearing house's, given by an operator.
    Release(Verdict),
    Withdraw(CaseId),
    /// Says whom the broker's side of one of today's trades was for (MO 25). `None` keeps what it has.
    Assign {
        trade: TradeId,
        /// Needed where the broker is on both sides.
        side: Option<Side>,
        own_account: Option<bool>,
        client: Option<Account>,
    },
    Publish(Notice),
    Retract {
        notice: u64,
    },
    /// A broker has paid the invoice for the month that holds `month`.
    Paid {
        broker: MemberName,
        month: Date,
        /// Today, unless given.
        on: Option<Date>,
    },
    /// All of `[clearing]`.
    Configure(serde_json::Value),
    House(house::Entry),
    /// Something is due, and nothing else has been journaled since.
    Tick,
    /// A node lacks the start of the journal, and so needs another's database.
    CopyWanted,
    CopyOffered(SocketAddr),
}

impl Entry {
    /// How it goes into the journal.
    pub fn directive(&self, by: MemberName) -> Directive {
        Directive::Clearing { by, entry: serde_json::to_value(self).expect("an entry is valid JSON") }
    }
}
