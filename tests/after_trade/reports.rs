//! What each report says.

use super::floor::*;
use crate::support::*;
use rueda_protocol::venue::clearing::{Cause, Entry, Language, Notice, NoticeKind, Piece, ReportName, ReportRequest};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::reference::Instrument;
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::messages::*;
use rueda_protocol::{ClientOrderId, Days, OrderId, Price, Quantity, RemateId, TradeId};

fn bulletin(floor: &mut Floor, date: &str, table: &str, keys: &str) -> Vec<String> {
    floor.columns(request("bulletin", Some(date)), table, keys)
}

fn term(board: Board) -> impl Fn(NewOrder) -> TermOrder {
    move |order| TermOrder::new(order.with_board(board), Days(30))
}

/// Trade 1 is a forward, 2 to 5 are of shares, 6 and 7 loans, 8 a bond, 9 in dollars and 10 a right. 4 is annulled.
pub fn varied_day() -> Floor {
    let mut floor = Floor::bec();
    floor.direct(&Directive::List(vec![Instrument::new("COPEC-OSA".parse().unwrap(), Class::RIGHT)]));
    floor.trade_as("B1", "B2", "1000 COPEC 0.5 OP", term(Board::FORWARD));
    for terms in ["100 COPEC 6000", "300 COPEC 6010.5", "900 COPEC 6200", "7 COPEC 5990 PH"] {
        floor.trade("B1", "B2", terms);
    }
    floor.enter("DIRECTOR", annul(4, Cause::OTHER));
    floor.trade_as("B1", "B2", "100 COPEC 0.4 OP", term(Board::LOAN));
    floor.trade_as("B1", "B2", "300 COPEC 0.2 OP", term(Board::LOAN));
    let sell = floor.order(Side::SELL, "5000000 BTP0470930 5.25");
    let buy = floor.order(Side::BUY, "5000000 BTP10 5.25");
    [("B3", sell), ("B4", buy)].into_iter().for_each(|(broker, order)| floor.send(broker, order));
    floor.trade("B3", "B4", "3 AAPL 230.125 PM");
    floor.trade("B3", "B4", "50 COPEC-OSA 80");
    floor
}

#[test]
fn the_bulletin_adds_up_the_trades_that_stand() {
    let mut floor = varied_day();
    let day = "2026-03-02";
    // 600,000 + 1,803,150 over 400 shares is 6,007.875.
    assert_eq!(
        bulletin(&mut floor, day, "prices", "instrument condition currency trades quantity amount high low mean close"),
        [
            "AAPL,PM,USD,1,3,690.38,230.125,230.125,230.125,230.125",
            "COPEC,CN,CLP,2,400,2403150,6010.5,6000,6007.875,6010.5",
            "COPEC,PH,CLP,1,7,41930,5990,5990,5990,5990",
            "COPEC-OSA,CN,CLP,1,50,4000,80,80,80,80"
        ]
    );
    // 6,000 × (1 + 0.5 %) for thirty days.
    assert_eq!(
        bulletin(&mut floor, day, "forwards", "instrument maturity amount mean mean_rate"),
        ["COPEC,2026-04-01,6030000,6030,0.5"]
    );
    assert_eq!(
        bulletin(&mut floor, day, "yields", "instrument yield_percent days_to_maturity"),
        ["BTP0470930,5.25,1644"]
    );
    assert_eq!(bulletin(&mut floor, day, "option_trades", "instrument quantity price"), ["COPEC-OSA,50,80"]);
    // 2,403,150 + 41,930 + 6,030,000. Nothing is bought in a loan.
    assert_eq!(bulletin(&mut floor, day, "summary", "market trades amount")[0], "share,4,8475080");
    assert_has(
        bulletin(&mut floor, day, "closes", "instrument previous_close close change_percent").join("|"),
        "|COPEC,6000,6010.5,0.18|",
    );
    // (100 × 0.4 + 300 × 0.2) / 400.
    assert_eq!(
        floor.list("lending", None, "instrument quantity high low mean close"),
        ["COPEC-CT,400,0.4,0.2,0.25,0.2"]
    );
    floor.at("2026-03-03 17:00");
    assert_has(
        bulletin(&mut floor, "2026-03-03", "closes", "instrument previous_close close note").join("|"),
        "|COPEC,6010.5,6010.5,not traded|",
    );
}

