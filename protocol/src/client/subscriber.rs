//! Reads the MoldUDP64 feed: takes the first copy of each message, fills gaps, and keeps the books.

use super::Books;
use crate::wire::messages::Message;
use crate::wire::mold::{self, Packet, SessionName};
use crate::wire::sbe::Raw;
use crate::wire::soup;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{AddressFamily, SocketType, sockopt};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

/// A socket buffer large enough for the burst at an auction's end. The system may grant less.
const RECEIVE_BUFFER_BYTES: usize = 8 << 20;
/// How long the other stream gets to fill a gap.
const ARBITRATION: Duration = Duration::from_millis(2);
const REREQUEST_INTERVAL: Duration = Duration::from_millis(20);
const REREQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const SNAPSHOT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_EARLY_PACKETS: usize = 1 << 16;
const PACKETS_PER_TURN: usize = 64;

/// What a subscriber delivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update {
    /// The feed's next message, already applied to the books.
    Message {
        /// Its number in the feed's session.
        sequence: u64,
        /// The market-data message itself.
        message: Message,
    },
    /// Some messages were lost for good, and the books are no longer exact.
    Gap {
        /// The number of the first one lost.
        from: u64,
        /// How many were lost.
        count: u64,
    },
    /// The books were replaced by a snapshot.
    Snapshot {
        /// The number of the first message after the snapshot.
        next: u64,
    },
}

/// Where a venue's market data comes from. A venue of several nodes has recovery addresses for each.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sources {
    /// The feed's redundant streams, A and B: multicast groups, or addresses of this host.
    pub streams: Vec<SocketAddr>,
    /// This host's address on the network that carries the groups.
    pub interface: Option<Ipv4Addr>,
    /// The UDP addresses that send missed messages again.
    pub rerequest: Vec<SocketAddr>,
    /// The TCP addresses that serve snapshots of the books.
    pub snapshot: Vec<SocketAddr>,
}

/// Receives a venue's market data in order and without duplicates, and keeps its [`Books`].
pub struct Subscriber {
    sources: Sources,
    /// One socket for each stream, then the one for re-requests, if there is one.
    sockets: Vec<UdpSocket>,
    /// The feed's session, and its next message.
    expected: Option<(SessionName, u64)>,
    /// Packets beyond a gap, by their first number.
    early: BTreeMap<u64, Vec<u8>>,
    /// When the current gap last narrowed, and when to ask for its messages or give them up.
    gap: Option<(Instant, Instant)>,
    ready: VecDeque<(u64, Message)>,
    books: Books,
}

fn listen(address: SocketAddr, interface: Option<Ipv4Addr>) -> io::Result<UdpSocket> {
    let family = if address.is_ipv4() { AddressFamily::INET } else { AddressFamily::INET6 };
    let flags = rustix::net::SocketFlags::CLOEXEC | rustix::net::SocketFlags::NONBLOCK;
    let socket = UdpSocket::from(rustix::net::socket_with(family, SocketType::DGRAM, flags, None)?);
    sockopt::set_socket_reuseaddr(&socket, address.ip().is_multicast())?;
    sockopt::set_socket_recv_buffer_size(&socket, RECEIVE_BUFFER_BYTES)?;
    rustix::net::bind(&socket, &address)?;
    match address.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &interface.unwrap_or(Ipv4Addr::UNSPECIFIED))?
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    Ok(socket)
}

fn decode(bytes: &[u8]) -> Option<Message> {
    Raw::split(bytes).and_then(|(raw, _)| Message::decode(raw)).ok()
}

fn fetch_snapshot(address: SocketAddr) -> io::Result<(Books, SessionName, u64)> {
    let mut stream = TcpStream::connect_timeout(&address, SNAPSHOT_TIMEOUT)?;
    let mut bytes = Vec::new();
    stream.set_read_timeout(Some(SNAPSHOT_TIMEOUT))?;
    soup::write(&mut bytes, soup::LOGIN, &[b' '; soup::LOGIN_BYTES]);
    stream.write_all(&std::mem::take(&mut bytes))?;
    stream.read_to_end(&mut bytes)?;
    let mut books = Books::default();
    let mut session = None;
    let mut rest = &bytes[..];
    while let Some((kind, payload, after)) = soup::split(rest) {
        match (kind, decode(payload), session) {
            (soup::ACCEPTED, ..) => session = payload.first_chunk().copied(),
            (soup::DATA, Some(Message::EndOfSnapshot(end)), Some(session)) => {
                return Ok((books, session, end.next.get()));
            }
            (soup::DATA, Some(message), _) => books.apply(&message),
            _ => {}
        }
        rest = after;
    }
    Err(io::Error::new(ErrorKind::UnexpectedEof, format!("{address} gave no whole snapshot")))
}

