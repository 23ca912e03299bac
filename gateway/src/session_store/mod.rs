//! The gateway's state, which is a pure function of the committed records.
//!
//! `apply` reads each record. `reports` turns its events into reports for members and chooses the protocols that carry
//! them; `binary` and `fix` encode those into the sessions' histories. `market_data` makes the public messages.

mod apply;
mod binary;
mod directory;
mod epoch;
pub(crate) mod fix;
mod history;
mod kind;
mod market_data;
mod reports;
mod sessions;

pub(crate) use history::History;
pub(crate) use kind::SessionKind;
pub use market_data::public_messages;
pub(crate) use sessions::Session;

use directory::Directory;
use rueda_protocol::venue::admin::PeerView;
use rueda_protocol::venue::clock_hold::ClockHold;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::venue::fault::{Fault, Subject};
use rueda_protocol::venue::image::{self, ImageError, Stored};
use rueda_protocol::venue::migration::{Change, Format, Migration};
use rueda_protocol::venue::timer::Timer;
use rueda_protocol::wire::messages::{Flag, PeerStatus};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{Account, MemberName, SessionHandle, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use sessions::Sessions;
use std::collections::BTreeMap;

/// The gateway's section of a snapshot: the store (named `ledger` there) and the sessions as JSON, then the reports.
const SECTION: Format = Format {
    name: "gateway",
    migrations: &[Migration {
        release: "0.2.0",
        changes: &[
            Change::Add { path: "ledger.edition", json: "1" },
            Change::Add { path: "ledger.epoch", json: "null" },
            Change::Add { path: "ledger.outdated", json: "{}" },
            Change::Add { path: "ledger.clock_hold", json: "null" },
            Change::Add { path: "ledger.faults", json: "[]" },
            Change::Handled { path: "reports" },
        ],
    }],
};

/// Everything that the gateway knows: members, instruments, sessions with their numbered reports, and the feed's
/// numbering. Only committed records change what it saves, so every node and every restart arrives at the same state.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SessionStore {
    pub(crate) edition: Edition,
    /// The sequence number of the last record applied.
    pub(crate) sequence: u64,
    /// The time of the last record applied.
    pub(crate) time: Timestamp,
    founded: Timestamp,
    /// How many messages the feed has carried.
    pub(crate) published: u64,
    pub(crate) trades: u64,
    pub(crate) annulled: u64,
    /// The last record that called for a snapshot: an operator's, or the day's end.
    pub(crate) snapshot_wanted: u64,
    pub(crate) directory: Directory,
    pub(crate) fix: fix::FixState,
    pub(crate) epoch: Option<Epoch>,
    /// The sessions from before the epoch, each with the number of its first report since then.
    pub(crate) outdated: BTreeMap<SessionHandle, u64>,
    pub(crate) clock_hold: Option<ClockHold>,
    pub(crate) faults: Vec<Fault>,
    /// The account of the order that the current record enters.
    #[serde(skip)]
    account: Account,
    #[serde(skip)]
    pub(crate) sessions: Sessions,
}

impl SessionStore {
    /// The FIXP session id under which this venue dials a peer.
    pub(crate) fn link_id(&self, peer: MemberName) -> Uuid {
        Uuid(std::array::from_fn(|at| if at < 8 { self.founded.get().to_be_bytes()[at] } else { peer.0[at - 8] }))
    }

    /// The state of the link with each peer exchange, as operators see it. Versions are not journaled, so they are
    /// `None`.
    pub fn peers(&self) -> Vec<PeerView> {
        let view = |peer: &PeerStatus| PeerView {
            name: self.directory.name(peer.member),
            version: None,
            is_linked: peer.linked == Flag::YES,
            is_switched_on: peer.switched_on == Flag::YES,
            is_quoting: peer.quoting == Flag::YES,
            routes: self.directory.routes.values().filter(|route| route.peer == peer.member).copied().collect(),
        };
        self.directory.peers.values().map(view).collect()
    }

    /// Why the venue takes no new orders, if a hold keeps them all out.
    pub(crate) fn why_no_orders(&self) -> Option<&'static str> {
        let is_timetable = |fault: &Fault| matches!(fault.subject, Subject::Timer { timer: Timer::Timetable, .. });
        let is_halted = self.clock_hold.is_some_and(|hold| hold.is_stopped) || self.faults.iter().any(is_timetable);
        is_halted.then_some("this venue takes no orders until its operator has dealt with an alarm")
    }

    /// Appends the gateway's section of a snapshot. Equal states give equal bytes.
    pub fn save(&self, out: &mut Vec<u8>) {
        image::write_label(out, &SECTION);
        image::write_json(out, self);
        self.sessions.save(out);
    }

    /// Reads a section that this or an earlier release saved.
    pub fn restore(mut saved: &[u8]) -> Result<Self, ImageError> {
        let stored = Stored::open(&mut saved, &SECTION)?;
        let store: Self = stored.read_json(&mut saved, "ledger")?;
        Ok(Self { sessions: Sessions::restore(&stored, &mut saved)?, ..store })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_layout_is_pinned() {
        rueda_layouts::Layout::default()
            .document::<SessionStore>("ledger")
            .document::<sessions::Saved<Session>>("sessions")
            .item("reports", format!("schema version {}", rueda_protocol::wire::messages::SCHEMA_VERSION))
            .check(&SECTION);
    }
}
