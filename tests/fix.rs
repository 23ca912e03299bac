//! FIX on a running venue, written by hand. `interop/test_quickfix.py` has a real engine.

use crate::support::*;
use rueda_node::state::{self, NodeState};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_protocol::Timestamp;
use rueda_protocol::wire::messages::CancelOrder;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

pub struct Fix {
    stream: BufReader<TcpStream>,
    header: String,
    next: u64,
}

impl Fix {
    /// Connects and sends a Logon, without reading the answer.
    fn dial(venue: &Venue, next: u64, more: &str) -> Self {
        let endpoints = venue.endpoints().unwrap();
        let stream = TcpStream::connect(endpoints.fix.unwrap()).unwrap();
        let broker = &endpoints.brokers[0];
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut fix = Self {
            stream: BufReader::new(stream),
            header: format!("49={}|56={}|", broker.id, endpoints.comp_id),
            next,
        };
        let password = if more.contains("554=") { String::new() } else { format!("554={}|", broker.secret) };
        fix.send("A", &format!("{more}98=0|108=300|{password}"));
        fix
    }

    /// Logs on, retrying until the session is free and the node leads.
    pub fn log_on(venue: &Venue, next: u64, more: &str) -> (Self, String) {
        let attempt = || {
            let mut fix = Self::dial(venue, next, more);
            Ok(fix.read().map(|logon| (fix, logon)))
        };
        wait_until("a logon", attempt).unwrap()
    }

    pub fn send(&mut self, kind: &str, fields: &str) {
        let now = Timestamp::now().to_jiff().strftime("%Y%m%d-%H:%M:%S").to_string();
        let time = if "DFGq".contains(kind) { format!("60={now}|") } else { String::new() };
        let body = format!("35={kind}|34={}|{}52={now}|{fields}{time}", self.next, self.header);
        let text = format!("8=FIX.4.4|9={}|{body}", body.len()).replace('|', "\x01");
        let _ = write!(
            self.stream.get_mut(),
            "{}",
            format_args!("{text}10={:03}\x01", text.bytes().fold(0, u8::wrapping_add))
        );
        self.next += 1;
    }

    fn read(&mut self) -> Option<String> {
        let mut bytes = Vec::new();
        while !bytes.windows(4).any(|window| window == b"\x0110=") {
            self.stream.read_until(1, &mut bytes).ok().filter(|&length| length > 0)?;
        }
        Some(String::from_utf8(bytes).unwrap().replace('\x01', "|"))
    }

    #[track_caller]
    pub fn expect(&mut self, fields: &str) {
        let message = self.read().expect("a message");
        fields.split(' ').for_each(|field| assert_has(&message, &format!("|{field}|")));
    }
}

const BUY: &str = "55=COPEC|54=1|40=2|";

#[test]
fn requests_can_follow_each_other_without_waiting_and_a_drop_copy_sees_both_protocols() {
    let venue = sandbox();
    let [mut fix, mut copy] = ["", "57=DROPCOPY|"].map(|more| Fix::log_on(&venue, 1, more).0);
    fix.send("D", &format!("11=a|{BUY}38=10|44=5900.00000|1=76123456-K|63=2|"));
    fix.send("G", &format!("11=b|41=a|{BUY}38=20|44=5910|"));
    fix.send("F", &format!("11=c|41=b|{BUY}"));
    fix.send("F", &format!("11=d|41=b|{BUY}"));
    fix.expect("35=8 150=0 11=a 1=76123456-K 63=2 151=10");
    fix.expect("150=5 11=b 41=a 38=20 44=5910");
    fix.expect("150=4 39=4 11=c 41=b 38=20 151=0");
    fix.expect("35=9 102=1 434=1 11=d");
    ["150=0 797=Y", "150=5", "150=4"].iter().for_each(|fields| copy.expect(fields));

    let mut binary = venue.client(0).unwrap();
    fix.send("D", &format!("11=77|{BUY}38=10|44=5900|"));
    fix.expect("150=0 11=77");
    assert_eq!(ask(&mut binary, &CancelOrder::new(rueda_protocol::ClientOrderId(77)), 1), ["cancelled 77 leaves=0"]);
    fix.expect("150=4 11=77");
    ask(&mut binary, &sell(5, 3, 6100), 1);
    ["150=0 11=77", "150=4 11=77", "150=0 11=5 54=2"].iter().for_each(|fields| copy.expect(fields));
    copy.send("D", &format!("11=e|{BUY}38=1|44=5900|"));
    copy.expect("150=8 58=not-a-broker");
}