#[test]
fn every_report_has_rows_that_fit_its_columns_in_both_languages() {
    let mut floor = varied_day();
    for name in (0..=u8::MAX).map(ReportName).take_while(|name| name.word().is_some()) {
        for language in [Language::Spanish, Language::English] {
            let (mut width, mut tables, mut rows) = (0, 0, 0);
            for piece in floor.pieces(ReportRequest { name, language, ..ReportRequest::default() }).unwrap() {
                match piece {
                    Piece::Heading(heading) => tables = heading.tables,
                    Piece::Table(table) => {
                        width = table.columns.len();
                        tables -= 1;
                    }
                    Piece::Row(cells) => rows += usize::from(cells.len() == width || panic!("{name}: {cells:?}")),
                }
            }
            assert!(tables == 0 && rows > 0, "{name}");
        }
    }
    assert_has(floor.pieces(request("closings", Some("2026-03-03"))).unwrap_err(), "has not come yet");
}

#[test]
fn obligations_have_the_deadlines_of_their_conditions() {
    let mut floor = varied_day();
    let all = [
        "2026-03-02,16:00,PH,5",
        "2026-03-03,13:45,PM,9",
        "2026-03-04,13:45,CN,2",
        "2026-03-04,13:45,CN,3",
        "2026-03-04,13:45,CN,8",
        "2026-03-04,13:45,CN,10",
        "2026-04-01,13:45,OP,1",
    ];
    assert_eq!(floor.list("obligations", None, "settles deadline condition trade"), all);
    floor.at("2026-03-04 09:00");
    assert_eq!(floor.list("obligations", Some("2026-03-04"), "settles deadline condition trade"), all[2..]);
    let own = ReportRequest { broker: "B3".parse().ok(), ..request("obligations", None) };
    assert_eq!(floor.columns(own, "obligations", "trade"), ["9", "8", "10"]);
}

#[test]
fn presence_is_earned_by_trading_and_lost_with_an_annulment() {
    let mut floor = Floor::new(Default::default(), "market.presence_days = 8");
    // UF 1,000 is 1,600 units at 25,000, and a quarter of eight days is two.
    floor.trade("B1", "B2", "1600 CFIEJEMPLO 25000");
    floor.at("2026-03-03 10:00");
    floor.trade("B1", "B2", "1600 CFIEJEMPLO 25000");
    floor.at("2026-03-04 10:00");
    floor.enter("DIRECTOR", annul(2, Cause::OTHER));
    floor.at("2026-03-05 10:00");
    let mut on = |date| floor.list("presence", Some(date), "instrument days percent in_closing_auction")[1].clone();
    assert_eq!(
        ["2026-03-03", "2026-03-04", "2026-03-05"].map(&mut on),
        ["CFIEJEMPLO,1,12.5,no", "CFIEJEMPLO,2,25,yes", "CFIEJEMPLO,1,12.5,no"]
    );
}

#[test]
fn notices_offers_and_listings_appear_for_as_long_as_they_hold() {
    let mut floor = Floor::bec();
    let date = |text: &str| text.parse().unwrap();
    let notice = |kind| Notice { kind, subject: "ACME".into(), text: "so".into(), ..Notice::default() };
    assert_eq!(
        floor.enter("B1", Entry::Publish(notice(NoticeKind::MEETING))),
        "that takes the operator or director role"
    );
    assert_has(floor.enter("OPERATOR", Entry::Publish(notice(NoticeKind::OPTION))), "(MO 107)");
    let period = Some((date("2026-03-02"), date("2026-03-03")));
    let amount = Some(5200.into());
    let option = Notice {
        amount,
        record_date: Some(date("2026-02-27")),
        exercise: period,
        trading: period,
        ..notice(NoticeKind::OPTION)
    };
    let equity = Notice { amount, ..notice(NoticeKind::NEGATIVE_EQUITY) };
    for notice in [notice(NoticeKind::MEETING), option, equity, notice(NoticeKind::PENDING_LISTING)] {
        assert_has(floor.enter("OPERATOR", Entry::Publish(notice)), "notice=");
    }
    floor.send("B1", CallTender::new(buy(1, 5000, 6100), TenderMode::PRORATA, instant("2026-03-03 12:00")));
    floor.at("2026-03-03 10:00");
    floor.direct(&Directive::List(vec![Instrument::new("ACME".parse().unwrap(), Class::SHARE)]));
    floor.enter("OPERATOR", Entry::Retract { notice: 4 });
    assert_eq!(floor.enter("OPERATOR", Entry::Retract { notice: 1 }), "no notice 1 is in force");
    floor.at("2026-04-06 10:00");
    let tables = [
        ("news", "kind"),
        ("options", "subscription_price"),
        ("special_situations", "negative_equity"),
        ("listings", "state listed_on"),
        ("firm_offers", "quantity price"),
    ];
    let mut on = |date| tables.map(|(table, keys)| bulletin(&mut floor, date, table, keys).join("+")).join("|");
    assert_eq!(on("2026-03-02"), "meeting|5200|5200|pending-listing,|5000,6100");
    assert_eq!(on("2026-03-03"), "|5200|5200|listed,2026-03-03|");
    assert_eq!(on("2026-04-06"), "||5200||");
}

