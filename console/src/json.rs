//! Reading requests, and writing the protocol's types as JSON that a browser can use.

use crate::failure::{Failure, Outcome};
use axum::extract::Query;
use axum::http::Uri;
use rueda_protocol::wire::messages::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub(crate) fn read_body<T: DeserializeOwned>(body: &[u8]) -> Outcome<T> {
    serde_json::from_slice(body).map_err(|error| Failure::Unreadable(error.to_string()))
}

pub(crate) fn read_query<T: DeserializeOwned>(uri: &Uri) -> Outcome<T> {
    Query::try_from_uri(uri).map(|query| query.0).map_err(|error| Failure::Unreadable(error.body_text()))
}

/// A value as JSON, with absent values as null. A broker's order number becomes text, because JavaScript rounds beyond
/// 53 bits.
pub(crate) fn for_browser(value: impl Serialize) -> Value {
    fn convert(value: &mut Value) {
        match value {
            Value::String(text) if text == "none" => *value = Value::Null,
            Value::Array(items) => items.iter_mut().for_each(convert),
            Value::Object(fields) => {
                fields.values_mut().for_each(convert);
                if let Some(id) = fields.get_mut("client_order_id").filter(|id| id.is_number()) {
                    *id = id.to_string().into();
                }
            }
            _ => {}
        }
    }
    let mut value = serde_json::to_value(value).expect("the protocol's types are valid JSON");
    convert(&mut value);
    value
}

/// A message's fields, with its name as `type`.
pub(crate) fn tagged(message: &Message) -> Value {
    let mut fields =
        for_browser(message).as_object().and_then(|outer| outer.values().next()).cloned().unwrap_or_default();
    fields["type"] = message.to_string().split(' ').next().into();
    fields
}
