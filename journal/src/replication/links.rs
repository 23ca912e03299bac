//! The connections between nodes. Each node dials every other to send, and reads those that dialled it.
//!
//! Both ends prove that they hold the cluster's secret, over the other's fresh nonce. The one that dials also
//! names its release, and is turned away unless the two follow the same edition of the rules. A note that cannot be
//! sent is dropped, which the consensus expects.

use super::wire::Note;
use bytes::{Buf, BufMut, Bytes, BytesMut};
use hmac::{Hmac, Mac};
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry, Token};
use rueda_protocol::cluster::{self, NodeId};
use rueda_protocol::credentials::random_bytes;
use rueda_protocol::release::Release;
use rueda_protocol::tls::{self, Stream, Trust};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const LISTENER: Token = Token(0);
/// A length and a CRC-32C.
const HEADER_BYTES: usize = 8;
const MAX_GREETING_BYTES: usize = 1024;
const MAX_LINKS: usize = 64;
/// Notes are dropped while this much waits for a node that is not reading.
const BACKLOG_BYTES: usize = 64 << 20;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(1);
/// A link that was cut without a word is replaced after this long, rather than after TCP's ever longer pauses.
const UNACKNOWLEDGED_TIMEOUT_MS: u32 = 2000;
const REDIAL: Duration = Duration::from_millis(50);
const COMPLAINT_INTERVAL: Duration = Duration::from_secs(10);

type Nonce = [u8; 16];

#[derive(Serialize, Deserialize)]
enum Greeting {
    Challenge(Nonce),
    /// As the first release says it, which is read only to tell the operator about that node.
    Hello(Hello),
    /// Its keys never change, so that any later release can be named.
    HelloFrom(Release, Hello),
    Welcome(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
struct Hello {
    from: NodeId,
    address: SocketAddr,
    nonce: Nonce,
    proof: Vec<u8>,
}

/// A node that has dialled this one, and proved that it holds the secret.
struct Caller {
    node: NodeId,
    address: SocketAddr,
    release: Release,
}

/// What a node that dials signs.
fn dialling_claim(from: NodeId, address: SocketAddr, to: NodeId, release: Option<&Release>) -> String {
    let running = release.map(|release| format!(" with {} of edition {}", release.version, release.edition));
    format!("{from} at {address} dials {to}{}", running.unwrap_or_default())
}

struct Link {
    stream: Stream<TcpStream>,
    /// Known from the start if we dialled.
    peer: Option<NodeId>,
    we_dialled: bool,
    is_trusted: bool,
    nonce: Nonce,
    opened_at: Instant,
    input: BytesMut,
    output: BytesMut,
}

pub(super) struct Identity {
    pub node: NodeId,
    pub address: SocketAddr,
    pub secret: String,
    pub lineage: String,
    pub release: Release,
    pub tls: Option<(tls::Identity, Trust)>,
}

pub(super) struct Links {
    identity: Identity,
    registry: Registry,
    listener: TcpListener,
    links: BTreeMap<usize, Link>,
    last_token: usize,
    pub addresses: BTreeMap<NodeId, SocketAddr>,
    /// What each node ran when it last dialled this one.
    pub releases: BTreeMap<NodeId, Release>,
    dialled_at: BTreeMap<NodeId, Instant>,
    complained_at: Option<Instant>,
    scratch: Vec<u8>,
}

impl Identity {
    /// `claim` binds the proof to one direction of one link.
    fn proof(&self, claim: &str, nonce: &Nonce) -> Hmac<sha2::Sha256> {
        let key = Hmac::new_from_slice(self.secret.as_bytes()).expect("any key will do");
        Hmac::chain_update(key, format!("rueda node link 1 {} {claim} ", self.lineage)).chain_update(nonce)
    }
}

fn denied(why: &str) -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, why)
}

fn wrong_proof(_: hmac::digest::MacError) -> io::Error {
    denied("it has another secret or lineage, or is another node than expected")
}

impl Link {
    fn queue(&mut self, payload: &[u8]) {
        self.output.put_u32_le(payload.len() as u32);
        self.output.put_u32_le(crc32c::crc32c(payload));
        self.output.put_slice(payload);
    }

    fn greet(&mut self, greeting: &Greeting) {
        self.queue(&serde_json::to_vec(greeting).expect("a greeting is valid JSON"));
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

    /// Says whether the socket may have more.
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
        let (length, checksum) = (header.get_u32_le() as usize, header.get_u32_le());
        if !self.is_trusted && length > MAX_GREETING_BYTES {
            return Err(denied("it does not speak as a node"));
        }
        if self.input.len() < HEADER_BYTES + length {
            return Ok(None);
        }
        let payload = self.input.split_to(HEADER_BYTES + length).freeze().slice(HEADER_BYTES..);
        if crc32c::crc32c(&payload) == checksum { Ok(Some(payload)) } else { Err(denied("a checksum is wrong")) }
    }