#[test]
fn what_is_wrong_with_an_order_is_named() {
    let venue = sandbox();
    let (mut fix, _) = Fix::log_on(&venue, 1, "");
    for (fields, answer) in [
        ("11=a|55=NONE|54=1|40=2|38=1|44=1|", "103=1 58=unknown-instrument"),
        ("11=a|55=COPEC|54=1|40=2|38=1.5|44=1|", "58=invalid-quantity"),
        ("11=a|55=COPEC|54=1|40=2|38=1|", "58=invalid-price"),
        ("11=a|55=COPEC|54=1|40=1|38=1|", "58=invalid-instruction"),
        ("11=a|55=COPEC|54=1|40=2|38=1|44=1|63=9|", "58=invalid-condition"),
        (&format!("11={}|{BUY}38=1|44=1|", "x".repeat(41)), "58=invalid-order-name"),
    ] {
        fix.send("D", fields);
        fix.expect(&format!("35=8 150=8 39=8 {answer}"));
    }
    fix.send("0", &format!("112={}|", "x".repeat(5000)));
    fix.expect("35=5");
}

#[test]
fn the_risk_controls_are_there_too() {
    let venue = sandbox();
    let (mut fix, _) = Fix::log_on(&venue, 1, "8013=Y|");
    fix.send("D", "11=a|55=COPEC|54=2|40=2|38=1|44=6000|");
    fix.send("D", &format!("11=b|{BUY}38=1|44=6000|18=6|"));
    fix.send("D", &format!("11=c|{BUY}38=1|44=6000|2964=1|"));
    fix.send("q", "11=d|530=7|8014=Y|");
    fix.send("D", &format!("11=e|{BUY}38=1|44=6000|"));
    fix.send("q", "11=f|530=7|8014=N|");
    fix.send("D", &format!("11=g|{BUY}38=1|44=6000|"));
    let answers = [
        "11=a",
        "11=b",
        "58=post-only",
        "11=c",
        "58=self-trade",
        "11=a 58=kill-switch",
        "35=r 533=1",
        "58=blocked",
        "35=r",
        "11=g 150=0",
    ];
    answers.iter().for_each(|fields| fix.expect(fields));
    drop(fix);
    let (mut fix, _) = Fix::log_on(&venue, 9, "");
    fix.send("2", "7=12|16=12|");
    fix.expect("34=12 43=Y 11=g 58=disconnected");
}

#[test]
fn a_wrong_password_or_a_second_connection_gets_nothing_and_guessing_is_barred() {
    let venue = sandbox();
    let (mut first, _) = Fix::log_on(&venue, 1, "");
    assert_eq!(Fix::dial(&venue, 2, "").read(), None);
    assert!(Fix::dial(&venue, 1, "50=desk|").read().is_some());
    (0..5).for_each(|_| assert_eq!(Fix::dial(&venue, 1, "50=other|554=wrong|").read(), None));
    assert_eq!(Fix::dial(&venue, 1, "50=other|").read(), None);
    first.send("1", "112=here|");
    first.expect("35=0 112=here");
    let secret = venue.endpoints().unwrap().brokers[0].secret.clone();
    assert!(!journal_text(&venue).contains(&secret));
    assert!(!venue.log().contains(&secret));
}

