//! The connections between nodes. Each node dials every other to send, and receives on the connections that others
//! dialled. A message that cannot be sent is dropped, which Raft tolerates.

mod handshake;

pub(super) use handshake::Identity;

use super::{Arrival, NodeMessage, Transport};
use bytes::{Buf, BufMut, Bytes, BytesMut};
use handshake::{Handshake, Nonce, RemoteNode};
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};
use rueda_protocol::venue::cluster::{self, ClusterStatus, NodeId};
use rueda_protocol::wire::credentials::random_bytes;
use rueda_protocol::wire::release::Release;
use rueda_protocol::wire::tls::Stream;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const LISTENER: Token = Token(0);
/// Each frame on a link starts with its length and its CRC-32C.
const HEADER_BYTES: usize = 8;
const MAX_HANDSHAKE_BYTES: usize = 1024;
const MAX_LINKS: usize = 64;
/// Messages for a node are dropped while this many bytes wait for it to read.
const BACKLOG_BYTES: usize = 64 << 20;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(1);
/// A link whose data goes unacknowledged for this long is replaced, rather than waiting out TCP's backoff.
const UNACKNOWLEDGED_TIMEOUT_MS: u32 = 2000;
const REDIAL: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

struct Link {
    stream: Stream<TcpStream>,
    /// The node at the other end: known from the start if we dialled, and otherwise after the handshake.
    peer: Option<NodeId>,
    we_dialled: bool,
    is_authenticated: bool,
    nonce: Nonce,
    opened_at: Instant,
    input: BytesMut,
    output: BytesMut,
}

/// All of this node's links, and the socket on which it accepts them.
pub(super) struct Links {
    identity: Identity,
    registry: Registry,
    listener: TcpListener,
    links: BTreeMap<usize, Link>,
    last_token: usize,
    pub addresses: BTreeMap<NodeId, SocketAddr>,
    /// The release that each node ran when it last dialled this one.
    releases: BTreeMap<NodeId, Release>,
    dialled_at: BTreeMap<NodeId, Instant>,
    warned_at: Option<Instant>,
    scratch: Vec<u8>,
}

fn denied(why: &str) -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, why)
}

impl Link {
    fn queue(&mut self, payload: &[u8]) {
        self.output.put_u32_le(payload.len() as u32);
        self.output.put_u32_le(crc32c::crc32c(payload));
        self.output.put_slice(payload);
    }

    fn write(&mut self) -> io::Result<()> {
        self.stream.flush()?;
        while !self.output.is_empty() {
            match self.stream.write(&self.output) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                written => self.output.advance(written?),
            }
        }
        Ok(())
    }

    /// Reads once. Returns whether the socket may have more.
    fn read(&mut self, scratch: &mut [u8]) -> io::Result<bool> {
        match self.stream.read(scratch) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            length => length.map(|length| {
                self.input.put_slice(&scratch[..length]);
                length == scratch.len()
            }),
        }
    }

    fn next_frame(&mut self) -> io::Result<Option<Bytes>> {
        let Some(mut header) = self.input.get(..HEADER_BYTES) else { return Ok(None) };
        let length = header.get_u32_le() as usize;
        let checksum = header.get_u32_le();
        if !self.is_authenticated && length > MAX_HANDSHAKE_BYTES {
            return Err(denied("it does not speak as a node"));
        }
        if self.input.len() < HEADER_BYTES + length {
            return Ok(None);
        }
        let payload = self.input.split_to(HEADER_BYTES + length).freeze().slice(HEADER_BYTES..);
        if crc32c::crc32c(&payload) == checksum { Ok(Some(payload)) } else { Err(denied("a checksum is wrong")) }
    }
}

impl Links {
    pub fn new(identity: Identity, listener: std::net::TcpListener, registry: &Registry) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        registry.register(&mut listener, LISTENER, Interest::READABLE)?;

