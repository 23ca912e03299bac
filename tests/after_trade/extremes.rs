//! The largest figures that brokers and peers can send, through the matcher, clearing and the reports.

use super::floor::*;
use crate::support::*;
use rueda_protocol::client::Books;
use rueda_protocol::venue::clearing::{Application, Cause, Entry};
use rueda_protocol::venue::directive::{Directive, Rate};
use rueda_protocol::venue::reference::{Instrument, Limits, Profile, Rules, Terms};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::*;
use rueda_protocol::{Amount, Date, Price, Quantity, RouteId, TradeId};
use serde_json::json;

const PEER: &str = "XSGO";

fn date(text: &str) -> Date {
    text.parse().unwrap()
}

/// Lists BIG, a share in dollars, and two bonds in pesos: ZERO with terms, and BARE without.
fn list(floor: &mut Floor) {
    let [mut big, mut zero, bare] = [("BIG", Class::SHARE), ("ZERO", Class::BOND), ("BARE", Class::BOND)]
        .map(|(symbol, class)| Instrument::new(symbol.parse().unwrap(), class));
    big.currency = Currency::USD;
    zero.terms = Some(Terms::Zero { maturity: date("2056-03-01") });
    floor.direct(&Directive::List(vec![big, zero, bare]));
}

fn last_rejection(floor: &mut Floor) -> Option<RejectReason> {
    floor.events.drain(..).find_map(|event| if let Message::Rejected(it) = event { Some(it.reason) } else { None })
}

/// Routes B1's sale of 100 of a symbol to the peer, and returns the fill that would complete it.
fn route_a_sale(floor: &mut Floor, symbol: &str, currency: Currency) -> PeerFill {
    let name = PEER.parse().unwrap();
    floor.direct(&Directive::Admit { name, role: Role::PEER, secret_hash: Credentials::generate(name).hash() });
    floor.enter("OPERATOR", serde_json::from_value(json!({"house": {"admit": {"agents": ["B1", "B2"]}}})).unwrap());
    floor.send(PEER, LinkChanged { up: Flag::YES });
    floor.send(PEER, RefreshStart { number: RouteId(1) });
    let order = floor.order(Side::SELL, &format!("100 {symbol} 6000"));
    let NewOrder { price, quantity, .. } = order;
    let symbol = symbol.parse().unwrap();
    floor.send(PEER, InstrumentState { symbol, currency, phase: Phase::CONTINUOUS });
    floor.send(PEER, Quote { price, quantity, symbol, currency, side: Side::BUY, ..Quote::default() });
    floor.send("B1", order);
    PeerFill {
        route: RouteId(2),
        trade_id: TradeId(71),
        price,
        quantity,
        filled: quantity,
        amount: Amount::whole(600_000),
        broker: "B2".parse().unwrap(),
        settles: date("2026-03-04"),
        ..PeerFill::default()
    }
}

#[test]
fn a_peers_fill_with_an_impossible_amount_or_date_is_rejected() {
    let mut floor = Floor::bec();
    list(&mut floor);
    let fill = route_a_sale(&mut floor, "BIG", Currency::USD);
    for (fill, reason) in [
        (PeerFill { amount: Amount(i64::MIN + 1), ..fill }, Some(RejectReason::VALUE_TOO_LARGE)),
        (PeerFill { amount: Amount(i64::MAX), ..fill }, Some(RejectReason::VALUE_TOO_LARGE)),
        (PeerFill { settles: Date(u16::MAX), ..fill }, Some(RejectReason::INVALID_TERM)),
        (fill, None),
    ] {
        floor.send(PEER, fill);
        assert_eq!(last_rejection(&mut floor), reason);
    }
    assert_eq!(floor.list("obligations", None, "amount"), ["600000"]);
}

