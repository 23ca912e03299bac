//! The clearing port. Each connection has a thread, and reads reports from a snapshot of its own, so none holds up
//! another or the following of the journal.

mod session;

use crate::{Clearing, Result};
use rueda_protocol::MemberName;
use rueda_protocol::clearing::{Answer, Channel};
use rueda_protocol::credentials::Credentials;
use rueda_protocol::directive::Directive;
use rueda_protocol::tls::Identity;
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
    fn clearing(&self) -> MutexGuard<'_, Clearing>;
    /// Commits all that the venue has acknowledged, and what follows from it.
    fn catch_up(&self) -> Result<()>;
    /// Returns the directive's record, once that has been applied and committed.
    fn journal(&self, directive: Directive) -> Result<u64>;
}

pub struct Server<'a> {
    pub node: &'a dyn Node,
    pub database: PathBuf,
    pub identity: Option<Identity>,
    /// What the clearing processes of the cluster's other nodes present.
    pub sibling: Credentials,
}

/// How many of something are under way.
#[derive(Default)]
struct Gauge(AtomicUsize);

struct Place<'a>(&'a Gauge);

impl Gauge {
    fn enter(&self, most: usize) -> Option<Place<'_>> {
        let (before, place) = (self.0.fetch_add(1, Ordering::Relaxed), Place(self));
        (before < most).then_some(place)
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::Relaxed);
    }
}

#[derive(Default)]
struct Load {
    connections: Gauge,
    /// Apart, so that the public cannot crowd out the members.
    public_reports: Gauge,
    reports: Gauge,
    /// When each member's second began, and its entries since.
    entries: Mutex<HashMap<MemberName, (Instant, u32)>>,
}

impl Load {
    fn admits_entry(&self, member: MemberName) -> bool {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let (since, count) = entries.entry(member).or_insert((Instant::now(), 0));
        if since.elapsed() >= Duration::from_secs(1) {
            (*since, *count) = (Instant::now(), 0);
        }
        *count += 1;
        *count <= ENTRIES_PER_SECOND
    }
}

impl Server<'_> {
    pub fn serve(&self, listener: &TcpListener) -> ! {
        let load = &Load::default();
        std::thread::scope(|scope| {
            loop {
                let accepted =
                    listener.accept().and_then(|(socket, _)| Channel::accept(socket, self.identity.as_ref()));
                match (accepted, load.connections.enter(MAX_CONNECTIONS)) {
                    (Ok(channel), Some(place)) => {
                        let converse = move || drop((session::converse(self, load, channel), place));
                        let _ = std::thread::Builder::new().spawn_scoped(scope, converse);
                    }
                    // With TLS it is only closed, because a handshake would hold up the others.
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
