//! Public market data. The feed is followed only while someone is watching, and each view is rendered once for all.

mod follower;
mod views;

pub(crate) use follower::follow;

use crate::failure::{Failure, Outcome};
use crate::json::read_query;
use crate::{Console, Shared, VENUE_TIMEOUT, lock};
use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::IntoResponse;
use follower::MarketState;
use rueda_protocol::Timestamp;
use rueda_protocol::venue::remate;
use rueda_protocol::venue::shared_memory::ClockReading;
use rueda_protocol::wire::messages::SaleCause;
use serde_json::{Map, Value, json};
use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use views::View;

const REFRESH: Duration = Duration::from_millis(500);
const MAX_CACHED_VIEWS: usize = 1024;

/// Rendered views. They are reused until the market has changed and a new tick has begun.
#[derive(Default)]
struct ViewCache {
    tick: u32,
    next: u64,
    views: HashMap<View, Option<Arc<str>>>,
}

pub(crate) struct Market {
    started: Instant,
    last_watched: Mutex<Instant>,
    watched: Notify,
    state: Mutex<Option<MarketState>>,
    arrived: Notify,
    cache: Mutex<ViewCache>,
    max_streams: usize,
    streams: Arc<Semaphore>,
}

impl Market {
    pub fn new(max_streams: usize) -> Self {
        let started = Instant::now();
        Self {
            started,
            last_watched: started.into(),
            watched: Notify::new(),
            state: Mutex::default(),
            arrived: Notify::new(),
            cache: Mutex::default(),
            max_streams,
            streams: Arc::new(Semaphore::new(max_streams)),
        }
    }

    pub fn open_streams(&self) -> usize {
        self.max_streams - self.streams.available_permits()
    }

    /// The number of the present refresh interval. All streams update on the same tick, so the process wakes once.
    fn tick(&self) -> u32 {
        (self.started.elapsed().as_millis() / REFRESH.as_millis()) as u32
    }

    /// Notes that someone is watching, and waits up to `timeout` for market data if there is none yet.
    async fn watch(&self, timeout: Duration) {
        *lock(&self.last_watched) = Instant::now();
        if lock(&self.state).is_none() {
            self.watched.notify_one();
            let _ = tokio::time::timeout(timeout, self.arrived.notified()).await;
        }
    }

    fn render(&self, view: &View) -> Outcome<Arc<str>> {
        let state = lock(&self.state);
        let mut cache = lock(&self.cache);
        let tick = self.tick();
        let state = state.as_ref().ok_or_else(|| Failure::Unavailable("there is no market data".into()))?;
        if (cache.tick != tick && cache.next != state.next) || cache.views.len() >= MAX_CACHED_VIEWS {
            *cache = ViewCache { tick, next: state.next, views: HashMap::new() };
        }
        let render = || view.render(state).map(|json| json.to_string().into());
        cache.views.entry(view.clone()).or_insert_with(render).clone().ok_or(Failure::NotFound)
    }
}

/// The venue's time, and the reason why the data may be out of date, if there is one.
fn freshness(console: &Console) -> Value {
    let control = console.venue.region.control();
    let clocks = console.venue.region.clocks();
    let stale = match lock(&console.market.state).as_ref() {
        _ if clocks.is_stopped.load(Ordering::Relaxed) => Some("clock-stopped"),
        None => Some("no-feed"),
        Some(state) if state.next <= console.health.published_earlier() => Some("behind"),
        Some(_) => console.health.faults(control).first().copied(),
    };
    let offset_ns = control.clock_offset_ns.load(Ordering::Relaxed);
    json!({ "time": Timestamp(clocks.time_of_day(ClockReading::now()).get().saturating_add_signed(offset_ns)), "stale": stale })
}

pub(crate) async fn venue(State(console): Shared) -> Json<Value> {
    let profile = console.venue.profile;
    let causes = (0..=u8::MAX).map(SaleCause).filter(|cause| cause.word().is_some());
    let checklists: Map<_, _> =
        causes.map(|cause| (cause.to_string(), remate::checklist(profile, cause).into())).collect();
    Json(json!({ "name": console.venue.name, "rules": profile, "checklists": checklists }))
}

pub(crate) async fn view(State(console): Shared, uri: Uri) -> Outcome<impl IntoResponse> {
    let view = read_query(&uri)?;
    console.market.watch(VENUE_TIMEOUT).await;
    let body = format!(r#"{{"pulse":{},"view":{}}}"#, freshness(&console), console.market.render(&view)?);
    Ok(([(header::CONTENT_TYPE, "application/json")], body))
}

struct Stream {
    console: Arc<Console>,
    view: View,
    due: Instant,
    sent: Option<Arc<str>>,
    _permit: OwnedSemaphorePermit,
}

impl Stream {
    /// Waits for the next tick and returns its server-sent events. A slow reader skips ticks, so nothing queues up for
    /// it.
    async fn next_events(&mut self) -> Bytes {
        let market = &self.console.market;
        tokio::time::sleep_until(self.due.into()).await;
        market.watch(REFRESH).await;
        self.due = market.started + REFRESH * (market.tick() + 1);
        let mut events = format!("retry: 1000\nevent: pulse\ndata: {}\n\n", freshness(&self.console));
        let rendered = match market.render(&self.view) {
            Err(Failure::NotFound) => Some("null".into()),
            rendered => rendered.ok(),
        };
        if let Some(view) = rendered.filter(|view| self.sent.as_ref() != Some(view)) {
            events.extend(["event: view\ndata: ", &view, "\n\n"]);
            self.sent = Some(view);
        }
        events.into()
    }
}

pub(crate) async fn stream(State(console): Shared, uri: Uri) -> Outcome<impl IntoResponse> {
    let view = read_query(&uri)?;
    let permit = console.market.streams.clone().try_acquire_owned();
    let _permit = permit.map_err(|_| Failure::Busy("the console has all the viewers that it takes"))?;
    let stream = Stream { console, view, due: Instant::now(), sent: None, _permit };
    let events = futures_util::stream::unfold(stream, async |mut stream| {
        Some((Ok::<_, Infallible>(stream.next_events().await), stream))
    });
    Ok(([(header::CONTENT_TYPE, "text/event-stream")], Body::from_stream(events)))
}
