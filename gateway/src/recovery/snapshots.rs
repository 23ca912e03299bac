//! Sends the whole market over SoupBinTCP, then the number at which to take up the feed.

use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};
use rueda_protocol::client::Books;
use rueda_protocol::messages::EndOfSnapshot;
use rueda_protocol::mold::SessionName;
use rueda_protocol::{SeqNo, soup};
use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

const MAX_CLIENTS: usize = 64;
const LOGIN_TIMEOUT: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(60);
/// Clients who come within this long of each other share one copy.
const SHARED_FOR: Duration = Duration::from_secs(1);
const LOGIN_PACKET: usize = 3 + soup::LOGIN_BYTES;

/// The feed's session, its next number, and the market before that message.
type Market<'a> = (SessionName, u64, &'a Books);

struct Client {
    stream: TcpStream,
    opened_at: Instant,
    login: Vec<u8>,
    /// And how much of it has been sent.
    snapshot: Option<(Arc<[u8]>, usize)>,
}

pub(super) struct Snapshots {
    listener: TcpListener,
    clients: Vec<Client>,
    latest: Option<(Weak<[u8]>, Instant)>,
}

fn encode((session, next, books): Market<'_>) -> Arc<[u8]> {
    let (mut out, mut bytes) = (Vec::new(), Vec::new());
    soup::accept(&mut out, session);
    for message in books.messages().chain([EndOfSnapshot { next: SeqNo(next) }.into()]) {
        bytes.clear();
        message.encode(&mut bytes);
        soup::write(&mut out, soup::DATA, &bytes);
    }
    soup::write(&mut out, soup::END, &[]);
    out.into()
}

impl Client {
    /// Goes on until the socket would block, or the client is done with.
    fn serve(&mut self, snapshot: impl FnOnce() -> Arc<[u8]>) -> io::Result<()> {
        let mut buffer = [0; LOGIN_PACKET];
        while self.login.len() < LOGIN_PACKET {
            match self.stream.read(&mut buffer[self.login.len()..])? {
                0 => return Ok(()),
                length => self.login.extend_from_slice(&buffer[self.login.len()..][..length]),
            }
        }
        if soup::split(&self.login).is_none_or(|(kind, ..)| kind != soup::LOGIN) {
            return Ok(());
        }
        let (bytes, sent) = self.snapshot.get_or_insert_with(|| (snapshot(), 0));
        while *sent < bytes.len() {
            *sent += self.stream.write(&bytes[*sent..])?;
        }
        // Closing with a heartbeat unread would reset the connection, and lose the snapshot's end.
        self.stream.shutdown(std::net::Shutdown::Write)?;
        if self.stream.read(&mut buffer)? == 0 { Ok(()) } else { Err(ErrorKind::WouldBlock.into()) }
    }
}

impl Snapshots {
    pub fn new(listener: std::net::TcpListener, registry: &Registry) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        registry.register(&mut listener, Token(0), Interest::READABLE)?;
        Ok(Self { listener, clients: Vec::new(), latest: None })
    }

    /// Without a market to give, it hangs up.
    pub fn serve(&mut self, market: Option<Market<'_>>, registry: &Registry, now: Instant) {
        while self.clients.len() < MAX_CLIENTS
            && let Ok((mut stream, _)) = self.listener.accept()
        {
            if registry.register(&mut stream, Token(0), Interest::READABLE | Interest::WRITABLE).is_ok() {
                self.clients.push(Client { stream, opened_at: now, login: Vec::new(), snapshot: None });
            }
        }
        let Some(market) = market else { return self.clients.clear() };
        self.clients.retain_mut(|client| {
            let outcome = client.serve(|| {
                let shared = self
                    .latest
                    .as_ref()
                    .filter(|(_, made)| now < *made + SHARED_FOR)
                    .and_then(|(bytes, _)| bytes.upgrade());
                shared.unwrap_or_else(|| {
                    let bytes = encode(market);
                    self.latest = Some((Arc::downgrade(&bytes), now));
                    bytes
                })
            });
            let deadline = client.opened_at + if client.snapshot.is_some() { TIMEOUT } else { LOGIN_TIMEOUT };
            outcome.is_err_and(|error| error.kind() == ErrorKind::WouldBlock) && now < deadline
        });
    }
}
