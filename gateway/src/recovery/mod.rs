//! Re-requests, snapshots and the top-of-book channel. They have a thread of their own, at a low priority, with its own
//! copy of the market. The order path only hands it bytes.

mod courier;
mod followers;
mod rerequests;
mod snapshots;
mod top;

pub(crate) use courier::Courier;

use crate::feed::Outlets;
use crate::ledger::History;
use courier::Depot;
use followers::Followers;
use mio::{Events, Poll};
use rerequests::Rerequests;
use rueda_protocol::client::Books;
use rueda_protocol::messages::Message;
use rueda_protocol::sbe::Raw;
use snapshots::Snapshots;
use std::io;
use std::time::{Duration, Instant};
use top::TopChannel;

/// Also how often the top of the book can change.
const TURN: Duration = Duration::from_millis(20);
const NICENESS: i32 = 10;
/// Some six million messages. A thread that is further behind holds the gateway back, as a full ring would.
const MOST_BACKLOG: usize = 256 << 20;

pub struct Settings {
    /// As of the ledger's last record.
    pub books: Books,
    pub rerequest: Option<std::net::UdpSocket>,
    pub snapshot: Option<std::net::TcpListener>,
    pub top: Outlets,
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
    let (courier, depot) = courier::route(MOST_BACKLOG);
    std::thread::Builder::new().name("rueda-recovery".into()).spawn(move || service.run(&depot))?;
    Ok(Some(courier))
}

impl Service {
    fn run(mut self, depot: &Depot) {
        // On Linux this lowers the one thread.
        let _ = rustix::process::nice(NICENESS);
        let (mut events, mut has_more) = (Events::with_capacity(64), false);
        loop {
            // Every socket is looked at on every turn, so a failed wait loses nothing.
            let _ = self.poll.poll(&mut events, Some(if has_more { Duration::ZERO } else { TURN }));
            has_more = depot.unpack(|message| self.take(message));
            let (now, session) = (Instant::now(), depot.session());
            has_more |= self.rerequests.as_mut().is_some_and(|server| server.serve(session, &self.history, now));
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
