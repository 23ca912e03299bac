//! Risk controls on a running venue.

use crate::support::*;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOnDisconnect, CancelOrder, Divisibility, Flag, KillSwitch, KillSwitchRequest, MassCancel,
    OpenOrdersRequest, SelfTrade, Side, TimeInForce,
};
use rueda_protocol::{Account, ClientOrderId, Price, Quantity};

fn amend(id: u64, quantity: u64, price: i64) -> AmendOrder {
    AmendOrder::new(ClientOrderId(id), Some(Quantity(quantity)), Some(Price::whole(price)))
}

#[test]
fn a_post_only_order_never_takes_on_entry_or_on_amendment() {
    let venue = sandbox();
    let mut client = venue.client(0).unwrap();
    ask(&mut venue.client(1).unwrap(), &sell(1, 10, 6000), 1);
    assert_eq!(ask(&mut client, &buy(1, 5, 6000).with_post_only(true), 2)[1], "cancelled 1 leaves=0");
    assert_eq!(ask(&mut client, &buy(2, 5, 5990).with_post_only(true), 1), ["accepted 2 leaves=5"]);
    assert_eq!(ask(&mut client, &amend(2, 5, 6000), 2)[1], "cancelled 2 leaves=0");
    assert_has(venue.run("order DIR list --as B2").unwrap(), "leaves=10");
}

#[test]
fn bad_instructions_are_rejected() {
    let venue = sandbox();
    let mut client = venue.client(0).unwrap();
    let mut odd = buy(1, 1, 6000);
    odd.own_account = Flag(2);
    for (order, reason) in [
        (odd, "invalid-instruction"),
        (buy(1, 1, 6000).with_self_trade(SelfTrade(9)), "invalid-instruction"),
        (buy(1, 1, 6000).with_post_only(true).with_time_in_force(TimeInForce::IOC), "invalid-instruction"),
        (buy(1, 1, 6000).with_account(Account([b'\n'; 12])), "invalid-account"),
    ] {
        assert_eq!(ask(&mut client, &order, 1), [format!("rejected 1 {reason}")]);
    }
    assert_eq!(ask(&mut client, &MassCancel::new(None, Some(Side(9))), 1), ["rejected 0 invalid-side"]);
    venue.run("order DIR buy COPEC 1 6000 --account 76123456-K").unwrap();
    assert_has(venue.run("journal dump DIR").unwrap(), "76123456-K");
}

#[test]
fn each_self_trade_rule_cancels_what_it_says() {
    let venue = sandbox();
    let (mut one, mut two) = (venue.client(0).unwrap(), venue.client(1).unwrap());
    ask(&mut one, &sell(1, 10, 6000), 1);
    ask(&mut two, &sell(1, 10, 6010), 1);
    let taker = |quantity, rule| buy(9, quantity, 6010).with_self_trade(rule);
    assert_eq!(ask(&mut one, &taker(5, SelfTrade::CANCEL_INCOMING), 2)[1], "cancelled 9 leaves=0");
    // The broker's own ten shares do not count towards filling the order, and stay in the book when it is killed.
    let all_or_nothing = taker(15, SelfTrade::CANCEL_RESTING).with_time_in_force(TimeInForce::FOK);
    assert_eq!(ask(&mut one, &all_or_nothing, 2)[1], "cancelled 9 leaves=0");
    assert_eq!(
        ask(&mut one, &taker(5, SelfTrade::CANCEL_RESTING), 3)[1..],
        ["cancelled 1 leaves=0", "fill 9 5@6010 with B2"]
    );
    ask(&mut one, &sell(2, 10, 6000), 1);
    assert_eq!(
        ask(&mut one, &taker(5, SelfTrade::CANCEL_BOTH), 3)[1..],
        ["cancelled 2 leaves=0", "cancelled 9 leaves=0"]
    );

    // These two rest crossed until the amendment makes them fit.
    ask(&mut one, &sell(3, 7, 5990).with_divisibility(Divisibility::NON_DIVISIBLE), 1);
    ask(&mut one, &buy(4, 3, 5990).with_self_trade(SelfTrade::CANCEL_INCOMING), 1);
    assert_eq!(ask(&mut one, &amend(3, 3, 5990), 2), ["amended 3 leaves=3", "cancelled 4 leaves=0"]);
}

#[test]
fn a_mass_cancel_takes_only_what_it_names() {
    let venue = sandbox();
    let [mut first, mut second, mut other] = [0, 0, 1].map(|broker| venue.client(broker).unwrap());
    ask(&mut other, &buy(1, 1, 5900), 1);
    ask(&mut first, &buy(1, 1, 5900), 1);
    ask(&mut first, &sell(2, 1, 6100), 1);
    ask(&mut second, &buy(3, 1, 5900), 1);
    assert_eq!(ask(&mut second, &MassCancel::default().of_this_session(), 2), ["cancelled 3 leaves=0", "end 1"]);
    assert_eq!(ask(&mut second, &MassCancel::new(None, Some(Side::SELL)), 2), ["cancelled 2 leaves=0", "end 1"]);
    assert_eq!(last_line(&venue.run("order DIR cancel-all COPEC").unwrap()), "orders=1");
    assert_eq!(ask(&mut other, &OpenOrdersRequest::default(), 2), ["open 1 leaves=1", "end 1"]);
}

