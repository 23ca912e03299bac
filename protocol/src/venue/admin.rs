//! The operators' protocol: JSON in SOFH frames, one answer for each request, starting with `Login`.

use crate::venue::cluster::ClusterStatus;
use crate::venue::directive::Directive;
use crate::venue::reference::Instrument;
use crate::wire::credentials::Credentials;
use crate::wire::messages::{Alarm, InstrumentDefinition, PhaseChanged, RemateChanged, Role, RouteChanged, TradingDay};
use crate::wire::release::{Edition, FIRST_RELEASE};
use crate::{MemberName, Timestamp};
use serde::{Deserialize, Serialize};

/// The longest frame after a successful login.
pub const MAX_FRAME: usize = 16 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Request {
    Login(Credentials),
    /// Answered once the journal has committed it.
    Direct(Directive),
    Status,
    Instruments,
    Members,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "answers are few, and none is kept")]
pub enum Answer {
    /// Only the leader takes directives.
    Welcome {
        role: Role,
        is_leading: bool,
    },
    /// This node cannot say now; another may.
    Unavailable(String),
    Done {
        sequence: u64,
    },
    Refused(String),
    Status(Status),
    Instruments(Vec<Listing>),
    Members(Vec<MemberStatus>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    /// Of the program that answers.
    #[serde(default = "first_release")]
    pub version: String,
    /// Of the rules that made the last record.
    pub edition: Edition,
    /// The last committed record.
    pub sequence: u64,
    pub time: Timestamp,
    /// The last record that a snapshot holds.
    pub snapshot: u64,
    pub day: TradingDay,
    /// Made here since the venue was founded, and how many of those were annulled or replaced by a correction.
    pub trades: u64,
    pub annulled: u64,
    pub connected_sessions: usize,
    pub alarms: Vec<Alarm>,
    pub cluster: Option<ClusterStatus>,
    pub peers: Vec<PeerView>,
    /// Those that are not over.
    pub remates: Vec<RemateChanged>,
}

fn first_release() -> String {
    FIRST_RELEASE.into()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PeerView {
    pub name: MemberName,
    /// Of its program, once it has been linked with the node that answers.
    pub version: Option<String>,
    pub is_linked: bool,
    pub is_switched_on: bool,
    pub is_quoting: bool,
    /// What awaits its answer. With the link down, all of it is in doubt.
    pub routes: Vec<RouteChanged>,
}

/// An instrument as it was listed, with what the matcher last said of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    pub instrument: Instrument,
    pub definition: InstrumentDefinition,
    pub state: PhaseChanged,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemberStatus {
    pub name: MemberName,
    pub role: Role,
    pub active: bool,
    pub sessions: usize,
    pub limits: crate::venue::reference::Limits,
    pub blocked_by_broker: bool,
    pub blocked_by_operator: bool,
}
