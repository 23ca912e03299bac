//! What makes the matcher or clearing panic is held, and an operator can get past it. Only a debug build plants panics.

use crate::matcher_rig::{DAY, MINUTE, MONDAY, Rig};
use crate::support::*;
use rueda_node::venue::Blueprint;
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{Venue, wait_until};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::fault::{Fault, Subject};
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::venue::timer::Timer;
use rueda_protocol::wire::messages::{CancelOrder, Inscribe, Phase, RemateKind, Role, Side};
use rueda_protocol::{ClientOrderId, OrderId, RemateId, Timestamp};
use std::process::Command;

/// Starts a venue whose processes panic at any work that has `planted` in its description.
fn start_with_panic(venue: &mut Venue, planted: &str) -> anyhow::Result<()> {
    let mut command = Command::new(RUEDA);
    command.env("RUEDA_PLANTED_PANIC", planted);
    venue.start_with(command)
}

fn simulated_with_panic(start: &str, planted: &str) -> Venue {
    let mut venue = new_venue(&Blueprint { clock_start: Some(start.parse().unwrap()), ..Blueprint::new(true) }, "");
    start_with_panic(&mut venue, planted).unwrap();
    venue
}

/// Waits for a fault that was journaled after record `after`.
fn await_fault(venue: &Venue, after: u64) -> Fault {
    let faults = || anyhow::Ok(venue.operator(Role::OPERATOR)?.status()?.faults);
    wait_until("a fault", || Ok(faults().unwrap_or_default().into_iter().find(|fault| fault.number > after))).unwrap()
}

fn await_no_saved_panic(venue: &Venue) {
    let is_saved =
        |file: std::io::Result<std::fs::DirEntry>| file.unwrap().path().extension() == Some("panic".as_ref());
    let has_none = || !std::fs::read_dir(venue.dir.join("journal")).unwrap().any(is_saved);
    wait_until("the panic's file to go", || Ok(has_none().then_some(()))).unwrap();
}

fn eventually(venue: &Venue, command: &str) -> String {
    wait_until(command, || Ok(venue.run(command).ok())).unwrap()
}

#[test]
fn a_request_that_panics_is_held_for_its_member_until_it_is_retried() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    start_with_panic(&mut venue, "(client order id 666)").unwrap();
    venue.run("order DIR buy COPEC 1 5900 --id 1").unwrap();
    let mut client = venue.client(0).unwrap();
    client.send(&buy(666, 1, 5900)).unwrap();
    let fault = await_fault(&venue, 0);
    assert_has(venue.log(), "the matcher process panicked at new-order from member");
    await_no_saved_panic(&venue);
    assert_has(venue.run("order DIR buy COPEC 1 5900 --id 666").unwrap_err(), "request-held");
    venue.stop().and_then(|()| venue.start()).unwrap();

    let status = venue.run("admin DIR status").unwrap();
    assert_has(&status, "alarm: something that made the matcher or clearing panic");
    assert_has(&status, "(B1) panicked: a planted panic");
    assert_has(venue.run("order DIR buy COPEC 1 5900").unwrap_err(), "request-held");
    venue.run("order DIR buy COPEC 1 5900 --as B2").unwrap();
    venue.run("order DIR cancel 1").unwrap();
    assert_has(venue.run("admin DIR retry-fault 1").unwrap_err(), "no fault 1");
    venue.run(&format!("admin DIR retry-fault {}", fault.number)).unwrap();
    venue.run("order DIR buy COPEC 1 5900").unwrap();
    assert_eq!(venue.run("admin DIR faults").unwrap(), "faults=0\n");
    venue.run("journal verify DIR").unwrap();
}

#[test]
fn a_directive_that_panics_is_refused_and_a_different_one_is_not() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    let directive = Directive::Suspend { symbol: Some("COPEC".parse().unwrap()), reason: String::new() };
    start_with_panic(&mut venue, &Subject::of_directive(&serde_json::to_vec(&directive).unwrap()).to_string()).unwrap();
    venue.run("admin DIR suspend COPEC").unwrap_err();
    await_fault(&venue, 0);
    assert_has(venue.run("admin DIR suspend COPEC").unwrap_err(), "this very directive made the matcher panic");
    venue.run("admin DIR suspend CHILE").unwrap();
}

