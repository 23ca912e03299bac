//! Who may annul or correct what, and when.

use super::floor::*;
use crate::support::*;
use rueda_protocol::venue::clearing::{Application, CaseId, Cause, Entry, house};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::*;
use rueda_protocol::{ClientOrderId, Days, OrderId, Price, Quantity, RemateId, TradeId};

const MONDAY: &str = "2026-03-02";

fn correct(trade: u64, cause: Cause, quantity: Option<u64>, price: Option<i64>) -> Entry {
    Entry::Apply(Application {
        quantity: quantity.map(Quantity),
        price: price.map(Price::whole),
        ..application(trade, cause)
    })
}

fn restated(floor: &Floor) -> [String; 4] {
    let prices = floor
        .events
        .iter()
        .rev()
        .find_map(|event| if let Message::PricesRestated(it) = event { Some(*it) } else { None });
    prices.map(|it| [it.open, it.high, it.low, it.last].map(|price| price.to_string())).unwrap()
}

#[test]
fn two_brokers_annul_in_time_and_the_prices_are_restated() {
    let mut floor = Floor::bec();
    ["100 COPEC 6000", "100 COPEC 5990", "1000 COPEC 6100"]
        .into_iter()
        .for_each(|terms| floor.trade("B1", "B2", terms));
    assert_eq!(floor.enter("B3", annul(3, Cause::QUANTITY)), "B3 has no trade 3");
    assert_eq!(floor.enter("B2", annul(3, Cause::QUANTITY)), "case=1 trade=3 state=awaiting-broker");
    assert_eq!(floor.enter("B1", annul(3, Cause::QUANTITY)), "case 1 is already open for trade 3");
    assert_eq!(floor.enter("B2", Entry::Consent(verdict(1, true))), "case 1 awaits the other broker");
    assert_eq!(floor.enter("B3", Entry::Consent(verdict(1, true))), "there is no case 1 of yours");
    assert_eq!(floor.enter("B1", Entry::Decide(verdict(1, true))), "that takes the director role");
    assert_eq!(floor.standing(MONDAY), ["1", "2", "3"]);
    floor.enter("B1", Entry::Consent(verdict(1, true)));
    assert_eq!(floor.standing(MONDAY), ["1", "2"]);
    assert_eq!(restated(&floor), ["6000", "6000", "5990", "5990"]);
    assert_eq!(floor.list("annulments", None, "state asked_by late responsible reason"), ["annulled,B2,no,B2,a slip"]);
    assert_eq!(floor.enter("B2", annul(3, Cause::QUANTITY)), "trade 3 has already been annulled or corrected");
}

#[test]
fn a_price_is_a_cause_only_beyond_five_percent() {
    let mut floor = Floor::bec();
    // 6300 is exactly 5 % above 6000. 6615 would be 5 % above 6300.
    floor.trade("B1", "B2", "1 COPEC 6300");
    floor.trade("B1", "B2", "1 COPEC 6615.01");
    assert_has(floor.enter("B2", annul(1, Cause::PRICE)), "6300 is within 5 % of the market's 6000");
    assert_has(floor.enter("B2", annul(1, Cause::TERM)), "only a forward");
    assert_has(floor.enter("B2", annul(1, Cause::CUSTODY)), "(MO 86)");
    assert_has(floor.enter("B2", annul(1, Cause::EXCHANGE_ERROR)), "(MO 86)");
    floor.enter("B2", annul(2, Cause::PRICE));
    assert_has(floor.enter("B1", Entry::Consent(verdict(1, true))), "executing");
    floor.enter("B2", annul(1, Cause::OTHER));
    assert_has(floor.enter("B1", Entry::Consent(verdict(2, true))), "awaiting-director");
}

#[test]
fn the_director_settles_a_dispute_either_way_and_may_act_alone() {
    let mut floor = Floor::bec();
    (0..4).for_each(|_| floor.trade("B1", "B2", "100 COPEC 6000"));
    for (case, agrees) in [(1, false), (2, true)] {
        floor.enter("B1", annul(case.into(), Cause::INSTRUMENT));
        assert_has(floor.enter("B2", Entry::Consent(verdict(case, false))), "awaiting-director");
        let mut silent = verdict(case, agrees);
        silent.reason.clear();
        assert_eq!(floor.enter("DIRECTOR", Entry::Decide(silent)), "the reason is missing");
        floor.enter("DIRECTOR", Entry::Decide(verdict(case, agrees)));
    }
    assert_eq!(floor.enter("OPERATOR", annul(3, Cause::OTHER)), "that takes the director role");
    floor.enter("DIRECTOR", annul(3, Cause::OTHER));
    floor.enter("B1", annul(4, Cause::CONDITION));
    assert_eq!(floor.enter("B2", Entry::Withdraw(CaseId(4))), "only B1 may withdraw case 4");
    floor.enter("B1", Entry::Withdraw(CaseId(4)));
    assert_eq!(floor.enter("B2", Entry::Consent(verdict(4, true))), "case 4 is withdrawn");
    assert_eq!(floor.standing(MONDAY), ["1", "4"]);
    assert_eq!(
        floor.list("annulments", None, "state decided_by decision"),
        ["refused,DIRECTOR,so it is", "annulled,DIRECTOR,so it is", "annulled,DIRECTOR,a slip", "withdrawn,,"]
    );
}

