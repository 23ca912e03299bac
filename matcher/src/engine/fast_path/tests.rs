use crate::Engine;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Limits, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, Class, Condition, Divisibility, NewOrder, Role, Side, TimeInForce,
};
use rueda_protocol::{Amount, ClientOrderId, MemberId, Price, Quantity, SecurityId, SessionHandle, Timestamp};
use std::time::Duration;

/// One share, a broker under limits that are often reached, and a broker under none.
fn open(now: Timestamp) -> Engine {
    let mut share = Instrument::new("X".parse().unwrap(), Class::SHARE);
    share.reference = Some(Price::whole(100));
    let mut limits = Limits::default();
    limits.order_quantity = Some(Quantity(18));
    limits.open_orders = Some(9);
    limits.collar_percent = Some(Price::whole(3));
    limits.order_value = Some(Amount::whole(1700));
    limits.open_value = Some(Amount::whole(6000));
    let admit = |name: &str| {
        let name = name.parse().unwrap();
        Directive::Admit { name, role: Role::BROKER, secret_hash: Credentials::new(name, "").hash() }
    };
    let found = Directive::Found {
        seed: Seed::default(),
        zone: Zone::santiago(),
        rules: Box::default(),
        calendar: Calendar::santiago(),
        clock_offset_ns: 0,
    };
    let mut engine = Engine::default();
    for directive in [
        found,
        Directive::List(vec![share]),
        admit("A"),
        admit("B"),
        Directive::SetLimits { broker: "A".parse().unwrap(), limits },
    ] {
        engine.direct(&directive, now).unwrap();
    }
    engine
}

fn command() -> impl Strategy<Value = Vec<u8>> {
    let price = prop_oneof![40 => (96..105_i64).prop_map(Price::whole), 1 => (90..112_i64).prop_map(Price::whole), 1 => any::<i64>().prop_map(Price), 1 => Just(Price(1_000_001))];
    let quantity = prop_oneof![40 => 0..20_u64, 1 => any::<u64>()].prop_map(Quantity);
    (0..40_u8, 1..=2_u16, 0..30_u64, 1..=2_u8, price, quantity).prop_map(|(kind, member, id, side, price, quantity)| {
        let sender = Sender { member: MemberId(member), session: SessionHandle(kind.into()), ..Sender::default() };
        let id = ClientOrderId(id);
        let mut out = Vec::new();
        let order = NewOrder::limit(id, SecurityId(1), Side(side), quantity, price);
        match kind {
            0 => record::write_message(&mut out, sender, &order.with_condition(Condition::PH)),
            1 => record::write_message(&mut out, sender, &order.with_divisibility(Divisibility::NON_DIVISIBLE)),
            2 => record::write_message(&mut out, sender, &order.with_post_only(true)),
            3..7 => record::write_message(&mut out, sender, &order.with_time_in_force(TimeInForce(kind - 3))),
            7..12 => record::write_message(&mut out, sender, &CancelOrder::new(id)),
            12..22 => record::write_message(
                &mut out,
                sender,
                &AmendOrder::new(id, Some(quantity).filter(|_| kind > 13), Some(price)),
            ),
            _ => record::write_message(&mut out, sender, &order),
        }
        out
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

    #[test]
    fn the_fast_path_writes_what_the_general_path_does(commands in prop::collection::vec(command(), 400)) {
        let mut now = Zone::santiago().instant("2026-03-02".parse().unwrap(), "10:00".parse().unwrap());
        let mut fast = open(now);
        let mut general = open(now);
        for command in &commands {
            now = now + Duration::from_secs(10);
            fast.submit(command, now);
            general.advance(now);
            general.execute(record::Record::first(command).unwrap(), now);
            for engine in [&mut fast, &mut general] {
                engine.advance(now);
                prop_assert_eq!(engine.check(), Ok(()));
            }
        }
        prop_assert!(fast.output() == general.output());
        let [fast, general] = [fast, general].map(|engine| {
            let mut saved = Vec::new();
            engine.save(&mut saved);
            let open_values = |engine: &Engine| engine.market.members.ids().map(|id| engine.market.books.exposure(id).value).collect::<Vec<_>>();
            assert_eq!(open_values(&engine), open_values(&Engine::restore(&saved).unwrap()));
            saved
        });
        prop_assert!(fast == general);
    }
}
