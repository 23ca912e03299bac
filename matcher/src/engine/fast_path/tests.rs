use crate::Engine;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Limits, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, Class, Condition, CounterOffer, Divisibility, Flag, InstrumentState, LinkChanged,
    NewOrder, PeerDone, Phase, Quote, RefreshRequest, RefreshStart, Role, SelfTrade, Side, TimeInForce,
};
use rueda_protocol::wire::sbe::Body;
use rueda_protocol::{
    Account, Amount, ClientOrderId, MemberId, Price, Quantity, RouteId, SecurityId, SessionHandle, Timestamp,
};
use std::time::Duration;

/// One share, a broker under limits that are often reached, a broker under none, and a peer that is not yet linked.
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
    let peer = "XPR1".parse().unwrap();
    let mut engine = Engine::default();
    for directive in [
        found,
        Directive::List(vec![share]),
        admit("A"),
        admit("B"),
        Directive::Admit { name: peer, role: Role::PEER, secret_hash: Credentials::new(peer, "").hash() },
        Directive::SetLimits { broker: "A".parse().unwrap(), limits },
    ] {
        engine.direct(&directive, now).unwrap();
    }
    engine
}

fn from_peer(message: &impl Body) -> Vec<u8> {
    let mut out = Vec::new();
    record::write_message(&mut out, Sender { member: MemberId(3), ..Sender::default() }, message);
    out
}

/// What the peer says to link up and list the share.
fn link() -> Vec<Vec<u8>> {
    let symbol = "X".parse().unwrap();
    vec![
        from_peer(&LinkChanged { up: Flag::YES }),
        from_peer(&RefreshRequest::default()),
        from_peer(&RefreshStart { number: RouteId(1) }),
        from_peer(&InstrumentState { symbol, phase: Phase::CONTINUOUS, ..InstrumentState::default() }),
    ]
}

/// An account and a rule on self-trades, which are now and then invalid.
fn controls() -> impl Strategy<Value = (Account, SelfTrade)> {
    let valid = prop::sample::select(vec!["", "C1", "C-2"]).prop_map(|text| text.parse().unwrap_or_default());
    let account = prop_oneof![30 => valid, 1 => any::<[u8; 12]>().prop_map(Account)];
    (account, prop_oneof![30 => 0..4_u8, 1 => any::<u8>()].prop_map(SelfTrade))
}

fn command() -> impl Strategy<Value = Vec<u8>> {
    let price = prop_oneof![40 => (96..105_i64).prop_map(Price::whole), 1 => (90..112_i64).prop_map(Price::whole), 1 => any::<i64>().prop_map(Price), 1 => Just(Price(1_000_001))];
    let quantity = prop_oneof![40 => 0..20_u64, 1 => any::<u64>()].prop_map(Quantity);
    let parts = (0..46_u8, 1..=2_u16, 0..30_u64, (1..=2_u8).prop_map(Side), price, quantity, controls());
    parts.prop_map(|(kind, member, id, side, price, quantity, (account, self_trade))| {
        let sender = Sender { member: MemberId(member), session: SessionHandle(kind.into()), ..Sender::default() };
        let route = RouteId(id);
        let id = ClientOrderId(id);
        let mut out = Vec::new();
        let mut order = NewOrder::limit(id, SecurityId(1), side, quantity, price);
        (order.account, order.self_trade) = (account, self_trade);
        let quote = Quote { symbol: "X".parse().unwrap(), side, price, quantity, ..Quote::default() };
        match kind {
            0 => record::write_message(&mut out, sender, &order.with_condition(Condition::PH)),
            1 => record::write_message(&mut out, sender, &order.with_divisibility(Divisibility::NON_DIVISIBLE)),
            3..7 => record::write_message(&mut out, sender, &order.with_time_in_force(TimeInForce(kind - 3))),
            7..12 => record::write_message(&mut out, sender, &CancelOrder::new(id)),
            12..22 => record::write_message(
                &mut out,
                sender,
                &AmendOrder::new(id, Some(quantity).filter(|_| kind > 13), Some(price)),
            ),
            22..28 => record::write_message(&mut out, sender, &order.with_post_only(true)),
            28 => out = from_peer(&quote),
            29..31 => out = from_peer(&Quote { quantity: Quantity::ZERO, ..quote }),
            31..34 => out = from_peer(&PeerDone { route, ..PeerDone::default() }),
            _ => record::write_message(&mut out, sender, &order),
        }
        out
    })
}

#[test]
fn the_peer_of_these_tests_is_quoted_to_and_routed_to() {
    let now = Zone::santiago().instant("2026-03-02".parse().unwrap(), "10:00".parse().unwrap());
    let mut engine = open(now);
    let price = Price::whole(100);
    let quote =
        Quote { symbol: "X".parse().unwrap(), side: Side::SELL, price, quantity: Quantity(1), ..Quote::default() };
    let mut commands = [link().concat(), from_peer(&quote)].concat();
    let order = NewOrder::limit(ClientOrderId(1), SecurityId(1), Side::BUY, Quantity(5), price);
    record::write_message(&mut commands, Sender { member: MemberId(2), ..Sender::default() }, &order);
    engine.submit(&commands, now);
    engine.advance(now + Duration::from_millis(1));
    let events = || record::records(engine.output()).flat_map(|record| record.events());
    assert!(
        events().filter_map(|event| event.read::<CounterOffer>().ok()).map(|offer| offer.quantity).eq([Quantity(1)])
    );
    assert!(events().filter_map(|event| event.read::<Quote>().ok()).map(|quote| quote.quantity).eq([Quantity(4)]));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 128, ..ProptestConfig::default() })]

    #[test]
    fn the_fast_path_writes_what_the_general_path_does(commands in prop::collection::vec(command(), 400), is_linked: bool) {
        let mut now = Zone::santiago().instant("2026-03-02".parse().unwrap(), "10:00".parse().unwrap());
        let mut fast = open(now);
        let mut general = open(now);
        let commands = [if is_linked { link() } else { Vec::new() }, commands].concat();
        for (number, command) in commands.iter().enumerate() {
            // Most commands come sooner than quotes are published.
            now = now + if number % 5 == 0 { Duration::from_secs(50) } else { Duration::from_micros(400) };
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
