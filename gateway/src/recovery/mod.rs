//! Re-requests, snapshots and the top-of-book channel. They have a thread of their own, at a low priority, with its own
//! copy of the market. The order path only hands it bytes, and never waits for it.

mod followers;
mod rerequests;
mod snapshots;
mod top;

use crate::feed::Outlets;
use crate::ledger::History;
use followers::Followers;
use mio::{Events, Poll};
use rerequests::Rerequests;
use rueda_protocol::client::Books;
use rueda_protocol::messages::Message;
use rueda_protocol::mold::{self, SessionName};
use rueda_protocol::sbe::Raw;
use snapshots::Snapshots;
use std::io;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use top::TopChannel;

/// Also how often the top of the book can change.
const TURN: Duration = Duration::from_millis(20);
const PARCELS: usize = 4096;
const NICENESS: i32 = 10;

pub struct Settings {
    /// As of the ledger's last record.
    pub books: Books,
    pub rerequest: Option<std::net::UdpSocket>,
    pub snapshot: Option<std::net::TcpListener>,
    pub top: Outlets,
}

/// The order path's end.
pub(crate) struct Courier {
    /// Messages, each after its length.
    parcel: Vec<u8>,
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    /// Set once this node publishes. Until then only followers are served.
    pub session: Arc<OnceLock<SessionName>>,
}

impl Courier {
    #[inline]
    pub fn add(&mut self, message: &[u8]) {
        mold::append(&mut self.parcel, message);
    }

    /// If the thread is behind, the parcel stays and grows.
    pub fn hand_over(&mut self) {
        if !self.parcel.is_empty() {
            self.parcel = match self.full.try_send(std::mem::take(&mut self.parcel)) {
                Err(TrySendError::Full(parcel)) => parcel,
                _ => self.empty.try_recv().unwrap_or_default(),
            };
        }
    }
}

struct Service {
    poll: Poll,
    books: Books,
    history: History,
    rerequests: Option<Rerequests>,
    snapshots: Option<Snapshots>,
    followers: Followers,
    top: TopChannel,
}

/// `next` is the number of the next message. Without anything to serve, there is no thread.
pub(crate) fn start(settings: Settings, next: u64) -> io::Result<Option<Courier>> {
    if settings.rerequest.is_none() && settings.snapshot.is_none() && settings.top.is_empty() {
        return Ok(None);
    }
    let poll = Poll::new()?;
    let service = Service {
        rerequests: settings.rerequest.map(|socket| Rerequests::new(socket, poll.registry())).transpose()?,
        snapshots: settings.snapshot.map(|listener| Snapshots::new(listener, poll.registry())).transpose()?,
        followers: Followers::new(&settings.books),
        top: TopChannel::new(settings.top),
        history: History::starting_at(next),
        books: settings.books,
        poll,
    };
    let ((full, parcels), (returns, empty), session) =
        (sync_channel(PARCELS), sync_channel(PARCELS), Arc::new(OnceLock::new()));
    let courier = Courier { parcel: Vec::new(), full, empty, session: session.clone() };
    std::thread::Builder::new()
        .name("rueda-recovery".into())
        .spawn(move || service.run(&parcels, &returns, &session))?;
    Ok(Some(courier))
}

impl Service {
    fn run(mut self, parcels: &Receiver<Vec<u8>>, returns: &SyncSender<Vec<u8>>, session: &OnceLock<SessionName>) {
        // On Linux this lowers the one thread.
        let _ = rustix::process::nice(NICENESS);
        let (mut events, mut has_more) = (Events::with_capacity(64), false);
        loop {
            // Every socket is looked at on every turn, so a failed wait loses nothing.
            let _ = self.poll.poll(&mut events, Some(if has_more { Duration::ZERO } else { TURN }));
            let mut taken = 0;
            for mut parcel in parcels.try_iter().take(PARCELS) {
                mold::messages(&parcel).for_each(|message| self.take(message));
                parcel.clear();
                let _ = returns.try_send(parcel);
                taken += 1;
            }
            let (now, session) = (Instant::now(), session.get().copied());
            has_more = self.rerequests.as_mut().is_some_and(|server| server.serve(session, &self.history, now))
                || taken == PARCELS;
            if let Some(server) = &mut self.snapshots {
                let (next, books) = (self.history.next(), &self.books);
                for stream in server.serve(session.map(|session| (session, next, books)), self.poll.registry(), now) {
                    self.followers.admit(stream, next, books, now);
                }
            }
            self.followers.serve(&self.history, now);
            if session.is_some() {
                self.top.publish(&self.books, now);
            }
        }
    }

    fn take(&mut self, bytes: &[u8]) {
        self.history.push(|out| out.extend_from_slice(bytes));
        if let Ok(message) = Raw::split(bytes).and_then(|(raw, _)| Message::decode(raw)) {
            self.books.apply(&message);
            self.followers.notice(&message);
            self.top.notice(&message);
        }
    }
}
