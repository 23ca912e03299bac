//! A signed-in broker's orders, through a FIXP session of its own.

use crate::failure::{Failure, Outcome};
use crate::json::{for_browser, read_body, tagged};
use crate::requests::{self, Request};
use crate::sessions::{BlockingConnection, Session, VenueConnection};
use crate::sign_in::SignedIn;
use crate::{Shared, VENUE_TIMEOUT, Venue};
use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use rueda_protocol::client::{Client, Incoming, Options};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    Flag, KillSwitchReport, KillSwitchRequest, Message, OpenOrdersRequest, OrderChange, OrderReport, RejectReason,
    TenderOfferReport,
};
use rueda_protocol::{ClientOrderId, SeqNo};
use serde_json::{Value, json};
use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const KEEPALIVE: Duration = Duration::from_secs(2);
const KEPT_REPORTS: usize = 100;
const SHOWN_ORDERS: usize = 500;
/// The least time between two requests for the open orders, since each is a command to the matcher.
const MIN_LIST_INTERVAL: Duration = Duration::from_secs(1);
/// The interval grows by this for each open order.
const LIST_INTERVAL_PER_ORDER: Duration = Duration::from_millis(2);
/// The interval while the feed is quiet. Bids, tender offers and kill switches do not show on the feed, so the list may
/// change even then.
const MAX_LIST_INTERVAL: Duration = Duration::from_secs(15);
/// A symbol that no instrument has. A request for it is answered with only an end of list, which marks that every
/// earlier request has been answered.
const FENCE: &str = "0.FENCE";

#[derive(Default)]
struct OpenOrders {
    /// Newest first.
    shown: Vec<OrderReport>,
    count: usize,
    tender_offers: Vec<TenderOfferReport>,
    kill_switches: KillSwitchReport,
    /// When the list was fetched, and how many messages the feed had carried by then.
    as_of: Option<(Instant, u64)>,
}

impl OpenOrders {
    fn is_due(&self, published: u64) -> bool {
        self.as_of.is_none_or(|(made, then)| {
            let rest = if published == then { MAX_LIST_INTERVAL } else { MIN_LIST_INTERVAL };
            made.elapsed() >= rest + LIST_INTERVAL_PER_ORDER * self.count as u32
        })
    }
}

pub(crate) struct Broker {
    client: Option<Client>,
    open: OpenOrders,
    /// The latest reports, newest first.
    reports: VecDeque<Message>,
}

fn is_listing(report: &Message) -> bool {
    matches!(
        report,
        Message::EndOfList(_)
            | Message::KillSwitchReport(_)
            | Message::OrderReport(OrderReport { change: OrderChange::OPEN, .. })
    )
}

fn concerns(report: &Message, number: SeqNo, order: Option<ClientOrderId>) -> bool {
    match *report {
        Message::OrderReport(report) => report.request == number || Some(report.client_order_id) == order,
        Message::TradeReport(fill) => Some(fill.client_order_id) == order,
        Message::EndOfList(end) => end.request == number,
        _ => false,
    }
}

fn rejection(reports: &[Message], number: SeqNo) -> Option<RejectReason> {
    reports.iter().find_map(|report| match *report {
        Message::Reject(reject) if reject.request == number => Some(reject.reason),
        _ => None,
    })
}

impl Broker {
    pub fn connect(venue: &Venue, credentials: Credentials) -> Outcome<Self> {
        let port = venue.every_node(&venue.binary, |node| node.binary);
        let mut options = Options::default();
        options.keepalive = KEEPALIVE;
        options.patience = VENUE_TIMEOUT;
        options.trust = port.trust;
        let client = Client::connect_any(&port.addresses, credentials, options).map_err(Failure::of_connecting)?;
        Ok(Self { client: Some(client), open: OpenOrders::default(), reports: VecDeque::new() })
    }

    /// Ends the FIXP session, so that later reports of its orders go to another session of the broker.
    pub fn finish(&mut self) {
        if let Some(client) = self.client.take() {
            let _ = client.finish();
        }
    }

    fn client(&mut self) -> Outcome<&mut Client> {
        self.client.as_mut().ok_or(Failure::SignedOut("the session has ended"))
    }

    /// Takes the messages that have arrived. This also reconnects, since the venue closes a silent session.
    fn collect(&mut self) -> Outcome<Vec<Incoming>> {
        let mut arrived = Vec::new();
        while let Some(incoming) = self.client()?.receive(Duration::ZERO).map_err(Failure::of_connecting)? {
            arrived.push(incoming);
        }
        Ok(arrived)
    }

    fn remember(&mut self, reports: impl Iterator<Item = Message>) {
        for report in reports.filter(|report| !is_listing(report) && !matches!(report, Message::TenderOfferReport(_))) {
            self.reports.push_front(report);
            self.reports.truncate(KEPT_REPORTS);
            self.open.as_of = self.open.as_of.filter(|_| self.open.count > SHOWN_ORDERS);
        }
    }