#[test]
fn the_audit_trail_tells_an_orders_whole_life() {
    let mut floor = Floor::bec();
    floor.send("B1", sell(7, 100, 6010).with_account("12345678-5".parse().unwrap()));
    // Enough orders to put the first order's later events in other rows of the audit trail.
    (100..700).for_each(|id| floor.send("B3", buy(id, 1, 5900)));
    floor.at("2026-03-02 11:00");
    floor.send("B1", AmendOrder::new(ClientOrderId(7), None, Some(Price(60_000_001))));
    floor.send("B1", AmendOrder::new(ClientOrderId(7), None, Some(Price::whole(6000))));
    floor.send("B2", buy(8, 40, 6000));
    floor.enter("B2", Entry::Assign { trade: TradeId(1), side: None, own_account: Some(true), client: None });
    floor.enter("B2", annul(1, Cause::QUANTITY));
    floor.enter("B1", Entry::Consent(verdict(1, true)));
    floor.at("2026-03-02 17:00");
    let of_order = ReportRequest { order: Some(OrderId(1)), ..request("audit", None) };
    assert_eq!(
        floor.columns(of_order, "audit", "time by event client price quantity leaves detail"),
        [
            "10:00:00.000000,B1,accepted,12345678-5,6010,,100,",
            "11:00:00.000000,B1,rejected,,,,,price-off-grid",
            "11:00:00.000000,B1,amended,,6000,,100,",
            "11:00:00.000000,B2,filled,,6000,40,60,",
            "11:00:00.000000,B2,assigned,,6000,40,,buy: own account",
            "11:00:00.000000,B2,requested,,6000,40,,case 1 (quantity) a slip",
            "11:00:00.000000,B1,consented,,6000,40,,case 1 (quantity) so it is",
            "11:00:00.000000,,executed,,6000,40,,case 1 (quantity)",
            "16:00:00.000000,,cancelled,,6000,60,0,expired",
        ]
    );
    let of_trade = ReportRequest { trade: Some(TradeId(1)), ..request("audit", None) };
    assert_eq!(floor.columns(of_trade, "audit", "event").len(), 12);
    let buyers = floor.columns(ReportRequest { broker: "B2".parse().ok(), ..of_trade }, "audit", "event broker client");
    assert_eq!(buyers[..3], ["accepted,B2,", "filled,B2,", "trade registered,,"]);
    assert_has(
        floor.pieces(ReportRequest { broker: "B2".parse().ok(), ..of_order }).unwrap_err(),
        "there is no order 1 of B2",
    );
    // Each of B3's orders is accepted and expires. Only the trade's own line is not in the day's trail.
    assert_eq!(floor.list("audit", None, "record").len(), 2 * 600 + 11);
}

#[test]
fn the_audit_trail_keeps_secrets_while_they_can_be_used() {
    let mut floor = Floor::bec();
    floor.direct(&Directive::ScheduleRemate(Schedule::new(
        "R".parse().unwrap(),
        RemateKind::INDIVIDUAL,
        instant("2026-03-02 11:00"),
    )));
    floor.send("B1", Inscribe::new(sell(1, 100, 5900), RemateId(1)));
    let entered = |floor: &mut Floor| {
        floor
            .list("audit", None, "event price")
            .into_iter()
            .filter(|row| row.starts_with("accepted"))
            .collect::<Vec<_>>()
    };
    assert_eq!(entered(&mut floor), ["accepted,"]);
    floor.at("2026-03-02 11:00:01");
    for (id, price) in [(1, 6050), (2, 6123)] {
        floor.send("B2", Bid::new(ClientOrderId(id), OrderId(1), Quantity(100), Price::whole(price)));
    }
    assert_eq!(entered(&mut floor), ["accepted,5900", "accepted,", "accepted,"]);
    assert!(floor.list("audit", None, "price").iter().all(|price| !price.starts_with('6')));
    floor.at("2026-03-02 11:06");
    assert_eq!(entered(&mut floor), ["accepted,5900", "accepted,6050", "accepted,6123"]);
}
