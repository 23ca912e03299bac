//! The protocol of the clearing process: JSON in SOFH frames. Its client is [`BackOffice`](crate::client::BackOffice).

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

/// What a client sends to the clearing process.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Proves who is speaking. Without it, only `Progress` and the public reports are answered.
    Login(Credentials),
    /// Submits an entry. It is answered once the entry is in the journal and has taken effect.
    Submit(Entry),
    /// Asks how far the clearing database has got.
    Progress,
    /// Asks for registered trades.
    Trades(TradeFilter),
    /// Asks for annulment and correction cases.
    Cases(CaseFilter),
    /// Asks for a report. It is answered by any number of `Pieces`, then `End`.
    Report(ReportRequest),
    /// Asks for a page of one of the clearing house's views.
    House(house::Query),
    /// Asks for the whole database, for another node of the cluster. It is answered by `Bytes` until `End`.
    Copy,
}

/// What the clearing process sends back.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Answer {
    /// The login succeeded, and the member has this role.
    Welcome(Role),
    /// The node cannot answer now, for this reason. An entry that gets this answer may still take effect.
    Unavailable(String),
    /// The request was refused, for this reason.
    Refused(String),
    /// The entry has taken effect.
    Done(Receipt),
    /// Answers [`Request::Progress`].
    Progress(Progress),
    /// Answers [`Request::Trades`].
    Trades(Vec<TradeView>),
    /// Answers [`Request::Cases`].
    Cases(Vec<Case>),
    /// The next part of a report.
    Pieces(Vec<Piece>),
    /// That many raw bytes follow this frame.
    Bytes(usize),
    /// The report or the copy is complete.
    End,
    /// Answers [`Request::House`].
    House(Box<house::Answer>),
}

/// The confirmation that an entry took effect.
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
    /// The record's number in the journal.
    pub sequence: u64,
    /// The record's time.
    pub time: Timestamp,
}

/// What changes the clearing database, other than trading. Each is journaled, and takes effect when it is read back.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Entry {
    /// A broker asks, or the director orders, that a trade be annulled or corrected.
    Apply(Application),
    /// The other broker's answer in a case.
    Consent(Verdict),
    /// The floor director's decision in a case.
    Decide(Verdict),
    /// The clearing house's answer in a case, given by an operator.
    Release(Verdict),
    /// The applicant withdraws its case.
    Withdraw(CaseId),
    /// Says whom the broker's side of one of today's trades was for (MO 25). `None` keeps what it has.
    Assign {
        /// The trade's number.
        trade: TradeId,
        /// The broker's side. It is needed only where the broker is on both.
        side: Option<Side>,
        /// Whether that side was for the broker's own account.
        own_account: Option<bool>,
        /// The client that it was for.
        client: Option<Account>,
    },
    /// Adds a notice to the bulletin.
    Publish(Notice),
    /// Takes a notice out of later bulletins.
    Retract {
        /// The notice's number.
        notice: u64,
    },
    /// A broker has paid a month's invoice.
    Paid {
        /// The broker's code.
        broker: MemberName,
        /// Any day of the invoiced month.
        month: Date,
        /// The day of payment; today, unless given.
        on: Option<Date>,
    },
    /// Replaces the settings with this copy of the configuration's `[clearing]` table.
    Configure(serde_json::Value),
    /// An entry for the clearing house.
    House(house::Entry),
    /// Moves the clearing house's clock on, when a deadline has come and no other record has been journaled.
    Tick,
    /// A node lacks the start of the journal, and so needs another's database.
    CopyWanted,
    /// A node offers its database at this address, in answer to `CopyWanted`.
    CopyOffered(SocketAddr),
}

impl Entry {
    /// The directive that carries this entry into the journal, in the name of `by`.
    pub fn directive(&self, by: MemberName) -> Directive {
        Directive::Clearing { by, entry: serde_json::to_value(self).expect("an entry is valid JSON") }
    }
}
