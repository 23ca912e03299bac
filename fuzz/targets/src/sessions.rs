//! Feeds arbitrary client input to the real gateway sessions and matcher.
//!
//! An input is a list of steps: a kind, a length and that many bytes. Most kinds frame their bytes correctly, so that
//! the fuzzer spends its time on the code behind the framing and the logon.

use crate::fixture::{SECRET, SNAPSHOT, START, code, order};
use rueda_gateway::SessionStore;
use rueda_gateway::offline::{Dialect, Offline};
use rueda_gateway::server::PeerSettings;
use rueda_matcher::Engine;
use rueda_node::state::{NodeState, Recoverable};
use rueda_protocol::venue::record;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::fixp::{Fixp, Flow};
use rueda_protocol::wire::messages::*;
use rueda_protocol::wire::sofh;
use rueda_protocol::{ClientOrderId, Days, OrderId, Price, Quantity, RouteId, Timestamp, Uuid};
use std::time::Duration;

const RAW: u8 = 0;
const WAIT: u8 = 1;
const RECONNECT: u8 = 2;
const LOG_ON: u8 = 3;
const FRAMED: u8 = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Fixp,
    Fix,
    Peer,
    Admin,
}

struct Connection {
    protocol: Protocol,
    gateway: Offline,
    engine: Engine,
    now: Timestamp,
    next: u64,
    trades: usize,
}

impl Protocol {
    fn dialect(self) -> Dialect {
        match self {
            Self::Fixp => Dialect::Fixp,
            Self::Fix => Dialect::Fix,
            Self::Admin => Dialect::Operator,
            Self::Peer => Dialect::Peer(PeerSettings {
                name: code("XPR1"),
                ours: Credentials::new(code("XBCL"), SECRET),
                connect: Vec::new(),
            }),
        }
    }
}

impl Connection {
    fn send(&mut self, bytes: &[u8]) {
        let mut commands = self.gateway.receive(bytes);
        loop {
            let mut rest = &commands[..];
            self.engine.advance(self.now);
            while !rest.is_empty() {
                rest = &rest[self.engine.submit(rest, self.now)..];
            }
            let events = record::records(self.engine.output()).flat_map(|record| record.events());
            self.trades +=
                events.filter(|event| event.body::<Traded>().is_ok() || event.body::<PhaseChanged>().is_ok()).count();
            self.gateway.commit(self.engine.output());
            self.engine.clear_output();
            self.gateway.output.clear();
            commands = self.gateway.receive(&[]);
            if commands.is_empty() {
                return;
            }
        }
    }