#[test]
fn numbers_and_names_survive_a_snapshot_and_a_failover() {
    let mut nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1").unwrap();
    let old = nodes.settled().unwrap().node as usize - 1;
    let (mut fix, _) = Fix::log_on(&nodes.0[old], 1, "");
    fix.send("D", &format!("11=a|{BUY}38=10|44=6000|"));
    fix.send("G", &format!("11=b|41=a|{BUY}38=20|44=6000|"));
    fix.send("1", "112=x|");
    ["34=2", "34=3", "34=4"].iter().for_each(|fields| fix.expect(fields));
    nodes.0[old].kill().unwrap();
    let new = nodes.leader().unwrap();
    ask(&mut nodes.client(1).unwrap(), &sell(1, 5, 6000), 2);

    let (mut fix, logon) = Fix::log_on(&nodes.0[new], 5, "");
    assert_has(logon, "|34=6|");
    fix.send("2", "7=4|16=5|");
    fix.expect("35=4 34=4 36=5");
    fix.expect("34=5 43=Y 150=F 11=b 32=5 31=6000 6=6000 375=B2");

    let disk = rueda_node::venue::journal(&nodes.0[new].dir).unwrap();
    let saved = state::recover::<NodeState>(&disk, None).unwrap().0.save();
    assert!(<NodeState as state::Recoverable>::restore(&saved).unwrap().save() == saved);
    fix.send("H", &format!("11=b|{BUY}"));
    fix.expect("150=I 39=1 14=5 151=15");
}

#[test]
fn forwards_simultaneas_and_loans_go_through_fix() {
    let venue = simulated_venue("2026-03-02T10:00:00");
    let (mut fix, _) = Fix::log_on(&venue, 1, "");
    fix.send("D", &format!("11=f|{BUY}38=100|44=0.5|336=FORWARD|64=20260401|662=6000|"));
    fix.expect("150=0 11=f 63=6 44=0.5");
    venue.run("order DIR sell COPEC 40 0.5 --board forward --days 30 --as B2").unwrap();
    fix.expect("150=F 11=f 31=6030 236=0.5 64=20260401 151=60 17=B1");
    fix.send("F", &format!("11=g|41=f|{BUY}"));
    fix.expect("150=4 11=g 14=40");

    fix.send("D", &format!("11=s|{BUY}38=100|44=0.5|336=SIMULTANEA|63=1|64=20260401|"));
    fix.expect("150=0 11=s 63=1");
    venue.run("order DIR sell COPEC 100 0.5 --board simultanea --cond PH --days 30 --as B2").unwrap();
    fix.expect("150=F 11=s 54=1 31=6000 64=20260302");
    fix.expect("150=F 11=s 54=2 31=6030 6=6030 64=20260401");

    fix.send("D", "11=l|55=COPEC-CT|54=8|40=2|38=100|44=0.3|64=20260401|");
    ["150=0 55=COPEC-CT", "150=F 11=l 54=1 31=0.3", "150=F 11=l 54=2"].iter().for_each(|fields| fix.expect(fields));
    fix.send("D", "11=m|55=COPEC-CT|54=1|40=2|38=100|44=0.3|");
    fix.expect("150=8 58=invalid-term");
    fix.send("D", &format!("11=n|{BUY}38=100|44=0.5|336=FORWARD|64=20260401|662=5999|"));
    fix.expect("150=8 58=spot-not-market");
}

#[test]
fn an_annulment_and_a_correction_are_reported() {
    let venue = sandbox();
    let (mut fix, _) = Fix::log_on(&venue, 1, "");
    fix.send("D", "11=a|55=COPEC|54=2|38=100|40=2|44=6000|");
    fix.expect("150=0");
    venue.run("order DIR buy COPEC 100 6000 --as B2").unwrap();
    fix.expect("150=F");
    venue.run("trade DIR correct 1 --price 5999 --cause exchange-error --reason ours").unwrap();
    fix.expect("150=G 11=a 31=5999");
    venue.run("trade DIR annul 2 --as DIRECTOR --reason so").unwrap();
    fix.expect("150=H 11=a");
}