impl Subscriber {
    /// Listens at one address that the venue sends its feed to, without recovery.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        Self::join(Sources { streams: vec![address], ..Sources::default() })
    }

    /// Listens to all the streams of `sources`, and recovers from gaps through its other addresses.
    pub fn join(sources: Sources) -> io::Result<Self> {
        let request_socket = sources.rerequest.first().map(|server| match server.ip() {
            own if own.is_loopback() => SocketAddr::new(own, 0),
            IpAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            IpAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        });
        if sources.streams.is_empty() {
            return Err(io::Error::new(ErrorKind::InvalidInput, "there is no stream to listen to"));
        }
        let sockets = sources
            .streams
            .iter()
            .copied()
            .chain(request_socket)
            .map(|address| listen(address, sources.interface))
            .collect::<io::Result<_>>()?;
        Ok(Self {
            sources,
            sockets,
            expected: None,
            early: BTreeMap::new(),
            gap: None,
            ready: VecDeque::new(),
            books: Books::default(),
        })
    }

    /// The local address on which the first stream is received.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.sockets[0].local_addr()
    }

    /// The books, as of the last update that `receive` returned.
    pub fn books(&self) -> &Books {
        &self.books
    }

    /// The next update, or `None` if none comes in time. Duplicates, heartbeats and unknown messages are dropped.
    ///
    /// An error usually means that no snapshot could be fetched. The next call tries again.
    pub fn receive(&mut self, timeout: Duration) -> io::Result<Option<Update>> {
        let start = Instant::now();
        let mut is_first = true;
        loop {
            if let Some((sequence, message)) = self.ready.pop_front() {
                self.books.apply(&message);
                return Ok(Some(Update::Message { sequence, message }));
            }
            if let Some(update) = self.recover()? {
                return Ok(Some(update));
            }
            let left = timeout.saturating_sub(start.elapsed());
            if !std::mem::take(&mut is_first) && left.is_zero() {
                return Ok(None);
            }
            self.read(self.gap.map_or(left, |(_, due)| left.min(due.saturating_duration_since(Instant::now()))))?;
        }
    }

    fn read(&mut self, timeout: Duration) -> io::Result<()> {
        let mut waits: Vec<PollFd<'_>> = self.sockets.iter().map(|socket| PollFd::new(socket, PollFlags::IN)).collect();
        match poll(&mut waits, Timespec::try_from(timeout).ok().as_ref()) {
            Ok(_) | Err(rustix::io::Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let mut buffer = [0; mold::MAX_PACKET];
        for index in 0..self.sockets.len() {
            for _ in 0..PACKETS_PER_TURN {
                let Ok(length) = self.sockets[index].recv(&mut buffer) else { break };
                self.accept(&buffer[..length], index == self.sources.streams.len());
            }
        }
        Ok(())
    }

    fn accept(&mut self, bytes: &[u8], is_answer: bool) {
        let Some(packet) = Packet::parse(bytes) else { return };
        if self.expected.is_none_or(|(session, _)| session != packet.session) {
            self.expected = self.sources.snapshot.is_empty().then_some((packet.session, packet.first));
            self.early = BTreeMap::new();
        }
        let Some((_, next)) = self.expected else { return };
        if packet.first <= next || self.early.len() < MAX_EARLY_PACKETS {
            let kept = self.early.entry(packet.first).or_default();
            if bytes.len() > kept.len() {
                bytes.clone_into(kept);
            }
        }
        self.take_in_order(is_answer);
        // An empty answer beyond `next` means that the venue no longer has those messages, so stop asking for them.
        if is_answer && packet.first > next && packet.messages().next().is_none() {
            self.gap = Instant::now().checked_sub(REREQUEST_TIMEOUT).map(|long_ago| (long_ago, long_ago));
        }
    }

    fn take_in_order(&mut self, is_recovering: bool) {
        let Some((_, next)) = &mut self.expected else { return };
        let before = *next;
        while let Some(bytes) = self.early.first_entry().filter(|entry| entry.key() <= next).map(|entry| entry.remove())
        {
            let Some(packet) = Packet::parse(&bytes) else { continue };
            for (sequence, bytes) in
                (packet.first..u64::MAX).zip(packet.messages()).skip((*next - packet.first) as usize)
            {
                self.ready.extend(decode(bytes).map(|message| (sequence, message)));
                *next = sequence + 1;
            }
        }
        if self.early.is_empty() {
            self.gap = None;
        } else if *next > before || self.gap.is_none() {
            let now = Instant::now();
            let waits = self.sources.streams.len() > 1 && !is_recovering;
            self.gap = Some((now, if waits { now + ARBITRATION } else { now }));
        }
    }

    fn recover(&mut self) -> io::Result<Option<Update>> {
        let now = Instant::now();
        let (session, next, since, beyond) = match (self.expected, self.gap, self.early.keys().next()) {
            (None, ..) if !self.sources.snapshot.is_empty() => return self.load_snapshot().map(Some),
            (Some((session, next)), Some((since, due)), Some(&beyond)) if now >= due => (session, next, since, beyond),
            _ => return Ok(None),
        };
        if let Some(request_socket) =
            self.sockets.get(self.sources.streams.len()).filter(|_| now < since + REREQUEST_TIMEOUT)
        {
            let request = mold::request(session, next, (beyond - next).min(u64::from(u16::MAX - 1)) as u16);
            // Every node is asked, as only the leader answers. A failed send is repeated like a lost request.
            for server in &self.sources.rerequest {
                let _ = request_socket.send_to(&request, server);
            }
            self.gap = Some((since, now + REREQUEST_INTERVAL));
            Ok(None)
        } else if self.sources.snapshot.is_empty() {
            self.expected = Some((session, beyond));
            self.gap = None;
            self.take_in_order(false);
            Ok(Some(Update::Gap { from: next, count: beyond - next }))
        } else {
            self.load_snapshot().map(Some)
        }
    }

    fn load_snapshot(&mut self) -> io::Result<Update> {
        let none = Err(ErrorKind::NotConnected.into());
        let (books, session, next) =
            self.sources.snapshot.iter().fold(none, |found, &address| found.or_else(|_| fetch_snapshot(address)))?;
        self.books = books;
        self.expected = Some((session, next));
        self.gap = None;
        self.take_in_order(false);
        Ok(Update::Snapshot { next })
    }
}