    fn send_framed(&mut self, payload: &[u8]) {
        let mut bytes = Vec::new();
        if self.protocol == Protocol::Fix {
            let (kind, fields) = payload.split_first().unwrap_or((&b'0', &[]));
            let now = Timestamp::now().to_jiff().strftime("%Y%m%d-%H:%M:%S").to_string();
            let header = format!("|34={}|49=B1|56=XBCL|52={now}|", self.next);
            let body = [b"35=", &[*kind][..], header.as_bytes(), fields].concat();
            bytes = [format!("8=FIX.4.4|9={}|", body.len()).as_bytes(), &body].concat();
            bytes.iter_mut().filter(|byte| **byte == b'|').for_each(|byte| *byte = 1);
            bytes.extend(format!("10={:03}\x01", bytes.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte))).bytes());
            self.next += 1;
        } else {
            let encoding = if self.protocol == Protocol::Admin { sofh::JSON } else { sofh::SBE };
            sofh::frame(&mut bytes, encoding, |out| out.extend_from_slice(payload));
        }
        self.send(&bytes);
    }

    fn log_on(&mut self, choice: u8) {
        let (name, flow) =
            if self.protocol == Protocol::Peer { ("XPR1", Flow::RECOVERABLE) } else { ("B1", Flow::IDEMPOTENT) };
        match self.protocol {
            Protocol::Fix => self.send_framed(format!("A98=0|108=30|554={SECRET}|").as_bytes()),
            Protocol::Admin => {
                let id = ["DIRECTOR", "OPERATOR"][usize::from(choice % 2)];
                self.send_framed(format!(r#"{{"login":{{"id":"{id}","secret":"{SECRET}"}}}}"#).as_bytes());
            }
            _ => {
                let session = Uuid([choice | 1; 16]);
                let wire = format!("{name}:{SECRET}");
                let credentials = wire.as_bytes();
                let mut bytes = Vec::new();
                Fixp::Negotiate { session, time: 1, flow, credentials }.frame(&mut bytes);
                Fixp::Establish { session, time: 2, keepalive_ms: 60_000, next: 1, credentials }.frame(&mut bytes);
                self.send(&bytes);
                self.send(&[]);
            }
        }
    }
}

/// Plays one input over a connection of this kind. Returns how many trades and changes of phase it caused.
pub fn play(protocol: Protocol, mut input: &[u8]) -> usize {
    let node_state = NodeState::restore(&SNAPSHOT).expect("it was just saved");
    let gateway = Offline::new(node_state.gateway.sessions, protocol.dialect());
    let mut connection = Connection { protocol, gateway, engine: node_state.engine, now: START, next: 1, trades: 0 };
    while let [kind, length, rest @ ..] = input {
        let (bytes, remaining) = rest.split_at(rest.len().min((*length).into()));
        input = remaining;
        let first = bytes.first().copied().unwrap_or(0);
        match kind % 8 {
            RAW => connection.send(bytes),
            WAIT => {
                connection.now = connection.now + Duration::from_secs(u64::from(first).pow(2));
                connection.gateway.wait(Duration::from_millis(u64::from(first).pow(2)));
                connection.send(&[]);
            }
            RECONNECT => connection.gateway.reconnect(protocol.dialect()),
            LOG_ON => connection.log_on(first),
            _ => connection.send_framed(bytes),
        }
    }
    let (mut saved, mut again) = (Vec::new(), Vec::new());
    connection.engine.check().expect("the matcher keeps its invariants");
    connection.engine.save(&mut saved);
    Engine::restore(&saved).expect("the matcher reads its own snapshot").save(&mut again);
    assert!(saved == again, "the matcher's snapshot changes when it is read back");
    saved.clear();
    connection.gateway.store().save(&mut saved);
    SessionStore::restore(&saved).expect("the ledger reads its own snapshot");
    connection.trades
}

fn step(kind: u8, bytes: &[u8]) -> Vec<u8> {
    [&[kind, bytes.len() as u8], bytes].concat()
}

fn after_logon(choice: u8, steps: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    step(LOG_ON, &[choice]).into_iter().chain(steps.into_iter().flatten()).collect()
}

fn framed(message: impl Into<Message>) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.into().encode(&mut bytes);
    step(FRAMED, &bytes)
}

fn session_steps() -> Vec<Vec<u8>> {
    let session = Uuid([1; 16]);
    let messages = [
        Fixp::Sequence { next: 20 },
        Fixp::RetransmitRequest { session, time: 3, from: 1, count: 2 },
        Fixp::FinishedSending { session, last: 19 },
    ];
    let raw = |message: Fixp<'_>| {
        let mut bytes = Vec::new();
        message.frame(&mut bytes);
        step(RAW, &bytes)
    };
    messages.map(raw).into_iter().chain([step(RECONNECT, &[]), step(LOG_ON, &[0])]).collect()
}

pub fn fixp_seeds() -> Vec<Vec<u8>> {
    let id = ClientOrderId(2);
    let quantity = Quantity(100);
    let price = Price::whole(6000);
    let mut rate = order(5, Side::BUY);
    rate.price = Price(5000);
    let books = [
        framed(order(1, Side::BUY)),
        framed(order(2, Side::BUY).with_divisibility(Divisibility::NON_DIVISIBLE)),
        framed(AmendOrder::new(id, Some(quantity), Some(price))),
        framed(CancelOrder::new(id)),
        framed(OpenOrdersRequest::default()),
        framed(InstrumentsRequest::default()),
        framed(ReportTrade::new(order(3, Side::BUY), TradeKind::PRIMARY, code("B2"))),
        framed(CancelOnDisconnect::new(true)),
        framed(MassCancel::default()),
        framed(KillSwitch::new(true)),
    ];
    let others = [
        framed(TermOrder::new(rate.with_board(Board::FORWARD), Days(30))),
        framed(TermOrder::new(order(6, Side::SELL).with_board(Board::SIMULTANEA), Days(30)).crossed()),
        framed(CallTender::new(order(2, Side::BUY), TenderMode::PRORATA, START + Duration::from_secs(90_000))),
        framed(TenderOffer::new(ClientOrderId(7), OrderId(4), quantity, None)),
        framed(ImproveTender::new(id, Some(quantity), None)),
        [42, 6].map(|root| step(WAIT, &[root])).concat(),
        framed(Bid::new(ClientOrderId(8), OrderId(2), quantity, price)),
        step(WAIT, &[5]),
        framed(TakeLots::new(OrderId(2), 1)),
        [255, 255].map(|root| step(WAIT, &[root])).concat(),
    ];
    vec![after_logon(0, books.into_iter().chain(session_steps())), after_logon(0, others)]
}

