//! Answers MoldUDP64 re-requests, each with one packet.

use crate::ledger::History;
use mio::net::UdpSocket;
use mio::{Interest, Registry, Token};
use rueda_protocol::mold::{self, PacketWriter, SessionName};
use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

const ANSWERS_PER_SECOND: u32 = 5000;
const MAX_ASKERS: usize = 4096;
const REQUESTS_PER_TURN: usize = 256;

pub(super) struct Rerequests {
    socket: UdpSocket,
    /// For each address, in the second that began then.
    answered: (HashMap<IpAddr, u32>, Instant),
}

impl Rerequests {
    pub fn new(socket: std::net::UdpSocket, registry: &Registry) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let mut socket = UdpSocket::from_std(socket);
        registry.register(&mut socket, Token(0), Interest::READABLE)?;
        Ok(Self { socket, answered: (HashMap::new(), Instant::now()) })
    }

    /// Says whether more may be waiting.
    pub fn serve(&mut self, ours: Option<SessionName>, history: &History, now: Instant) -> bool {
        let mut buffer = [0; 64];
        for _ in 0..REQUESTS_PER_TURN {
            let Ok((length, asker)) = self.socket.recv_from(&mut buffer) else { return false };
            let request = mold::parse_request(&buffer[..length]).filter(|&(session, ..)| Some(session) == ours);
            let Some((session, first, count)) = request.filter(|_| self.allows(asker.ip(), now)) else { continue };
            // For what is not held, the answer is a heartbeat with the nearest number that is.
            let mut packet = PacketWriter::new(session, first.clamp(history.first(), history.next()));
            for number in (first..history.next()).take(if first < history.first() { 0 } else { count.into() }) {
                if !packet.fits(history.get(number)) {
                    break;
                }
                packet.push(history.get(number));
            }
            packet.finish(|bytes| drop(self.socket.send_to(bytes, asker)));
        }
        true
    }

    fn allows(&mut self, asker: IpAddr, now: Instant) -> bool {
        if now >= self.answered.1 + Duration::from_secs(1) {
            self.answered = (HashMap::new(), now);
        }
        let counts = &mut self.answered.0;
        if counts.len() >= MAX_ASKERS && !counts.contains_key(&asker) {
            return false;
        }
        let count = counts.entry(asker).or_default();
        *count += 1;
        *count <= ANSWERS_PER_SECOND
    }
}