#[test]
fn a_setting_that_panics_stops_the_start_until_it_is_edited() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    assert_has(
        start_with_panic(&mut venue, "directive list").unwrap_err(),
        "cannot be founded, because the directive list",
    );
    venue.start().and_then(|()| venue.stop()).unwrap();
    venue.configure("market.band_percent = 8").unwrap();
    let refusal = "the configuration (rules) cannot be applied: this very directive made the matcher panic";
    assert_has(start_with_panic(&mut venue, "directive set-rules").unwrap_err(), refusal);
    assert_has(venue.start().unwrap_err(), refusal);
    venue.configure("market.band_percent = 9").and_then(|()| venue.start()).unwrap();
    assert_has(venue.run("admin DIR faults").unwrap(), "the directive set-rules");
}

#[test]
fn skipping_an_uncross_that_panics_costs_only_that_instruments_orders() {
    let venue = simulated_with_panic("2026-03-02T09:10:00", "the next stage of the day in instrument 1,");
    for order in ["buy COPEC 5 6000", "sell COPEC 5 6000 --as B2", "buy CHILE 7 115", "sell CHILE 7 115 --as B2"] {
        venue.run(&format!("order DIR {order}")).unwrap();
    }
    venue.run("admin DIR clock 2026-03-02T09:31:00").unwrap_err();
    let fault = await_fault(&venue, 0);
    assert_has(venue.run(&format!("admin DIR skip-fault {}", fault.number)).unwrap_err(), "is not due until");
    venue.run("admin DIR clock 2026-03-02T09:31:00").unwrap();
    assert_has(venue.run("admin DIR faults").unwrap(), "(COPEC) panicked");
    assert_has(venue.run("order DIR buy CHILE 1 115").unwrap_err(), "timetable-held");
    venue.run(&format!("admin DIR skip-fault {}", fault.number)).unwrap();
    assert_has(venue.run("order DIR buy COPEC 1 5900").unwrap(), "status=accepted");
    let status = venue.run("admin DIR status").unwrap();
    assert_eq!([value(&status, "phase"), value(&status, "trades")], ["continuous", "1"]);
    assert_eq!(venue.run("journal dump DIR").unwrap().matches("reason=fault").count(), 2);
    venue.run("journal verify DIR").unwrap();
}

#[test]
fn a_node_that_no_longer_leads_tells_the_cluster_what_made_it_panic() {
    let mut nodes =
        Nodes::new(RUEDA, &Blueprint { nodes: 3, ..Blueprint::new(true) }, "storage.segment_mib = 1").unwrap();
    nodes.0.iter_mut().for_each(|node| start_with_panic(node, "(client order id 666)").unwrap());
    nodes.settled().unwrap();
    let leader = nodes.leader().unwrap();
    let mut client = nodes.client(0).unwrap();
    client.send(&buy(666, 1, 5900)).unwrap();
    await_fault(&nodes.0[leader], 0);
    await_no_saved_panic(&nodes.0[leader]);
    let is_held =
        || nodes.0[leader].run("order DIR buy COPEC 1 5900").is_err_and(|why| why.to_string().contains("request-held"));
    wait_until("the hold", || Ok(is_held().then_some(()))).unwrap();
    let panics: usize = nodes.0.iter().map(|node| node.log().matches("process panicked at").count()).sum();
    assert_eq!(panics, 1);
}

/// Holds a timer that is due at `due`, and lets its time pass.
fn hold(rig: &mut Rig, timer: Timer, due: Timestamp) -> Fault {
    let subject = Subject::Timer { timer, due, security: None };
    rig.direct("CLEARING", &Directive::HoldFault { subject, message: "oops".into() }).unwrap();
    rig.wait(due.since(rig.clocks.wall));
    rig.check();
    rig.runner.engine.faults()[0].clone()
}

fn skip(rig: &mut Rig, timer: Timer, due: Timestamp) {
    let Fault { number, subject, .. } = hold(rig, timer, due);
    rig.direct("OPERATOR", &Directive::SkipFault { number, subject }).unwrap();
    rig.check();
}