pub fn peer_seeds() -> Vec<Vec<u8>> {
    let symbol = code("COPEC");
    let price = Price::whole(6000);
    let quantity = Quantity(10);
    let route = RouteId(9);
    let date = code("2026-03-02");
    let broker = code("THEIRS");
    let steps = [
        framed(RefreshRequest { number: RouteId(1) }),
        (1..=3).flat_map(|number| framed(RefreshStart { number: RouteId(number) })).collect(),
        framed(InstrumentState { symbol, phase: Phase::CONTINUOUS, ..InstrumentState::default() }),
        step(WAIT, &[1]),
        framed(CounterOffer {
            route,
            price,
            quantity,
            symbol,
            side: Side::BUY,
            broker,
            date,
            ..CounterOffer::default()
        }),
        framed(Quote { since: Timestamp(1), price, quantity, symbol, side: Side::BUY, ..Quote::default() }),
        step(WAIT, &[1]),
        framed(PeerFill {
            route: RouteId(2),
            price,
            quantity,
            filled: quantity,
            broker,
            settles: date.plus_days(2),
            ..PeerFill::default()
        }),
        framed(PeerDone { route: RouteId(2), filled: quantity, ..PeerDone::default() }),
        framed(StatusQuery { route }),
        framed(TradeNumber { route, ..TradeNumber::default() }),
        framed(AnnulmentNote::default()),
    ];
    vec![after_logon(0, steps.into_iter().chain(session_steps()))]
}

pub fn fix_seeds() -> Vec<Vec<u8>> {
    let order = "55=COPEC|54=1|40=2|38=150|44=6000|60=20260302-13:00:00|";
    let messages = [
        format!("D11=a|{order}1=123-K|18=G|59=0|"),
        format!("D11=b|{order}"),
        format!("G11=c|41=b|{order}"),
        format!("H11=c|{order}"),
        format!("F11=d|41=c|{order}"),
        "D11=e|55=COPEC-CT|54=8|40=2|38=1|44=0.3|64=20260401|60=20260302-13:00:00|".into(),
        "q11=f|530=7|8014=Y|60=20260302-13:00:00|".into(),
        "1112=x|".into(),
        "27=1|16=0|".into(),
        "436=30|123=Y|".into(),
        "5".into(),
    ];
    vec![after_logon(0, messages.map(|message| step(FRAMED, message.as_bytes())))]
}

pub fn admin_seeds() -> Vec<Vec<u8>> {
    let directives = [
        r#"{"suspend":{"symbol":null,"reason":"x"}}"#,
        r#"{"resume":{"symbol":null}}"#,
        r#"{"extend":{"minutes":5}}"#,
        r#"{"set-rules":{"band_percent":5,"close":"15:00","term_days_max":90,"significant_delay_seconds":1}}"#,
        r#"{"set-rates":{"rate":"uf","values":{"2026-03-02":39000}}}"#,
        r#"{"set-calendar":{"holidays":["2026-03-03"],"early_closes":{"2026-03-04":"13:00"}}}"#,
        r#"{"set-zone":[[0,-10800],[1772456500,-14400]]}"#,
        r#"{"set-limits":{"broker":"B2","limits":{"open_value":5,"collar_percent":3}}}"#,
        r#"{"schedule-remate":{"name":"S","kind":"concurrent","starts":"2026-03-02T14:00:00Z","timer_seconds":9}}"#,
        r#"{"withdraw-offer":{"offer":2,"reason":"x"}}"#,
        r#"{"list":[{"symbol":"X","class":"bond","currency":"CLP","lot":1,"tick":0.01,"tick_table":[],"presence":false,"indexed":true,"terms":{"zero":{"maturity":"2030-01-01"}}}]}"#,
        r#"{"delist":{"symbol":"COPEC","currency":"CLP"}}"#,
        r#"{"revoke":{"name":"B2"}}"#,
    ];
    let requests = || {
        let directives = directives.iter().map(|directive| format!(r#"{{"direct":{directive}}}"#));
        let all = directives.chain([r#""status""#, r#""members""#, r#""instruments""#].map(String::from));
        all.map(|request| step(FRAMED, request.as_bytes())).chain([step(WAIT, &[255])])
    };
    vec![after_logon(0, requests()), after_logon(1, requests())]
}
