//! Nothing that the rules keep secret appears in the bytes sent to anyone else.

use crate::support::*;
use rueda_perf::harness::PATIENCE;
use rueda_protocol::client::{Client, Incoming, Subscriber};
use rueda_protocol::venue::reference::Zone;
use rueda_protocol::wire::messages::{Bid, CallTender, Inscribe, Message, OpenOrdersRequest, TenderMode, TenderOffer};
use rueda_protocol::{ClientOrderId, OrderId, Price, Quantity, RemateId};
use std::net::UdpSocket;

const BID: Price = Price(61_234_500);
const MINIMUM: Quantity = Quantity(777_123);
const OFFERED: Quantity = Quantity(654_321);
const UNDIFFUSED: Quantity = Quantity(987_651);
const MARKER: Quantity = Quantity(424_242);

fn holds(bytes: &[u8], number: u64) -> bool {
    bytes.windows(8).any(|window| window == number.to_le_bytes())
}

/// Everything that the broker is sent, up to the end of its list of open orders.
fn receive_all(client: &mut Client) -> Vec<u8> {
    let mut bytes = Vec::new();
    let number = client.send(&OpenOrdersRequest::default()).unwrap();
    loop {
        let Some(Incoming::Report(report)) = client.receive(PATIENCE).unwrap() else { panic!("a report") };
        assert!(!matches!(report, Message::Reject(_)), "{report}");
        report.encode(&mut bytes);
        if matches!(report, Message::EndOfList(end) if end.request == number) {
            return bytes;
        }
    }
}

#[test]
fn bids_minima_and_hidden_offers_reach_nobody_else() {
    let venue = simulated_venue("2026-03-02T10:00:00");
    let feed = UdpSocket::bind(venue.endpoints().unwrap().feed[0]).unwrap();
    feed.set_read_timeout(Some(PATIENCE)).unwrap();
    let [mut caller, mut bidder, mut rival] = [0, 1, 2].map(|broker| venue.client(broker).unwrap());
    venue.run("admin DIR remate C concurrent 2026-03-02T11:00").unwrap();
    venue.run("admin DIR remate I individual 2026-03-03T15:00").unwrap();
    let ends = Zone::santiago().instant("2026-03-03".parse().unwrap(), "12:00".parse().unwrap());
    caller.queue(&Inscribe::new(sell(1, 100, 5900), RemateId(1)));
    caller.queue(&CallTender::new(buy(2, 1_000_000, 6200), TenderMode::SINGLE, ends).with_minimum(MINIMUM));
    caller.queue(&Inscribe::new(sell(3, UNDIFFUSED.get(), 5900), RemateId(2)));
    receive_all(&mut caller);
    venue.run("admin DIR clock 2026-03-02T11:00:01").unwrap();
    bidder.queue(&Bid::new(ClientOrderId(1), OrderId(1), Quantity(100), BID));
    bidder.queue(&TenderOffer::new(ClientOrderId(2), OrderId(2), OFFERED, None));
    let own = receive_all(&mut bidder);
    rival.queue(&Bid::new(ClientOrderId(1), OrderId(1), Quantity(100), Price::whole(5950)));
    rival.queue(&TenderOffer::new(ClientOrderId(2), OrderId(2), Quantity(1), None));
    let mut others = receive_all(&mut rival);

    let mut sources = venue.endpoints().unwrap().sources();
    sources.streams[0].set_port(0);
    let mut late = Subscriber::join(sources).unwrap();
    late.receive(PATIENCE).unwrap();
    late.books().messages().for_each(|message| message.encode(&mut others));
    others.extend(venue.run("offers DIR").unwrap().bytes());
    // The remate is awarded, and the tender fails.
    venue.run("admin DIR clock 2026-03-03T12:00:01").unwrap();
    rival.queue(&buy(3, MARKER.get(), 5999));
    others.extend(receive_all(&mut rival));
    let mut public = Vec::new();
    let mut packet = [0; 2000];
    while !holds(&public, MARKER.get()) {
        let length = feed.recv(&mut packet).unwrap();
        public.extend(&packet[..length]);
    }
    assert!(holds(&public, 59_500_100), "the award price is public");
    others.extend(public);

    let (callers, bidders) = (receive_all(&mut caller), receive_all(&mut bidder));
    assert!(holds(&own, BID.get() as u64) && holds(&callers, OFFERED.get()));
    for secret in [BID.get() as u64, MINIMUM.get(), OFFERED.get(), UNDIFFUSED.get()] {
        assert!(!holds(&others, secret), "{secret}");
    }
    assert!(!holds(&callers, BID.get() as u64) && !holds(&[own, bidders].concat(), MINIMUM.get()));
}
