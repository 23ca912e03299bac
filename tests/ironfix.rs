//! Interoperability with an independent FIXP client, the crate `ironfix-fixp`.

use crate::support::*;
use ironfix_fixp::{
    ClockAnchor, Credentials, Delivery, Event, FixpClient, FixpConfig, FlowType, Output, SessionId, SessionMessage,
    SessionStatus, TerminationCode, Timestamp, is_session_message,
};
use rueda_perf::harness::{PATIENCE, Venue};
use rueda_protocol::client::Incoming;
use rueda_protocol::wire::messages::{Message, NewOrder};
use rueda_protocol::wire::sbe::{self, Raw};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Instant;

struct Driver {
    session: FixpClient,
    stream: TcpStream,
    events: Vec<Event>,
    reports: Vec<String>,
}

fn connect(venue: &Venue) -> TcpStream {
    let stream = TcpStream::connect(venue.endpoints().unwrap().binary).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

impl Driver {
    fn write(&mut self, payload: &[u8]) {
        self.stream
            .write_all(&[&(payload.len() as u32 + 6).to_be_bytes()[..], &[0xEB, 0x50], payload].concat())
            .unwrap();
    }

    fn carry_out(&mut self) {
        while let Some(output) = self.session.poll_output() {
            match output {
                Output::Send(message) | Output::SendApplication { message, .. } => {
                    let mut payload = Vec::new();
                    message.encode(&mut payload).unwrap();
                    self.write(&payload);
                }
                Output::Event(event) => {
                    assert!(!matches!(event, Event::ProtocolViolation { .. } | Event::Ignored { .. }), "{event:?}");
                    self.events.push(event);
                }
                _ => {}
            }
        }
    }

    fn until(&mut self, done: impl Fn(&Self) -> bool) {
        self.carry_out();
        while !done(self) {
            let mut header = [0; 6];
            self.stream.read_exact(&mut header).unwrap();
            assert_eq!(header[4..], [0xEB, 0x50]);
            let mut payload = vec![0; u32::from_be_bytes(*header.first_chunk().unwrap()) as usize - 6];
            self.stream.read_exact(&mut payload).unwrap();
            if is_session_message(&payload) {
                self.session.handle_message(&SessionMessage::decode(&payload).unwrap().0, Instant::now());
            } else if let Delivery::Accept { seq, retransmitted } = self.session.on_application_message(Instant::now())
            {
                let report = brief(Incoming::Report(Message::decode(Raw::split(&payload).unwrap().0).unwrap()));
                self.reports.push(format!(
                    "{} {report}{}",
                    seq.unwrap().value(),
                    if retransmitted { " again" } else { "" }
                ));
            }
            self.carry_out();
        }
    }

    fn establish(&mut self) {
        self.session.establish(Instant::now()).unwrap();
        self.until(|driver| driver.session.status() == SessionStatus::Established);
    }

    fn send(&mut self, order: &NewOrder) {
        self.session.send_application(Instant::now()).unwrap();
        self.carry_out();
        let mut payload = Vec::new();
        sbe::encode(order, &mut payload);
        self.write(&payload);
    }
}

#[test]
fn ironfix_establishes_trades_and_gets_a_retransmission_across_a_restart() {
    let mut venue = sandbox();
    let clock = ClockAnchor::new(Instant::now(), Timestamp::now());
    let credentials = Credentials::try_new(venue.endpoints().unwrap().brokers[0].to_wire()).unwrap();
    let session = FixpClient::new(
        FixpConfig::default(),
        clock,
        SessionId::from_bytes([0x42; 16]),
        FlowType::Idempotent,
        Some(credentials),
    );
    let mut driver = Driver { session, stream: connect(&venue), events: Vec::new(), reports: Vec::new() };
    driver.session.negotiate(Instant::now()).unwrap();
    driver.until(|driver| {
        driver.events.iter().any(|event| matches!(event, Event::Negotiated { server_flow: FlowType::Recoverable, .. }))
    });
    driver.establish();
    driver.send(&sell(1, 100, 6000));
    driver.until(|driver| driver.reports.len() == 1);

    // The client misses a fill, and one of its own requests is never sent.
    driver.session.send_application(Instant::now()).unwrap();
    driver.session.on_transport_closed();
    ask(&mut venue.client(1).unwrap(), &buy(1, 40, 6000), 2);
    venue.kill().and_then(|()| venue.start()).unwrap();
    driver.stream = connect(&venue);
    driver.establish();
    driver.until(|driver| {
        driver.events.contains(&Event::RecoveryComplete)
            && driver.events.contains(&Event::NotApplied { from_seq_no: 2, count: 1 })
    });
    driver.send(&buy(2, 10, 6000));
    driver.until(|driver| driver.reports.len() == 5);
    let expected = [
        "1 accepted 1 leaves=100",
        "2 fill 1 40@6000 with B2 again",
        "4 accepted 2 leaves=10",
        "5 fill 2 10@6000 with B1",
        "6 fill 1 10@6000 with B1",
    ];
    assert_eq!(driver.reports, expected);

    driver.session.terminate(TerminationCode::Finished, "done", Instant::now()).unwrap();
    driver.until(|driver| driver.events.iter().any(|event| matches!(event, Event::Terminated { .. })));
}
