//! `/metrics`, for Prometheus.

use crate::failure::{Failure, Outcome};
use crate::guard::header_text;
use crate::server::RemoteAddress;
use crate::staff::Staff;
use crate::{Console, Shared, health, sign_in};
use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use base64::prelude::{BASE64_STANDARD, Engine};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;
use rueda_protocol::venue::cluster::ClusterStatus;
use rueda_protocol::venue::shared_memory::Counters;
use rueda_protocol::wire::credentials::Credentials;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

struct MetricsCollector(Arc<Console>);

impl fmt::Debug for MetricsCollector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MetricsCollector")
    }
}

fn gauge(encoder: &mut DescriptorEncoder<'_>, name: &str, help: &str, value: u64) -> fmt::Result {
    encoder.encode_descriptor(name, help, None, MetricType::Gauge)?.encode_gauge(&(value as i64))
}

fn latency(encoder: &mut DescriptorEncoder<'_>, counters: &Counters) -> fmt::Result {
    let mut buckets: Vec<(f64, u64)> =
        counters.latencies().map(|(bound, count)| (bound.as_secs_f64(), count)).collect();
    // The last bucket takes everything slower, and the library writes `f64::MAX` as infinity.
    if let Some(last) = buckets.last_mut() {
        last.0 = f64::MAX;
    }
    let sum = counters.latency_sum().as_secs_f64();
    let count = buckets.iter().map(|(_, count)| count).sum();
    let help = "From a command's arrival to its commit, timed one at a time.";
    let mut histogram = encoder.encode_descriptor("command_latency_seconds", help, None, MetricType::Histogram)?;
    histogram.encode_histogram::<NoLabelSet>(sum, count, &buckets, None)
}

fn cluster(encoder: &mut DescriptorEncoder<'_>, cluster: &ClusterStatus) -> fmt::Result {
    gauge(encoder, "cluster_term", "The election term.", cluster.term)?;
    let help = "Committed frames that a node has not confirmed, as the leader sees it.";
    let mut lags = encoder.encode_descriptor("cluster_lag_frames", help, None, MetricType::Gauge)?;
    for (node, lag) in cluster.nodes.iter().filter_map(|node| Some((node.id, node.lag?))) {
        lags.encode_family(&[("node", node)])?.encode_gauge(&(lag as i64))?;
    }
    Ok(())
}

impl Collector for MetricsCollector {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let console = &self.0;
        let control = self.0.venue.region.control();
        let counters = &control.counters;
        let read = |counter: &AtomicU64| counter.load(Ordering::Acquire);
        for (name, help, counter) in [
            ("trades", "Trades since the venue was founded.", &counters.trades),
            ("feed_messages", "Feed messages since the venue was founded.", &counters.feed_messages),
            ("commands", "Commands that this gateway has taken since it started.", &counters.commands),
        ] {
            let mut metric = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
            metric.encode_counter::<NoLabelSet, _, u64>(&read(counter), None)?;
        }
        for (name, help, value) in [
            ("healthy", "1 if /healthz finds no fault.", console.health.faults(control).is_empty().into()),
            ("leader", "1 if this node leads.", health::is_leader(control).into()),
            ("committed_sequence", "The journal's last committed record.", read(&control.committed)),
            ("cleared_sequence", "The last record in the clearing database.", read(&control.cleared)),
            ("snapshot_sequence", "The last record in a snapshot.", read(&control.snapshot_taken)),
            ("connections", "Connections to the gateway.", read(&counters.connections)),
            ("alarms", "Alarms that are raised.", read(&counters.alarms)),
            ("console_streams", "Live pages open on this console.", console.market.open_streams() as u64),
            ("console_sessions", "Sessions signed in to this console.", console.sessions.count() as u64),
        ] {
            gauge(&mut encoder, name, help, value)?;
        }
        if let Some(status) = control.cluster() {
            cluster(&mut encoder, &status)?;
        }
        latency(&mut encoder, counters)
    }
}

fn basic_credentials(headers: &HeaderMap) -> Option<Credentials> {
    let encoded = header_text(headers, header::AUTHORIZATION)?.strip_prefix("Basic ")?;
    Credentials::from_wire(&BASE64_STANDARD.decode(encoded).ok()?)
}

pub(crate) async fn metrics(
    State(console): Shared,
    Extension(remote): Extension<RemoteAddress>,
    headers: HeaderMap,
) -> Outcome<impl IntoResponse> {
    if !remote.0.is_loopback() || headers.contains_key(header::AUTHORIZATION) {
        let advice = "off loopback, give an operator's id and secret by basic authentication";
        let credentials = basic_credentials(&headers).ok_or(Failure::SignedOut(advice))?;
        sign_in::authenticate(&console, remote, credentials, Staff::connect).await?;
    }
    let mut registry = Registry::with_prefix("rueda");
    let mut text = String::new();
    registry.register_collector(Box::new(MetricsCollector(console)));
    prometheus_client::encoding::text::encode(&mut text, &registry).expect("a string takes any text");
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], text))
}