    fn catch_up(&mut self) -> Outcome<()> {
        let arrived = self.collect()?;
        self.remember(reports_among(&arrived));
        Ok(())
    }

    /// Sends one request, and returns its number with every report up to the end of its answer.
    fn exchange(&mut self, request: &Message) -> Outcome<(SeqNo, Vec<Message>)> {
        let client = self.client()?;
        let number = client.queue_message(request);
        client.instruments(FENCE.parse().expect("a valid code")).map_err(|_| Failure::InDoubt)?;
        let arrived = self.collect().map_err(|_| Failure::InDoubt)?;
        let was_lost = |incoming: &Incoming| match *incoming {
            Incoming::NotApplied { from, count } => (from.get()..from.get() + u64::from(count)).contains(&number.get()),
            _ => false,
        };
        if arrived.iter().any(was_lost) {
            self.remember(reports_among(&arrived));
            return Err(Failure::Unavailable("the connection was lost, and the request with it; send it again".into()));
        }
        Ok((number, reports_among(&arrived).collect()))
    }

    fn submit(&mut self, request: &Request) -> Outcome<Value> {
        self.catch_up()?;
        let (number, reports) = self.exchange(&request.message)?;
        self.remember(reports.iter().copied());
        self.open.as_of = None;
        if let Some(reason) = rejection(&reports, number) {
            return Err(Failure::Refused(reason.to_string()));
        }
        let answer = reports.iter().filter(|report| concerns(report, number, request.order));
        Ok(json!({ "reports": answer.map(tagged).collect::<Value>() }))
    }

    fn list(&mut self, published: u64) -> Outcome<()> {
        self.client()?.queue(&KillSwitchRequest::default());
        let (number, reports) = self.exchange(&OpenOrdersRequest::default().into())?;
        let is_answer = |report: &Message| matches!(report, Message::Reject(reject) if reject.request == number);
        self.remember(reports.iter().copied().filter(|report| !is_answer(report)));
        // The venue gives a broker one long list a second. If another session just took it, keep the previous list.
        if rejection(&reports, number).is_some() {
            return Ok(());
        }
        let mut open = OpenOrders { as_of: Some((Instant::now(), published)), ..OpenOrders::default() };
        for report in reports.iter().rev() {
            match *report {
                Message::OrderReport(order) if order.change == OrderChange::OPEN => open.shown.push(order),
                Message::TenderOfferReport(offer) => open.tender_offers.push(offer),
                Message::KillSwitchReport(switches) => open.kill_switches = switches,
                _ => {}
            }
        }
        open.count = open.shown.len();
        open.shown.sort_unstable_by_key(|order| Reverse(order.order_id));
        open.shown.truncate(SHOWN_ORDERS);
        // Keep only the latest report of each offer, since a change may have been reported just before the list.
        open.tender_offers.sort_by_key(|offer| offer.order_id);
        open.tender_offers.dedup_by_key(|offer| offer.order_id);
        open.tender_offers.retain(|offer| !offer.quantity.is_zero());
        self.open = open;
        Ok(())
    }

    fn describe(&mut self, published: u64) -> Outcome<Value> {
        self.catch_up()?;
        if self.open.is_due(published) {
            self.list(published)?;
        }
        Ok(json!({
            "orders": for_browser(&self.open.shown),
            "count": self.open.count,
            "tender_offers": for_browser(&self.open.tender_offers),
            "blocked_by_broker": self.open.kill_switches.by_broker == Flag::YES,
            "blocked_by_operator": self.open.kill_switches.by_operator == Flag::YES,
            "reports": self.reports.iter().map(tagged).collect::<Value>(),
        }))
    }
}

fn reports_among(arrived: &[Incoming]) -> impl Iterator<Item = Message> {
    arrived.iter().filter_map(|incoming| if let Incoming::Report(report) = *incoming { Some(report) } else { None })
}

fn connection(session: &Session) -> Outcome<&BlockingConnection<Broker>> {
    match &session.connection {
        VenueConnection::Broker(connection) => Ok(connection),
        VenueConnection::Staff(_) => Err(Failure::Forbidden("only a broker has orders")),
    }
}

pub(crate) async fn orders(State(console): Shared, SignedIn(session): SignedIn) -> Outcome<Json<Value>> {
    let published = console.venue.region.control().counters.feed_messages.load(Ordering::Acquire);
    session.call(connection(&session)?, move |broker| broker.describe(published)).await.map(Json)
}

pub(crate) async fn request(
    SignedIn(session): SignedIn,
    Path(kind): Path<String>,
    body: Bytes,
) -> Outcome<Json<Value>> {
    let connection = connection(&session)?;
    let request = requests::read(&kind, read_body(&body)?)?;
    session.call(connection, move |broker| broker.submit(&request)).await.map(Json)
}
