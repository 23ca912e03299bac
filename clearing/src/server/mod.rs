//! The clearing port. Each connection has its own thread and reads reports from its own snapshot of the database, so
//! it delays neither other connections nor the applying of records.

mod session;

use crate::{Clearing, Result};
use rueda_protocol::MemberName;
use rueda_protocol::venue::clearing::{Answer, Channel};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::tls::Identity;
use std::collections::HashMap;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 256;
const ENTRIES_PER_SECOND: u32 = 50;
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// What the server needs of the node that it runs on.
pub trait Node: Sync {
    /// Locks the node's state machine.
    fn clearing(&self) -> MutexGuard<'_, Clearing>;
    /// Applies and commits every record that the venue has acknowledged, and the directives that follow from them.
    fn catch_up(&self) -> Result<()>;
    /// Journals a directive, and returns its record's number once that has been applied and committed.
    fn journal(&self, directive: Directive) -> Result<u64>;
}

/// Serves members' entries, queries and reports.
pub struct Server<'a> {
    /// The node that it runs on.
    pub node: &'a dyn Node,
    /// The database file, which reports open for reading.
    pub database: PathBuf,
    /// The TLS certificate and key, or `None` for plain TCP.
    pub identity: Option<Identity>,
    /// The credentials with which the cluster's other nodes log in to copy the database.
    pub sibling: Credentials,
}

/// Counts how many of something are in progress, up to a limit.
#[derive(Default)]
struct Limiter(AtomicUsize);

/// One place in a [`Limiter`], given back when it is dropped.
struct Permit<'a>(&'a Limiter);

impl Limiter {
    fn acquire(&self, most: usize) -> Option<Permit<'_>> {
        let before = self.0.fetch_add(1, Ordering::Relaxed);
        // Made even when the limit is reached, so that dropping it undoes the addition.
        let permit = Permit(self);
        (before < most).then_some(permit)
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The limits that all connections share.
#[derive(Default)]
struct Limits {
    connections: Limiter,
    /// Counted separately from `reports`, so that the public cannot crowd out the members.
    public_reports: Limiter,
    reports: Limiter,
    /// For each member, when its current second began and how many entries it has made since.
    entries: Mutex<HashMap<MemberName, (Instant, u32)>>,
}

impl Limits {
    fn admits_entry(&self, member: MemberName) -> bool {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let (since, count) = entries.entry(member).or_insert((Instant::now(), 0));
        if since.elapsed() >= Duration::from_secs(1) {
            *since = Instant::now();
            *count = 0;
        }
        *count += 1;
        *count <= ENTRIES_PER_SECOND
    }
}

impl Server<'_> {
    /// Accepts connections for ever.
    pub fn serve(&self, listener: &TcpListener) -> ! {
        let limits = &Limits::default();
        std::thread::scope(|scope| {
            loop {
                let accepted =
                    listener.accept().and_then(|(socket, _)| Channel::accept(socket, self.identity.as_ref()));
                match (accepted, limits.connections.acquire(MAX_CONNECTIONS)) {
                    (Ok(channel), Some(permit)) => {
                        let serve_connection = move || drop((session::serve_connection(self, limits, channel), permit));
                        let _ = std::thread::Builder::new().spawn_scoped(scope, serve_connection);
                    }
                    // With TLS the connection is just closed, because a handshake here would delay the others.
                    (Ok(mut channel), None) if self.identity.is_none() => {
                        let _ = channel.send(&Answer::Unavailable(format!("it has {MAX_CONNECTIONS} connections")));
                    }
                    (Ok(_), None) => {}
                    (Err(_), _) => std::thread::sleep(ACCEPT_RETRY),
                }
            }
        })
    }
}
