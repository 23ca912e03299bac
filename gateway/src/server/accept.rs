//! Listening for connections, and giving each a slot.

use super::connection::{Connection, Turn};
use super::{ListenerConfig, MAX_CONNECTIONS, Server};
use crate::session::Protocol;
use mio::net::TcpListener;
use mio::{Interest, Token};
use rueda_protocol::wire::tls::{Identity, Stream};
use std::io::{self, ErrorKind};
use std::time::Instant;

const ACCEPTS_PER_TURN: usize = 64;

type NewSession = Box<dyn Fn(Instant) -> Box<dyn Protocol>>;

/// A listening socket, and how to make the session for each connection to it.
pub(super) struct Listener {
    socket: TcpListener,
    identity: Option<Identity>,
    new_session: NewSession,
    pub is_readable: bool,
}

impl Server {
    pub(super) fn listen(
        &mut self,
        ListenerConfig { socket, identity }: ListenerConfig,
        new_session: impl Fn(Instant) -> Box<dyn Protocol> + 'static,
    ) -> io::Result<()> {
        socket.set_nonblocking(true)?;
        let mut socket = TcpListener::from_std(socket);
        self.waiter.registry().register(
            &mut socket,
            Token(MAX_CONNECTIONS + self.listeners.len()),
            Interest::READABLE,
        )?;
        self.listeners.push(Listener { socket, identity, new_session: Box::new(new_session), is_readable: true });
        Ok(())
    }

    /// Accepts waiting connections. Returns whether anyone connected.
    pub(super) fn accept(&mut self, now: Instant) -> bool {
        let mut accepted = 0;
        while accepted < ACCEPTS_PER_TURN
            && let Some(listener) = self.listeners.iter_mut().find(|listener| listener.is_readable)
        {
            accepted += 1;
            match listener.socket.accept() {
                Ok((stream, _)) => {
                    let session = (listener.new_session)(now);
                    // A connection that cannot be set up is dropped, and affects no other.
                    let _ = Stream::accepted(stream, listener.identity.as_ref())
                        .and_then(|stream| self.admit(stream, session, now));
                }
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                // Nobody is waiting, or descriptors have run out; the next tick looks again.
                Err(_) => listener.is_readable = false,
            }
        }
        // The attempt that found nobody waiting was counted too.
        accepted > 1
    }

    /// Gives a new connection a slot, and registers its socket.
    pub(super) fn admit(
        &mut self,
        mut stream: Stream<mio::net::TcpStream>,
        session: Box<dyn Protocol>,
        now: Instant,
    ) -> io::Result<()> {
        let id = self.free_slot(now).ok_or(ErrorKind::ConnectionRefused)?;
        stream.socket.set_nodelay(true)?;
        self.waiter.registry().register(&mut stream.socket, Token(id), Interest::READABLE | Interest::WRITABLE)?;
        self.connections[id] = Some(Connection::new(id, stream, session, now));
        Ok(())
    }

    /// An unused connection id. At the limit, it frees one by closing the oldest connection that has not logged on.
    fn free_slot(&mut self, now: Instant) -> Option<usize> {
        if let Some(id) = self.connections.iter().position(Option::is_none) {
            return Some(id);
        }
        if self.connections.len() < MAX_CONNECTIONS {
            self.connections.push(None);
            return Some(self.connections.len() - 1);
        }
        let anonymous =
            self.connections.iter().flatten().enumerate().filter(|(_, connection)| !connection.session.is_logged_on());
        let (id, _) = anonymous.min_by_key(|(_, connection)| connection.opened_at)?;
        self.finish_turn(id, Turn::Close, now);
        Some(id)
    }
}