        Ok(Self {
            identity,
            registry: registry.try_clone()?,
            listener,
            links: BTreeMap::new(),
            last_token: 0,
            addresses: BTreeMap::new(),
            releases: BTreeMap::new(),
            dialled_at: BTreeMap::new(),
            warned_at: None,
            scratch: vec![0; 256 << 10],
        })
    }

    fn add(&mut self, mut stream: TcpStream, peer: Option<NodeId>) -> io::Result<()> {
        self.last_token += 1;
        stream.set_nodelay(true)?;
        rustix::net::sockopt::set_tcp_user_timeout(&stream, UNACKNOWLEDGED_TIMEOUT_MS)?;
        self.registry.register(&mut stream, Token(self.last_token), Interest::READABLE | Interest::WRITABLE)?;

        let (ours, trust) = self.identity.tls.as_ref().map(|(ours, trust)| (ours, trust)).unzip();
        let stream = match peer {
            Some(peer) => Stream::dialled(stream, self.addresses[&peer].ip(), trust)?,
            None => Stream::accepted(stream, ours)?,
        };
        let mut link = Link {
            stream,
            peer,
            we_dialled: peer.is_some(),
            is_authenticated: false,
            nonce: random_bytes(),
            opened_at: Instant::now(),
            input: BytesMut::new(),
            output: BytesMut::new(),
        };
        if !link.we_dialled {
            link.send_handshake(&Handshake::Challenge(link.nonce));
        }
        if self.links.len() >= MAX_LINKS {
            let anonymous = self.links.iter().find(|(_, link)| link.peer.is_none()).map(|(&token, _)| token);
            self.links.remove(&anonymous.ok_or(ErrorKind::ConnectionRefused)?);
        }
        self.links.insert(self.last_token, link);
        Ok(())
    }

    fn dial(&mut self, to: NodeId) {
        let is_due = self.dialled_at.get(&to).is_none_or(|at| at.elapsed() >= REDIAL);
        if let Some(&address) = self
            .addresses
            .get(&to)
            .filter(|_| is_due && !self.links.values().any(|link| link.we_dialled && link.peer == Some(to)))
        {
            self.dialled_at.insert(to, Instant::now());
            let _ = TcpStream::connect(address).and_then(|stream| self.add(stream, Some(to)));
        }
    }

    /// Serves a socket that is ready, and appends what it has received to `arrivals`.
    pub fn serve(&mut self, Token(token): Token, is_closing: bool, arrivals: &mut Vec<Arrival>) {
        if token == LISTENER.0 {
            while let Ok((stream, _)) = self.listener.accept() {
                let _ = self.add(stream, None);
            }
        } else if let Some(mut link) = self.links.remove(&token) {
            match self.exchange(&mut link, arrivals) {
                Ok(()) if !is_closing => drop(self.links.insert(token, link)),
                Err(error)
                    if error.kind() == ErrorKind::PermissionDenied
                        && self.warned_at.is_none_or(|at| at.elapsed() > WARNING_INTERVAL) =>
                {
                    self.warned_at = Some(Instant::now());
                    tracing::warn!(
                        "refusing a node link with {}: {error}",
                        link.stream.socket.peer_addr().map_or("someone".into(), |address| address.ip().to_string())
                    );
                }
                _ => {
                    let sender = link.peer.filter(|_| link.is_authenticated && !link.we_dialled);
                    arrivals.extend(sender.map(Arrival::Unlinked));
                }
            }
        }
    }

    fn exchange(&mut self, link: &mut Link, arrivals: &mut Vec<Arrival>) -> io::Result<()> {
        let mut has_more = true;
        while has_more {
            has_more = link.read(&mut self.scratch)?;
            while let Some(payload) = link.next_frame()? {
                if let Some(from) = link.peer.filter(|_| link.is_authenticated) {
                    let message = NodeMessage::decode(payload).ok_or_else(|| denied("a note cannot be read"))?;
                    arrivals.push(Arrival::Message(from, message));
                } else if let Some(remote) = link.handle_handshake(&payload, &self.identity)? {
                    let node = remote.node;
                    self.admit(remote)?;
                    arrivals.push(Arrival::Linked(node));
                }
            }
        }
        link.write()
    }

    /// Accepts an authenticated node, unless it follows another edition of the rules.
    fn admit(&mut self, RemoteNode { node, address, release }: RemoteNode) -> io::Result<()> {
        let mismatch = cluster::mismatch((self.identity.node, &self.identity.release), (node, &release));
        let has_changed = self.releases.get(&node) != Some(&release);
        self.releases.insert(node, release);
        if let Some(mismatch) = mismatch {
            if has_changed {
                tracing::warn!("{mismatch}");
            }
            return Err(ErrorKind::ConnectionRefused.into());
        }
        // The node may have joined while this one was down, so learn its address. Any earlier link from it is dead.
        self.addresses.entry(node).or_insert(address);
        self.links.retain(|_, old| old.we_dialled || old.peer != Some(node));
        Ok(())
    }
}

