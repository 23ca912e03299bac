//! Recovery, and the top-of-book channel. `namespaces` has the same over multicast, with loss.

use crate::support::*;
use rueda_matcher::Engine;
use rueda_node::state;
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_protocol::client::{Books, Subscriber, Update};
use rueda_protocol::wire::messages::{CancelOrder, Message, Side};
use rueda_protocol::wire::mold::{self, Packet};
use rueda_protocol::{ClientOrderId, Price, Quantity};
use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::time::Duration;

/// Whether `books` has the same orders as the venue's matcher, in the same priority.
pub fn is_the_matchers(books: &Books, venue: &Venue) -> bool {
    let (engine, _) = state::recover::<Engine>(&rueda_node::venue::journal(&venue.dir).unwrap(), None).unwrap();
    [Side::BUY, Side::SELL].into_iter().all(|side| {
        let mut heard: Vec<_> = books
            .orders()
            .filter(|order| order.side == side)
            .map(|order| (order.price, order.order_id, order.quantity))
            .collect();
        heard.sort_by_key(|(price, ..)| if side == Side::BUY { -price.get() } else { price.get() });
        let held = engine.instruments().flat_map(|listing| engine.orders(listing.security, side));
        !heard.is_empty() && held.map(|order| (order.price, order.order_id, order.leaves)).eq(heard)
    })
}

#[test]
fn a_late_joiner_gets_the_market_from_before_a_restart_and_goes_on_with_the_feed() {
    let mut venue = sandbox();
    for order in ["sell COPEC 10 6010", "buy COPEC 4 6010 --as B2", "buy COPEC 5 5990", "buy COPEC 6 5990"] {
        venue.run(&format!("order DIR {order}")).unwrap();
    }
    venue.run("admin DIR snapshot").unwrap();
    venue.run("order DIR sell COPEC 1 5990 --as B2").unwrap();
    venue.kill().and_then(|()| venue.start()).unwrap();
    assert_has(venue.run("feed DIR --snapshot --seconds 1").unwrap(), "high=6010 low=5990 last=5990 volume=5");

    let mut feed = Subscriber::join(venue.endpoints().unwrap().sources()).unwrap();
    let Some(Update::Snapshot { next }) = feed.receive(PATIENCE).unwrap() else { panic!("a snapshot comes first") };
    assert!(is_the_matchers(feed.books(), &venue));
    venue.run("order DIR buy COPEC 7 6000").unwrap();
    assert!(matches!(feed.receive(PATIENCE).unwrap(), Some(Update::Message { sequence, .. }) if sequence == next));
    assert!(is_the_matchers(feed.books(), &venue));
}

#[test]
fn bursts_of_orders_reach_a_subscriber_and_a_late_joiner_whole() {
    let venue = sandbox();
    let sources = || venue.endpoints().unwrap().sources();
    let mut feed = Subscriber::join(sources()).unwrap();
    let mut client = venue.client(0).unwrap();
    for id in 1..=3000 {
        let order = if id % 2 == 0 { buy(id, 3, 5990 + id as i64 % 12) } else { sell(id, 5, 6000 + id as i64 % 7) };
        client.queue(&order);
        if id % 3 == 0 {
            client.queue(&CancelOrder::new(ClientOrderId(id - id % 17)));
        }
    }
    client.send(&buy(9000, 987_654, 5000)).unwrap();
    client.finish().unwrap();
    for _ in 0..2 {
        while !feed.books().orders().any(|order| order.quantity == Quantity(987_654)) {
            feed.receive(PATIENCE).unwrap().expect("the feed goes on");
        }
        assert!(is_the_matchers(feed.books(), &venue));
        drop(feed);
        feed = Subscriber::join(sources()).unwrap();
    }
}

