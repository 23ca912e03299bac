//! Answers MoldUDP64 re-requests, each with one packet.

use crate::session_store::History;
use mio::net::UdpSocket;
use mio::{Interest, Registry, Token};
use rueda_protocol::wire::mold::{self, PacketWriter, SessionName};
use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

const ANSWERS_PER_SECOND: u32 = 5000;
const MAX_REQUESTERS: usize = 4096;
const REQUESTS_PER_TURN: usize = 256;

pub(super) struct Rerequests {
    socket: UdpSocket,
    /// How many requests each address has made since `window_start`.
    requests: HashMap<IpAddr, u32>,
    window_start: Instant,
}

impl Rerequests {
    pub fn new(socket: std::net::UdpSocket, registry: &Registry) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let mut socket = UdpSocket::from_std(socket);
        registry.register(&mut socket, Token(0), Interest::READABLE)?;
        Ok(Self { socket, requests: HashMap::new(), window_start: Instant::now() })
    }

    /// Answers the waiting requests for feed session `ours`. Returns whether more may be waiting.
    pub fn serve(&mut self, ours: Option<SessionName>, history: &History, now: Instant) -> bool {
        let mut buffer = [0; 64];
        for _ in 0..REQUESTS_PER_TURN {
            let Ok((length, requester)) = self.socket.recv_from(&mut buffer) else { return false };
            let request = mold::parse_request(&buffer[..length]).filter(|&(session, ..)| Some(session) == ours);
            let Some((session, first, count)) = request.filter(|_| self.allows(requester.ip(), now)) else { continue };
            // A request outside the history gets a heartbeat with the nearest number that is inside it.
            let mut packet = PacketWriter::new(session, first.clamp(history.first(), history.next()));
            for number in (first..history.next()).take(if first < history.first() { 0 } else { count.into() }) {
                if !packet.fits(history.get(number)) {
                    break;
                }
                packet.push(history.get(number));
            }
            packet.finish(|bytes| drop(self.socket.send_to(bytes, requester)));
        }
        true
    }

    /// Counts a request, and says whether its address is within the rate limit.
    fn allows(&mut self, requester: IpAddr, now: Instant) -> bool {
        if now >= self.window_start + Duration::from_secs(1) {
            self.requests = HashMap::new();
            self.window_start = now;
        }
        let counts = &mut self.requests;
        if counts.len() >= MAX_REQUESTERS && !counts.contains_key(&requester) {
            return false;
        }
        let count = counts.entry(requester).or_default();
        *count += 1;
        *count <= ANSWERS_PER_SECOND
    }
}
