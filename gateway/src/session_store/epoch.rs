//! What a restore or a salvage means for sessions and the feed: their numbers since the backup are lost, so none of
//! them can go on.

use super::SessionStore;
use rueda_protocol::venue::epoch::Epoch;
use rueda_protocol::wire::mold;
use rueda_protocol::{SessionHandle, Timestamp};

impl SessionStore {
    pub(super) fn begin_epoch(&mut self, number: u64) {
        self.epoch = Some(Epoch { sequence: self.sequence, number });
        self.outdated = self.sessions.all().map(|session| (session.handle, session.history.next())).collect();
        self.fix.skip_executions_through(number);
    }

    /// Whether the session is from before the last restore, and has not been closed or reset since.
    pub(crate) fn is_outdated(&self, session: SessionHandle) -> bool {
        self.outdated.contains_key(&session)
    }

    /// The feed's MoldUDP64 session name: the second at which the venue was founded, so the numbering never restarts.
    /// Before the first record, `now` is used. Each epoch has a name of its own: `R`, then its number in base 36.
    pub fn feed_session(&self, now: Timestamp) -> mold::SessionName {
        if let Some(Epoch { number, .. }) = self.epoch {
            let digit =
                |at: usize| b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[(number / 36_u64.pow(9 - at as u32) % 36) as usize];
            return std::array::from_fn(|at| if at == 0 { b'R' } else { digit(at) });
        }
        let digits =
            format!("{:010}", if self.sequence == 0 { now } else { self.founded }.since(Timestamp(0)).as_secs());
        std::array::from_fn(|at| digits.as_bytes()[at])
    }
}