    fn shake_hands(&mut self, payload: &[u8], me: &Identity) -> io::Result<Option<Caller>> {
        match (serde_json::from_slice(payload), self.peer) {
            (Ok(Greeting::Challenge(theirs)), Some(to)) => {
                let claim = dialling_claim(me.node, me.address, to, Some(&me.release));
                let proof = me.proof(&claim, &theirs).finalize().into_bytes().to_vec();
                let hello = Hello { from: me.node, address: me.address, nonce: self.nonce, proof };
                self.greet(&Greeting::HelloFrom(me.release.clone(), hello));
            }
            (Ok(Greeting::Hello(hello)), None) => return self.answer(&hello, None, me).map(Some),
            (Ok(Greeting::HelloFrom(release, hello)), None) => return self.answer(&hello, Some(release), me).map(Some),
            (Ok(Greeting::Welcome(proof)), Some(to)) => {
                me.proof(&format!("{to} welcomes {}", me.node), &self.nonce)
                    .verify_slice(&proof)
                    .map_err(wrong_proof)?;
                self.is_trusted = true;
            }
            _ => return Err(denied("it does not speak as a node")),
        }
        Ok(None)
    }

    /// The welcome is only queued: it is dropped with the link if the caller is then turned away.
    fn answer(&mut self, hello: &Hello, release: Option<Release>, me: &Identity) -> io::Result<Caller> {
        let claim = dialling_claim(hello.from, hello.address, me.node, release.as_ref());
        me.proof(&claim, &self.nonce).verify_slice(&hello.proof).map_err(wrong_proof)?;
        let proof = me.proof(&format!("{} welcomes {}", me.node, hello.from), &hello.nonce);
        self.greet(&Greeting::Welcome(proof.finalize().into_bytes().to_vec()));
        (self.peer, self.is_trusted) = (Some(hello.from), true);
        Ok(Caller { node: hello.from, address: hello.address, release: release.unwrap_or_default() })
    }
}

