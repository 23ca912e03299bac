//! The checks that every request must pass, and the security headers on every response.

use crate::failure::{Failure, Outcome};
use crate::server::{READ_TIMEOUT, RemoteAddress};
use crate::{Console, Shared};
use axum::Extension;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use std::net::IpAddr;
use std::time::Instant;

pub(crate) const MAX_BODY_BYTES: usize = 16 << 10;

/// Trusted Types make the browser itself refuse to turn any text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(crate) fn header_text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

pub(crate) async fn guard(
    State(console): Shared,
    Extension(remote): Extension<RemoteAddress>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match admit(&console, remote, request).await {
        Ok(request) => next.run(request).await,
        Err(failure) => failure.into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}

async fn admit(console: &Console, remote: RemoteAddress, request: Request) -> Outcome<Request> {
    if !console.requests.take(remote.0, Instant::now()) {
        return Err(Failure::Busy("this address has sent too many requests in the last second"));
    }
    let (head, body) = request.into_parts();
    let host = header_text(&head.headers, header::HOST).unwrap_or_default();
    if !console.uses_tls && !is_our_name(host, &console.settings.hosts) {
        return Err(Failure::Forbidden("that host name is not among those in [console] hosts"));
    }
    if !head.method.is_safe() {
        check_origin(&head.headers, host)?;
    }
    match tokio::time::timeout(READ_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES)).await {
        Ok(Ok(bytes)) => Ok(Request::from_parts(head, bytes.into())),
        Ok(Err(_)) => Err(Failure::TooLarge),
        Err(_) => Err(Failure::Unreadable("the body did not come in time".into())),
    }
}

/// Guards against DNS rebinding: without TLS, any site could point its own name at this address and read the answers.
fn is_our_name(host: &str, names: &[String]) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host();
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || names.iter().map(String::as_str).chain(["localhost"]).any(|ours| ours.eq_ignore_ascii_case(name))
    })
}

/// Guards against cross-site requests, including a sign-in. A browser tells their origin, and lets another site's page
/// send JSON only after a preflight request, which the console never grants.
fn check_origin(headers: &HeaderMap, host: &str) -> Outcome<()> {
    let is_ours = |origin: &HeaderValue| {
        origin.to_str().ok().and_then(|origin| origin.split_once("://")).is_some_and(|(_, from)| from == host)
    };
    if !headers.get(header::ORIGIN).is_none_or(is_ours) {
        Err(Failure::Forbidden("the request comes from another site"))
    } else if !header_text(headers, header::CONTENT_TYPE).is_some_and(|kind| kind.starts_with("application/json")) {
        Err(Failure::Unreadable("Content-Type must be application/json".into()))
    } else {
        Ok(())
    }
}
