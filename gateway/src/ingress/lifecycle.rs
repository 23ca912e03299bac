//! The commands that the gateway submits by itself when connections are lost and sessions end.

use super::{Ingress, Ticket, sender_of};
use crate::session_store::Session;
use rueda_protocol::venue::record::Sender;
use rueda_protocol::wire::messages::{CloseSession, LinkChanged, SessionLost};
use rueda_protocol::{MemberId, SeqNo};
use std::time::Duration;

/// The most sessions that a broker may have open, not counting permanent ones.
const MAX_SESSIONS_PER_BROKER: usize = 1024;

/// A disconnected session is closed after going unused for this long.
const SESSION_LIFE: Duration = Duration::from_secs(7 * 24 * 3600);

impl Ingress {
    /// Tells the matcher that the connections of the previous leader, or the previous run, are gone.
    pub fn drop_earlier_connections(&mut self) {
        self.close_outdated_sessions();
        for sender in self.store.sessions.all().map(sender_of).collect::<Vec<_>>() {
            self.lose_connection(sender);
        }
        let linked = self.store.directory.peers.values().filter(|peer| peer.linked == true.into());
        for sender in linked.flat_map(|peer| self.store.sessions.of(peer.member)).map(sender_of).collect::<Vec<_>>() {
            self.submit(sender, &LinkChanged { up: false.into() });
        }
    }

    /// Closes the brokers' binary sessions from before a restore. Their reports since then pass to later sessions.
    fn close_outdated_sessions(&mut self) {
        let store = &self.store;
        let outdated: Vec<(Sender, u64)> = (store.outdated.iter())
            .filter_map(|(&handle, &undelivered)| Some((store.sessions.get(handle)?, undelivered)))
            .filter(|(session, _)| !session.kind.is_permanent() && !store.directory.is_peer(session.member))
            .map(|(session, undelivered)| (sender_of(session), undelivered))
            .collect();
        for (sender, undelivered) in outdated {
            self.close_session(sender, undelivered);
        }
    }

    /// Tells the matcher to cancel the session's orders, if the session asked for cancel on disconnect.
    pub fn lose_connection(&mut self, sender: Sender) {
        let session = self.store.sessions.get_mut(sender.session).filter(|session| !session.live.closing);
        if session.is_some_and(|session| session.live.cancels_on_disconnect.unwrap_or(session.cancels_on_disconnect)) {
            self.submit(
                Sender { member: sender.member, ..Sender::default() },
                &SessionLost { session: sender.session },
            );
        }
    }

    /// Submits a command that changes nothing, and has the connection served again once it is committed. That shows
    /// that this node still led when it was asked.
    pub fn confirm_leadership(&mut self, connection: usize) -> Ticket {
        // No session has the handle 0. The venue's own commands take no ticket, so this one goes as clearing's.
        self.submit(
            Sender { member: MemberId::CLEARING, ..Sender::default() },
            &CloseSession { undelivered: SeqNo(0) },
        );
        self.wake_when_committed(connection)
    }

    /// Closes a session for good. Its reports from number `undelivered` on pass to another session of the broker.
    pub fn close_session(&mut self, sender: Sender, undelivered: u64) {
        self.lose_connection(sender);
        if let Some(session) = self.store.sessions.get_mut(sender.session).filter(|session| !session.live.closing) {
            session.live.closing = true;
            self.submit(Sender { request: SeqNo(0), ..sender }, &CloseSession { undelivered: SeqNo(undelivered) });
        }
    }

    /// If the broker is at its limit, closes its least recently used session. Returns whether it may open another.
    pub fn make_room_for_session(&mut self, member: MemberId) -> bool {
        let open =
            || self.store.sessions.of(member).filter(|session| !(session.live.closing || session.kind.is_permanent()));
        if open().count() < MAX_SESSIONS_PER_BROKER {
            return true;
        }
        let unused = open()
            .filter(|session| session.live.connection.is_none())
            .min_by_key(|session| session.last_used)
            .map(sender_of);
        let Some(sender) = unused else { return false };
        self.close_session(sender, u64::MAX);
        true
    }

    /// Closes the disconnected sessions that have gone unused for `SESSION_LIFE`.
    pub fn close_abandoned_sessions(&mut self) {
        let is_abandoned = |session: &&Session| {
            !self.store.directory.is_peer(session.member)
                && !session.kind.is_permanent()
                && session.live.connection.is_none()
                && session.last_used + SESSION_LIFE < self.store.time
        };
        for sender in self.store.sessions.all().filter(is_abandoned).map(sender_of).collect::<Vec<_>>() {
            self.close_session(sender, u64::MAX);
        }
    }
}
