//! The operators' protocol: JSON in SOFH frames, one answer for each request, starting with `Login`.

use crate::venue::clock_hold::ClockHold;
use crate::venue::cluster::ClusterStatus;
use crate::venue::directive::Directive;
use crate::venue::epoch::Epoch;
use crate::venue::fault::Fault;
use crate::venue::reference::Instrument;
use crate::wire::credentials::Credentials;
use crate::wire::messages::{Alarm, InstrumentDefinition, PhaseChanged, RemateChanged, Role, RouteChanged, TradingDay};
use crate::wire::release::{Edition, FIRST_RELEASE};
use crate::{MemberName, Timestamp};
use serde::{Deserialize, Serialize};

/// The longest frame after a successful login.
pub const MAX_FRAME: usize = 16 << 20;

/// What an operator or a floor director sends to the admin port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Request {
    /// Proves who is speaking. It must come first.
    Login(Credentials),
    /// Gives a directive. It is answered once the journal has committed it.
    Direct(Directive),
    /// Asks for the venue's [`Status`].
    Status,
    /// Asks for every listed instrument.
    Instruments,
    /// Asks for every member.
    Members,
}

/// The admin port's reply to one [`Request`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "answers are few, and none is kept")]
pub enum Answer {
    /// The login succeeded.
    Welcome {
        /// The role of the member who logged in.
        role: Role,
        /// Whether this node is the leader. Only the leader takes directives.
        is_leading: bool,
    },
    /// This node cannot answer now, for this reason. Another node may.
    Unavailable(String),
    /// The directive was carried out.
    Done {
        /// Its record in the journal.
        sequence: u64,
    },
    /// The request was refused, for this reason.
    Refused(String),
    /// Answers [`Request::Status`].
    Status(Status),
    /// Answers [`Request::Instruments`].
    Instruments(Vec<Listing>),
    /// Answers [`Request::Members`].
    Members(Vec<MemberStatus>),
}

/// The state of a venue, as one of its nodes sees it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    /// The version of the program that answers.
    #[serde(default = "first_release")]
    pub version: String,
    /// The edition of the rules that made the last record.
    pub edition: Edition,
    /// The last committed record.
    pub sequence: u64,
    /// The venue's clock.
    pub time: Timestamp,
    /// The last record that a snapshot holds.
    pub snapshot: u64,
    /// Today's timetable and the market's phase.
    pub day: TradingDay,
    /// How many trades were made here since the venue was founded.
    pub trades: u64,
    /// How many of those were annulled or replaced by a correction.
    pub annulled: u64,
    /// How many sessions have a connection now.
    pub connected_sessions: usize,
    /// The alarms that are raised.
    pub alarms: Vec<Alarm>,
    /// On the wire, the alarms of kinds that the first release cannot parse. `Operator::status` moves them to `alarms`.
    pub later_alarms: Vec<Alarm>,
    /// The nodes of a replicated venue. `None` on a venue of one node.
    pub cluster: Option<ClusterStatus>,
    /// The exchanges that this one is interconnected with.
    pub peers: Vec<PeerView>,
    /// The remates that are not over.
    pub remates: Vec<RemateChanged>,
    /// Set while the venue does not follow the host's clock.
    pub clock_hold: Option<ClockHold>,
    /// Set if the venue has ever been restored or salvaged.
    pub epoch: Option<Epoch>,
    /// What is held because it made the matcher or clearing panic.
    pub faults: Vec<Fault>,
}

fn first_release() -> String {
    FIRST_RELEASE.into()
}

/// The state of the interconnection with another exchange.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PeerView {
    /// The peer's code.
    pub name: MemberName,
    /// The version of its program, once it has been linked with the node that answers.
    pub version: Option<String>,
    /// Whether the link to it is established.
    pub is_linked: bool,
    /// False while trading with it is switched off.
    pub is_switched_on: bool,
    /// Whether its quotes count: it is linked, switched on and has answered the last refresh.
    pub is_quoting: bool,
    /// The counter-offers that await its answer. While the link is down, all of them are in doubt.
    pub routes: Vec<RouteChanged>,
}

/// An instrument as it was listed, with its current state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    /// What the operator listed.
    pub instrument: Instrument,
    /// What the market was last told about it.
    pub definition: InstrumentDefinition,
    /// Its current phase.
    pub state: PhaseChanged,
}

/// A member, as operators see it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemberStatus {
    /// The member's code.
    pub name: MemberName,
    /// What it may do.
    pub role: Role,
    /// False once it has been revoked.
    pub active: bool,
    /// How many of its sessions have a connection now.
    pub sessions: usize,
    /// Its pre-trade limits, if it is a broker.
    pub limits: crate::venue::reference::Limits,
    /// Whether its own kill switch is on.
    pub blocked_by_broker: bool,
    /// Whether the operator's kill switch is on for it.
    pub blocked_by_operator: bool,
}
