//! The released command line, on a venue of today's. `.ci/run` also runs the released examples against one.

use super::*;

#[test]
fn the_released_command_line_trades_and_operates() {
    let venue = sandbox();
    let mut old = venue.beside(venue.dir.clone());
    old.program = released("bin/rueda");
    old.run("order DIR sell COPEC 100 6000 --account 11111111-1").unwrap();
    assert_has(old.run("order DIR buy COPEC 100 6000 --as B2").unwrap(), "status=filled");
    assert_has(old.run("admin DIR status").unwrap(), "trades=1");
    assert_has(old.run("admin DIR suspend NOTHING").unwrap_err(), "there is no instrument NOTHING");
    assert_has(old.run("trade DIR list").unwrap(), "COPEC");
}

#[test]
fn the_released_command_line_reads_a_status_that_has_a_newer_kind_of_alarm() {
    let mut venue = new_venue(&Blueprint::new(true), "");
    let mut command = std::process::Command::new(RUEDA);
    command.env("RUEDA_PLANTED_PANIC", "(client order id 666)");
    venue.start_with(command).unwrap();
    venue.client(0).unwrap().send(&buy(666, 1, 5900)).unwrap();
    let has_alarm = || venue.run("admin DIR status").ok().filter(|status| status.contains("alarms=1"));
    rueda_perf::harness::wait_until("the alarm", || Ok(has_alarm())).unwrap();
    let mut old = venue.beside(venue.dir.clone());
    old.program = released("bin/rueda");
    assert_has(old.run("admin DIR status").unwrap(), "phase=continuous");
}
