//! The kinds of stored session, and the questions that the rest of the store asks of a kind.

use super::SessionStore;
use super::reports::Recipient;
use rueda_protocol::MemberId;
use serde::{Deserialize, Serialize};

/// The order-entry protocol that a session belongs to, for as long as it is open.
///
/// Snapshots store it as the boolean `is_fix`, so a third kind needs a `Change::Handled` in the gateway's migration,
/// and a `Deserialize` that reads both the boolean and its new form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "bool", into = "bool")]
pub(crate) enum SessionKind {
    /// SBE messages over FIXP. The link with a peer exchange is of this kind too.
    Binary,
    /// FIX 4.4.
    Fix,
}

impl SessionKind {
    const ALL: [Self; 2] = [Self::Binary, Self::Fix];

    /// Whether the session is never closed, however long it goes unused and however many the broker has.
    /// Closing a session hands its undelivered reports to a binary one, so a kind that does not hold SBE must say yes.
    pub fn is_permanent(self) -> bool {
        match self {
            Self::Binary => false,
            Self::Fix => true,
        }
    }

    /// Whether the session's history holds SBE messages. Only such a session can take over the reports of a closed
    /// one, and only its history is upgraded to the current schema when a snapshot is read.
    #[inline]
    pub fn holds_sbe(self) -> bool {
        match self {
            Self::Binary => true,
            Self::Fix => false,
        }
    }
}

impl From<bool> for SessionKind {
    fn from(is_fix: bool) -> Self {
        if is_fix { Self::Fix } else { Self::Binary }
    }
}

impl From<SessionKind> for bool {
    fn from(kind: SessionKind) -> Self {
        match kind {
            SessionKind::Binary => false,
            SessionKind::Fix => true,
        }
    }
}

impl SessionStore {
    /// Whether the recipient is a broker's binary session. A peer gets only what the matcher addresses to it.
    #[inline]
    pub(super) fn takes_binary_reports(&self, to: Recipient) -> bool {
        // Most brokers have only sessions that hold SBE, which saves looking this one up.
        let has_only_sbe =
            || SessionKind::ALL.into_iter().all(|kind| kind.holds_sbe() || !self.may_have(to.member, kind));
        !self.directory.is_peer(to.member) && (has_only_sbe() || self.sessions.kind(to.session).holds_sbe())
    }

    /// False only if the member surely has no session of this kind.
    #[inline]
    fn may_have(&self, member: MemberId, kind: SessionKind) -> bool {
        match kind {
            SessionKind::Binary => true,
            SessionKind::Fix => self.has_fix(member),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_session_that_holds_sbe_is_ever_closed() {
        assert!(SessionKind::ALL.into_iter().all(|kind| kind.holds_sbe() || kind.is_permanent()));
    }

    #[test]
    fn a_kind_is_stored_as_whether_it_is_fix() {
        for (kind, stored) in [(SessionKind::Binary, "false"), (SessionKind::Fix, "true")] {
            assert_eq!(serde_json::to_string(&kind).unwrap(), stored);
            assert_eq!(serde_json::from_str::<SessionKind>(stored).unwrap(), kind);
        }
    }
}
