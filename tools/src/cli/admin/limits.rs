//! Brokers' risk limits as the `KEY=VALUE` pairs of `rueda admin limits`.

use anyhow::{Context, Result, bail};
use rueda_protocol::venue::reference::Limits;
use std::fmt::Display;
use std::str::FromStr;

fn value<T: FromStr<Err: Display>>(text: &str) -> Result<Option<T>> {
    if text.eq_ignore_ascii_case("none") {
        Ok(None)
    } else {
        text.parse().map(Some).map_err(|error| anyhow::anyhow!("{error}"))
    }
}

/// Applies one `KEY=VALUE`.
pub(super) fn set(limits: &mut Limits, pair: &str) -> Result<()> {
    let (key, text) = pair.split_once('=').with_context(|| format!("{pair:?} is not KEY=VALUE"))?;
    match key {
        "order_quantity" => value(text).map(|value| limits.order_quantity = value),
        "order_value" => value(text).map(|value| limits.order_value = value),
        "open_orders" => value(text).map(|value| limits.open_orders = value),
        "open_value" => value(text).map(|value| limits.open_value = value),
        "collar_percent" => value(text).map(|value| limits.collar_percent = value),
        "requests_per_second" => value(text).map(|value| limits.requests_per_second = value),
        _ => bail!("there is no limit {key:?}; they are {}", describe(&Limits::default()).replace("=none", "")),
    }
    .context(key.to_owned())
}

pub(super) fn describe(limits: &Limits) -> String {
    fn shown(limit: Option<impl Display>) -> String {
        limit.map_or("none".into(), |limit| limit.to_string())
    }
    format!(
        "order_quantity={} order_value={} open_orders={} open_value={} collar_percent={} requests_per_second={}",
        shown(limits.order_quantity),
        shown(limits.order_value),
        shown(limits.open_orders),
        shown(limits.open_value),
        shown(limits.collar_percent),
        shown(limits.requests_per_second)
    )
}
