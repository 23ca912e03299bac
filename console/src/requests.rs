//! A broker's requests, read from JSON with the schema's own field names.

use crate::failure::{Failure, Outcome};
use rueda_protocol::messages::{
    AmendOrder, Bid, CallTender, CancelOrder, Defend, DirectOperation, ImproveTender, Inscribe, Interfere, KillSwitch,
    MassCancel, Message, NewOrder, ReportTrade, TakeLots, TenderOffer, TermOrder,
};
use rueda_protocol::{ClientOrderId, Timestamp};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

type Fields = Map<String, Value>;

pub(crate) struct Request {
    /// The order that it opens or changes.
    pub order: Option<ClientOrderId>,
    pub message: Message,
}

/// A field that is `needed` must be given. One that is `nullable` is null if it is not, and any other is zero.
pub(crate) fn read(kind: &str, fields: Fields) -> Outcome<Request> {
    match kind {
        "new-order" => build::<NewOrder>(fields, "security side quantity price", ""),
        "amend-order" => build::<AmendOrder>(fields, "client_order_id", "price quantity"),
        "cancel-order" => build::<CancelOrder>(fields, "client_order_id", ""),
        "mass-cancel" => build::<MassCancel>(fields, "", ""),
        "kill-switch" => build::<KillSwitch>(fields, "on", ""),
        "report-trade" => build::<ReportTrade>(fields, "security side quantity price counterparty kind", ""),
        "term-order" => build::<TermOrder>(fields, "security board quantity price days", "spot"),
        "direct-operation" => build::<DirectOperation>(fields, "security quantity price", ""),
        "interfere" => build::<Interfere>(fields, "offer side quantity price", ""),
        "defend" => build::<Defend>(fields, "client_order_id price", ""),
        "inscribe" => build::<Inscribe>(fields, "remate security side quantity price", ""),
        "bid" => build::<Bid>(fields, "offer quantity price", ""),
        "take-lots" => build::<TakeLots>(fields, "offer lots", ""),
        "call-tender" => build::<CallTender>(fields, "security quantity price mode ends", ""),
        "improve-tender" => build::<ImproveTender>(fields, "client_order_id", "quantity minimum"),
        "tender-offer" => build::<TenderOffer>(fields, "tender quantity", "price"),
        _ => Err(Failure::NotFound),
    }
}

fn build<B>(mut fields: Fields, needed: &str, nullable: &str) -> Outcome<Request>
where
    B: Into<Message> + Default + Serialize + DeserializeOwned,
{
    let fault = |name: &str, why: &str| Failure::Unreadable(format!("{name}: {why}"));
    if let Some(name) = needed.split_whitespace().find(|&name| !fields.contains_key(name)) {
        return Err(fault(name, "it is missing"));
    }
    let blank = json!(B::default());
    if blank.get("client_order_id").is_some() {
        fields.entry("client_order_id").or_insert(json!(Timestamp::now().get() / 1000));
    }
    nullable.split_whitespace().for_each(|name| _ = fields.entry(name).or_insert(Value::Null));
    // One at a time, so that an error names its field.
    for (name, value) in &mut fields {
        *value = as_the_schema_has_it(value.take(), blank.get(name).ok_or_else(|| fault(name, "no such field"))?);
        B::deserialize(json!({ name: value })).map_err(|error| fault(name, &error.to_string()))?;
    }
    let order = fields.get("client_order_id").and_then(Value::as_u64).map(ClientOrderId);
    let body = B::deserialize(Value::Object(fields)).map_err(|error| Failure::Unreadable(error.to_string()))?;
    Ok(Request { order, message: body.into() })
}

/// Undoes [`crate::json::plain`], and takes a boolean for a flag. `blank` is the field's default, which shows its type.
fn as_the_schema_has_it(value: Value, blank: &Value) -> Value {
    match (value, blank) {
        (Value::Null, Value::String(_)) => "none".into(),
        (Value::Bool(yes), _) if blank == "no" => if yes { "yes" } else { "no" }.into(),
        (Value::String(text), Value::Number(_)) => text.parse::<u64>().map_or_else(|_| text.into(), Value::from),
        (value, _) => value,
    }
}
