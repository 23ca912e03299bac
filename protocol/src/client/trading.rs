//! A broker's session over TCP, which reconnects by itself.

use super::link::Link;
use super::search::{self, Candidate};
use super::session::{Session, Stage};
use super::{Error, Incoming, Position};
use crate::wire::credentials::Credentials;
use crate::wire::messages::{InstrumentDefinition, InstrumentsRequest, Message};
use crate::wire::sbe::Body;
use crate::wire::sofh;
#[cfg(feature = "tls")]
use crate::wire::tls::Trust;
use crate::{SeqNo, Symbol};
use bytes::Buf;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

const RETRY_PAUSE: Duration = Duration::from_millis(5);

/// How a [`Client`] keeps its session alive. Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The heartbeat interval; call the client at least this often. Either side gives up on the other after three
    /// intervals of silence.
    pub keepalive: Duration,
    /// How long to keep trying after a connection is lost.
    pub patience: Duration,
    /// An earlier session to resume, in place of negotiating a new one.
    pub resume: Option<Position>,
    /// The authorities to accept. If given, the connection uses TLS.
    #[cfg(feature = "tls")]
    pub trust: Option<Trust>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            keepalive: Duration::from_secs(5),
            patience: Duration::from_secs(30),
            resume: None,
            #[cfg(feature = "tls")]
            trust: None,
        }
    }
}

impl Options {
    fn connect(&self, address: SocketAddr, timeout: Duration) -> io::Result<Link> {
        #[cfg(feature = "tls")]
        let trust = self.trust.as_ref();
        #[cfg(not(feature = "tls"))]
        let trust = None;
        Link::connect(address, trust, timeout)
    }
}

struct Node {
    address: SocketAddr,
    /// When the node last timed out. Trying it again may cost another timeout, so the others go first for a while.
    silent_at: Option<Instant>,
}

/// A trading session. Every report arrives exactly once and in order, whatever happens to the connection or the venue.
pub struct Client {
    /// The venue's nodes, with the one in use first.
    nodes: VecDeque<Node>,
    options: Options,
    link: Link,
    session: Session,
    last_sent: Instant,
    last_heard: Instant,
    /// While an answer is awaited, the number of the next report and since when it has been that.
    waiting: Option<(SeqNo, Instant)>,
    /// The other nodes, while they are being asked whether they lead.
    candidates: Vec<Candidate>,
}

impl Client {
    /// Opens a new session with the default [`Options`].
    pub fn connect(address: SocketAddr, credentials: Credentials) -> Result<Self, Error> {
        Self::connect_with(address, credentials, Options::default())
    }

    /// Opens or resumes a session with a venue of one node.
    pub fn connect_with(address: SocketAddr, credentials: Credentials, options: Options) -> Result<Self, Error> {
        Self::connect_any(&[address], credentials, options)
    }

    /// Opens or resumes a session with whichever of a venue's nodes leads, now and after each failover.
    pub fn connect_any(addresses: &[SocketAddr], credentials: Credentials, options: Options) -> Result<Self, Error> {
        let keepalive_ms = options.keepalive.as_millis().try_into().unwrap_or(u32::MAX);
        let session = Session::new(credentials, keepalive_ms, options.resume);
        let mut nodes: VecDeque<Node> = addresses.iter().map(|&address| Node { address, silent_at: None }).collect();
        let mut link = Err(io::Error::from(ErrorKind::NotConnected));
        for _ in 0..nodes.len() {
            link = link.or_else(|_| {
                options.connect(nodes[0].address, options.keepalive).inspect_err(|_| nodes.rotate_left(1))
            });
        }
        let now = Instant::now();
        let mut client = Self {
            nodes,
            options,
            link: link?,
            session,
            last_sent: now,
            last_heard: now,
            waiting: None,
            candidates: Vec::new(),
        };
        let outcome = client.handshake();
        client.recover(outcome)?;
        Ok(client)
    }

    /// What to keep in order to [resume](Options::resume) this session after a restart.
    pub fn position(&self) -> Position {
        self.session.position()
    }

    /// Sends a request at once, and returns the number that its answer will carry.
    pub fn send(&mut self, request: &impl Body) -> Result<SeqNo, Error> {
        let number = self.queue(request);
        self.flush().map(|()| number)
    }

