//! The public market. It is followed only while somebody looks, and each view is drawn once for all who share it.

mod follower;
mod views;

pub(crate) use follower::follow;

use crate::failure::{Failure, Outcome};
use crate::json::read_query;
use crate::{Console, PATIENCE, Shared, lock};
use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::IntoResponse;
use follower::Replica;
use rueda_protocol::messages::SaleCause;
use rueda_protocol::{Timestamp, remate};
use serde_json::{Map, Value, json};
use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use views::View;

const REFRESH: Duration = Duration::from_millis(500);
const MAX_DRAWN: usize = 1024;

/// The views drawn since the market last changed, or in this beat.
#[derive(Default)]
struct Drawn {
    beat: u32,
    next: u64,
    views: HashMap<View, Option<Arc<str>>>,
}

pub(crate) struct Market {
    started: Instant,
    last_look: Mutex<Instant>,
    looked_at: Notify,
    replica: Mutex<Option<Replica>>,
    arrived: Notify,
    drawn: Mutex<Drawn>,
    max_streams: usize,
    streams: Arc<Semaphore>,
}

impl Market {
    pub fn new(max_streams: usize) -> Self {
        let (looked_at, replica, arrived, drawn) = Default::default();
        let (started, streams) = (Instant::now(), Arc::new(Semaphore::new(max_streams)));
        Self { started, last_look: started.into(), looked_at, replica, arrived, drawn, max_streams, streams }
    }

    pub fn open_streams(&self) -> usize {
        self.max_streams - self.streams.available_permits()
    }

    /// All streams move on the same beat, so that the process wakes once for them all.
    fn beat(&self) -> u32 {
        (self.started.elapsed().as_millis() / REFRESH.as_millis()) as u32
    }

    /// Has the market followed, and waits a while for it if it is not yet.
    async fn look(&self, patience: Duration) {
        *lock(&self.last_look) = Instant::now();
        if lock(&self.replica).is_none() {
            self.looked_at.notify_one();
            let _ = tokio::time::timeout(patience, self.arrived.notified()).await;
        }
    }

    fn draw(&self, view: &View) -> Outcome<Arc<str>> {
        let (replica, mut drawn, beat) = (lock(&self.replica), lock(&self.drawn), self.beat());
        let replica = replica.as_ref().ok_or_else(|| Failure::Unavailable("there is no market data".into()))?;
        if (drawn.beat != beat && drawn.next != replica.next) || drawn.views.len() >= MAX_DRAWN {
            *drawn = Drawn { beat, next: replica.next, views: HashMap::new() };
        }
        let draw = || view.draw(replica).map(|json| json.to_string().into());
        drawn.views.entry(view.clone()).or_insert_with(draw).clone().ok_or(Failure::NotFound)
    }
}

/// The venue's time, and why what is shown may be out of date, if it may.
fn pulse(console: &Console) -> Value {
    let control = console.venue.region.control();
    let stale = match lock(&console.market.replica).as_ref() {
        None => Some("no-feed"),
        Some(replica) if replica.next <= console.vitals.published_earlier() => Some("behind"),
        Some(_) => console.vitals.faults(control).first().copied(),
    };
    let offset_ns = control.clock_offset_ns.load(Ordering::Relaxed);
    json!({ "time": Timestamp(Timestamp::now().get().saturating_add_signed(offset_ns)), "stale": stale })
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
    console.market.look(PATIENCE).await;
    let body = format!(r#"{{"pulse":{},"view":{}}}"#, pulse(&console), console.market.draw(&view)?);
    Ok(([(header::CONTENT_TYPE, "application/json")], body))
}

struct Stream {
    console: Arc<Console>,
    view: View,
    due: Instant,
    sent: Option<Arc<str>>,
    _place: OwnedSemaphorePermit,
}

impl Stream {
    /// A reader that is slow skips beats; nothing queues up for it.
    async fn next_events(&mut self) -> Bytes {
        let market = &self.console.market;
        tokio::time::sleep_until(self.due.into()).await;
        market.look(REFRESH).await;
        self.due = market.started + REFRESH * (market.beat() + 1);
        let mut events = format!("retry: 1000\nevent: pulse\ndata: {}\n\n", pulse(&self.console));
        let drawn = match market.draw(&self.view) {
            Err(Failure::NotFound) => Some("null".into()),
            drawn => drawn.ok(),
        };
        if let Some(view) = drawn.filter(|view| self.sent.as_ref() != Some(view)) {
            events.extend(["event: view\ndata: ", &view, "\n\n"]);
            self.sent = Some(view);
        }
        events.into()
    }
}

pub(crate) async fn stream(State(console): Shared, uri: Uri) -> Outcome<impl IntoResponse> {
    let view = read_query(&uri)?;
    let place = console.market.streams.clone().try_acquire_owned();
    let _place = place.map_err(|_| Failure::Busy("the console has all the viewers that it takes"))?;
    let stream = Stream { console, view, due: Instant::now(), sent: None, _place };
    let events = futures_util::stream::unfold(stream, async |mut stream| {
        Some((Ok::<_, Infallible>(stream.next_events().await), stream))
    });
    Ok(([(header::CONTENT_TYPE, "text/event-stream")], Body::from_stream(events)))
}
