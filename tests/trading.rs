//! Brokers and subscribers on a running venue.

use crate::support::*;
use rueda_matcher::Engine;
use rueda_node::state;
use rueda_perf::harness::PATIENCE;
use rueda_protocol::client::{Books, Client, Options, Subscriber, Update};
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, Condition, Divisibility, Message, OpenOrdersRequest, Side, TimeInForce,
};
use rueda_protocol::{ClientOrderId, Price, Quantity};

#[test]
fn two_brokers_trade_and_neither_can_see_or_touch_the_others_orders() {
    let venue = sandbox();
    let (mut one, mut two) = (venue.client(0).unwrap(), venue.client(1).unwrap());
    assert_eq!(ask(&mut one, &sell(1, 100, 6000), 1), ["accepted 1 leaves=100"]);
    assert_eq!(ask(&mut two, &CancelOrder::new(ClientOrderId(1)), 1), ["rejected 1 unknown-order"]);
    assert_eq!(
        ask(&mut two, &AmendOrder::new(ClientOrderId(1), Some(Quantity(1)), None), 1),
        ["rejected 1 unknown-order"]
    );
    assert_eq!(ask(&mut two, &OpenOrdersRequest::default(), 1), ["end 0"]);
    assert_eq!(ask(&mut two, &buy(1, 40, 6010), 2), ["accepted 1 leaves=40", "fill 1 40@6000 with B1"]);
    assert_eq!(
        ask(&mut one, &OpenOrdersRequest::default(), 3),
        ["fill 1 40@6000 with B2", "open 1 leaves=60", "end 1"]
    );
    assert_eq!(two.finish().unwrap(), []);
}

#[test]
fn a_bad_field_is_rejected_by_name() {
    let venue = sandbox();
    let mut client = venue.client(0).unwrap();
    let mut sideless = buy(1, 1, 1);
    sideless.side = Side(0);
    for (order, reason) in [
        (sideless, "invalid-side"),
        (buy(1, 1, 1).with_condition(Condition(9)), "invalid-condition"),
        (buy(1, 1, 1).with_time_in_force(TimeInForce(9)), "invalid-time-in-force"),
        (buy(1, 1, 1).with_divisibility(Divisibility(9)), "invalid-divisibility"),
        (buy(1, u64::MAX, 1), "invalid-quantity"),
    ] {
        assert_eq!(ask(&mut client, &order, 1), [format!("rejected 1 {reason}")]);
    }
}

#[test]
fn a_fill_after_its_session_has_finished_reaches_the_brokers_next_one() {
    let mut venue = sandbox();
    let mut first = venue.client(0).unwrap();
    ask(&mut first, &sell(1, 10, 6000), 1);
    first.finish().unwrap();
    ask(&mut venue.client(1).unwrap(), &buy(1, 10, 6000), 2);
    venue.stop().unwrap();
    venue.start().unwrap();
    assert_eq!(hear(&mut venue.client(0).unwrap(), 1), ["fill 1 10@6000 with B2"]);
}

#[test]
fn a_resumed_session_gets_every_report_it_missed_once_and_in_order() {
    const FILLS: u64 = 25_000;
    let venue = sandbox();
    let mut seller = venue.client(0).unwrap();
    let mut buyer = venue.client(1).unwrap();
    let endpoints = venue.endpoints().unwrap();
    ask(&mut seller, &sell(1, FILLS * (FILLS + 1) / 2, 1), 1);
    let mut options = Options::default();
    options.resume = Some(seller.position());
    drop(seller);
    (1..=FILLS).for_each(|quantity| _ = buyer.queue(&buy(quantity, quantity, 1)));
    assert_eq!(buyer.finish().unwrap().len() as u64, 2 * FILLS);
    let mut seller = Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options).unwrap();
    assert!(
        hear(&mut seller, FILLS as usize)
            .into_iter()
            .eq((1..=FILLS).map(|quantity| format!("fill 1 {quantity}@1 with B2")))
    );
    assert_eq!(seller.finish().unwrap(), []);
}

#[test]
fn one_command_whose_events_outgrow_the_ring_is_delivered_and_recovered() {
    const ORDERS: u64 = 70_000;
    for durability in ["fsync", "memory"] {
        let mut venue = sandbox_with(&format!("storage.durability = '{durability}'"));
        let (mut seller, mut buyer) = (venue.client(0).unwrap(), venue.client(1).unwrap());
        (1..=ORDERS).for_each(|id| _ = seller.queue(&sell(id, 1, 6000)));
        seller.finish().unwrap();
        let reports = ask(&mut buyer, &buy(1, ORDERS, 6000), 1 + ORDERS as usize);
        assert!(reports[1..].iter().all(|report| report == "fill 1 1@6000 with B1"));
        venue.kill().unwrap();
        assert_eq!(value(&venue.run("journal verify DIR").unwrap(), "trades"), ORDERS.to_string());
    }
}

#[test]
fn the_feed_alone_gives_the_matchers_book_and_names_no_broker() {
    let venue = sandbox();
    let mut feed = Subscriber::bind(venue.endpoints().unwrap().feed[0]).unwrap();
    let mut client = venue.client(0).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut books = Books::default();
    for batch in 0..40 {
        for id in batch * 50..(batch + 1) * 50 {
            let earlier = ClientOrderId(id - random.u64(..=id.min(30)));
            let quantity = random.u64(1..3000);
            let price = random.i64(5995..6005);
            let order = if random.bool() { buy(id, quantity, price) } else { sell(id, quantity, price) };
            match random.u8(..10) {
                0 => client.queue(&CancelOrder::new(earlier)),
                1 => client.queue(&AmendOrder::new(earlier, Some(Quantity(quantity)), None)),
                2 => client.queue(&AmendOrder::new(earlier, None, Some(Price::whole(price)))),
                3 => client.queue(&order.with_time_in_force(TimeInForce::IOC)),
                4 => client.queue(&order.with_divisibility(Divisibility::NON_DIVISIBLE)),
                _ => client.queue(&order),
            };
        }
        // A PH order marks the end of each batch, so that the subscriber's socket buffer never overflows.
        client.send(&buy(1_000_000 + batch, 1, 1).with_condition(Condition::PH)).unwrap();
        loop {
            let Some(Update::Message { message, .. }) = feed.receive(PATIENCE).unwrap() else {
                panic!("the feed has a gap")
            };
            assert!(!message.to_string().contains("client_order_id") && !message.to_string().contains("member"));
            books.apply(&message);
            if matches!(message, Message::OrderAdded(order) if order.condition == Condition::PH) {
                break;
            }
        }
    }
    let (engine, _) = state::recover::<Engine>(&rueda_node::venue::journal(&venue.dir).unwrap(), None).unwrap();
    for side in [Side::BUY, Side::SELL] {
        let mut orders: Vec<_> = engine.orders(COPEC, side).filter(|order| order.condition == Condition::CN).collect();
        orders.sort_by_key(|order| order.price);
        let levels = orders.chunk_by(|one, next| one.price == next.price);
        let expected: Vec<_> = levels
            .map(|level| (level[0].price, level.iter().map(|order| u128::from(order.leaves.get())).sum(), level.len()))
            .collect();
        let shown: Vec<_> =
            books.levels(COPEC, Condition::CN, side).map(|level| (level.price, level.quantity, level.orders)).collect();
        assert!(!shown.is_empty() && shown == expected, "{shown:?} {expected:?}");
    }
}
