//! Annulments and reports on running venues, as users drive them.

use super::floor::{annul, request};
use crate::support::*;
use rueda_journal::{Durability, Reader};
use rueda_node::venue::{self, Blueprint};
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_perf::interconnect::{pair, settled};
use rueda_protocol::client::{BackOffice, Incoming, Subscriber, Update};
use rueda_protocol::venue::clearing::{CaseFilter, Cause, Entry, TradeFilter};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{Message, TradeKind};
use rueda_protocol::{Amount, TradeId};
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;

pub fn trade(venue: &Venue, quantity: u64) {
    venue.run(&format!("order DIR sell COPEC {quantity} 6000 --as B1")).unwrap();
    assert_has(venue.run(&format!("order DIR buy COPEC {quantity} 6000 --as B2")).unwrap(), "status=filled");
}

/// The number and the amount of each trade in a closing list.
pub fn closings(venue: &Venue) -> Vec<(TradeId, Amount)> {
    let read = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (TradeId(cells[9].parse().unwrap()), cells[7].parse().unwrap_or(Amount::NULL))
    };
    venue.run("report closings DIR").unwrap().lines().skip(1).map(read).collect()
}

/// The number and the amount of each trade according to the journal's events, and how many trades were busted.
pub fn journal_trades(venue: &Venue) -> (Vec<(TradeId, Amount)>, usize) {
    let mut reader = Reader::oldest(&venue::journal(&venue.dir).unwrap()).unwrap();
    let mut trades = BTreeMap::new();
    let mut busted = 0;
    while let Some(frame) = reader.next_frame().unwrap() {
        for event in frame.records().flat_map(|record| record.events()) {
            match Message::decode(event).unwrap() {
                Message::Traded(trade) if trade.kind != TradeKind::ROUTED => {
                    _ = trades.insert(trade.trade_id, trade.amount)
                }
                Message::TradeBusted(bust) => busted += usize::from(trades.remove(&bust.trade_id).is_some()),
                _ => {}
            }
        }
    }
    (trades.into_iter().collect(), busted)
}

fn office(venue: &Venue, broker: Option<usize>) -> BackOffice {
    let endpoints = venue.endpoints().unwrap();
    let mut office = BackOffice::connect(endpoints.clearing.unwrap(), None).unwrap();
    broker.map(|broker| office.log_in(&endpoints.brokers[broker]).unwrap());
    office
}

#[test]
fn an_annulment_reaches_both_brokers_and_the_feed() {
    let venue = sandbox();
    let mut feed = Subscriber::bind(venue.endpoints().unwrap().feed[0]).unwrap();
    let [mut seller, mut buyer] = [0, 1].map(|broker| venue.client(broker).unwrap());
    ask(&mut seller, &sell(1, 100, 6000), 1);
    ask(&mut buyer, &buy(2, 100, 6000), 2);
    hear(&mut seller, 1);
    assert_has(venue.run("trade DIR assign 1 --as B2 --client 12.345.678-5").unwrap(), "status=done");
    assert_has(venue.run("trade DIR list --as B2").unwrap(), "buyer=B2/12345678-5 seller=B1 stands=yes");
    assert_has(venue.run("trade DIR list --as B1").unwrap(), "buyer=B2 seller=B1");
    assert_has(venue.run("trade DIR annul 1 --as B2 --cause quantity --reason typo").unwrap(), "state=awaiting-broker");
    assert_has(venue.run("trade DIR consent 1 --as B1").unwrap(), "state=annulled");
    for (client, id) in [(&mut seller, 1), (&mut buyer, 2)] {
        let Some(Incoming::Report(Message::BustReport(bust))) = client.receive(PATIENCE).unwrap() else {
            panic!("a bust")
        };
        assert_eq!((bust.trade_id, bust.client_order_id.get()), (TradeId(1), id));
    }
    while !matches!(feed.receive(PATIENCE).unwrap().unwrap(), Update::Message { message: Message::TradeBusted(_), .. })
    {
    }
    assert_eq!(closings(&venue), []);
    assert_has(venue.run("trade DIR cases 1").unwrap(), " B2 requested typo\n");
    assert_has(venue.run("report invoices DIR --as B2 --table fines").unwrap(), ",annulled,no,0.25");
}