#[test]
fn twenty_minutes_after_the_close_it_is_late_and_the_bulletin_of_its_approval_says_so() {
    let mut floor = Floor::bec();
    (0..3).for_each(|_| floor.trade("B1", "B1", "100 COPEC 6050"));
    floor.trade("B1", "B2", "100 COPEC 6060");
    floor.at("2026-03-02 16:30:00");
    assert_has(floor.enter("B1", annul(1, Cause::QUANTITY)), "executing");
    floor.enter("B1", annul(4, Cause::QUANTITY));
    floor.at("2026-03-02 16:30:01");
    assert_has(floor.enter("B2", Entry::Consent(verdict(2, true))), "awaiting-director");
    assert_has(floor.enter("B1", annul(2, Cause::QUANTITY)), "awaiting-director");
    floor.at("2026-03-03 09:00");
    floor.enter("DIRECTOR", Entry::Decide(verdict(3, true)));
    assert_eq!(
        floor.list("annulments", None, "trade late state"),
        ["1,no,annulled", "4,no,awaiting-director", "2,yes,annulled"]
    );
    assert_eq!(floor.standing(MONDAY), ["3", "4"]);
    let mut announced =
        |date| floor.columns(request("bulletin", Some(date)), "late_annulments", "trade trade_date amount");
    assert_eq!([announced(MONDAY), announced("2026-03-03")], [vec![], vec!["2,2026-03-02,605000"]]);
}

#[test]
fn bec_corrects_only_its_own_error_and_only_until_seven() {
    let mut floor = Floor::bec();
    ["100 COPEC 6010", "100 COPEC 6020"].into_iter().for_each(|terms| floor.trade("B1", "B2", terms));
    assert_has(floor.enter("B1", correct(1, Cause::QUANTITY, Some(10), None)), "only the exchange's own errors");
    assert_has(floor.enter("DIRECTOR", correct(1, Cause::OTHER, Some(10), None)), "only the exchange's own errors");
    floor.at("2026-03-02 19:00:00");
    assert_has(floor.enter("OPERATOR", correct(1, Cause::EXCHANGE_ERROR, Some(0), None)), "quantity must be");
    assert_has(floor.enter("OPERATOR", correct(1, Cause::EXCHANGE_ERROR, Some(100), None)), "changes nothing");
    floor.enter("OPERATOR", correct(1, Cause::EXCHANGE_ERROR, None, Some(6030)));
    assert_eq!(floor.list("closings", None, "trade price amount corrects"), ["2,6020,602000,", "3,6030,603000,1"]);
    // The correction takes the place of the trade that it corrects, so the second trade still sets the close.
    assert_eq!(restated(&floor), ["6030", "6030", "6020", "6020"]);
    assert!(floor.columns(request("bulletin", None), "closes", "instrument close").contains(&"COPEC,6020".into()));
    floor.at("2026-03-02 19:00:01");
    assert_has(floor.enter("OPERATOR", annul(2, Cause::EXCHANGE_ERROR)), "until 19:00 on 2026-03-02");
}

#[test]
fn bpc_corrects_with_the_director_and_late_only_the_quantity() {
    let mut floor = Floor::new(Profile::Bpc, "");
    floor.trade("B1", "B2", "5000 TRIGO 230");
    floor.enter("B1", correct(1, Cause::PRICE, None, Some(231)));
    assert_has(floor.enter("B2", Entry::Consent(verdict(1, true))), "awaiting-director");
    floor.enter("DIRECTOR", Entry::Decide(verdict(1, true)));
    floor.at("2026-03-03 10:00");
    assert_has(floor.enter("B1", correct(2, Cause::PRICE, Some(4000), Some(232))), "only the quantity (BPC 35c)");
    floor.enter("B1", correct(2, Cause::QUANTITY, Some(4000), None));
    floor.enter("DIRECTOR", Entry::Decide(verdict(2, true)));
    assert_eq!(
        floor.list("closings", None, "date quantity price condition amount trade corrects"),
        ["2026-03-02,4000,231,N,924000,3,1"]
    );
    assert_eq!(floor.list("annulments", None, "state late replaced_by"), ["corrected,no,2", "corrected,yes,3"]);
}

