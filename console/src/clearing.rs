//! Reports, annulments and the clearing house. The clearing process decides what each member may see and do.

use crate::failure::{Failure, Outcome};
use crate::json::{for_browser, read_body, read_query};
use crate::sessions::{BlockingConnection, Session};
use crate::sign_in::SignedIn;
use crate::{Port, Shared, Venue};
use axum::Json;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::Uri;
use rueda_protocol::client::{BackOffice, Error};
use rueda_protocol::venue::clearing::{Cell, Heading, Piece, ReportRequest, Table};
use rueda_protocol::wire::credentials::Credentials;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// A public report reads the whole day, so all visitors share one copy for this long.
const SHARED_FOR: Duration = Duration::from_secs(5);
const SHARED_REPORTS: usize = 16;
const TABLE_ROWS: usize = 5000;

/// A client of the clearing port. It connects anew for each request, so that an open page holds no connection.
pub(crate) struct ClearingClient {
    port: Port,
    credentials: Option<Credentials>,
    recent: VecDeque<(ReportRequest, Instant, Value)>,
}

/// A table's last rows.
#[derive(Serialize)]
struct TableTail {
    #[serde(flatten)]
    table: Table,
    rows: VecDeque<Vec<Cell>>,
    omitted: usize,
}

impl ClearingClient {
    pub fn shared(venue: &Venue, credentials: Option<Credentials>) -> BlockingConnection<Self> {
        BlockingConnection::new(Self { port: venue.clearing.clone(), credentials, recent: VecDeque::new() })
    }

    fn connect(&self) -> Outcome<BackOffice> {
        let address = self.port.addresses.first().ok_or(Failure::NotFound)?;
        let mut office = BackOffice::connect(*address, self.port.trust.as_ref()).map_err(Failure::of_connecting)?;
        if let Some(credentials) = &self.credentials {
            office.log_in(credentials).map_err(Failure::of_connecting)?;
        }
        Ok(office)
    }

    fn report(&self, request: ReportRequest) -> Outcome<Value> {
        let mut heading = Heading::default();
        let mut tables = Vec::<TableTail>::new();
        let take = |piece| {
            match (piece, tables.last_mut()) {
                (Piece::Heading(first), _) => heading = first,
                (Piece::Table(table), _) => tables.push(TableTail { table, rows: VecDeque::new(), omitted: 0 }),
                (Piece::Row(row), Some(tail)) => {
                    let is_full = tail.rows.len() == TABLE_ROWS;
                    tail.omitted += usize::from(tail.rows.pop_front_if(|_| is_full).is_some());
                    tail.rows.push_back(row);
                }
                (Piece::Row(_), None) => {}
            }
            Ok::<(), Error>(())
        };
        self.connect()?.stream_report(request, take).map_err(Failure::of_asking)?;
        Ok(json!({ "heading": heading, "tables": tables }))
    }

    fn shared_report(&mut self, request: ReportRequest) -> Outcome<Value> {
        self.recent.retain(|(_, made, _)| made.elapsed() < SHARED_FOR);
        if let Some((.., report)) = self.recent.iter().find(|(asked, ..)| *asked == request) {
            return Ok(report.clone());
        }
        let report = self.report(request)?;
        self.recent.push_front((request, Instant::now(), report.clone()));
        self.recent.truncate(SHARED_REPORTS);
        Ok(report)
    }
}

async fn ask<A: Serialize + Send + 'static>(
    session: &Session,
    failure: fn(Error) -> Failure,
    request: impl FnOnce(&mut BackOffice) -> Result<A, Error> + Send + 'static,
) -> Outcome<Json<Value>> {
    let answer =
        session.call(&session.clearing, move |clearing| request(&mut clearing.connect()?).map_err(failure)).await?;
    Ok(Json(json!(answer)))
}

pub(crate) async fn report(State(console): Shared, session: Outcome<SignedIn>, uri: Uri) -> Outcome<Json<Value>> {
    let request: ReportRequest = read_query(&uri)?;
    if request.name.is_public() {
        return console.public_clearing.call(move |clearing| clearing.shared_report(request)).await.map(Json);
    }
    let SignedIn(session) = session?;
    session.call(&session.clearing, move |clearing| clearing.report(request)).await.map(Json)
}

pub(crate) async fn annulments(SignedIn(session): SignedIn, uri: Uri) -> Outcome<Json<Value>> {
    let filter = read_query(&uri)?;
    ask(&session, Failure::of_asking, move |office| office.cases(filter)).await
}

pub(crate) async fn trades(SignedIn(session): SignedIn, uri: Uri) -> Outcome<Json<Value>> {
    let filter = read_query(&uri)?;
    ask(&session, Failure::of_asking, move |office| office.trades(filter).map(for_browser)).await
}

pub(crate) async fn house(SignedIn(session): SignedIn, uri: Uri) -> Outcome<Json<Value>> {
    let query = read_query(&uri)?;
    ask(&session, Failure::of_asking, move |office| office.house(query)).await
}

pub(crate) async fn submit(SignedIn(session): SignedIn, body: Bytes) -> Outcome<Json<Value>> {
    let entry = read_body(&body)?;
    ask(&session, Failure::of_acting, move |office| office.submit(entry)).await
}
