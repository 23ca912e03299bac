//! Steps of the host's clock, and long gaps.

use crate::matcher_rig::{DAY, MINUTE, MONDAY, Rig, setup};
use crate::support::*;
use rueda::files::read_setup;
use rueda_journal::Log;
use rueda_matcher::Engine;
use rueda_node::venue::{self, Blueprint, Config};
use rueda_perf::harness::Venue;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record;
use rueda_protocol::wire::messages::{AmendOrder, CancelOrder, OpenOrdersRequest, Side};
use rueda_protocol::wire::release::Edition;
use rueda_protocol::{ClientOrderId, Price, Timestamp};
use std::sync::atomic::Ordering;

fn skew(rig: &Rig) -> Option<i64> {
    rig.runner.engine.clock_hold().map(|hold| hold.skew_seconds())
}

fn confirmation(rig: &Rig) -> Directive {
    Directive::ConfirmClock { skew_ns: rig.runner.engine.clock_hold().unwrap().skew_ns() }
}

fn resting(rig: &Rig) -> usize {
    rig.runner.engine.orders(COPEC, Side::BUY).count()
}

#[test]
fn the_day_goes_on_through_a_step_a_restart_and_the_clocks_return() {
    let mut rig = Rig::new();
    assert_eq!(rig.ask(&buy(1, 10, 5900)), "accepted");
    rig.set_wall(MONDAY + 365 * DAY);
    rig.wait(MINUTE);
    assert_eq!((rig.ask(&buy(2, 10, 5900)), skew(&rig)), ("accepted".into(), Some(365 * 86_400)));
    assert_eq!(rig.runner.engine.time(), MONDAY + MINUTE);
    assert_eq!(rig.region.clocks().time_of_day(rig.clocks), MONDAY + MINUTE);

    let mut rig = rig.restart(MONDAY + 365 * DAY + 2 * MINUTE, None);
    assert_eq!((rig.ask(&buy(3, 10, 5900)), skew(&rig)), ("accepted".into(), Some(365 * 86_400)));
    assert_eq!(rig.runner.engine.time(), MONDAY + 2 * MINUTE);
    rig.set_wall(MONDAY + 2 * MINUTE);
    assert_eq!((resting(&rig), skew(&rig)), (3, None));
    rig.check();
}

#[test]
fn a_step_is_followed_once_an_operator_confirms_that_very_step() {
    let mut rig = Rig::new();
    rig.ask(&buy(1, 10, 5900));
    assert_has(rig.direct("OPERATOR", &Directive::ConfirmClock { skew_ns: 0 }).unwrap_err(), "nothing to confirm");
    rig.set_wall(MONDAY + DAY);
    let seen = confirmation(&rig);
    rig.set_wall(MONDAY + 2 * DAY);
    assert_has(rig.direct("OPERATOR", &seen).unwrap_err(), "has moved again");
    assert_has(rig.direct("DIRECTOR", &confirmation(&rig)).unwrap_err(), "operator role");
    assert_has(rig.direct("OPERATOR", &Directive::HoldClock(None)).unwrap_err(), "can only be set");
    assert_eq!(resting(&rig), 1);
    rig.direct("OPERATOR", &confirmation(&rig)).unwrap();
    assert_eq!((resting(&rig), skew(&rig)), (0, None));
    assert_eq!(rig.ask(&buy(2, 10, 5900)), "accepted");
    assert_eq!(rig.runner.engine.time(), MONDAY + 2 * DAY);
    rig.check();
}

#[test]
fn a_new_leader_with_a_wrong_clock_keeps_the_clusters_time() {
    let mut rig = Rig::new();
    rig.ask(&buy(1, 10, 5900));
    let mut rig = rig.restart(MONDAY + DAY + MINUTE, Some(MONDAY + MINUTE));
    assert_eq!((rig.ask(&buy(2, 10, 5900)), resting(&rig), skew(&rig)), ("accepted".into(), 2, Some(86_400)));
    let rig = rig.restart(MONDAY + 2 * MINUTE, Some(MONDAY + 2 * MINUTE));
    assert_eq!((resting(&rig), skew(&rig)), (2, None));
}

#[test]
fn days_of_downtime_catch_up_and_weeks_wait_for_consent() {
    let mut rig = Rig::new();
    rig.ask(&buy(1, 10, 5900));
    let mut rig = rig.restart(MONDAY + 7 * DAY, None);
    assert_eq!((resting(&rig), skew(&rig)), (0, None));
    for id in [2, 3] {
        assert_eq!(rig.ask(&buy(id, 10, 5900)), "accepted");
    }

    // The second start must not take the journaled gap for a skew.
    let mut rig = rig.restart(MONDAY + 21 * DAY, None).restart(MONDAY + 21 * DAY + MINUTE, None);
    rig.wait(MINUTE);
    assert!(rig.region.clocks().is_stopped.load(Ordering::Acquire));
    assert_eq!(rig.ask(&buy(4, 10, 5900)), "clock-stopped");
    assert_eq!(rig.ask(&AmendOrder::new(ClientOrderId(2), None, Some(Price::whole(5901)))), "clock-stopped");
    assert_eq!(rig.ask(&CancelOrder::new(ClientOrderId(3))), "cancelled");
    assert_eq!(rig.ask(&OpenOrdersRequest::default()), "open");
    assert_eq!(rig.runner.engine.time(), MONDAY + 7 * DAY);

    // An order just behind the confirmation belongs to today, so it does not expire with the old one.
    let (operator, confirmation) = (rig.sender("OPERATOR"), confirmation(&rig));
    record::write_directive(&mut rig.commands, operator, &confirmation);
    assert_eq!((rig.ask(&buy(5, 10, 5900)), resting(&rig), skew(&rig)), ("accepted".into(), 1, None));
    assert_eq!(rig.runner.engine.time(), MONDAY + 21 * DAY + 2 * MINUTE);
    assert!(!rig.region.clocks().is_stopped.load(Ordering::Acquire));
    rig.check();
}

