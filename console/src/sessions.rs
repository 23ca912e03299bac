//! Who is signed in, each with its own connections to the venue. All of it is in memory, and ends with the process.

use crate::broker::Broker;
use crate::clearing::ClearingClient;
use crate::failure::{Failure, Outcome};
use crate::staff::Staff;
use crate::{VENUE_TIMEOUT, lock};
use rueda_protocol::MemberName;
use rueda_protocol::wire::credentials::random_bytes;
use rueda_protocol::wire::messages::Role;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use subtle::ConstantTimeEq;

const SESSIONS_PER_MEMBER: usize = 16;
const MAX_SESSION_AGE: Duration = Duration::from_secs(12 * 3600);

/// 128 random bits, in hexadecimal.
pub(crate) struct Token(pub String);

impl Token {
    fn random() -> Self {
        Self(format!("{:032x}", u128::from_le_bytes(random_bytes())))
    }

    pub fn matches(&self, text: &str) -> bool {
        self.0.as_bytes().ct_eq(text.as_bytes()).into()
    }
}

/// A blocking connection, used by one request at a time and off the serving thread.
pub(crate) struct BlockingConnection<T>(Arc<tokio::sync::Mutex<T>>);

impl<T: Send + 'static> BlockingConnection<T> {
    pub fn new(connection: T) -> Self {
        Self(Arc::new(connection.into()))
    }

    /// Runs `work` on the connection in a blocking thread, after any earlier request has finished.
    pub async fn call<A: Send + 'static>(
        &self,
        work: impl FnOnce(&mut T) -> Outcome<A> + Send + 'static,
    ) -> Outcome<A> {
        let turn = tokio::time::timeout(VENUE_TIMEOUT, self.0.clone().lock_owned()).await;
        let mut connection = turn.map_err(|_| Failure::Busy("an earlier request is still waiting for the venue"))?;
        blocking(move || work(&mut connection)).await
    }
}

pub(crate) async fn blocking<A: Send + 'static>(work: impl FnOnce() -> Outcome<A> + Send + 'static) -> Outcome<A> {
    tokio::task::spawn_blocking(work).await.unwrap_or(Err(Failure::InDoubt))
}

/// A session's connection to the venue: the order-entry port for a broker, or the admin port for staff.
pub(crate) enum VenueConnection {
    Broker(BlockingConnection<Broker>),
    Staff(BlockingConnection<Staff>),
}

pub(crate) struct Session {
    pub member: MemberName,
    pub role: Role,
    pub cookie: Token,
    pub csrf: Token,
    pub connection: VenueConnection,
    pub clearing: BlockingConnection<ClearingClient>,
    opened: Instant,
    used: Mutex<Instant>,
    is_over: AtomicBool,
}

impl Session {
    pub fn new(
        member: MemberName,
        role: Role,
        connection: VenueConnection,
        clearing: BlockingConnection<ClearingClient>,
    ) -> Self {
        let cookie = Token::random();
        let csrf = Token::random();
        let opened = Instant::now();
        Self { member, role, cookie, csrf, connection, clearing, opened, used: opened.into(), is_over: false.into() }
    }

    /// Like [`BlockingConnection::call`], but also ends the session if the venue no longer accepts its credentials.
    pub async fn call<T: Send + 'static, A: Send + 'static>(
        &self,
        connection: &BlockingConnection<T>,
        work: impl FnOnce(&mut T) -> Outcome<A> + Send + 'static,
    ) -> Outcome<A> {
        let outcome = connection.call(work).await;
        if matches!(outcome, Err(Failure::SignedOut(_))) {
            self.end();
        }
        outcome
    }

    pub fn end(&self) {
        self.is_over.store(true, Ordering::Relaxed);
    }

    fn is_live(&self, idle: Duration, now: Instant) -> bool {
        !self.is_over.load(Ordering::Relaxed) && now < *lock(&self.used) + idle && now < self.opened + MAX_SESSION_AGE
    }
}

pub(crate) struct Sessions {
    idle: Duration,
    /// Oldest first.
    all: Mutex<Vec<Arc<Session>>>,
}

impl Sessions {
    pub fn new(idle: Duration) -> Self {
        Self { idle, all: Mutex::default() }
    }

    /// Adds a session. If its member already has the most that are allowed, the oldest of them ends.
    pub fn add(&self, session: Arc<Session>) {
        let mut all = lock(&self.all);
        let member = session.member;
        all.push(session);
        for old in all.iter().rev().filter(|other| other.member == member).skip(SESSIONS_PER_MEMBER) {
            old.end();
        }
    }

    pub fn find(&self, cookie: &str) -> Option<Arc<Session>> {
        let all = lock(&self.all);
        let now = Instant::now();
        let session = all.iter().find(|session| session.cookie.matches(cookie) && session.is_live(self.idle, now))?;
        *lock(&session.used) = now;
        Some(session.clone())
    }

    pub fn count(&self) -> usize {
        lock(&self.all).len()
    }

    pub fn end_expired(&self) {
        let now = Instant::now();
        for session in lock(&self.all).extract_if(.., |session| !session.is_live(self.idle, now)) {
            if let VenueConnection::Broker(BlockingConnection(broker)) = &session.connection {
                let broker = broker.clone();
                tokio::task::spawn_blocking(move || broker.blocking_lock().finish());
            }
        }
    }
}
