//! A broker's requests, read from JSON with the schema's own field names.

use crate::failure::{Failure, Outcome};
use rueda_protocol::wire::messages::{
    AmendOrder, Bid, CallTender, CancelOrder, Defend, DirectOperation, ImproveTender, Inscribe, Interfere, KillSwitch,
    MassCancel, Message, NewOrder, ReportTrade, TakeLots, TenderOffer, TermOrder,
};
use rueda_protocol::{ClientOrderId, Timestamp};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use std::marker::PhantomData;

type Fields = Map<String, Value>;

pub(crate) struct Request {
    /// The order that the request opens or changes.
    pub order: Option<ClientOrderId>,
    pub message: Message,
}

/// A message that a broker can send through the console.
///
/// A field that the request leaves out is zero, unless it is listed here.
trait RequestBody: Into<Message> + Default + Serialize + DeserializeOwned + 'static {
    /// The fields that must be given, in the order in which they are checked.
    const REQUIRED: &[Field<Self>];
    /// The fields that are null when left out.
    const NULLABLE: &[Field<Self>];
}

/// A field of the message `B`.
struct Field<B> {
    name: &'static str,
    message: PhantomData<B>,
}

/// The [`Field`] of a message. It fails to compile if the message has no such field.
macro_rules! field {
    ($body:ident.$field:ident) => {{
        let _ = std::mem::offset_of!($body, $field);
        Field::<$body> { name: stringify!($field), message: PhantomData }
    }};
}

/// Implements [`RequestBody`] for each message, and defines [`read`] to choose among them.
macro_rules! requests {
    ($($kind:literal => $body:ident { required: [$($required:ident),*], nullable: [$($nullable:ident),*] },)*) => {
        $(impl RequestBody for $body {
            const REQUIRED: &[Field<Self>] = &[$(field!($body.$required)),*];
            const NULLABLE: &[Field<Self>] = &[$(field!($body.$nullable)),*];
        })*

        /// Reads the body of `POST /api/requests/{kind}`.
        pub(crate) fn read(kind: &str, fields: Fields) -> Outcome<Request> {
            match kind {
                $($kind => build::<$body>(fields),)*
                _ => Err(Failure::NotFound),
            }
        }
    };
}

requests! {
    "new-order" => NewOrder { required: [security, side, quantity, price], nullable: [] },
    "amend-order" => AmendOrder { required: [client_order_id], nullable: [price, quantity] },
    "cancel-order" => CancelOrder { required: [client_order_id], nullable: [] },
    "mass-cancel" => MassCancel { required: [], nullable: [] },
    "kill-switch" => KillSwitch { required: [on], nullable: [] },
    "report-trade" => ReportTrade { required: [security, side, quantity, price, counterparty, kind], nullable: [] },
    "term-order" => TermOrder { required: [security, board, quantity, price, days], nullable: [spot] },
    "direct-operation" => DirectOperation { required: [security, quantity, price], nullable: [] },
    "interfere" => Interfere { required: [offer, side, quantity, price], nullable: [] },
    "defend" => Defend { required: [client_order_id, price], nullable: [] },
    "inscribe" => Inscribe { required: [remate, security, side, quantity, price], nullable: [] },
    "bid" => Bid { required: [offer, quantity, price], nullable: [] },
    "take-lots" => TakeLots { required: [offer, lots], nullable: [] },
    "call-tender" => CallTender { required: [security, quantity, price, mode, ends], nullable: [] },
    "improve-tender" => ImproveTender { required: [client_order_id], nullable: [quantity, minimum] },
    "tender-offer" => TenderOffer { required: [tender, quantity], nullable: [price] },
}

fn build<B: RequestBody>(mut fields: Fields) -> Outcome<Request> {
    let fault = |name: &str, why: &str| Failure::Unreadable(format!("{name}: {why}"));
    if let Some(field) = B::REQUIRED.iter().find(|field| !fields.contains_key(field.name)) {
        return Err(fault(field.name, "it is missing"));
    }
    let blank = json!(B::default());
    if blank.get("client_order_id").is_some() {
        fields.entry("client_order_id").or_insert(json!(Timestamp::now().get() / 1000));
    }
    for field in B::NULLABLE {
        fields.entry(field.name).or_insert(Value::Null);
    }
    // Each field is first read alone, so that an error can name it.
    for (name, value) in &mut fields {
        *value = to_schema_form(value.take(), blank.get(name).ok_or_else(|| fault(name, "no such field"))?);
        B::deserialize(json!({ name: value })).map_err(|error| fault(name, &error.to_string()))?;
    }
    let order = fields.get("client_order_id").and_then(Value::as_u64).map(ClientOrderId);
    let body = B::deserialize(Value::Object(fields)).map_err(|error| Failure::Unreadable(error.to_string()))?;
    Ok(Request { order, message: body.into() })
}

/// Undoes [`crate::json::for_browser`], and accepts a boolean for a flag. `blank`, the field's default, gives its type.
fn to_schema_form(value: Value, blank: &Value) -> Value {
    match (value, blank) {
        (Value::Null, Value::String(_)) => "none".into(),
        (Value::Bool(yes), _) if blank == "no" => if yes { "yes" } else { "no" }.into(),
        (Value::String(text), Value::Number(_)) => text.parse::<u64>().map_or_else(|_| text.into(), Value::from),
        (value, _) => value,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_json(kind: &str, body: Value) -> Outcome<Request> {
        read(kind, serde_json::from_value(body).unwrap())
    }

    #[test]
    fn an_error_names_the_first_missing_or_unknown_field() {
        let error = |kind, body| read_json(kind, body).err();
        let unreadable = |why: &str| Some(Failure::Unreadable(why.into()));
        assert_eq!(error("new-order", json!({"security": 1})), unreadable("side: it is missing"));
        assert_eq!(error("mass-cancel", json!({"colour": 1})), unreadable("colour: no such field"));
        assert_eq!(error("no-such-request", json!({})), Some(Failure::NotFound));
    }

    #[test]
    fn a_nullable_field_that_is_left_out_is_null() {
        let request = read_json("amend-order", json!({"client_order_id": "7"})).unwrap();
        let Message::AmendOrder(amend) = request.message else { panic!("it is another message") };
        assert_eq!(request.order, Some(ClientOrderId(7)));
        assert_eq!((amend.price.known(), amend.quantity.known()), (None, None));
    }
}
