//! Every open session, and which of them a report goes to.

use super::history::History;
use super::kind::SessionKind;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rueda_protocol::venue::image::{self, ImageError, Stored};
use rueda_protocol::venue::record::Sender;
use rueda_protocol::{MemberId, SessionHandle, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// How many finished session ids are remembered, to refuse their reuse.
const REMEMBERED_IDS: usize = 100_000;

/// The part of a session's state that only this process knows, because it is not journaled.
#[derive(Default)]
pub(crate) struct LiveState {
    /// The id of the connection that has the session now.
    pub connection: Option<usize>,
    /// The next request number, counting requests that the last connection submitted but that may not be committed.
    pub next_submitted: u64,
    /// Whether a `CloseSession` has been submitted.
    pub closing: bool,
    /// The latest cancel-on-disconnect setting submitted, which may not be committed yet.
    pub cancels_on_disconnect: Option<bool>,
    /// Whether the session is in `Sessions::woken`.
    is_woken: bool,
}

/// A member's numbered stream of requests and reports. It outlives connections, restarts and failovers.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Session {
    pub handle: SessionHandle,
    pub id: Uuid,
    pub member: MemberId,
    #[serde(rename = "is_fix")]
    pub kind: SessionKind,
    /// The number after that of the last committed request.
    pub next_request: u64,
    pub last_used: Timestamp,
    pub cancels_on_disconnect: bool,
    #[serde(skip)]
    pub history: History,
    #[serde(skip)]
    pub live: LiveState,
}

#[derive(Default)]
pub(crate) struct Sessions {
    open: HashMap<SessionHandle, Session, RandomState>,
    by_member: BTreeMap<MemberId, BTreeSet<SessionHandle>>,
    /// Every known session id, with its handle if the session is open.
    ids: BTreeMap<Uuid, Option<SessionHandle>>,
    /// The ids of closed sessions, oldest first.
    finished: VecDeque<Uuid>,
    last_handle: u32,
    /// Reports for a broker that has no binary session. Its next binary session starts with them.
    unclaimed: BTreeMap<MemberId, History>,
    /// The connected sessions that have new reports.
    woken: Vec<SessionHandle>,
}

/// The stored form of [`Sessions`]. The reports follow it, in a section for each history.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Saved<S> {
    last_handle: u32,
    finished: VecDeque<Uuid>,
    /// Each open session, with the number of its oldest report.
    open: Vec<(S, u64)>,
    unclaimed: Vec<(MemberId, u64)>,
}

impl Sessions {
    #[inline]
    pub fn get_mut(&mut self, handle: SessionHandle) -> Option<&mut Session> {
        self.open.get_mut(&handle)
    }

    pub fn get(&self, handle: SessionHandle) -> Option<&Session> {
        self.open.get(&handle)
    }

    /// A closed or unknown session counts as binary, because [`Self::history_for`] passes its reports to a binary one.
    #[inline]
    pub fn kind(&self, handle: SessionHandle) -> SessionKind {
        self.get(handle).map_or(SessionKind::Binary, |session| session.kind)
    }

    pub fn find(&self, id: Uuid) -> Option<&Session> {
        self.open.get(&(*self.ids.get(&id)?)?)
    }

    pub fn was_used(&self, id: Uuid) -> bool {
        self.ids.contains_key(&id)
    }

    /// The member's open sessions, oldest first.
    pub fn of(&self, member: MemberId) -> impl Iterator<Item = &Session> {
        self.by_member.get(&member).into_iter().flatten().map(|handle| &self.open[handle])
    }

    pub fn all(&self) -> impl Iterator<Item = &Session> {
        self.by_member.keys().flat_map(|&member| self.of(member))
    }

    /// Opens a session, unless its id has been used.
    pub fn open(&mut self, id: Uuid, member: MemberId, kind: SessionKind, now: Timestamp) -> Option<SessionHandle> {
        if self.was_used(id) {
            return None;
        }
        self.last_handle += 1;
        let handle = SessionHandle(self.last_handle);
        let inherited = if kind.holds_sbe() { self.unclaimed.remove(&member) } else { None };
        self.insert(Session {
            handle,
            id,
            member,
            kind,
            next_request: 1,
            last_used: now,
            cancels_on_disconnect: false,
            history: inherited.unwrap_or_default(),
            live: LiveState::default(),
        });
        Some(handle)
    }