    /// Keeps a request for the next `flush` or `receive`, so that many share one system call.
    pub fn queue(&mut self, request: &impl Body) -> SeqNo {
        self.session.queue(request)
    }

    /// Like [`queue`](Self::queue), for a request whose kind is chosen at run time.
    pub fn queue_message(&mut self, request: &Message) -> SeqNo {
        self.session.queue_message(request)
    }

    /// Sends the queued requests.
    pub fn flush(&mut self) -> Result<(), Error> {
        let written = self.write();
        self.recover(written)
    }

    /// The next report, or `None` if none comes in time. Reconnecting may take longer than `timeout`.
    #[inline]
    pub fn receive(&mut self, timeout: Duration) -> Result<Option<Incoming>, Error> {
        if self.session.ready.is_empty() {
            let outcome = self.run_until(timeout, |session| !session.ready.is_empty());
            // Reports that arrived before a failure are delivered first. A later call runs into the failure again.
            if self.session.ready.is_empty() {
                return outcome.map(|_| None);
            }
        }
        Ok(self.session.ready.pop_front().map(|(_, incoming)| incoming))
    }

    /// The listings of a symbol, one for each currency; with `Symbol::default()`, of all symbols.
    /// Other reports that arrive meanwhile are kept for `receive`.
    pub fn instruments(&mut self, symbol: Symbol) -> Result<Vec<InstrumentDefinition>, Error> {
        loop {
            let request = self.queue(&InstrumentsRequest::symbol(symbol));
            let ends = |(_, incoming): &(u64, Incoming)| match *incoming {
                Incoming::Report(Message::EndOfList(end)) => end.request == request,
                Incoming::NotApplied { from, count } => {
                    (from.get()..from.get() + u64::from(count)).contains(&request.get())
                }
                Incoming::Report(_) => false,
            };
            if !self.run_until(self.options.patience, |session| session.ready.iter().any(ends))? {
                return Err(io::Error::from(ErrorKind::TimedOut).into());
            }
            let mut found = Vec::new();
            let mut answered = false;
            self.session.ready.retain(|(_, incoming)| {
                match incoming {
                    Incoming::Report(Message::InstrumentDefinition(definition)) => found.push(*definition),
                    Incoming::Report(Message::EndOfList(end)) if end.request == request => answered = true,
                    Incoming::Report(Message::TickBand(_) | Message::PhaseChanged(_)) => {}
                    _ => return true,
                }
                false
            });
            if answered {
                return Ok(found);
            }
        }
    }

    /// Ends the session for good, and returns the reports not yet received. Open orders stay open; their later reports
    /// go to another session of the broker.
    pub fn finish(mut self) -> Result<Vec<Incoming>, Error> {
        while self.session.stage != Stage::Finished {
            self.session.finish();
            if !self.run_until(self.options.patience, |session| session.stage != Stage::Finishing)? {
                return Err(io::Error::from(ErrorKind::TimedOut).into());
            }
        }
        // Every report has arrived, so a failure to exchange Terminate messages loses nothing.
        let _ = self.write().and_then(|()| Ok(self.link.read_by(Instant::now() + self.options.keepalive)?));
        Ok(self.session.ready.into_iter().map(|(_, incoming)| incoming).collect())
    }

    /// Sends and receives until `done` or the timeout, and says whether it was `done`.
    fn run_until(&mut self, timeout: Duration, done: impl Fn(&Session) -> bool) -> Result<bool, Error> {
        let start = Instant::now();
        let mut left = timeout;
        loop {
            let stepped = self.step(left.min(self.options.keepalive / 2));
            self.recover(stepped)?;
            left = timeout.saturating_sub(start.elapsed());
            if done(&self.session) || left.is_zero() {
                return Ok(done(&self.session));
            }
        }
    }

    fn step(&mut self, timeout: Duration) -> Result<(), Error> {
        if self.last_sent.elapsed() >= self.options.keepalive / 2 {
            self.session.heartbeat();
        }
        self.write()?;
        let timeout = if self.nodes.len() > 1 { timeout.min(self.search_for_leader()) } else { timeout };
        if self.handle_input()? || (self.link.read(timeout)? && self.handle_input()?) {
            self.last_heard = Instant::now();
        } else if self.last_heard.elapsed() > 3 * self.options.keepalive {
            return Err(io::Error::new(ErrorKind::TimedOut, "it went silent").into());
        }
        Ok(())
    }

