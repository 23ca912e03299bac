//! Annulling a trade made with another exchange. These tests play that exchange.

use super::floor::*;
use crate::support::*;
use rueda_protocol::venue::clearing::{CaseId, Cause, Entry};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::*;
use rueda_protocol::{Remark, RouteId, TradeId};

const PEER: &str = "XSGO";

/// Our trade 1 is the peer's 71, in which its own B1 bought from our B1.
fn floor() -> Floor {
    let mut floor = Floor::bec();
    let name = PEER.parse().unwrap();
    floor.direct(&Directive::Admit { name, role: Role::PEER, secret_hash: Credentials::generate(name).hash() });
    floor.send(PEER, LinkChanged { up: Flag::YES });
    let NewOrder { price, quantity, .. } = floor.order(Side::SELL, "100 COPEC 6000");
    floor.send("B1", sell(1, 100, 6000));
    let route = RouteId(1);
    let symbol = "COPEC".parse().unwrap();
    let broker = "B1".parse().unwrap();
    let date = "2026-03-02".parse().unwrap();
    floor.send(
        PEER,
        CounterOffer { route, price, quantity, symbol, side: Side::BUY, broker, date, ..Default::default() },
    );
    floor.send(PEER, TradeNumber { route, yours: TradeId(1), ours: TradeId(71) });
    floor
}

fn say(floor: &mut Floor, step: AnnulmentStep, yours: u64) {
    floor.send(PEER, AnnulmentNote { yours: TradeId(yours), ours: TradeId(71), step, reason: Remark::new("ours") });
}

/// What the peer has been told since the last call, and how each case stands.
fn news(floor: &mut Floor) -> String {
    let note = |event: Message| {
        if let Message::AnnulmentNote(it) = event { Some(format!("{} {}", it.step, it.yours)) } else { None }
    };
    let told: Vec<String> = floor.events.drain(..).filter_map(note).collect();
    format!("{} / {}", told.join(", "), floor.list("annulments", None, "state").join(", "))
}

#[test]
fn we_ask_again_after_a_lost_link_and_annul_once_the_peer_agrees() {
    let mut floor = floor();
    assert_eq!(floor.list("closings", None, "seller buyer"), ["B1,B1@XSGO"]);
    assert_eq!(floor.columns(request("fees", None), "totals", "broker sides fees"), ["B1,1,60"]);
    floor.enter("B1", annul(1, Cause::QUANTITY));
    assert_eq!(news(&mut floor), "request 71 / awaiting-peer");
    assert_has(floor.enter("B1", Entry::Withdraw(CaseId(1))), "can no longer be withdrawn");
    [Flag::NO, Flag::YES].into_iter().for_each(|up| floor.send(PEER, LinkChanged { up }));
    assert_eq!(news(&mut floor), "request 71 / awaiting-peer");
    (0..2).for_each(|_| say(&mut floor, AnnulmentStep::AGREE, 1));
    assert_eq!(news(&mut floor), " / annulled");
}

#[test]
fn a_disagreement_leaves_the_trade_firm() {
    let mut floor = floor();
    floor.enter("DIRECTOR", annul(1, Cause::OTHER));
    say(&mut floor, AnnulmentStep::DISAGREE, 1);
    assert_eq!(news(&mut floor), "request 71 / refused");
    assert_has(floor.enter("DIRECTOR", annul(1, Cause::OTHER)), "is firm (MI 11)");
    assert_eq!(floor.standing("2026-03-02"), ["1"]);
}

#[test]
fn our_director_answers_the_peer_and_a_repeat_gets_the_same_answer() {
    for (agrees, answer) in [(true, "agree 71 / annulled"), (false, "disagree 71 / refused")] {
        let mut floor = floor();
        // The peer may leave out our number for the trade.
        [0, 1].into_iter().for_each(|yours| say(&mut floor, AnnulmentStep::REQUEST, yours));
        assert_eq!(news(&mut floor), " / awaiting-director");
        floor.enter("DIRECTOR", Entry::Decide(verdict(1, agrees)));
        assert_eq!(news(&mut floor), answer);
        say(&mut floor, AnnulmentStep::REQUEST, 1);
        assert_eq!(news(&mut floor), answer);
    }
}

#[test]
fn requests_that_cross_are_an_agreement() {
    let mut floor = floor();
    floor.enter("B1", annul(1, Cause::QUANTITY));
    say(&mut floor, AnnulmentStep::REQUEST, 1);
    assert_eq!(news(&mut floor), "request 71, agree 71 / annulled");
}

#[test]
fn a_peer_cannot_touch_what_it_was_not_asked_or_is_not_its_own() {
    let mut floor = floor();
    floor.trade("B2", "B3", "100 COPEC 6000");
    say(&mut floor, AnnulmentStep::AGREE, 1);
    say(&mut floor, AnnulmentStep::REQUEST, 2);
    say(&mut floor, AnnulmentStep::REQUEST, u64::MAX);
    assert_eq!(news(&mut floor), "disagree 71, disagree 71 / ");
}

#[test]
fn an_agreement_that_crosses_our_giving_up_goes_back_to_the_director() {
    let mut floor = floor();
    floor.enter("B1", annul(1, Cause::QUANTITY));
    floor.enter("DIRECTOR", Entry::Decide(verdict(1, false)));
    say(&mut floor, AnnulmentStep::AGREE, 1);
    assert_eq!(news(&mut floor), "request 71, disagree 71 / refused, awaiting-director");
}
