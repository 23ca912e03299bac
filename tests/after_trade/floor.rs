//! A matcher and a clearing database on one simulated clock, joined as a node joins them. It starts on Monday
//! 2026-03-02 at 10:00, with a UF of 40,000 and a dollar of 950.

use crate::evolution::with_events;
use crate::support::*;
use rueda::files::read_setup;
use rueda_clearing::report::{self, Format, Writer};
use rueda_clearing::{Caller, Clearing};
use rueda_matcher::Engine;
use rueda_node::venue::{Blueprint, Config};
use rueda_protocol::venue::clearing::{Application, CaseId, Cause, Entry, Language, Piece, ReportRequest, Verdict};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Profile, Zone};
use rueda_protocol::wire::messages::{Message, NewOrder, Side};
use rueda_protocol::wire::sbe::Raw;
use rueda_protocol::{ClientOrderId, MemberId, Quantity, Timestamp, TradeId};

pub struct Floor {
    engine: Engine,
    pub clearing: Clearing,
    now: Timestamp,
    orders: u64,
    /// Every event so far.
    pub events: Vec<Message>,
}

pub fn instant(local: &str) -> Timestamp {
    let (date, time) = local.split_once(' ').unwrap();
    Zone::santiago().instant(date.parse().unwrap(), time.parse().unwrap())
}

pub fn application(trade: u64, cause: Cause) -> Application {
    Application { trade: TradeId(trade), cause, reason: "a slip".into(), ..Application::default() }
}

pub fn annul(trade: u64, cause: Cause) -> Entry {
    Entry::Apply(application(trade, cause))
}

pub fn verdict(case: u32, agrees: bool) -> Verdict {
    Verdict { case: CaseId(case), agrees, reason: "so it is".into() }
}

pub fn request(name: &str, date: Option<&str>) -> ReportRequest {
    let name = name.parse().unwrap();
    let date = date.map(|date| date.parse().unwrap());
    ReportRequest { name, date, language: Language::English, ..ReportRequest::default() }
}

impl Floor {
    pub fn new(profile: Profile, settings: &str) -> Self {
        let clock_start = Some("2026-03-02T10:00".parse().unwrap());
        let venue = new_venue(&Blueprint { clock_start, ..Blueprint::new(true).under(profile) }, settings);
        let mut engine = Engine::default();
        let now = instant("2026-03-02 10:00");
        read_setup(&venue.dir, &Config::read(&venue.dir).unwrap()).unwrap().apply(&mut engine, now).unwrap();
        let mut floor = Self { engine, clearing: Clearing::in_memory().unwrap(), now, orders: 0, events: Vec::new() };
        floor.settle();
        floor
    }

    pub fn bec() -> Self {
        Self::new(Profile::Bec, "")
    }

    fn settle(&mut self) {
        loop {
            for record in record::records(self.engine.output()) {
                self.clearing.apply(record).unwrap();
                self.events.extend(record.events().map(|event| Message::decode(event).unwrap()));
            }
            self.engine.clear_output();
            let Some(directive) = self.clearing.wanted(self.now).unwrap().into_iter().next() else { return };
            self.journal(&directive);
        }
    }

    fn journal(&mut self, directive: &Directive) {
        let mut command = Vec::new();
        record::write_directive(&mut command, Sender { member: MemberId::CLEARING, ..Sender::default() }, directive);
        self.engine.submit(&command, self.now);
    }

    pub fn at(&mut self, local: &str) {
        self.now = instant(local);
        self.direct(&Directive::Snapshot);
    }

    pub fn direct(&mut self, directive: &Directive) {
        self.engine.direct(directive, self.now).unwrap();
        self.settle();
    }

    pub fn send(&mut self, by: &str, message: impl Into<Message>) {
        self.submit(by, message);
        self.settle();
    }

    /// Like `send`, but clearing reads each event as `alter` leaves it, as if other rules had made the record.
    pub fn send_altered(&mut self, by: &str, message: impl Into<Message>, alter: impl Fn(Message) -> Message) {
        self.submit(by, message);
        let altered = with_events(self.engine.output(), |event, out| alter(event).encode(out));
        for record in record::records(&altered) {
            self.clearing.apply(record).unwrap();
        }
        self.settle();
    }

