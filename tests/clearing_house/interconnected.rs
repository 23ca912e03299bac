//! A trade with another exchange can reach the house twice: over the link, and in that exchange's file.

use crate::support::{RUEDA, assert_has};
use rueda_perf::harness::wait_until;
use rueda_perf::interconnect::pair;

#[test]
fn a_routed_trade_counts_once_under_its_folio_at_the_peer() {
    let ([here, peer], _) = pair(RUEDA, false).unwrap();
    here.run("clearing DIR admit B1 B2").unwrap();
    peer.run("order DIR sell COPEC 100 5990 --as B2").unwrap();
    let until =
        |command: &str, part: &str| wait_until(part, || Ok(Some(here.run(command)?).filter(|it| it.contains(part))));
    until("book DIR COPEC", "XPR1").unwrap();
    here.run("order DIR buy COPEC 100 6000 --as B1").unwrap();
    let trades = until("clearing DIR trades --as B1 --csv", "XPR1:1,").unwrap();
    assert_has(&trades, "B1,buy,COPEC,100,599000,B2,RV,");

    let cells: Vec<&str> = trades.lines().last().unwrap().split([',', ' ']).collect();
    let file = format!(
        "trade_date,trade_time,class,symbol,price,quantity,buyer,seller,folio,condition,settlement_date,exchange
         {},10:00,share,COPEC,5990,100,B1,B2,1,CN,{},XPR1",
        cells[1], cells[10]
    );
    std::fs::write(here.dir.join("peer.csv"), file).unwrap();
    assert_eq!(here.run("clearing DIR load DIR/peer.csv").unwrap(), "loaded=0 repeated=1 excluded=0\n");
}