impl Links {
    pub fn new(identity: Identity, listener: std::net::TcpListener, registry: &Registry) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        registry.register(&mut listener, LISTENER, Interest::READABLE)?;
        let (links, addresses, releases, dialled_at) = Default::default();
        Ok(Self {
            identity,
            registry: registry.try_clone()?,
            listener,
            links,
            last_token: 0,
            addresses,
            releases,
            dialled_at,
            complained_at: None,
            scratch: vec![0; 256 << 10],
        })
    }

    fn add(&mut self, mut stream: TcpStream, peer: Option<NodeId>) -> io::Result<()> {
        self.last_token += 1;
        stream.set_nodelay(true)?;
        rustix::net::sockopt::set_tcp_user_timeout(&stream, UNACKNOWLEDGED_TIMEOUT_MS)?;
        self.registry.register(&mut stream, Token(self.last_token), Interest::READABLE | Interest::WRITABLE)?;
        let (input, output) = Default::default();
        let (ours, trust) = self.identity.tls.as_ref().map(|(ours, trust)| (ours, trust)).unzip();
        let stream = match peer {
            Some(peer) => Stream::dialled(stream, self.addresses[&peer].ip(), trust)?,
            None => Stream::accepted(stream, ours)?,
        };
        let mut link = Link {
            stream,
            peer,
            we_dialled: peer.is_some(),
            is_trusted: false,
            nonce: random_bytes(),
            opened_at: Instant::now(),
            input,
            output,
        };
        if !link.we_dialled {
            link.greet(&Greeting::Challenge(link.nonce));
        }
        if self.links.len() >= MAX_LINKS {
            let stranger = self.links.iter().find(|(_, link)| link.peer.is_none()).map(|(&token, _)| token);
            self.links.remove(&stranger.ok_or(ErrorKind::ConnectionRefused)?);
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

    /// Keeps a link ready to each of these nodes, so that an election does not wait for a handshake.
    pub fn maintain(&mut self, nodes: impl Iterator<Item = NodeId>) {
        self.links.retain(|_, link| link.is_trusted || link.opened_at.elapsed() < HANDSHAKE_TIMEOUT);
        let me = self.identity.node;
        nodes.filter(|&node| node != me).for_each(|node| self.dial(node));
    }

    pub fn send(&mut self, to: NodeId, note: &Note) {
        let Some((&token, link)) =
            self.links.iter_mut().find(|(_, link)| link.we_dialled && link.is_trusted && link.peer == Some(to))
        else {
            return self.dial(to);
        };
        if link.output.len() < BACKLOG_BYTES {
            let mut payload = Vec::new();
            note.encode(&mut payload);
            link.queue(&payload);
        }
        if link.write().is_err() {
            self.links.remove(&token);
        }
    }

    /// Serves a socket that is ready, adding the notes it brought.
    pub fn serve(&mut self, Token(token): Token, is_closing: bool, notes: &mut Vec<(NodeId, Note)>) {
        if token == LISTENER.0 {
            while let Ok((stream, _)) = self.listener.accept() {
                let _ = self.add(stream, None);
            }
        } else if let Some(mut link) = self.links.remove(&token) {
            match self.exchange(&mut link, notes) {
                Ok(()) if !is_closing => drop(self.links.insert(token, link)),
                Err(error)
                    if error.kind() == ErrorKind::PermissionDenied
                        && self.complained_at.is_none_or(|at| at.elapsed() > COMPLAINT_INTERVAL) =>
                {
                    self.complained_at = Some(Instant::now());
                    tracing::warn!(
                        "refusing a node link with {}: {error}",
                        link.stream.socket.peer_addr().map_or("someone".into(), |address| address.ip().to_string())
                    );
                }
                _ => {}
            }
        }
    }

    fn exchange(&mut self, link: &mut Link, notes: &mut Vec<(NodeId, Note)>) -> io::Result<()> {
        let mut has_more = true;
        while has_more {
            has_more = link.read(&mut self.scratch)?;
            while let Some(payload) = link.next_frame()? {
                if let Some(from) = link.peer.filter(|_| link.is_trusted) {
                    notes.push((from, Note::decode(payload).ok_or_else(|| denied("a note cannot be read"))?));
                } else if let Some(caller) = link.shake_hands(&payload, &self.identity)? {
                    self.admit(caller)?;
                }
            }
        }
        link.write()
    }

    fn admit(&mut self, Caller { node, address, release }: Caller) -> io::Result<()> {
        let mismatch = cluster::mismatch((self.identity.node, &self.identity.release), (node, &release));
        let is_news = self.releases.get(&node) != Some(&release);
        self.releases.insert(node, release);
        if let Some(mismatch) = mismatch {
            if is_news {
                tracing::warn!("{mismatch}");
            }
            return Err(ErrorKind::ConnectionRefused.into());
        }
        // It may have joined while this node was away. Its earlier link, if any, is dead.
        self.addresses.entry(node).or_insert(address);
        self.links.retain(|_, old| old.we_dialled || old.peer != Some(node));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::wire::Aside;
    use super::*;
    use rueda_protocol::release::Edition;

    /// Node 1 sends notes to node 2 until that has learnt its release, and has had time to hear one.
    fn notes_heard(sender: &Release) -> usize {
        let (mut polls, mut events) = ([(); 2].map(|()| mio::Poll::new().unwrap()), mio::Events::with_capacity(16));
        let listeners = [(); 2].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses: BTreeMap<NodeId, SocketAddr> =
            (1..).zip(listeners.iter().map(|it| it.local_addr().unwrap())).collect();
        let mut nodes = Vec::new();
        for (((node, release), listener), poll) in
            (1..).zip([sender.clone(), Release::current()]).zip(listeners).zip(&polls)
        {
            let (secret, lineage) = ("a secret".into(), String::new());
            let identity = Identity { node, address: addresses[&node], secret, lineage, release, tls: None };
            let mut links = Links::new(identity, listener, poll.registry()).unwrap();
            links.addresses = addresses.clone();
            nodes.push(links);
        }
        let (mut notes, mut turns_since_greeting) = (Vec::new(), 0);
        while notes.is_empty() && turns_since_greeting < 200 {
            nodes[0].send(2, &Aside::Removed.into());
            for (links, poll) in nodes.iter_mut().zip(&mut polls) {
                poll.poll(&mut events, Some(Duration::from_millis(1))).unwrap();
                events.iter().for_each(|event| links.serve(event.token(), event.is_read_closed(), &mut notes));
            }
            turns_since_greeting += nodes[1].releases.len();
        }
        assert_eq!(nodes[1].releases[&1], *sender);
        notes.len()
    }

    #[test]
    fn releases_of_one_edition_talk_and_those_of_two_do_not() {
        assert!(notes_heard(&Release::new("9.9.9", Edition::LATEST)) > 0);
        assert_eq!(notes_heard(&Release::new("9.9.9", Edition(Edition::LATEST.0 + 1))), 0);
    }
}