    fn submit(&mut self, by: &str, message: impl Into<Message>) {
        let member = self.engine.member_id(by.parse().unwrap()).unwrap();
        let mut bytes = Vec::new();
        let mut command = Vec::new();
        message.into().encode(&mut bytes);
        let (raw, _) = Raw::split(&bytes).unwrap();
        record::write_block(&mut command, Sender { member, ..Sender::default() }, raw.template_id, raw.block);
        self.engine.submit(&command, self.now);
    }

    /// `terms` is like `100 COPEC 6000`, and may end in a condition.
    pub fn order(&mut self, side: Side, terms: &str) -> NewOrder {
        let words: Vec<&str> = terms.split(' ').collect();
        let security = self.engine.instruments().find(|it| it.symbol.as_str() == words[1]).unwrap().security;
        self.orders += 1;
        let (quantity, price) = (Quantity(words[0].parse().unwrap()), words[2].parse().unwrap());
        NewOrder::limit(ClientOrderId(self.orders), security, side, quantity, price)
            .with_condition(words.get(3).unwrap_or(&"CN").parse().unwrap())
    }

    /// Sends a sell and then a buy, each wrapped in the kind of request that the caller chooses.
    pub fn trade_as<M: Into<Message>>(&mut self, seller: &str, buyer: &str, terms: &str, make: impl Fn(NewOrder) -> M) {
        for (broker, side) in [(seller, Side::SELL), (buyer, Side::BUY)] {
            let order = self.order(side, terms);
            self.send(broker, make(order));
        }
        let rejection = self.events.iter().rev().take(2).find(|event| matches!(event, Message::Rejected(_)));
        assert_eq!(rejection, None, "{terms}");
    }

    pub fn trade(&mut self, seller: &str, buyer: &str, terms: &str) {
        self.trade_as(seller, buyer, terms, |order| order);
    }

    /// Submits an entry as the clearing port does. Returns the entry's summary, or why it was refused.
    pub fn enter(&mut self, by: &str, entry: Entry) -> String {
        let name = by.parse().unwrap();
        let caller = Caller { name, role: self.clearing.market().member(name).unwrap().role };
        if let Err(refusal) = self.clearing.check(caller, &entry) {
            return refusal.to_string();
        }
        self.journal(&entry.directive(name));
        let sequence = self.engine.sequence();
        self.settle();
        self.clearing.outcome(sequence).unwrap()
    }

    pub fn pieces(&mut self, request: ReportRequest) -> rueda_clearing::Result<Vec<Piece>> {
        let mut pieces = Vec::new();
        report::produce(self.clearing.database()?, request, &mut |piece| {
            pieces.push(piece);
            Ok(())
        })?;
        Ok(pieces)
    }

    pub fn file(&mut self, request: ReportRequest, format: Format) -> Vec<u8> {
        write(&self.pieces(request).unwrap(), format, request.language)
    }

    /// Some columns of one table of a report, each row as a line of CSV.
    pub fn columns(&mut self, request: ReportRequest, table: &str, keys: &str) -> Vec<String> {
        let mut places = None::<Vec<usize>>;
        let mut rows = Vec::new();
        for piece in self.pieces(request).unwrap() {
            match (piece, &places) {
                (Piece::Table(it), _) => {
                    let place = |key: &str| it.columns.iter().position(|column| column.key == key).expect(key);
                    places = (it.key == table).then(|| keys.split(' ').map(place).collect());
                }
                (Piece::Row(cells), Some(places)) => {
                    rows.push(Piece::Row(places.iter().map(|&at| cells[at].clone()).collect()))
                }
                _ => {}
            }
        }
        String::from_utf8(write(&rows, Format::Csv, Language::English)).unwrap().lines().map(Into::into).collect()
    }

    /// Like `columns`, for the table that has the report's own name.
    pub fn list(&mut self, name: &str, date: Option<&str>, keys: &str) -> Vec<String> {
        self.columns(request(name, date), name, keys)
    }

    pub fn standing(&mut self, date: &str) -> Vec<String> {
        self.list("closings", Some(date), "trade")
    }
}

fn write(pieces: &[Piece], format: Format, language: Language) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::new(format, language, &mut bytes);
    pieces.iter().for_each(|piece| writer.write(piece).unwrap());
    writer.finish().unwrap();
    bytes
}
