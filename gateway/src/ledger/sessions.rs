//! Every open session, and which of them a report goes to.

use super::history::History;
use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rueda_protocol::image::{self, ImageError, Stored};
use rueda_protocol::record::Sender;
use rueda_protocol::{MemberId, SessionHandle, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// How many finished session ids are remembered, to refuse their reuse.
const REMEMBERED_IDS: usize = 100_000;

/// What this process knows of a session beyond the journal.
#[derive(Default)]
pub(crate) struct Live {
    pub connection: Option<usize>,
    /// Runs ahead of `next_request` by the requests that are not yet committed.
    pub next_submitted: u64,
    pub closing: bool,
    /// The latest choice submitted, which may not be committed yet.
    pub cancels_on_disconnect: Option<bool>,
    is_woken: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Session {
    pub handle: SessionHandle,
    pub id: Uuid,
    pub member: MemberId,
    /// Then it lasts for ever, and its history holds FIX.
    pub is_fix: bool,
    pub next_request: u64,
    pub last_used: Timestamp,
    pub cancels_on_disconnect: bool,
    #[serde(skip)]
    pub history: History,
    #[serde(skip)]
    pub live: Live,
}

#[derive(Default)]
pub(crate) struct Sessions {
    open: HashMap<SessionHandle, Session, RandomState>,
    by_member: BTreeMap<MemberId, BTreeSet<SessionHandle>>,
    /// Open sessions, and finished ones with no handle.
    ids: BTreeMap<Uuid, Option<SessionHandle>>,
    finished: VecDeque<Uuid>,
    last_handle: u32,
    /// Reports for a broker that has no session. Its next one starts with them.
    unclaimed: BTreeMap<MemberId, History>,
    /// The connected sessions that have new reports.
    woken: Vec<SessionHandle>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Saved<S> {
    last_handle: u32,
    finished: VecDeque<Uuid>,
    /// Each with the number of its oldest report.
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

    pub fn is_fix(&self, handle: SessionHandle) -> bool {
        self.get(handle).is_some_and(|session| session.is_fix)
    }

    pub fn find(&self, id: Uuid) -> Option<&Session> {
        self.open.get(&(*self.ids.get(&id)?)?)
    }

    pub fn was_used(&self, id: Uuid) -> bool {
        self.ids.contains_key(&id)
    }

    /// Oldest first.
    pub fn of(&self, member: MemberId) -> impl Iterator<Item = &Session> {
        self.by_member.get(&member).into_iter().flatten().map(|handle| &self.open[handle])
    }

    pub fn all(&self) -> impl Iterator<Item = &Session> {
        self.by_member.keys().flat_map(|&member| self.of(member))
    }

    pub fn open(&mut self, id: Uuid, member: MemberId, now: Timestamp) {
        if !self.was_used(id) {
            self.last_handle += 1;
            let (handle, history) =
                (SessionHandle(self.last_handle), self.unclaimed.remove(&member).unwrap_or_default());
            self.insert(Session {
                handle,
                id,
                member,
                is_fix: false,
                next_request: 1,
                last_used: now,
                cancels_on_disconnect: false,
                history,
                live: Live::default(),
            });
        }
    }

    /// Binary reports that wait for the broker go on waiting.
    pub fn open_fix(&mut self, id: Uuid, member: MemberId, now: Timestamp) -> Option<SessionHandle> {
        if self.was_used(id) {
            return None;
        }
        let unclaimed = self.unclaimed.remove_entry(&member);
        self.open(id, member, now);
        self.unclaimed.extend(unclaimed);
        let session = self.get_mut(SessionHandle(self.last_handle))?;
        session.is_fix = true;
        Some(session.handle)
    }

    fn insert(&mut self, session: Session) {
        self.ids.insert(session.id, Some(session.handle));
        self.by_member.entry(session.member).or_default().insert(session.handle);
        self.open.insert(session.handle, session);
    }

    pub fn close(&mut self, handle: SessionHandle, undelivered: u64) {
        let Some(Session { id, member, history, .. }) = self.open.remove(&handle) else { return };
        self.by_member.entry(member).or_default().remove(&handle);
        self.ids.insert(id, None);
        self.finished.push_back(id);
        if self.finished.len() > REMEMBERED_IDS {
            self.finished.pop_front().and_then(|oldest| self.ids.remove(&oldest));
        }
        if undelivered < history.next() {
            let mut frames = Vec::new();
            history.copy(undelivered.max(history.first()), history.next(), &mut frames);
            self.history_for(handle, member).extend(&frames);
        }
    }

    /// Notes that the sender's requests before `next` are dealt with.
    #[inline]
    pub fn count_request(&mut self, sender: Sender, next: u64, now: Timestamp) {
        if let Some(session) = self.open.get_mut(&sender.session) {
            (session.next_request, session.last_used) = (session.next_request.max(next), now);
        }
    }

    /// Where a report for a session goes. An order can outlive its session; its reports then go to the one that its
    /// broker used last, so that no fill goes untold.
    #[inline]
    pub fn history_for(&mut self, mut handle: SessionHandle, member: MemberId) -> &mut History {
        if !self.open.contains_key(&handle) {
            match self
                .of(member)
                .filter(|session| !session.is_fix)
                .max_by_key(|session| (session.last_used, session.handle))
            {
                Some(heir) => handle = heir.handle,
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
        let mut read_history = |first: u64, is_fix: bool| {
            let (mut history, frames) = (History::starting_at(first), image::read_section(saved)?);
            if is_fix {
                history.extend(frames);
            } else {
                history.extend_upgraded(frames).map_err(|error| ImageError(format!("a session's report: {error}")))?;
            }
            Ok(history)
        };
        let ids = finished.iter().map(|&id| (id, None)).collect();
        let mut sessions = Self { last_handle, ids, finished, ..Self::default() };
        for (session, first) in open {
            sessions.insert(Session { history: read_history(first, session.is_fix)?, ..session });
        }
        for (member, first) in unclaimed {
            sessions.unclaimed.insert(member, read_history(first, false)?);
        }
        Ok(sessions)
    }
}
