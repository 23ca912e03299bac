//! Streams the market to this node's own console, which is called a follower here. Making the console a destination of
//! the feed would cost the order path a send for each packet. A follower gets a snapshot with the day's trades, then
//! every later message, whether or not this node leads.

use super::snapshots::write_snapshot;
use crate::session_store::History;
use mio::net::TcpStream;
use rueda_protocol::client::{Books, Tape};
use rueda_protocol::wire::messages::Message;
use rueda_protocol::wire::soup;
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

const MAX_FOLLOWERS: usize = 4;
/// Often enough for a screen. Each batch wakes another process, so more would be waste.
const BATCH_INTERVAL: Duration = Duration::from_millis(100);
const BATCH_MESSAGES: usize = 1 << 18;

struct Follower {
    stream: TcpStream,
    batch: Vec<u8>,
    sent: usize,
    next: u64,
    due: Instant,
}

pub(super) struct Followers {
    tape: Tape,
    followers: Vec<Follower>,
}

impl Follower {
    /// Sends what is due. Fails once the follower has disconnected, or fallen further behind than the history reaches.
    fn serve(&mut self, history: &History, now: Instant) -> io::Result<()> {
        if self.next < history.first() {
            return Err(ErrorKind::TimedOut.into());
        }
        if self.sent == self.batch.len() && now >= self.due {
            self.batch = Vec::new();
            self.sent = 0;
            self.due = now + BATCH_INTERVAL;
            for number in (self.next..history.next()).take(BATCH_MESSAGES) {
                soup::write(&mut self.batch, soup::DATA, history.get(number));
                self.next += 1;
            }
            if self.batch.is_empty() && self.stream.read(&mut [0; 64])? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        while self.sent < self.batch.len() {
            self.sent += self.stream.write(&self.batch[self.sent..])?;
        }
        Ok(())
    }
}

fn is_from_this_host(stream: &TcpStream) -> io::Result<bool> {
    let peer = stream.peer_addr()?.ip();
    Ok(peer.is_loopback() || peer == stream.local_addr()?.ip())
}

impl Followers {
    pub fn new(books: &Books) -> Self {
        let mut tape = Tape::default();
        if let Some(day) = books.day() {
            tape.apply(&day.into());
        }
        Self { tape, followers: Vec::new() }
    }

    pub fn apply(&mut self, message: &Message) {
        self.tape.apply(message);
    }

    /// Adds a follower, if it is on this host and there is room. `books` is the market before message `next`.
    pub fn admit(&mut self, stream: TcpStream, next: u64, books: &Books, now: Instant) {
        if self.followers.len() < MAX_FOLLOWERS && is_from_this_host(&stream).unwrap_or(false) {
            let mut batch = Vec::new();
            write_snapshot(&mut batch, books.messages().chain(self.tape.messages()), next);
            self.followers.push(Follower { stream, batch, sent: 0, next, due: now });
        }
    }

    pub fn serve(&mut self, history: &History, now: Instant) {
        self.followers.retain_mut(|follower| {
            follower.serve(history, now).err().is_none_or(|error| error.kind() == ErrorKind::WouldBlock)
        });
    }
}