fn state(rig: &Rig) -> (Phase, usize) {
    let engine = &rig.runner.engine;
    (
        engine.phase(COPEC).unwrap().phase,
        [Side::BUY, Side::SELL].map(|side| engine.orders(COPEC, side).count()).iter().sum(),
    )
}

#[test]
fn every_stage_of_a_day_can_be_skipped() {
    let mut rig = Rig::new();
    let at = |hour: u32, minute: u32| MONDAY + (60 * (hour - 10) + minute) * MINUTE;
    for (due, phase) in [
        (at(16, 0), Phase::CLOSING),
        (at(16, 10), Phase::CLOSED),
        (at(24, 0), Phase::CLOSED),
        (at(24 + 9, 0), Phase::OPENING),
        (at(24 + 9, 30), Phase::CONTINUOUS),
    ] {
        rig.ask(&buy(1, 100_000, 5900));
        skip(&mut rig, Timer::Timetable, due);
        assert_eq!(state(&rig), (phase, 0));
    }
    assert_eq!(rig.ask(&buy(1, 10, 5900)), "accepted");

    let late = Subject::Timer { timer: Timer::Timetable, due: at(16, 0), security: None };
    let late = Directive::HoldFault { subject: late, message: String::new() };
    assert_has(rig.direct("CLEARING", &late).unwrap_err(), "its timer has passed");
    assert_has(rig.direct("OPERATOR", &late).unwrap_err(), "only the clearing process");
}

#[test]
fn a_held_timetable_takes_cancels_and_fires_when_it_is_retried() {
    let mut rig = Rig::new();
    for id in [1, 2] {
        rig.ask(&buy(id, 10, 5900));
    }
    let Fault { number, subject, .. } = hold(&mut rig, Timer::Timetable, MONDAY + 360 * MINUTE);
    assert_eq!(
        [rig.ask(&buy(3, 10, 5900)), rig.ask(&CancelOrder::new(ClientOrderId(1)))],
        ["timetable-held", "cancelled"]
    );
    assert_eq!(state(&rig), (Phase::CONTINUOUS, 1));
    rig.direct("OPERATOR", &Directive::RetryFault { number, subject }).unwrap();
    assert_eq!(state(&rig), (Phase::CLOSING, 0));
}

#[test]
fn a_skipped_auction_award_or_remate_leaves_nothing_waiting() {
    let mut rig = Rig::new();
    rig.ask(&sell(1, 10, 6500));
    rig.ask(&buy(2, 10, 6500));
    assert_eq!(state(&rig), (Phase::VOLATILITY, 2));
    skip(&mut rig, Timer::VolatilityEnd(COPEC), MONDAY + 4 * MINUTE);
    assert_eq!(state(&rig), (Phase::CONTINUOUS, 0));

    let starts = MONDAY + 60 * MINUTE;
    for (id, name, kind) in [(1, "ONE", RemateKind::CONCURRENT), (2, "TWO", RemateKind::INDIVIDUAL)] {
        let schedule = Schedule::new(name.parse().unwrap(), kind, starts + DAY * (id - 1));
        rig.direct("OPERATOR", &Directive::ScheduleRemate(schedule)).unwrap();
        assert_eq!(rig.ask(&Inscribe::new(sell(10 + u64::from(id), 100, 6000), RemateId(id))), "accepted");
    }
    skip(&mut rig, Timer::Remate(RemateId(1)), starts);
    assert_eq!((rig.runner.engine.remates().count(), rig.runner.engine.offers().count()), (1, 0));
    rig.wait(DAY);
    let offer = rig.runner.engine.offers().next().unwrap();
    assert_eq!(offer.order_id, OrderId(4));
    skip(&mut rig, Timer::Award(offer.order_id), offer.ends);
    assert_eq!((rig.runner.engine.remates().count(), rig.runner.engine.offers().count()), (0, 0));
}