#[test]
fn orders_go_with_a_connection_that_asked_for_it_and_with_a_crash() {
    let mut venue = sandbox();
    let [mut wary, mut calm] = [0, 0].map(|broker| venue.client(broker).unwrap());
    let resume = |venue: &rueda_perf::harness::Venue, client: Client| {
        let mut options = Options::default();
        let endpoints = venue.endpoints().unwrap();
        options.resume = Some(client.position());
        drop(client);
        Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options).unwrap()
    };
    assert_eq!(ask(&mut wary, &CancelOnDisconnect::new(true), 1), ["end 0"]);
    ask(&mut wary, &buy(1, 1, 5900), 1);
    ask(&mut calm, &buy(2, 1, 5900), 1);
    let (mut wary, _calm) = (resume(&venue, wary), resume(&venue, calm));
    assert_eq!(hear(&mut wary, 1), ["cancelled 1 leaves=0"]);

    ask(&mut wary, &buy(3, 1, 5900), 1);
    venue.run("admin DIR snapshot").unwrap();
    venue.kill().and_then(|()| venue.start()).unwrap();
    assert_eq!(hear(&mut wary, 1), ["cancelled 3 leaves=0"]);
    assert_eq!(ask(&mut venue.client(0).unwrap(), &OpenOrdersRequest::default(), 2), ["open 2 leaves=1", "end 1"]);
}

#[test]
fn each_kill_switch_is_undone_only_by_whoever_threw_it() {
    let mut venue = sandbox();
    let mut client = venue.client(0).unwrap();
    ask(&mut client, &buy(1, 1, 5900), 1);
    assert_eq!(ask(&mut client, &KillSwitch::new(true), 2), ["cancelled 1 leaves=0", "end 1"]);
    venue.run("admin DIR kill-switch B1 off").unwrap();
    assert_eq!(ask(&mut client, &buy(1, 1, 5900), 1), ["rejected 1 blocked"]);
    venue.run("admin DIR kill-switch B1 on").unwrap();
    venue.run("order DIR kill-switch off").unwrap();
    venue.stop().and_then(|()| venue.start()).unwrap();
    let mut client = venue.client(0).unwrap();
    assert_has(venue.run("admin DIR members").unwrap(), "kill_switch=operator");
    assert_eq!(ask(&mut client, &KillSwitchRequest::default(), 1), ["blocked by_broker=no by_operator=yes"]);
    assert_eq!(ask(&mut client, &buy(1, 1, 5900), 1), ["rejected 1 blocked"]);
    venue.run("admin DIR kill-switch B1 off").unwrap();
    assert_eq!(ask(&mut client, &buy(1, 1, 5900), 1), ["accepted 1 leaves=1"]);
}

#[test]
fn limits_follow_fills_amendments_and_cancels_across_a_restart() {
    let mut venue = sandbox();
    let (mut one, mut two) = (venue.client(0).unwrap(), venue.client(1).unwrap());
    ask(&mut one, &buy(1, 11, 6000), 1);
    ask(&mut two, &sell(1, 1, 6000), 2);
    hear(&mut one, 1);
    venue.run("admin DIR limits B1 order_quantity=20 order_value=90000 open_orders=3").unwrap();
    venue.run("admin DIR limits B1 open_value=120000 collar_percent=5").unwrap();
    assert_has(venue.run("admin DIR limits B1 collar_percent=101").unwrap_err(), "0 to 100");
    assert_has(venue.run("admin DIR limits B1 size=1").unwrap_err(), "order_quantity");
    for (order, reason) in [
        (buy(2, 21, 100), "order-quantity-limit"),
        (buy(2, 16, 6000), "order-value-limit"),
        (buy(2, 11, 6000), "open-value-limit"),
        (buy(2, 1, 6301), "price-collar"),
        (sell(2, 1, 5699), "price-collar"),
    ] {
        assert_eq!(ask(&mut one, &order, 1), [format!("rejected 2 {reason}")]);
    }
    assert_eq!(ask(&mut one, &buy(2, 10, 6000), 1), ["accepted 2 leaves=10"]);
    ask(&mut two, &sell(1, 4, 6000), 2);
    hear(&mut one, 1);
    venue.run("admin DIR snapshot").unwrap();
    venue.stop().and_then(|()| venue.start()).unwrap();
    let mut one = venue.client(0).unwrap();
    assert_eq!(ask(&mut one, &amend(2, 15, 6000), 1), ["rejected 2 open-value-limit"]);
    assert_eq!(ask(&mut one, &amend(2, 14, 6000), 1), ["amended 2 leaves=14"]);
    ask(&mut one, &CancelOrder::new(ClientOrderId(1)), 1);
    assert_eq!(ask(&mut one, &buy(3, 3, 6000), 1), ["accepted 3 leaves=3"]);
    assert_eq!(ask(&mut one, &buy(4, 1, 6000), 1), ["accepted 4 leaves=1"]);
    assert_eq!(ask(&mut one, &buy(5, 1, 6000), 1), ["rejected 5 too-many-open-orders"]);
}

#[test]
fn a_throttled_session_loses_no_request() {
    let venue = sandbox();
    venue.run("admin DIR limits B1 requests_per_second=200").unwrap();
    let mut client = venue.client(0).unwrap();
    (1..=300).for_each(|id| _ = client.queue(&buy(id, 1, 5900)));
    client.flush().unwrap();
    assert_eq!(hear(&mut client, 300), (1..=300).map(|id| format!("accepted {id} leaves=1")).collect::<Vec<_>>());
}
