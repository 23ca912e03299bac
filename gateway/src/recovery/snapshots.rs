//! Sends the whole market over SoupBinTCP, then the number at which to take up the feed.

use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};
use rueda_protocol::SeqNo;
use rueda_protocol::client::{Books, Tape};
use rueda_protocol::wire::messages::{EndOfSnapshot, Message};
use rueda_protocol::wire::mold::SessionName;
use rueda_protocol::wire::soup;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

const MAX_CLIENTS: usize = 64;
const LOGIN_TIMEOUT: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(60);
/// Clients that connect within this long of each other share one encoded snapshot.
const SHARED_FOR: Duration = Duration::from_secs(1);
const LOGIN_PACKET: usize = 3 + soup::LOGIN_BYTES;

/// The feed's session, its next number, and the market before that message.
type Market<'a> = (SessionName, u64, &'a Books);

struct Client {
    stream: TcpStream,
    opened_at: Instant,
    login: Vec<u8>,
    /// The snapshot being sent, and how many of its bytes have gone.
    snapshot: Option<(Arc<[u8]>, usize)>,
}

pub(super) struct Snapshots {
    listener: TcpListener,
    clients: Vec<Client>,
    latest: Option<(Weak<[u8]>, Instant)>,
}

/// How serving a client ended.
enum Outcome {
    Served,
    WantsToFollow,
}

/// Appends `messages`, then an `EndOfSnapshot` that names the feed's `next` message.
pub(super) fn write_snapshot(out: &mut Vec<u8>, messages: impl Iterator<Item = Message>, next: u64) {
    let mut bytes = Vec::new();
    for message in messages.chain([EndOfSnapshot { next: SeqNo(next) }.into()]) {
        bytes.clear();
        message.encode(&mut bytes);
        soup::write(out, soup::DATA, &bytes);
    }
}

fn encode((session, next, books): Market<'_>) -> Arc<[u8]> {
    let mut out = Vec::new();
    soup::accept(&mut out, session);
    write_snapshot(&mut out, books.messages(), next);
    soup::write(&mut out, soup::END, &[]);
    out.into()
}

impl Client {
    /// Reads the login and writes the snapshot. Fails with `WouldBlock` while there is more to do.
    fn serve(&mut self, snapshot: impl FnOnce() -> Option<Arc<[u8]>>) -> io::Result<Outcome> {
        let mut buffer = [0; LOGIN_PACKET];
        while self.login.len() < LOGIN_PACKET {
            match self.stream.read(&mut buffer[self.login.len()..])? {
                0 => return Ok(Outcome::Served),
                length => self.login.extend_from_slice(&buffer[self.login.len()..][..length]),
            }
        }
        match soup::split(&self.login) {
            Some((soup::LOGIN, login, _)) if login.starts_with(Tape::FOLLOWER) => return Ok(Outcome::WantsToFollow),
            Some((soup::LOGIN, ..)) if self.snapshot.is_none() => self.snapshot = snapshot().map(|bytes| (bytes, 0)),
            _ => {}
        }
        let Some((bytes, sent)) = &mut self.snapshot else { return Ok(Outcome::Served) };
        while *sent < bytes.len() {
            *sent += self.stream.write(&bytes[*sent..])?;
        }
        // Closing with a heartbeat unread would reset the connection, and lose the snapshot's end.
        self.stream.shutdown(std::net::Shutdown::Write)?;
        if self.stream.read(&mut buffer)? == 0 { Ok(Outcome::Served) } else { Err(ErrorKind::WouldBlock.into()) }
    }
}

impl Snapshots {
    pub fn new(listener: std::net::TcpListener, registry: &Registry) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        registry.register(&mut listener, Token(0), Interest::READABLE)?;
        Ok(Self { listener, clients: Vec::new(), latest: None })
    }

    /// Serves every client, or disconnects them if there is no `market` yet. Returns those that asked to follow the
    /// feed.
    pub fn serve(&mut self, market: Option<Market<'_>>, registry: &Registry, now: Instant) -> Vec<TcpStream> {
        while self.clients.len() < MAX_CLIENTS
            && let Ok((mut stream, _)) = self.listener.accept()
        {
            if registry.register(&mut stream, Token(0), Interest::READABLE | Interest::WRITABLE).is_ok() {
                self.clients.push(Client { stream, opened_at: now, login: Vec::new(), snapshot: None });
            }
        }
        let mut followers = Vec::new();
        for mut client in std::mem::take(&mut self.clients) {
            let outcome = client.serve(|| market.map(|market| self.recent(market, now)));
            let deadline = client.opened_at + if client.snapshot.is_some() { TIMEOUT } else { LOGIN_TIMEOUT };
            match outcome {
                Ok(Outcome::WantsToFollow) => followers.push(client.stream),
                Err(error) if error.kind() == ErrorKind::WouldBlock && now < deadline => self.clients.push(client),
                _ => {}
            }
        }
        followers
    }

    /// The snapshot that other clients are being sent if it is recent enough, or else a new one.
    fn recent(&mut self, market: Market<'_>, now: Instant) -> Arc<[u8]> {
        let shared = self.latest.as_ref().filter(|(_, made)| now < *made + SHARED_FOR);
        shared.and_then(|(bytes, _)| bytes.upgrade()).unwrap_or_else(|| {
            let bytes = encode(market);
            self.latest = Some((Arc::downgrade(&bytes), now));
            bytes
        })
    }
}