#[test]
fn a_subscriber_that_asks_for_what_a_restart_forgot_takes_a_snapshot() {
    let mut venue = sandbox_with("network.feed = ['127.0.0.1:0', '127.0.0.1:0']");
    let mut sources = venue.endpoints().unwrap().sources();
    let relay = UdpSocket::bind("127.0.0.1:0").unwrap();
    let real = std::mem::replace(&mut sources.streams, vec!["127.0.0.1:0".parse().unwrap()]);
    let mut feed = Subscriber::join(sources).unwrap();
    assert!(matches!(feed.receive(PATIENCE).unwrap(), Some(Update::Snapshot { .. })));
    venue.run("order DIR buy COPEC 7 6000").unwrap();
    venue.kill().and_then(|()| venue.start()).unwrap();

    let streams = [0, 1].map(|index| UdpSocket::bind(real[index]).unwrap());
    venue.run("order DIR sell COPEC 7 6010").unwrap();
    let [a, b] = streams.map(|stream| {
        let mut bytes = [0; mold::MAX_PACKET];
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        std::iter::repeat_with(|| stream.recv(&mut bytes).map(|length| bytes[..length].to_vec()).unwrap())
            .find(|packet| packet.len() > 20)
            .unwrap()
    });
    assert_eq!(a, b);
    relay.send_to(&a, feed.address().unwrap()).unwrap();
    assert!(matches!(feed.receive(PATIENCE).unwrap(), Some(Update::Snapshot { .. })));
    assert!(is_the_matchers(feed.books(), &venue));
}

#[test]
fn nonsense_gets_no_recovery_and_disturbs_none() {
    let venue = sandbox();
    let endpoints = venue.endpoints().unwrap();
    let asker = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut stranger = TcpStream::connect(endpoints.snapshot.unwrap()).unwrap();
    stranger.write_all(&[b'?'; 49]).unwrap();
    assert_eq!(stranger.read(&mut [0; 8]).unwrap_or(0), 0);

    let stream = UdpSocket::bind(endpoints.feed[0]).unwrap();
    let mut bytes = [0; mold::MAX_PACKET];
    [&stream, &asker].iter().for_each(|socket| socket.set_read_timeout(Some(PATIENCE)).unwrap());
    let session = stream.recv(&mut bytes).map(|length| Packet::parse(&bytes[..length]).unwrap().session).unwrap();
    for request in [
        &b"?"[..],
        &mold::request(*b"0000000000", 1, 1),
        &mold::request(session, u64::MAX, u16::MAX),
        &mold::request(session, 2, 3),
    ] {
        asker.send_to(request, endpoints.rerequest.unwrap()).unwrap();
    }
    let counts = [(); 2].map(|()| {
        asker.recv(&mut bytes).map(|length| Packet::parse(&bytes[..length]).unwrap().messages().count()).unwrap()
    });
    assert_eq!(counts, [0, 3]);
}

#[test]
fn the_top_channel_repeats_best_prices_and_statistics() {
    let venue = sandbox();
    for order in
        ["sell COPEC 10 6010", "sell COPEC 9 6020", "buy COPEC 4 6010 --as B2", "buy COPEC 5 5990", "buy COPEC 6 5990"]
    {
        venue.run(&format!("order DIR {order}")).unwrap();
    }
    let mut channel = Subscriber::bind(venue.endpoints().unwrap().top[0]).unwrap();
    let mut best = None;
    let day = wait_until("statistics", || {
        Ok(match channel.receive(Duration::from_secs(1))? {
            Some(Update::Message { message: Message::TopOfBook(top), .. }) => best.replace(top).and(None),
            Some(Update::Message { message: Message::Statistics(day), .. }) => Some(day),
            _ => None,
        })
    });
    let day = day.unwrap();
    let top = best.unwrap();
    assert_eq!(
        (top.bid, top.bid_quantity, top.ask, top.ask_quantity),
        (Price::whole(5990), Quantity(11), Price::whole(6010), Quantity(6))
    );
    assert_eq!((day.last, day.volume, day.amount.to_string()), (Price::whole(6010), Quantity(4), "24040".into()));
}
