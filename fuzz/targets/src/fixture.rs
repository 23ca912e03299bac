//! The small venue that every input runs against.

use rueda_matcher::Engine;
use rueda_node::state::{NodeState, Recoverable};
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Rules, Zone};
use rueda_protocol::venue::remate::Schedule;
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{Class, Inscribe, NewOrder, RemateKind, Role, Side};
use rueda_protocol::{ClientOrderId, MemberId, Price, Quantity, RemateId, SecurityId, Timestamp};
use std::sync::LazyLock;
use std::time::Duration;

/// 2026-03-02T13:00:00Z, which is 10:00 in Santiago.
pub const START: Timestamp = Timestamp(1_772_456_400_000_000_000);
pub const SECRET: &str = "a-secret-for-fuzzing";

pub static RECORDS: LazyLock<Vec<u8>> = LazyLock::new(found);
pub static SNAPSHOT: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut node_state = NodeState::default();
    record::records(&RECORDS).try_for_each(|record| node_state.apply(record)).expect("it replays");
    node_state.save()
});

pub fn code<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().expect("a valid code")
}

pub fn order(id: u64, side: Side) -> NewOrder {
    NewOrder::limit(ClientOrderId(id), SecurityId(1), side, Quantity(100), Price::whole(6000))
}

fn found() -> Vec<u8> {
    let mut rules = Box::<Rules>::default();
    let mut share = Instrument::new(code("COPEC"), Class::SHARE);
    rules.fixed_uf = Some(Price::whole(40_000));
    share.reference = Some(Price::whole(6000));
    share.forward = true;
    share.lending = true;
    let mut calendar = Calendar::default();
    calendar.holidays.insert(code("2026-04-03"));
    let mut directives = vec![
        Directive::Found { seed: Seed::default(), zone: Zone::default(), rules, calendar, clock_offset_ns: 0 },
        Directive::List(vec![share, Instrument::new(code("BTP"), Class::BOND)]),
        Directive::ScheduleRemate(Schedule::new(code("R"), RemateKind::INDIVIDUAL, START + Duration::from_secs(1800))),
    ];
    for (name, role) in [
        ("B1", Role::BROKER),
        ("B2", Role::BROKER),
        ("XPR1", Role::PEER),
        ("DIRECTOR", Role::DIRECTOR),
        ("OPERATOR", Role::OPERATOR),
    ] {
        directives.push(Directive::Admit {
            name: code(name),
            role,
            secret_hash: Credentials::new(code(name), SECRET).hash(),
        });
    }
    let mut engine = Engine::default();
    let mut commands = Vec::new();
    directives.iter().try_for_each(|directive| engine.direct(directive, START)).expect("the venue is founded");
    let other = Sender { member: MemberId(2), ..Sender::default() };
    record::write_message(&mut commands, other, &order(1, Side::SELL));
    record::write_message(&mut commands, other, &Inscribe::new(order(2, Side::SELL), RemateId(1)).in_lots(3));
    engine.submit(&commands, START);
    engine.output().to_vec()
}
