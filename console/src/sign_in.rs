//! Signing in and out. The venue itself checks the credentials, and says whose they are.

use crate::broker::Broker;
use crate::clearing::ClearingClient;
use crate::failure::{Failure, Outcome};
use crate::guard::header_text;
use crate::quota::Quota;
use crate::server::RemoteAddress;
use crate::sessions::{BlockingConnection, Session, VenueConnection, blocking};
use crate::staff::Staff;
use crate::{Console, Shared, Venue, json};
use axum::body::Bytes;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::IntoResponse;
use axum::{Extension, Json};
use rueda_protocol::MemberName;
use rueda_protocol::wire::credentials::{Credentials, SECRET_LENGTHS};
use rueda_protocol::wire::messages::Role;
use serde_json::{Value, json};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The limit on failed sign-ins. The gateway sees every user at the console's address, and blocks a name there after
/// five failures in ten seconds. A wrong secret is tried at two ports, so two attempts keep one guesser from locking
/// the member out for everyone.
pub(crate) fn attempts() -> Quota<(IpAddr, MemberName)> {
    Quota::new(2, Duration::from_secs(11))
}

/// Runs `check` on the credentials, unless this address has recently given too many wrong secrets for that name.
pub(crate) async fn authenticate<A: Send + 'static>(
    console: &Arc<Console>,
    remote: RemoteAddress,
    credentials: Credentials,
    check: impl FnOnce(&Venue, Credentials) -> Outcome<A> + Send + 'static,
) -> Outcome<A> {
    if credentials.id.is_empty() || !SECRET_LENGTHS.contains(&credentials.secret.len()) {
        return Err(Failure::SignedOut("the id or the secret is wrong"));
    }
    let who = (remote.0, credentials.id);
    let shared = console.clone();
    if !console.sign_ins.take(who, Instant::now()) {
        return Err(Failure::Busy("too many attempts; wait ten seconds"));
    }
    let outcome = blocking(move || check(&shared.venue, credentials)).await;
    match outcome {
        Err(Failure::SignedOut(_)) => tracing::warn!("console: {} at {} gave a wrong id or secret", who.1, who.0),
        _ => console.sign_ins.refund(&who),
    }
    outcome
}

fn open(venue: &Venue, credentials: Credentials) -> Outcome<Session> {
    let (role, connection) = match Staff::connect(venue, credentials.clone()) {
        Ok((role, staff)) => (role, VenueConnection::Staff(BlockingConnection::new(staff))),
        Err(Failure::SignedOut(_)) => (
            Role::BROKER,
            VenueConnection::Broker(BlockingConnection::new(Broker::connect(venue, credentials.clone())?)),
        ),
        Err(failure) => return Err(failure),
    };
    Ok(Session::new(credentials.id, role, connection, ClearingClient::shared(venue, Some(credentials))))
}

/// The name includes the port, because browsers share cookies among a host's ports and each node has its own console.
fn cookie_name(console: &Console) -> String {
    format!("{}rueda-{}", if console.uses_tls { "__Host-" } else { "" }, console.port)
}

fn set_cookie(console: &Console, value: &str) -> [(header::HeaderName, String); 1] {
    let secure = if console.uses_tls { "; Secure" } else { "" };
    let life = if value.is_empty() { "; Max-Age=0" } else { "" };
    [(header::SET_COOKIE, format!("{}={value}; Path=/; HttpOnly; SameSite=Strict{secure}{life}", cookie_name(console)))]
}

/// A request's session. Unless the request only reads, it has also presented the session's CSRF token.
pub(crate) struct SignedIn(pub Arc<Session>);

impl FromRequestParts<Arc<Console>> for SignedIn {
    type Rejection = Failure;

    async fn from_request_parts(request: &mut Parts, console: &Arc<Console>) -> Outcome<Self> {
        let name = cookie_name(console);
        let cookies = header_text(&request.headers, header::COOKIE);
        let values = cookies.unwrap_or_default().split(';').filter_map(|pair| pair.trim().split_once('='));
        let session = values.filter(|(key, _)| *key == name).find_map(|(_, value)| console.sessions.find(value));
        let session = session.ok_or(Failure::SignedOut("sign in first"))?;
        let token = header_text(&request.headers, "x-csrf-token").unwrap_or_default();
        if request.method.is_safe() || session.csrf.matches(token) {
            Ok(Self(session))
        } else {
            Err(Failure::Forbidden("X-CSRF-Token must be the session's token"))
        }
    }
}

fn describe(session: &Session) -> Json<Value> {
    Json(json!({ "member": session.member, "role": session.role, "csrf": session.csrf.0 }))
}

pub(crate) async fn who(session: Outcome<SignedIn>) -> Json<Value> {
    session.map_or(Json(Value::Null), |SignedIn(session)| describe(&session))
}

pub(crate) async fn sign_in(
    State(console): Shared,
    Extension(remote): Extension<RemoteAddress>,
    body: Bytes,
) -> Outcome<impl IntoResponse> {
    let session = Arc::new(authenticate(&console, remote, json::read_body(&body)?, open).await?);
    tracing::info!("console: {} signed in from {}", session.member, remote.0);
    console.sessions.add(session.clone());
    Ok((set_cookie(&console, &session.cookie.0), describe(&session)))
}

pub(crate) async fn sign_out(State(console): Shared, SignedIn(session): SignedIn) -> impl IntoResponse {
    session.end();
    console.sessions.end_expired();
    (set_cookie(&console, ""), Json(Value::Null))
}