    fn insert(&mut self, session: Session) {
        self.ids.insert(session.id, Some(session.handle));
        self.by_member.entry(session.member).or_default().insert(session.handle);
        self.open.insert(session.handle, session);
    }

    /// Closes a session. Its reports from number `undelivered` on pass to another session of the member.
    pub fn close(&mut self, handle: SessionHandle, undelivered: u64) {
        let Some(Session { id, member, history, .. }) = self.open.remove(&handle) else { return };
        self.by_member.entry(member).or_default().remove(&handle);
        self.ids.insert(id, None);
        self.finished.push_back(id);
        if self.finished.len() > REMEMBERED_IDS
            && let Some(oldest) = self.finished.pop_front()
        {
            self.ids.remove(&oldest);
        }
        if undelivered < history.next() {
            let mut frames = Vec::new();
            history.copy(undelivered.max(history.first()), history.next(), &mut frames);
            self.history_for(handle, member).extend(&frames);
        }
    }

    /// Records that the sender's requests before number `next` are committed.
    #[inline]
    pub fn count_request(&mut self, sender: Sender, next: u64, now: Timestamp) {
        if let Some(session) = self.open.get_mut(&sender.session) {
            session.next_request = session.next_request.max(next);
            session.last_used = now;
        }
    }

    /// The history to append a session's report to; its connection is woken. An order can outlive its session. Its
    /// reports then go to the binary session that its broker used last, so that every fill is reported.
    #[inline]
    pub fn history_for(&mut self, mut handle: SessionHandle, member: MemberId) -> &mut History {
        if !self.open.contains_key(&handle) {
            match self
                .of(member)
                .filter(|session| session.kind.holds_sbe())
                .max_by_key(|session| (session.last_used, session.handle))
            {
                Some(successor) => handle = successor.handle,
                None => return self.unclaimed.entry(member).or_default(),
            }
        }
        let session = self.open.get_mut(&handle).expect("found above");
        if session.live.connection.is_some() && !std::mem::replace(&mut session.live.is_woken, true) {
            self.woken.push(handle);
        }
        &mut session.history
    }

    /// The connections that have had new reports since the last call.
    pub fn take_woken(&mut self) -> impl Iterator<Item = usize> {
        self.woken.drain(..).filter_map(|handle| {
            let live = &mut self.open.get_mut(&handle)?.live;
            live.is_woken = false;
            live.connection
        })
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        let open = self.all().map(|session| (session, session.history.first())).collect();
        let unclaimed = self.unclaimed.iter().map(|(&member, history)| (member, history.first())).collect();
        image::write_json(
            out,
            &Saved { last_handle: self.last_handle, finished: self.finished.clone(), open, unclaimed },
        );
        for history in self.all().map(|session| &session.history).chain(self.unclaimed.values()) {
            image::write_section(out, |out| history.copy(history.first(), history.next(), out));
        }
    }

    pub fn restore(stored: &Stored, saved: &mut &[u8]) -> Result<Self, ImageError> {
        let Saved::<Session> { last_handle, finished, open, unclaimed } = stored.read_json(saved, "sessions")?;
        let mut read_history = |first: u64, kind: SessionKind| {
            let mut history = History::starting_at(first);
            let frames = image::read_section(saved)?;
            if kind.holds_sbe() {
                history.extend_upgraded(frames).map_err(|error| ImageError(format!("a session's report: {error}")))?;
            } else {
                history.extend(frames);
            }
            Ok(history)
        };
        let ids = finished.iter().map(|&id| (id, None)).collect();
        let mut sessions = Self { last_handle, ids, finished, ..Self::default() };
        for (session, first) in open {
            sessions.insert(Session { history: read_history(first, session.kind)?, ..session });
        }
        for (member, first) in unclaimed {
            sessions.unclaimed.insert(member, read_history(first, SessionKind::Binary)?);
        }
        Ok(sessions)
    }
}
