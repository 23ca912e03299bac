//! Bugs that the simulation plants on purpose, one at a time, to prove that it would catch them.
//!
//! Each one switches off one safeguard, on the calling thread only. Nothing but the simulation plants any.

use std::cell::Cell;

/// A safeguard that is switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    /// A node is taken for whoever it says it is, even on an old or copied folder.
    TrustAnyFolder,
    /// Nodes compare neither their clusters' identities nor their chain hashes.
    TrustAnyHistory,
    /// A restored venue gives out its ids and session numbers again.
    ReuseIdsAfterRestore,
    /// A new node obeys the membership of the cluster that a backup was taken from.
    ObeyOldMembership,
    /// Frames whose sync failed are not written again.
    TrustPageCache,
    /// A node that has lost frames votes as if it had never had them.
    ForgetLostFrames,
    /// The venue follows every step of the system's clock.
    FollowAnyClock,
    /// Nodes of different editions of the rules talk to each other.
    MixEditions,
}

thread_local! {
    static PLANTED: Cell<Option<Bug>> = const { Cell::new(None) };
}

/// Plants `bug` on this thread, in place of any other.
pub fn plant(bug: Option<Bug>) {
    PLANTED.set(bug);
}

impl Bug {
    /// Whether this bug is planted on the calling thread.
    pub fn is_planted(self) -> bool {
        PLANTED.get() == Some(self)
    }
}
