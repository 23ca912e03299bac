//! The API's errors, each with its HTTP status.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use rueda_protocol::client;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Failure {
    Unreadable(String),
    SignedOut(&'static str),
    Forbidden(&'static str),
    NotFound,
    TooLarge,
    /// The venue understood the request, and refused it.
    Refused(String),
    Busy(&'static str),
    /// The venue could not be reached, and nothing was done.
    Unavailable(String),
    /// The request was sent and no answer came, so it may or may not have been carried out.
    InDoubt,
}

pub(crate) type Outcome<T> = Result<T, Failure>;

impl Failure {
    /// For an error in connecting, where a refusal can only be of the credentials.
    pub fn of_connecting(error: client::Error) -> Self {
        match error {
            client::Error::Refused(_) => Self::SignedOut("the id or the secret is wrong"),
            error => Self::Unavailable(error.to_string()),
        }
    }

    /// For an error in a query, which changes nothing.
    pub fn of_asking(error: client::Error) -> Self {
        match error {
            client::Error::Refused(why) => Self::Refused(why),
            error => Self::Unavailable(error.to_string()),
        }
    }

    /// For an error after something was sent that changes the venue.
    pub fn of_acting(error: client::Error) -> Self {
        match error {
            client::Error::Refused(why) => Self::Refused(why),
            _ => Self::InDoubt,
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let too_large = format!("a body may be at most {} KiB", crate::guard::MAX_BODY_BYTES >> 10);
        let in_doubt = "the venue did not answer in time; see whether it was done before sending it again";
        let (status, error, message) = match &self {
            Self::Unreadable(why) => (StatusCode::BAD_REQUEST, "unreadable", &**why),
            Self::SignedOut(why) => (StatusCode::UNAUTHORIZED, "signed-out", *why),
            Self::Forbidden(why) => (StatusCode::FORBIDDEN, "forbidden", *why),
            Self::NotFound => (StatusCode::NOT_FOUND, "not-found", "there is no such thing"),
            Self::TooLarge => (StatusCode::PAYLOAD_TOO_LARGE, "too-large", &*too_large),
            Self::Refused(why) => (StatusCode::UNPROCESSABLE_ENTITY, "refused", &**why),
            Self::Busy(why) => (StatusCode::TOO_MANY_REQUESTS, "busy", *why),
            Self::Unavailable(why) => (StatusCode::SERVICE_UNAVAILABLE, "unavailable", &**why),
            Self::InDoubt => (StatusCode::GATEWAY_TIMEOUT, "in-doubt", in_doubt),
        };
        (status, Json(serde_json::json!({ "error": error, "message": message }))).into_response()
    }
}