#[test]
fn a_correction_reaches_the_broker_as_a_bust_and_a_new_fill() {
    let venue = sandbox();
    let mut client = venue.client(0).unwrap();
    ask(&mut client, &sell(1, 100, 6000), 1);
    venue.run("order DIR buy COPEC 100 6000 --as B2").unwrap();
    let done = venue.run("trade DIR correct 1 --price 5999 --cause exchange-error --reason ours").unwrap();
    assert_has(done, "state=corrected replaced_by=2");
    let heard = hear(&mut client, 3);
    assert!(heard[1].contains("replaced_by: 2") && heard[2] == "fill 1 100@5999 with B2", "{heard:?}");
}

#[test]
fn each_member_sees_only_what_it_may() {
    let venue = sandbox();
    trade(&venue, 100);
    office(&venue, Some(0)).submit(annul(1, Cause::QUANTITY)).unwrap();
    let (mut public, mut stranger) = (office(&venue, None), office(&venue, Some(2)));
    assert!(!format!("{:?}", public.report(request("bulletin", None)).unwrap()).contains("\"B1\""));
    assert_has(public.report(request("closings", None)).unwrap_err(), "log in first");
    assert_has(public.submit(annul(1, Cause::OTHER)).unwrap_err(), "log in first");
    assert_has(public.log_in(&Credentials::new("B1".parse().unwrap(), "wrong")).unwrap_err(), "is wrong");
    assert_eq!(office(&venue, Some(1)).cases(CaseFilter::default()).unwrap().len(), 1);
    assert_eq!(stranger.cases(CaseFilter::default()).unwrap(), []);
    assert_eq!(stranger.trades(TradeFilter::default()).unwrap(), []);
    for name in ["closings", "obligations", "annulments", "fees", "invoices", "audit"] {
        assert!(stranger.report(request(name, None)).unwrap().tables.iter().all(|(_, rows)| rows.is_empty()), "{name}");
    }
    assert_has(venue.run("report fees DIR --as B3 --for B1").unwrap_err(), "only its own");
    assert_has(stranger.submit(Entry::CopyWanted).unwrap_err(), "only the venue itself");
    assert_has(stranger.copy(&mut Vec::new()).unwrap_err(), "only the cluster's nodes");
    venue.run("admin DIR revoke B3").unwrap();
    assert_has(stranger.cases(CaseFilter::default()).unwrap_err(), "revoked");
}

#[test]
fn a_bad_request_is_told_why_and_disturbs_nobody() {
    let venue = sandbox();
    let address = venue.endpoints().unwrap().clearing.unwrap();
    let _silent = TcpStream::connect(address).unwrap();
    for (bytes, fault) in [(&b"\0\x10\0\0\xf5\0"[..], "frame length"), (b"\0\0\0\x08\xf5\0{}", "cannot be read")] {
        let mut stream = TcpStream::connect(address).unwrap();
        let mut answer = Vec::new();
        stream.write_all(bytes).and_then(|()| stream.read_to_end(&mut answer)).unwrap();
        assert_has(String::from_utf8_lossy(&answer), fault);
    }
    assert_has(venue.run("trade DIR annul 18446744073709551615 --reason x").unwrap_err(), "B1 has no trade");
    assert_has(venue.run("report audit DIR --order 18446744073709551615").unwrap_err(), "there is no order");
    assert_has(venue.run("report fees DIR --table nothing").unwrap_err(), "it has totals, charges");
    assert_eq!(closings(&venue), []);
}

#[test]
fn what_reads_the_journal_has_all_that_was_acknowledged_under_memory_durability_even_after_a_kill() {
    let mut venue = new_venue(&Blueprint { durability: Durability::Memory, ..Blueprint::new(true) }, "");
    for (round, reader) in (1..).zip(["book", "journal dump", "backup"].repeat(2)) {
        venue.start().unwrap();
        let mut client = venue.client(0).unwrap();
        let quantity = 777_000 + round;
        ask(&mut client, &buy(2 * round, 1, 1), 1);
        ask(&mut client, &buy(2 * round + 1, quantity, 1 + round as i64), 1);
        let is_killed = round > 3;
        if is_killed {
            venue.kill().unwrap();
            drop(rueda_node::supervisor::lock(&venue.dir));
        }
        let shown = match reader {
            "backup" => venue
                .run(&format!("journal backup DIR DIR/backup{round}"))
                .and_then(|_| venue.run(&format!("book DIR/backup{round} COPEC"))),
            "book" => venue.run("book DIR COPEC"),
            _ => venue.run("journal dump DIR"),
        };
        assert_has(shown.unwrap(), &quantity.to_string());
        if !is_killed {
            venue.stop().unwrap();
        }
    }
}

