//! After a restore, nothing that was given out before is used again.

use crate::fix::Fix;
use crate::matcher_rig::{DAY, MINUTE, MONDAY, Rig, replay};
use crate::support::*;
use rueda_gateway::SessionStore;
use rueda_node::state;
use rueda_perf::harness::{Venue, wait_until};
use rueda_perf::interconnect::{pair, peer_view};
use rueda_protocol::Timestamp;
use rueda_protocol::client::{Client, Options};
use rueda_protocol::venue::planted::{self, Bug};
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{CancelOnDisconnect, Role};

fn back_up(venue: &Venue) {
    venue.run("journal backup DIR DIR/../backup").unwrap();
}

fn restore(venue: &mut Venue) {
    venue.kill().unwrap();
    std::fs::remove_dir_all(venue.dir.join("journal")).unwrap();
    // The lock outlives the supervisor until its children have died too.
    wait_until("the restore", || Ok(venue.run("journal restore DIR/../backup DIR").ok())).unwrap();
    venue.start().unwrap();
}

/// Makes a trade and a case about it. Returns the ids of the order, the trade and the case, and the feed's session.
fn give_out_ids(venue: &Venue) -> [String; 4] {
    let order = venue.run("order DIR sell COPEC 5 6000 --as B2").unwrap();
    let fill = venue.run("order DIR buy COPEC 5 6000").unwrap();
    let trade = value(&fill, "trade_id");
    let case = venue.run(&format!("trade DIR annul {trade} --as B1 --cause quantity --reason slip")).unwrap();
    let (store, _) = state::recover::<SessionStore>(&rueda_node::venue::journal(&venue.dir).unwrap(), None).unwrap();
    let feed = store.feed_session(Timestamp(0));
    [value(&order, "order_id"), trade, value(&case, "case"), str::from_utf8(&feed).unwrap()].map(String::from)
}

#[test]
fn one_backup_restored_twice_gives_other_ids_each_time() {
    let mut venue = sandbox();
    venue.run("clearing DIR admit B1 B2").unwrap();
    back_up(&venue);
    let lost = give_out_ids(&venue);
    restore(&mut venue);
    let first = give_out_ids(&venue);
    restore(&mut venue);
    let second = give_out_ids(&venue);
    assert!((0..4).all(|kind| lost[kind] != first[kind] && lost[kind] != second[kind]), "{lost:?} {first:?}");
    // Cases count seconds, so two restores within one second would share theirs.
    assert!([0, 1, 3].iter().all(|&kind| first[kind] != second[kind]), "{first:?} {second:?}");
    assert_has(venue.log(), "a new epoch begins");
    assert_has(venue.run("admin DIR status").unwrap(), "restored: the journal was cut after record");
    assert_has(venue.run("report closings DIR").unwrap(), &second[1]);
    assert_has(venue.run("clearing DIR positions --csv").unwrap(), "B1,COPEC,5,");

    let epoch = |venue: &Venue| venue.operator(Role::OPERATOR).unwrap().status().unwrap().epoch.unwrap();
    let before = epoch(&venue);
    venue.stop().and_then(|()| venue.start()).unwrap();
    assert_eq!(epoch(&venue), before);
    venue.run("journal verify DIR").unwrap();
}

#[test]
fn the_epoch_comes_first_and_publishes_nothing() {
    let mut engine = replay(&Rig::new().journal);
    let cut = engine.sequence();
    planted::plant(Some(Bug::ReuseIdsAfterRestore));
    assert_eq!(engine.begin_epoch_after(cut, MONDAY + DAY), None);
    planted::plant(None);
    assert_eq!(engine.begin_epoch_after(cut, MONDAY + DAY).unwrap().sequence, cut + 1);
    assert_eq!(engine.begin_epoch_after(cut, MONDAY + DAY + MINUTE), None);
    let records: Vec<_> = record::records(engine.output()).map(|it| (it.header.time, it.events().count())).collect();
    assert_eq!(records, [(MONDAY, 0)]);
}

#[test]
fn a_binary_session_from_before_is_closed_and_its_client_is_told_why() {
    let mut venue = sandbox();
    let mut client = venue.client(0).unwrap();
    ask(&mut client, &CancelOnDisconnect::new(true), 1);
    ask(&mut client, &buy(1, 10, 5900), 1);
    back_up(&venue);
    ask(&mut client, &buy(2, 10, 5900), 1);
    restore(&mut venue);

    let endpoints = venue.endpoints().unwrap();
    let mut options = Options::default();
    options.resume = Some(client.position());
    let refusal = Client::connect_with(endpoints.binary, endpoints.brokers[0].clone(), options).err().unwrap();
    assert_has(refusal, "the venue was restored");
    assert_has(venue.run("journal dump DIR").unwrap(), "reason=disconnected");
    assert_eq!(last_line(&venue.run("order DIR list").unwrap()), "orders=0");
}

#[test]
fn a_fix_session_must_reset_and_is_never_asked_for_lost_orders() {
    let mut venue = sandbox();
    let order = "11=a|55=COPEC|54=1|40=2|38=10|44=5900|";
    let (mut known, _) = Fix::log_on(&venue, 1, "");
    back_up(&venue);
    let (_forgotten, _) = Fix::log_on(&venue, 1, "50=LATER|");
    known.send("D", order);
    known.expect("150=0 17=1");
    restore(&mut venue);

    for (number, session) in [(3, ""), (2, ""), (1, ""), (2, "50=LATER|"), (3, "50=LATER|")] {
        let (_, answer) = Fix::log_on(&venue, number, session);
        assert_has(&answer, "|35=5|");
        assert_has(&answer, "The venue was restored");
    }
    assert_has(Fix::log_on(&venue, 1, "50=LATER|").1, "|35=A|");
    let (mut known, answer) = Fix::log_on(&venue, 1, "141=Y|");
    assert_has(answer, "|35=A|");
    known.send("D", order);
    let number = venue.operator(Role::OPERATOR).unwrap().status().unwrap().epoch.unwrap().number;
    known.expect(&format!("150=0 17={0} 37={0}", number + 1));
    drop(known);
    assert_has(Fix::log_on(&venue, 3, "").1, "|35=A|");
}

#[test]
fn a_peer_links_again_only_once_both_venues_have_admitted_each_other_afresh() {
    let (mut venues, _) = pair(RUEDA, false).unwrap();
    let await_link = |venue: &Venue| wait_until("the link", || Ok(peer_view(venue)?.is_linked.then_some(()))).unwrap();
    await_link(&venues[0]);
    back_up(&venues[0]);
    restore(&mut venues[0]);
    wait_until("the refusal", || Ok(venues[0].log().contains("was restored from an earlier state").then_some(())))
        .unwrap();
    // The backup shows the link as up until the record that ends it is committed.
    for venue in &venues {
        wait_until("the link to be down", || Ok((!peer_view(venue)?.is_linked).then_some(()))).unwrap();
    }

    let admissions = venues.each_ref().map(|venue| {
        let config = rueda_node::venue::Config::read(&venue.dir).unwrap();
        let peer = config.members.iter().find(|member| member.role == Role::PEER).unwrap();
        venue.run(&format!("admin DIR revoke {}", peer.id)).unwrap();
        rueda_protocol::venue::directive::Directive::Admit {
            name: peer.id,
            role: Role::PEER,
            secret_hash: peer.hash().unwrap(),
        }
    });
    for (venue, admission) in venues.iter().zip(admissions) {
        venue.operator(Role::OPERATOR).unwrap().direct(admission).unwrap();
    }
    await_link(&venues[0]);
}
