//! Who is signed in, each with its own connections to the venue. All of it is in memory, and ends with the process.

use crate::broker::Broker;
use crate::clearing::Clerk;
use crate::failure::{Failure, Outcome};
use crate::staff::Staff;
use crate::{PATIENCE, lock};
use rueda_protocol::MemberName;
use rueda_protocol::credentials::random_bytes;
use rueda_protocol::messages::Role;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use subtle::ConstantTimeEq;

const SESSIONS_PER_MEMBER: usize = 16;
const LONGEST_LIFE: Duration = Duration::from_secs(12 * 3600);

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
pub(crate) struct Line<T>(Arc<tokio::sync::Mutex<T>>);

impl<T: Send + 'static> Line<T> {
    pub fn new(connection: T) -> Self {
        Self(Arc::new(connection.into()))
    }

    pub async fn call<A: Send + 'static>(
        &self,
        work: impl FnOnce(&mut T) -> Outcome<A> + Send + 'static,
    ) -> Outcome<A> {
        let turn = tokio::time::timeout(PATIENCE, self.0.clone().lock_owned()).await;
        let mut connection = turn.map_err(|_| Failure::Busy("an earlier request is still waiting for the venue"))?;
        blocking(move || work(&mut connection)).await
    }
}

pub(crate) async fn blocking<A: Send + 'static>(work: impl FnOnce() -> Outcome<A> + Send + 'static) -> Outcome<A> {
    tokio::task::spawn_blocking(work).await.unwrap_or(Err(Failure::InDoubt))
}

pub(crate) enum Desk {
    Broker(Line<Broker>),
    Staff(Line<Staff>),
}

pub(crate) struct Session {
    pub member: MemberName,
    pub role: Role,
    pub cookie: Token,
    pub csrf: Token,
    pub desk: Desk,
    pub clerk: Line<Clerk>,
    opened: Instant,
    used: Mutex<Instant>,
    is_over: AtomicBool,
}

impl Session {
    pub fn new(member: MemberName, role: Role, desk: Desk, clerk: Line<Clerk>) -> Self {
        let (cookie, csrf, opened) = (Token::random(), Token::random(), Instant::now());
        Self { member, role, cookie, csrf, desk, clerk, opened, used: opened.into(), is_over: false.into() }
    }

    /// Like [`Line::call`], and ends the session if the venue no longer takes its credentials.
    pub async fn call<T: Send + 'static, A: Send + 'static>(
        &self,
        line: &Line<T>,
        work: impl FnOnce(&mut T) -> Outcome<A> + Send + 'static,
    ) -> Outcome<A> {
        let outcome = line.call(work).await;
        if matches!(outcome, Err(Failure::SignedOut(_))) {
            self.end();
        }
        outcome
    }

    pub fn end(&self) {
        self.is_over.store(true, Ordering::Relaxed);
    }

    fn is_live(&self, idle: Duration, now: Instant) -> bool {
        !self.is_over.load(Ordering::Relaxed) && now < *lock(&self.used) + idle && now < self.opened + LONGEST_LIFE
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

    /// Beyond its member's share, it takes the place of that member's oldest.
    pub fn add(&self, session: Arc<Session>) {
        let (mut all, member) = (lock(&self.all), session.member);
        all.push(session);
        all.iter().rev().filter(|other| other.member == member).skip(SESSIONS_PER_MEMBER).for_each(|old| old.end());
    }

    pub fn find(&self, cookie: &str) -> Option<Arc<Session>> {
        let (all, now) = (lock(&self.all), Instant::now());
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
            if let Desk::Broker(Line(broker)) = &session.desk {
                let broker = broker.clone();
                tokio::task::spawn_blocking(move || broker.blocking_lock().finish());
            }
        }
    }
}