impl Transport for Links {
    fn send(&mut self, to: NodeId, message: &NodeMessage) {
        let Some((&token, link)) =
            self.links.iter_mut().find(|(_, link)| link.we_dialled && link.is_authenticated && link.peer == Some(to))
        else {
            return self.dial(to);
        };
        if link.output.len() < BACKLOG_BYTES {
            let mut payload = Vec::new();
            message.encode(&mut payload);
            link.queue(&payload);
        }
        if link.write().is_err() {
            self.links.remove(&token);
        }
    }

    /// Links are dialled ahead of need, so that an election does not wait for a handshake.
    fn maintain(&mut self, status: &mut ClusterStatus) {
        self.links.retain(|_, link| link.is_authenticated || link.opened_at.elapsed() < HANDSHAKE_TIMEOUT);
        for node in status.nodes.iter().filter(|node| node.id != status.node) {
            status.releases.extend(self.releases.get(&node.id).map(|release| (node.id, release.clone())));
            self.addresses.entry(node.id).or_insert(node.addresses.link);
            self.dial(node.id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::wire::ControlMessage;
    use super::*;
    use rueda_protocol::wire::release::Edition;

    /// How many messages node 2 receives from a node 1 that runs `sender`, given time after the handshake.
    fn messages_received(sender: &Release) -> usize {
        let mut polls = [(); 2].map(|()| mio::Poll::new().unwrap());
        let mut events = mio::Events::with_capacity(16);
        let listeners = [(); 2].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses: BTreeMap<NodeId, SocketAddr> =
            (1..).zip(listeners.iter().map(|it| it.local_addr().unwrap())).collect();
        let mut nodes = Vec::new();
        for (((node, release), listener), poll) in
            (1..).zip([sender.clone(), Release::current()]).zip(listeners).zip(&polls)
        {
            let secret = "a secret".into();
            let lineage = String::new();
            let identity = Identity { node, address: addresses[&node], secret, lineage, release, tls: None };
            let mut links = Links::new(identity, listener, poll.registry()).unwrap();
            links.addresses = addresses.clone();
            nodes.push(links);
        }
        let mut messages = Vec::new();
        let mut turns_since_handshake = 0;
        while messages.len() < 2 && turns_since_handshake < 200 {
            nodes[0].send(2, &ControlMessage::Removed.into());
            for (links, poll) in nodes.iter_mut().zip(&mut polls) {
                poll.poll(&mut events, Some(Duration::from_millis(1))).unwrap();
                events.iter().for_each(|event| links.serve(event.token(), event.is_read_closed(), &mut messages));
            }
            turns_since_handshake += nodes[1].releases.len();
        }
        assert_eq!(nodes[1].releases[&1], *sender);
        messages.iter().filter(|arrival| matches!(arrival, Arrival::Message(..))).count()
    }

    #[test]
    fn releases_of_one_edition_talk_and_those_of_two_do_not() {
        assert!(messages_received(&Release::new("9.9.9", Edition::LATEST)) > 0);
        assert_eq!(messages_received(&Release::new("9.9.9", Edition(Edition::LATEST.0 + 1))), 0);
    }
}