#[test]
fn a_stopped_venue_resumes_when_its_clock_is_put_right() {
    let mut rig = Rig::new();
    rig.ask(&buy(1, 10, 5900));
    let mut rig = rig.restart(MONDAY + 365 * DAY, None);
    rig.set_wall(MONDAY + MINUTE);
    assert_eq!((rig.ask(&buy(2, 10, 5900)), resting(&rig), skew(&rig)), ("accepted".into(), 2, None));
    rig.check();
}

#[test]
fn a_simulated_clock_is_not_moved_while_a_step_is_held() {
    let venue =
        new_venue(&Blueprint { clock_start: Some("2026-03-02T10:00".parse().unwrap()), ..Blueprint::new(true) }, "");
    let mut engine = Engine::default();
    read_setup(&venue.dir, &Config::read(&venue.dir).unwrap()).unwrap().apply(&mut engine, MONDAY).unwrap();
    let mut rig = Rig::new();
    rig.journal = engine.output().into();
    rig.runner.engine = engine;
    let mut rig = rig.restart(MONDAY + 21 * DAY, None);
    assert_eq!((rig.ask(&buy(1, 10, 5900)), skew(&rig)), ("accepted".into(), None));
    rig.set_wall(MONDAY + 22 * DAY);
    assert_has(rig.direct("OPERATOR", &Directive::ShiftClock { offset_ns: 1 }).unwrap_err(), "is held");
}

#[test]
fn an_engine_that_acts_as_the_first_release_stays_on_its_edition() {
    let older = || {
        let mut engine = Engine::default();
        engine.act_as_first_release();
        engine
    };
    let mut old = older();
    setup().apply(&mut old, MONDAY).unwrap();
    old.advance(MONDAY + DAY);
    let mut new = crate::matcher_rig::replay(old.output());
    assert_eq!((old.edition(), new.edition()), (Edition::FIRST, Edition::FIRST));
    new.advance(MONDAY + DAY);
    assert_eq!(new.edition(), Edition::LATEST);
    assert!(old.replay(record::records(new.output()).next().unwrap()).is_err());
    assert!(older().replay(record::records(&Rig::new().journal).next().unwrap()).is_err());
}

/// Starts a sandbox whose last record has this time.
fn sandbox_last_run_at(time: Timestamp) -> Venue {
    let venue = new_venue(&Blueprint::new(true), "");
    let config = Config::read(&venue.dir).unwrap();
    let mut engine = Engine::default();
    read_setup(&venue.dir, &config).unwrap().apply(&mut engine, time).unwrap();
    let mut log = Log::open(&venue::journal(&venue.dir).unwrap(), config.storage.log_options()).unwrap();
    log.append(0, engine.output()).unwrap();
    log.close().unwrap();
    started(venue)
}

#[test]
fn an_operator_sees_a_long_gap_and_confirms_it() {
    let mut venue = sandbox_last_run_at(Timestamp::now() - 20 * DAY);
    venue.stop().and_then(|()| venue.start()).unwrap();
    let status = venue.run("admin DIR status").unwrap();
    assert_has(&status, "alarm: the last record is over 10 days old");
    assert_has(&status, "stands still. If the host is wrong");
    assert_has(venue.run("order DIR buy COPEC 1 5900").unwrap_err(), "clock-stopped");
    assert_has(venue.run("admin DIR confirm-clock --skew -5").unwrap_err(), "the skew is now 17280");
    venue.run("admin DIR confirm-clock").unwrap();
    assert_has(venue.run("order DIR buy COPEC 1 5900").unwrap(), "status=accepted");
    assert!(!venue.run("admin DIR status").unwrap().contains("stands still"));
    assert_has(venue.run("admin DIR confirm-clock").unwrap_err(), "nothing to confirm");
    venue.run("journal verify DIR").unwrap();
}

#[test]
fn a_venue_whose_clock_is_behind_its_journal_trades_and_says_so() {
    let venue = sandbox_last_run_at(Timestamp::now() + DAY);
    assert_has(venue.run("order DIR buy COPEC 1 5900").unwrap(), "status=accepted");
    let status = venue.run("admin DIR status").unwrap();
    assert_has(&status, "alarm: the host's clock has stepped");
    assert_has(&status, "confirm-clock --skew -86");
}