#[test]
fn clearing_waits_at_a_record_that_panics_and_every_database_skips_the_same_one() {
    let mut venue = sandbox();
    let trade = |venue: &Venue, quantity: u64| {
        venue.run(&format!("order DIR sell COPEC {quantity} 6000 --as B2")).unwrap();
        venue.run(&format!("order DIR buy COPEC {quantity} 6000")).unwrap();
    };
    [111, 222, 333].into_iter().for_each(|quantity| trade(&venue, quantity));
    venue.stop().unwrap();
    let mut reader = rueda_journal::Reader::oldest(&rueda_node::venue::journal(&venue.dir).unwrap()).unwrap();
    let mut trades = Vec::new();
    while let Some(frame) = reader.next_frame().unwrap() {
        let is_trade =
            |event: rueda_protocol::wire::sbe::Raw<'_>| event.body::<rueda_protocol::wire::messages::Traded>().is_ok();
        trades.extend(
            frame.records().filter(|record| record.events().any(is_trade)).map(|record| record.header.sequence),
        );
    }
    let database = rueda_node::clearing_db::database(&venue.dir);
    std::fs::remove_dir_all(database.parent().unwrap()).unwrap();
    start_with_panic(&mut venue, &format!("the clearing of record {}", trades[1])).unwrap();

    let first = await_fault(&venue, 0);
    assert_has(venue.run("clearing DIR positions").unwrap_err(), "clearing waits for an operator");
    assert_has(venue.run("report closings DIR").unwrap_err(), "clearing waits for an operator");
    assert_eq!(rueda_clearing::Clearing::open(&database).unwrap().progress().sequence, trades[1] - 1);
    venue.run(&format!("admin DIR retry-fault {}", first.number)).unwrap();
    let second = await_fault(&venue, first.number);
    assert_eq!(venue.log().matches("the clearing process panicked at").count(), 2);
    venue.run(&format!("admin DIR skip-fault {}", second.number)).unwrap();
    eventually(&venue, "clearing DIR positions");
    let closings = venue.run("report closings DIR").unwrap();
    assert_eq!(
        [",111,", ",222,", ",333,"].map(|quantity| closings.contains(quantity)),
        [true, false, true],
        "{closings}"
    );
    venue.stop().unwrap();
    venue.run("journal rebuild-clearing DIR").unwrap();
    assert_eq!(venue.run("report closings DIR").unwrap(), closings);
}

#[test]
fn the_clearing_house_gets_past_deadlines_that_panic() {
    // The start of the day, and the cut-off at 11:00, in UTC.
    for deadline in ["deadline of 2026-03-04T11:00", "deadline of 2026-03-04T14:00"] {
        let mut venue = simulated_with_panic("2026-03-02T10:00:00", deadline);
        for command in ["clearing DIR admit B1 B2", "order DIR sell COPEC 5 6000 --as B2", "order DIR buy COPEC 5 6000"]
        {
            venue.run(command).unwrap();
        }
        for agent in ["B1", "B2"] {
            venue.run(&format!("clearing DIR deposit {agent} CLP 90000000 --reference {agent}")).unwrap();
        }
        venue.run("admin DIR clock 2026-03-05T10:00:00").unwrap();
        venue.run(&format!("admin DIR skip-fault {}", await_fault(&venue, 0).number)).unwrap();
        let positions = eventually(&venue, "clearing DIR positions --csv");
        assert_eq!(positions.contains("pending"), deadline.ends_with("14:00"), "{positions}");
        venue.stop().unwrap();
        venue.run("journal rebuild-clearing DIR").and_then(|_| venue.start()).unwrap();
        assert_eq!(eventually(&venue, "clearing DIR positions --csv"), positions);
    }
}

#[test]
fn clearing_says_so_when_a_committed_frame_cannot_be_read() {
    let venue = sandbox();
    eventually(&venue, "clearing DIR positions");
    let clearing = venue.process("clearing").unwrap();
    rueda_perf::harness::signal(clearing, rustix::process::Signal::STOP).unwrap();
    venue.run("order DIR buy COPEC 987654 1").unwrap();
    let segment = venue.dir.join("journal/00000000000000000001.segment");
    let bytes = std::fs::read(&segment).unwrap();
    let place = bytes.iter().rposition(|&byte| byte != 0).unwrap();
    let file = std::fs::File::options().write(true).open(segment).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&file, &[0], place as u64).unwrap();
    rueda_perf::harness::signal(clearing, rustix::process::Signal::CONT).unwrap();
    wait_until("the complaint", || Ok(venue.log().contains("the journal cannot be read after record").then_some(())))
        .unwrap();
}