#[test]
fn a_remate_is_for_the_director_to_annul_and_is_never_corrected() {
    for (profile, terms, cause) in
        [(Profile::Bec, "1000 COPEC 6000", Cause::QUANTITY), (Profile::Bpc, "1000 TRIGO 230", Cause::DOCUMENTS)]
    {
        let mut floor = Floor::new(profile, "");
        let schedule = Schedule::new("R".parse().unwrap(), RemateKind::INDIVIDUAL, instant("2026-03-02 11:00"));
        floor.direct(&Directive::ScheduleRemate(schedule));
        let offer = floor.order(Side::SELL, terms);
        floor.send("B1", Inscribe::new(offer, RemateId(1)));
        floor.at("2026-03-02 11:00:01");
        floor.send("B2", Bid::new(ClientOrderId(9), OrderId(1), offer.quantity, offer.price));
        floor.at("2026-03-02 12:00");
        assert_has(floor.enter("DIRECTOR", correct(1, Cause::EXCHANGE_ERROR, Some(2000), None)), "never corrected");
        assert_has(floor.enter("B1", annul(1, Cause::PREPAID)), "the cause is one of");
        floor.enter("B1", annul(1, cause));
        assert_has(floor.enter("B2", Entry::Consent(verdict(1, true))), "awaiting-director");
    }
}

#[test]
fn both_legs_of_a_simultanea_share_a_client_and_a_fate() {
    let mut floor = Floor::bec();
    floor.trade_as("B1", "B2", "1000 COPEC 0.5 PH", |order| {
        TermOrder::new(order.with_board(Board::SIMULTANEA), Days(30))
    });
    floor.enter("B1", Entry::Assign { trade: TradeId(1), side: None, own_account: Some(true), client: None });
    assert_eq!(
        floor.list("closings", None, "seller seller_own_account buyer buyer_own_account"),
        ["B1,yes,B2,no", "B2,no,B1,yes"]
    );
    floor.enter("B1", annul(2, Cause::TERM));
    assert_has(floor.enter("B2", annul(1, Cause::PRICE)), "already open");
    floor.enter("B2", Entry::Consent(verdict(1, true)));
    assert_eq!((floor.standing(MONDAY), floor.list("annulments", None, "state")), (vec![], vec!["annulled".into()]));
}

#[test]
fn own_accounts_and_clients_are_given_until_seven() {
    let mut floor = Floor::bec();
    floor.trade_as("B1", "B1", "100 COPEC 6000", |order| order.with_own_account(order.side == Side::SELL));
    let assign =
        |side, client: &str| Entry::Assign { trade: TradeId(1), side, own_account: None, client: client.parse().ok() };
    let flags = |floor: &mut Floor| floor.list("closings", None, "seller_own_account buyer_own_account");
    assert_eq!(flags(&mut floor), ["yes,no"]);
    assert_has(floor.enter("B1", assign(None, "12345678-5")), "on both sides");
    assert_has(floor.enter("B1", assign(Some(Side::SELL), "12345678-9")), "wrong check digit");
    assert_has(floor.enter("B2", assign(Some(Side::SELL), "12345678-5")), "B2 has no trade 1");
    floor.at("2026-03-02 19:00:00");
    floor.enter("B1", assign(Some(Side::SELL), "12345678-5"));
    floor
        .enter("B1", Entry::Assign { trade: TradeId(1), side: Some(Side::BUY), own_account: Some(true), client: None });
    assert_eq!(flags(&mut floor), ["no,yes"]);
    floor.at("2026-03-02 19:00:01");
    assert_has(floor.enter("B1", assign(Some(Side::BUY), "12345678-5")), "until 19:00");
}

#[test]
fn a_trade_that_the_house_has_accepted_needs_its_consent() {
    let mut floor = Floor::bec();
    let agents = ["B1", "B2"].map(|name| name.parse().unwrap()).into();
    floor.enter("OPERATOR", Entry::House(house::Entry::Admit { agents, name: None, rut: None, through: Vec::new() }));
    ["100 COPEC 6000", "200 COPEC 6000", "300 COPEC 6000 PM"]
        .into_iter()
        .for_each(|terms| floor.trade("B1", "B2", terms));
    floor.at("2026-03-02 16:20");
    assert_eq!(floor.list("obligations", None, "trade"), ["3"]);
    for (case, agrees) in [(1, true), (2, false)] {
        assert_has(floor.enter("DIRECTOR", annul(case.into(), Cause::OTHER)), "awaiting-house");
        assert_eq!(floor.enter("DIRECTOR", Entry::Release(verdict(case, true))), "that takes the operator role");
        floor.enter("OPERATOR", Entry::Release(verdict(case, agrees)));
    }
    assert_has(floor.enter("DIRECTOR", annul(3, Cause::OTHER)), "executing");
    assert_eq!(floor.standing(MONDAY), ["2"]);
}