    /// Moves the session to another node if this one is slow to answer and that one accepts it. Returns how long the
    /// client may wait before calling this again.
    fn search_for_leader(&mut self) -> Duration {
        let is_silent = self.session.stage == Stage::Established && self.last_heard.elapsed() > self.options.keepalive;
        let next_report = self.session.next_wanted();
        let unchanged = self.waiting.filter(|&(number, _)| number == next_report);
        self.waiting =
            (is_silent || self.session.awaits_answer()).then(|| unchanged.unwrap_or((next_report, Instant::now())));
        let Some(silence) = self.waiting.map(|(_, since)| since.elapsed()).filter(|&time| time >= search::QUIET) else {
            self.candidates.clear();
            return if self.waiting.is_some() { search::QUIET } else { Duration::MAX };
        };
        if self.candidates.is_empty() {
            self.candidates.extend(self.nodes.iter().skip(1).map(|node| Candidate::new(node.address)));
        }
        let open = |address: SocketAddr| {
            let mut link = self.options.connect(address, search::CONNECT_TIMEOUT)?;
            link.write(&self.session.handshake(), search::CONNECT_TIMEOUT).map(|()| link)
        };
        let accepted = self.candidates.iter_mut().find_map(|node| Some((node.address, node.poll(silence, open)?)));
        if let Some((address, link)) = accepted {
            self.nodes.rotate_left(self.nodes.iter().position(|node| node.address == address).unwrap_or(0));
            self.link = link;
            self.session.moved();
            self.end_search();
        }
        (silence / 64).clamp(search::POLL, search::QUIET)
    }

    fn end_search(&mut self) {
        self.waiting = None;
        self.candidates.clear();
    }

    /// Handles every whole frame that has arrived, and says whether there was one.
    fn handle_input(&mut self) -> Result<bool, Error> {
        let mut handled = false;
        while let Some(payload) = sofh::payload(&self.link.input, sofh::SBE, sofh::MAX_SBE_FRAME)? {
            let length = sofh::HEADER_LENGTH + payload.len();
            self.session.handle(payload)?;
            self.link.input.advance(length);
            handled = true;
        }
        Ok(handled)
    }

    fn write(&mut self) -> Result<(), Error> {
        if !self.session.output.is_empty() {
            self.link.write(&self.session.output, 3 * self.options.keepalive)?;
            self.session.output.clear();
            self.last_sent = Instant::now();
        }
        Ok(())
    }

    fn handshake(&mut self) -> Result<(), Error> {
        self.session.connected();
        self.end_search();
        self.last_heard = Instant::now();
        while self.session.stage == Stage::Handshake {
            self.step(self.options.keepalive)?;
        }
        Ok(())
    }

    /// If `outcome` is a lost connection, tries the nodes in turn until one takes the session or the time is up.
    fn recover(&mut self, mut outcome: Result<(), Error>) -> Result<(), Error> {
        let mut lost_at = None;
        let mut best_error = None;
        while let Err(Error::Unreachable(error)) = &outcome {
            self.nodes[0].silent_at = (error.kind() == ErrorKind::TimedOut).then(Instant::now);
            best_error = outcome.err().filter(|error| error.is_explained() || best_error.is_none()).or(best_error);
            match lost_at {
                Some(lost_at) if Instant::now() - lost_at >= self.options.patience => {
                    return best_error.map_or(Ok(()), Err);
                }
                Some(_) => std::thread::sleep(RETRY_PAUSE),
                None => lost_at = Some(Instant::now()),
            }
            let is_worth_trying =
                |node: &Node| node.silent_at.is_none_or(|at| at.elapsed() > 10 * self.options.keepalive);
            let skipped =
                self.nodes.iter().cycle().skip(1).take(self.nodes.len()).position(is_worth_trying).unwrap_or(0);
            self.nodes.rotate_left((1 + skipped) % self.nodes.len());
            outcome =
                self.options.connect(self.nodes[0].address, self.options.keepalive).map_err(Error::from).and_then(
                    |link| {
                        self.link = link;
                        self.handshake()
                    },
                );
        }
        outcome
    }
}
