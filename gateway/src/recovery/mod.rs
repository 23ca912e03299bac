//! Market data recovery: re-requests, snapshots and the top-of-book channel. They run on one low-priority thread with
//! its own copy of the market, so the order path only has to queue the feed's bytes for it.

mod feed_queue;
mod followers;
mod newcomers;
mod rerequests;
mod snapshots;
mod top;

pub(crate) use feed_queue::FeedQueue;

use crate::feed::FeedSockets;
use crate::session_store::History;
use feed_queue::FeedReceiver;
use followers::Followers;
use mio::{Events, Poll};
use newcomers::Newcomers;
use rerequests::Rerequests;
use rueda_protocol::client::Books;
use rueda_protocol::venue::shared_memory::scheduling;
use rueda_protocol::wire::messages::Message;
use rueda_protocol::wire::sbe::Raw;
use snapshots::Snapshots;
use std::io;
use std::time::{Duration, Instant};
use top::TopChannel;

/// The longest wait between turns of the thread, and so how often the top of the book is published.
const TURN: Duration = Duration::from_millis(20);
/// These take about ten microseconds to apply.
const MESSAGES_PER_YIELD: u64 = 512;
/// About six million messages. If the thread is further behind, the gateway waits for it as it would for a full ring.
const MAX_BACKLOG_BYTES: usize = 256 << 20;

/// Which recovery services run, and the market that they start from.
pub struct Settings {
    /// The order books as of the last record applied to the session store.
    pub books: Books,
    /// The socket for MoldUDP64 re-requests, if they are served.
    pub rerequest: Option<std::net::UdpSocket>,
    /// The socket for SoupBinTCP snapshots, if they are served.
    pub snapshot: Option<std::net::TcpListener>,
    /// Where the top-of-book channel is sent. Without destinations it is off.
    pub top: FeedSockets,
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

/// Starts the thread, unless it has nothing to serve. `next` is the number of the feed's next message.
pub(crate) fn start(settings: Settings, next: u64) -> io::Result<Option<FeedQueue>> {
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
    let (queue, receiver) = feed_queue::channel(MAX_BACKLOG_BYTES);
    std::thread::Builder::new().name("rueda-recovery".into()).spawn(move || service.run(&receiver))?;
    Ok(Some(queue))
}

impl Service {
    fn run(mut self, receiver: &FeedReceiver) {
        scheduling::run_in_background();
        let mut events = Events::with_capacity(64);
        let mut newcomers = Newcomers::default();
        let mut has_more = false;
        loop {
            // Every socket is looked at on every turn, so a failed wait loses nothing.
            let _ = self.poll.poll(&mut events, Some(if has_more { Duration::ZERO } else { TURN }));
            has_more = self.catch_up(receiver, &mut newcomers);
            let now = Instant::now();
            let session = receiver.session();
            has_more |= self.rerequests.as_mut().is_some_and(|server| server.serve(session, &self.history, now));
            if let Some(server) = &mut self.snapshots {
                let next = self.history.next();
                let books = &self.books;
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

    /// Takes in the messages that are waiting. Returns whether there may be more.
    fn catch_up(&mut self, receiver: &FeedReceiver, newcomers: &mut Newcomers) -> bool {
        let mut apply = |message: &Message| {
            self.books.apply(message);
            self.followers.apply(message);
            self.top.apply(message);
        };
        let has_more = receiver.drain(|bytes| {
            if self.history.next().is_multiple_of(MESSAGES_PER_YIELD) {
                scheduling::give_way();
            }
            self.history.push(|out| out.extend_from_slice(bytes));
            if let Ok((raw, _)) = Raw::split(bytes) {
                newcomers.take(raw, &mut apply);
            }
        });
        newcomers.flush(apply);
        has_more
    }
}