#[test]
fn clearing_goes_on_after_such_a_fill_that_the_first_edition_took() {
    for (symbol, currency, amount, settles) in [
        ("BIG", Currency::USD, Amount(i64::MIN + 1), date("2026-03-04")),
        ("BIG", Currency::USD, Amount(i64::MAX), date("2026-03-04")),
        ("COPEC", Currency::CLP, Amount::whole(600_000), Date(u16::MAX)),
    ] {
        let mut floor = Floor::bec();
        list(&mut floor);
        let fill = route_a_sale(&mut floor, symbol, currency);
        floor.send_altered(PEER, fill, |event| match event {
            Message::Traded(trade) => Traded { amount, settles, ..trade }.into(),
            other => other,
        });
        // Checking an entry makes the house read its stored state again.
        let summary =
            floor.enter("OPERATOR", serde_json::from_value(json!({"house": {"admit": {"agents": ["B3"]}}})).unwrap());
        assert_eq!(summary, "agents=3");
        floor.at("2026-03-05 10:00");
        assert_eq!(floor.columns(request("fees", None), "totals", "broker sides"), ["B1,1"]);
    }
}

#[test]
fn a_correction_that_would_lose_its_amount_is_refused() {
    let mut floor = Floor::bec();
    list(&mut floor);
    floor.trade("B1", "B2", "1000000 ZERO 2");
    let price = Some(Price::whole(-90));
    floor.enter("OPERATOR", Entry::Apply(Application { price, ..application(1, Cause::EXCHANGE_ERROR) }));
    assert_eq!(floor.list("annulments", None, "state"), ["refused"]);
    assert_eq!(floor.standing("2026-03-02"), ["1"]);
}

#[test]
fn an_order_too_large_to_count_is_over_any_limit_on_value() {
    let mut floor = Floor::bec();
    list(&mut floor);
    let mut limits = Limits::default();
    limits.order_value = Some(Amount::whole(2_000_000_000_000_000));
    floor.direct(&Directive::SetLimits { broker: "B1".parse().unwrap(), limits });
    for (terms, reason) in
        [("900000000000000 BIG 1", Some(RejectReason::ORDER_VALUE_LIMIT)), ("1000000000000 BIG 1", None)]
    {
        let order = floor.order(Side::SELL, terms);
        floor.send("B1", order);
        assert_eq!(last_rejection(&mut floor), reason);
    }
}

#[test]
fn the_bulletins_mean_is_exact_for_the_largest_trades() {
    let mut floor = Floor::bec();
    list(&mut floor);
    for _ in 0..900 {
        floor.trade("B1", "B2", "900000000000000 BARE 100000000000");
    }
    let totals = floor.columns(request("bulletin", None), "yields", "quantity mean");
    assert_eq!(totals, ["810000000000000000,100000000000"]);
}

#[test]
fn fees_too_large_to_bill_are_refused() {
    let mut floor = Floor::new(Profile::Bec, "[clearing]\ntariffs = [{ percent = 100 }]");
    list(&mut floor);
    floor.direct(&Directive::SetRates { rate: Rate::Dollar, values: [(date("2026-03-02"), Rules::MAX_RATE)].into() });
    floor.trade("B1", "B2", "100000000000000 BIG 1");
    assert_eq!(floor.columns(request("fees", None), "totals", "fees"), ["1000000000000000000000"; 2]);
    floor.trade("B1", "B2", "1 BIG 1");
    for name in ["fees", "invoices"] {
        assert_has(floor.pieces(request(name, None)).unwrap_err(), "its fees more than 10^21");
    }
}

#[test]
fn a_days_total_that_is_full_stays_full() {
    let mut books = Books::default();
    let day = TradingDay::default();
    books.apply(&day.into());
    let (quantity, amount) = (Quantity::MAX, Amount::whole(900_000_000_000_000));
    let trade = Trade { trade_id: TradeId(1), quantity, amount, ..Trade::default() };
    for _ in 0..20_000 {
        books.apply(&trade.into());
    }
    books.apply(&TradeBusted { quantity, amount, date: day.date, ..TradeBusted::default() }.into());
    let Statistics { volume, amount, .. } = books.statistics(trade.security).unwrap();
    assert_eq!((volume, amount), (Quantity::NULL, Amount(i64::MAX)));
}
