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