#[test]
fn a_report_has_all_that_was_acknowledged_under_memory_durability_even_after_a_kill() {
    let mut venue = started(new_venue(&Blueprint { durability: Durability::Memory, ..Blueprint::new(true) }, ""));
    let mut client = venue.client(0).unwrap();
    for count in 1..=4 {
        ask(&mut client, &sell(2 * count, 1, 6000), 1);
        ask(&mut client, &buy(2 * count + 1, 1, 6000), 3);
        if count == 4 {
            venue.kill().unwrap();
            drop(rueda_node::supervisor::lock(&venue.dir));
        }
        assert_eq!(closings(&venue).len(), count as usize);
    }
}

#[test]
fn a_demo_day_with_annulments_reports_what_its_journal_holds() {
    let parent = new_venue(&Blueprint::new(true), "");
    parent.run("demo --seconds 2 --dir DIR/day").unwrap();
    let day = parent.beside(parent.dir.join("day"));
    let (trades, busted) = journal_trades(&day);
    assert!(busted == 2 && trades.len() > 50, "{busted} of {}", trades.len());
    assert_eq!(closings(&day), trades);
    let own = day.run("report closings DIR --as B3").unwrap();
    assert!(own.lines().count() > 1 && own.lines().skip(1).all(|line| line.contains(",B3,")));

    let total: i64 = trades.iter().map(|(_, amount)| amount.get() / 100).sum();
    let sum = |arguments: &str, column: usize| -> i64 {
        let text = day.run(arguments).unwrap();
        let cell = |line: &str| line.split(',').nth(column).unwrap().parse::<i64>().unwrap();
        text.lines().skip(1).filter(|line| !line.starts_with("Total")).map(cell).sum()
    };
    let lent = sum("report lending DIR", 4);
    assert_eq!(sum("report bulletin DIR --table summary", 4) + lent, total);
    assert_eq!(sum("report bulletin DIR --table systems", 7) + lent, total);
    assert_eq!(sum("report fees DIR --table totals", 3), 2 * total);
    assert_eq!(sum("report invoices DIR --table invoices", 6), sum("report fees DIR --table totals", 4));
}

#[test]
fn the_dump_hides_what_is_still_secret() {
    let venue = simulated_venue("2026-03-02T10:00:00");
    let run = |arguments: &str| venue.run(arguments).unwrap();
    let shown =
        || ["5911", "6123", "654321", "777123"].map(|secret| run("journal dump DIR").contains(&format!("={secret} ")));
    run("admin DIR remate C concurrent 2026-03-02T11:00");
    run("admin DIR remate I individual 2026-03-02T11:02");
    run("order DIR inscribe 1 sell COPEC 100 5900");
    run("order DIR tender COPEC 1000000 6200 --mode single --until 2026-03-03T12:00:00 --minimum 777123");
    run("order DIR offer 2 654321 --as B2");
    run("order DIR inscribe 2 sell COPEC 100 5911");
    assert_eq!(shown(), [false; 4]);
    run("admin DIR clock 2026-03-02T11:00:01");
    run("order DIR bid 1 100 6123 --as B2");
    assert_eq!(shown(), [true, false, false, false]);
    run("admin DIR clock 2026-03-03T12:00:01");
    assert_eq!(shown(), [true, true, true, false]);
}

#[test]
fn two_exchanges_annul_a_trade_together_or_not_at_all() {
    let (venues, _relay) = pair(RUEDA, false).unwrap();
    settled(&venues).unwrap();
    let [maker, router] = [&venues[0], &venues[1]];
    let until = |venue: &Venue, arguments: &str, part: &str| {
        wait_until(part, || Ok(venue.run(arguments).ok().filter(|text| text.contains(part)))).unwrap();
    };
    for (number, (decision, state)) in (1..).zip([("approve", "state=annulled"), ("refuse", "state=refused")]) {
        maker.run(&format!("order DIR sell COPEC {number}00 6000")).unwrap();
        until(router, "book DIR COPEC", &format!("{number}00"));
        router.run(&format!("order DIR buy COPEC {number}00 6000")).unwrap();
        until(router, "trade DIR list", &format!("trades={number}"));
        assert_has(
            router.run(&format!("trade DIR annul {number} --cause quantity --reason typo")).unwrap(),
            "awaiting-peer",
        );
        until(maker, &format!("trade DIR cases {number}"), "awaiting-director");
        assert_has(maker.run(&format!("trade DIR {decision} {number} --reason so")).unwrap(), state);
        until(router, &format!("trade DIR cases {number}"), state);
    }
    assert_eq!([closings(maker), closings(router)], [vec![(TradeId(2), Amount::whole(1_200_000))], vec![]]);
}
