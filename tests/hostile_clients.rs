//! A client that misbehaves harms only its own connection.

use crate::support::*;
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_protocol::Uuid;
use rueda_protocol::client::{Client, Error};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::fixp::{Fixp, Flow};
use rueda_protocol::wire::messages::{InstrumentsRequest, Role};
use rueda_protocol::wire::sofh;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// The frames that open a session for the last broker, with the longest keepalive.
fn logon(venue: &Venue) -> Vec<u8> {
    let session = Uuid::random();
    let wire = venue.endpoints().unwrap().brokers[3].to_wire();
    let mut bytes = Vec::new();
    Fixp::Negotiate { session, time: 1, flow: Flow::IDEMPOTENT, credentials: wire.as_bytes() }.frame(&mut bytes);
    Fixp::Establish { session, time: 2, keepalive_ms: 60_000, next: 1, credentials: b"" }.frame(&mut bytes);
    bytes
}

/// What the venue says before it closes the connection.
fn last_words(mut stream: TcpStream) -> String {
    let mut said = Vec::new();
    stream.read_to_end(&mut said).unwrap();
    String::from_utf8_lossy(&said).into()
}

/// A well-behaved broker, connected before the trouble starts.
struct Bystander {
    client: Client,
    gateway: u32,
    orders: u64,
}

impl Bystander {
    fn new(venue: &Venue) -> Self {
        Self { client: venue.client(0).unwrap(), gateway: venue.process("gateway").unwrap(), orders: 0 }
    }

    fn is_undisturbed(&mut self, venue: &Venue) {
        self.orders += 1;
        assert_eq!(ask(&mut self.client, &buy(self.orders, 1, 1), 1), [format!("accepted {} leaves=1", self.orders)]);
        assert_eq!(venue.process("gateway").unwrap(), self.gateway);
    }
}

#[test]
fn garbage_and_oversized_frames_are_told_why_and_closed() {
    let venue = sandbox();
    let mut bystander = Bystander::new(&venue);
    let endpoints = venue.endpoints().unwrap();
    let cases: [(&[u8], &str); 3] = [
        (b"GET / HTTP/1.1\r\n\r\n", "encoding type"),
        (&[0xff, 0xff, 0xff, 0xff, 0xeb, 0x50], "frame length"),
        (&[0, 0, 0, 8, 0xeb, 0x50, 1, 2], "shorter"),
    ];
    for (bytes, cause) in cases {
        for prefix in [Vec::new(), logon(&venue)] {
            let mut stream = connect(endpoints.binary);
            stream.write_all(&[&prefix, bytes].concat()).unwrap();
            assert_has(last_words(stream), cause);
            bystander.is_undisturbed(&venue);
        }
    }
    let mut stream = connect(endpoints.admin);
    stream.write_all(&[0, 1, 0, 0, 0xf5, 0]).unwrap();
    assert_has(last_words(stream), "frame length");
    bystander.is_undisturbed(&venue);
}

#[test]
fn mangled_and_truncated_conversations_disturb_nobody() {
    let venue = sandbox();
    let mut bystander = Bystander::new(&venue);
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..300 {
        let mut bytes = logon(&venue);
        (0..5).for_each(|id| {
            sofh::frame_message(
                &mut bytes,
                &sell(round * 10 + id, 1, 9000).with_condition(rueda_protocol::wire::messages::Condition::PM),
            )
        });
        for _ in 0..random.u8(..6) {
            let place = random.usize(..bytes.len());
            bytes[place] = random.u8(..);
        }
        // The venue may hang up first.
        let _ = connect(venue.endpoints().unwrap().binary).write_all(&bytes[..random.usize(1..=bytes.len())]);
        bystander.is_undisturbed(&venue);
    }
}

#[test]
fn a_wrong_secret_or_an_operators_is_refused_and_never_logged() {
    let venue = sandbox();
    let mut bystander = Bystander::new(&venue);
    let endpoints = venue.endpoints().unwrap();
    let operator = rueda_node::venue::Config::read(&venue.dir).unwrap().credentials(Role::OPERATOR).remove(0);
    for credentials in [Credentials::new(endpoints.brokers[0].id, &endpoints.brokers[1].secret), operator] {
        assert!(matches!(Client::connect(endpoints.binary, credentials), Err(Error::Refused(_))));
    }
    assert!(matches!(
        rueda_protocol::client::Operator::connect(endpoints.admin, endpoints.brokers[0].clone()),
        Err(Error::Refused(_))
    ));
    bystander.is_undisturbed(&venue);
    let stored = journal_text(&venue) + &venue.log();
    assert!(stored.contains("OPERATOR") && endpoints.brokers.iter().all(|broker| !stored.contains(&broker.secret)));
}

#[test]
fn a_client_that_never_logs_on_is_dropped() {
    let venue = sandbox();
    let mut bystander = Bystander::new(&venue);
    let endpoints = venue.endpoints().unwrap();
    let (silent, mut half, admin) = (connect(endpoints.binary), connect(endpoints.binary), connect(endpoints.admin));
    half.write_all(&logon(&venue)[..20]).unwrap();
    bystander.is_undisturbed(&venue);
    [silent, half, admin].into_iter().for_each(|stream| assert_has(last_words(stream), "in time"));
    bystander.is_undisturbed(&venue);
}

#[test]
fn a_client_that_never_reads_is_dropped() {
    let venue = sandbox();
    let mut bystander = Bystander::new(&venue);
    let mut operator = venue.operator(Role::OPERATOR).unwrap();
    let mut deaf = connect(venue.endpoints().unwrap().binary);
    let mut bytes = logon(&venue);
    // Each answer is some thirty reports, so these outgrow every buffer between the venue and the client.
    (0..10_000).for_each(|_| sofh::frame_message(&mut bytes, &InstrumentsRequest::default()));
    deaf.write_all(&bytes).unwrap();
    for connected in [2, 1] {
        wait_until("the sessions to change", || {
            bystander.is_undisturbed(&venue);
            Ok((operator.status()?.connected_sessions == connected).then_some(()))
        })
        .unwrap();
    }
}
