//! Venues that trade with each other: three matchers on a fake network, and two real venues.

use crate::support::*;
use rueda_matcher::Engine;
use rueda_perf::harness::{PATIENCE, Venue, signal, wait_until};
use rueda_perf::interconnect::{self, pair, peer_view, settled};
use rueda_protocol::venue::directive::{Directive, Seed};
use rueda_protocol::venue::record::{self, Sender};
use rueda_protocol::venue::reference::{Calendar, Instrument, Rules, Zone};
use rueda_protocol::wire::credentials::Credentials;
use rueda_protocol::wire::messages::*;
use rueda_protocol::wire::sbe::{Body, Origin, Raw};
use rueda_protocol::{ClientOrderId, MemberId, MemberName, Price, Quantity, Timestamp};
use rustix::process::Signal;
use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Duration;

const MICS: [&str; 3] = ["XAAA", "XBBB", "XCCC"];
/// The broker's member id, which follows those of the three venues.
const BROKER: MemberId = MemberId(4);

#[derive(Default)]
struct OrderTally {
    entered: u64,
    filled: u64,
    gone: u64,
}

struct World {
    now: Timestamp,
    engines: Vec<Engine>,
    /// The messages in transit from one venue to another, in order.
    wires: BTreeMap<(usize, usize), VecDeque<Message>>,
    down: Vec<(usize, usize)>,
    orders: BTreeMap<(usize, ClientOrderId), OrderTally>,
    /// What each venue's feed shows of its peers.
    quotes: Vec<BTreeMap<(MemberName, Side, Price), Quantity>>,
    /// Each trade between venues, as the maker and the router saw it.
    crosses: [Vec<(MemberName, u64, Price, Quantity)>; 2],
}

impl World {
    fn new() -> Self {
        let now = Zone::santiago().instant("2026-03-02".parse().unwrap(), "10:00".parse().unwrap());
        let found = |mic: &str| {
            let mut engine = Engine::default();
            let mut rules = Box::<Rules>::default();
            rules.mic = mic.parse().unwrap();
            rules.always_open = true;
            let admit = |(name, role): (&str, Role)| Directive::Admit {
                name: name.parse().unwrap(),
                role,
                secret_hash: Credentials::new(Default::default(), "").hash(),
            };
            let members = MICS
                .map(|other| (other, if other == mic { Role::OPERATOR } else { Role::PEER }))
                .into_iter()
                .chain([("B1", Role::BROKER)]);
            let start = [
                Directive::Found {
                    seed: Seed::default(),
                    zone: Zone::default(),
                    rules,
                    calendar: Calendar::default(),
                    clock_offset_ns: 0,
                },
                Directive::List(vec![Instrument::new("X".parse().unwrap(), Class::SHARE)]),
            ];
            start.into_iter().chain(members.map(admit)).for_each(|directive| engine.direct(&directive, now).unwrap());
            engine
        };
        let down = vec![(0, 1), (0, 2), (1, 2)];
        Self {
            now,
            engines: MICS.map(found).into(),
            wires: BTreeMap::new(),
            down,
            orders: BTreeMap::new(),
            quotes: vec![BTreeMap::new(); 3],
            crosses: Default::default(),
        }
    }

    fn submit(&mut self, venue: usize, member: MemberId, message: impl Into<Message>) {
        let (mut bytes, mut command) = (Vec::new(), Vec::new());
        message.into().encode(&mut bytes);
        let (raw, _) = Raw::split(&bytes).unwrap();
        record::write_block(&mut command, Sender { member, ..Sender::default() }, raw.template_id, raw.block);
        self.engines[venue].submit(&command, self.now);
        self.engines[venue].check().unwrap();
        self.observe(venue);
    }

    fn observe(&mut self, venue: usize) {
        let output = self.engines[venue].output().to_vec();
        self.engines[venue].clear_output();
        for record in record::records(&output) {
            let mut to = 0;
            let mut link = None;
            for raw in record.events() {
                match Message::decode(raw).unwrap() {
                    Message::Addressee(addressee) => to = usize::from(addressee.member.get()) - 1,
                    message if Message::template(raw.template_id).unwrap().0 == Origin::Peer => {
                        self.wires.entry((venue, to)).or_default().push_back(message)
                    }
                    Message::PeerQuote(quote) => {
                        _ = self.quotes[venue].insert((quote.venue, quote.side, quote.price), quote.quantity)
                    }
                    Message::OrderChanged(order) if order.member == BROKER => {
                        self.orders.get_mut(&(venue, order.client_order_id)).unwrap().gone += order.cancelled.get()
                    }
                    Message::Interconnected(next) => link = Some(next),
                    Message::Traded(trade) => {
                        self.trade(venue, &trade, link.take(), record.header.sender.member == BROKER)
                    }
                    Message::Alarm(alarm) => assert_ne!(alarm.kind, AlarmKind::PEER_FAULT),
                    _ => {}
                }
            }
        }
    }

    fn trade(&mut self, venue: usize, trade: &Traded, link: Option<Interconnected>, is_from_own_order: bool) {
        for (member, id) in
            [(trade.buy_member, trade.buy_client_order_id), (trade.sell_member, trade.sell_client_order_id)]
        {
            self.orders
                .entry((venue, id))
                .and_modify(|order| order.filled += trade.quantity.get() * u64::from(member == BROKER));
        }
        if let Some(link) = link {
            let is_routed = trade.kind == TradeKind::ROUTED;
            self.crosses[usize::from(is_routed)].push((
                link.venue,
                if is_routed { link.peer_trade_id } else { link.trade_id }.get(),
                trade.price,
                trade.quantity,
            ));
        } else if is_from_own_order {
            let is_better = |&(_, side, price): &(MemberName, Side, Price)| match trade.aggressor {
                Aggressor::BUYER => side == Side::SELL && price < trade.price,
                _ => side == Side::BUY && price > trade.price,
            };
            assert!(
                !self.quotes[venue].iter().any(|(quote, quantity)| is_better(quote) && !quantity.is_zero()),
                "{trade} went through a better quote"
            );
        }
    }

    fn link(&mut self, (one, other): (usize, usize), is_up: bool) {
        self.down.retain(|&pair| pair != (one, other));
        self.down.extend((!is_up).then_some((one, other)));
        for (venue, peer) in [(one, other), (other, one)] {
            self.submit(venue, MemberId(peer as u16 + 1), LinkChanged { up: is_up.into() });
        }
    }

    fn step(&mut self, random: &mut fastrand::Rng) {
        self.now = self.now + Duration::from_micros(random.u64(..800));
        for venue in 0..3 {
            self.engines[venue].advance(self.now);
            self.observe(venue);
        }
        for (from, to) in self
            .wires
            .keys()
            .copied()
            .filter(|&(from, to)| !self.down.contains(&(from.min(to), from.max(to))))
            .collect::<Vec<_>>()
        {
            for _ in 0..random.u8(..4) {
                self.wires
                    .get_mut(&(from, to))
                    .unwrap()
                    .pop_front()
                    .into_iter()
                    .for_each(|message| self.submit(to, MemberId(from as u16 + 1), message));
            }
        }
    }

    fn order(&mut self, venue: usize, id: u64, request: impl Body + Into<Message>, quantity: u64) {
        self.orders.entry((venue, ClientOrderId(id))).or_default().entered += quantity;
        self.submit(venue, BROKER, request);
    }
}

#[test]
fn three_venues_conserve_quantity_and_never_trade_through_a_known_quote() {
    let mut crosses = 0;
    for seed in 0..60 {
        let mut world = World::new();
        let mut random = fastrand::Rng::with_seed(seed);
        for id in 1..400 {
            let venue = random.usize(..3);
            let quantity = random.u64(1..50);
            let price = random.i64(96..105);
            let pair = [(0, 1), (0, 2), (1, 2)][random.usize(..3)];
            let order = if random.bool() { buy(id, quantity, price) } else { sell(id, quantity, price) };
            let earlier = ClientOrderId(id.saturating_sub(random.u64(..20)));
            match random.u8(..100) {
                0..8 if world.down.contains(&pair) => world.link(pair, true),
                8..10 => {
                    world.link(pair, false);
                    // Usually the messages in transit are sent again. Sometimes they are lost, and only a status query
                    // settles the route.
                    if random.u8(..3) == 0 {
                        [pair, (pair.1, pair.0)].iter().for_each(|way| drop(world.wires.remove(way)));
                    }
                }
                10..22 => world.submit(venue, BROKER, CancelOrder::new(earlier)),
                22..32 => world.submit(venue, BROKER, AmendOrder::new(earlier, None, Some(Price::whole(price)))),
                32..42 => world.order(venue, id, order.with_time_in_force(TimeInForce(random.u8(1..=2))), quantity),
                _ => world.order(venue, id, order, quantity),
            }
            world.step(&mut random);
        }
        world.down.clone().into_iter().for_each(|pair| world.link(pair, true));
        (0..3000).for_each(|_| world.step(&mut random));

        let best = |side| {
            world.engines.iter().filter_map(move |engine| engine.orders(COPEC, side).next()).map(|order| order.price)
        };
        assert!(
            best(Side::BUY).max().zip(best(Side::SELL).min()).is_none_or(|(bid, ask)| bid < ask),
            "seed {seed}: the market is left crossed"
        );
        for (&(venue, id), order) in &world.orders {
            let resting = [Side::BUY, Side::SELL]
                .into_iter()
                .flat_map(|side| world.engines[venue].orders(COPEC, side))
                .find(|order| order.client_order_id == id);
            assert_eq!(
                order.entered,
                order.filled + order.gone + resting.map_or(0, |order| order.leaves.get()),
                "seed {seed}: order {id}"
            );
        }
        world.crosses.iter_mut().for_each(|trades| trades.sort());
        assert_eq!(world.crosses[0], world.crosses[1], "seed {seed}");
        crosses += world.crosses[0].len();
    }
    assert!(crosses > 1000, "{crosses}");
}

fn wait_for_quote(venue: &Venue) {
    wait_until("a peer's quote", || Ok(venue.run("book DIR COPEC")?.contains(" XPR1").then_some(()))).unwrap();
}

#[test]
fn an_order_is_routed_and_both_brokers_learn_both_trade_numbers() {
    let (venues, _) = pair(RUEDA, false).unwrap();
    venues[1].run("order DIR report buy CHILE 1 100 --with B1 --kind primary").unwrap();
    let mut seller = venues[1].client(1).unwrap();
    ask(&mut seller, &sell(1, 100, 5990), 1);
    wait_for_quote(&venues[0]);
    let mut buyer = venues[0].client(0).unwrap();
    assert_eq!(ask(&mut buyer, &buy(1, 130, 6000), 2), ["accepted 1 leaves=130", "routed 1 leaves=130"]);
    let next = |client: &mut rueda_protocol::client::Client| format!("{:?}", client.receive(PATIENCE).unwrap());
    let fill = next(&mut buyer);
    ["leaves: 30", "trade_id: 1,", "counterparty: B2", "venue: XPR1, peer_trade_id: 2", "kind: routed"]
        .iter()
        .for_each(|part| assert_has(&fill, part));
    assert_has(next(&mut seller), "venue: XPR1");
    assert_has(next(&mut seller), "TradeLinked { trade_id: 2, peer_trade_id: 1, peer: XBCL }");
    settled(&venues).unwrap();
    assert_has(venues[0].run("admin DIR status").unwrap(), "trades=0");
    assert_eq!(
        venues[0].run(&format!("reconcile DIR {}", venues[1].dir.display())).unwrap(),
        "cross_trades=1 in_doubt=0 mismatched=0\n"
    );
}

#[test]
fn quantity_in_doubt_is_shown_held_and_settled_after_both_venues_restart() {
    let (mut venues, relay) = pair(RUEDA, true).unwrap();
    venues[1].run("order DIR sell COPEC 100 5990").unwrap();
    wait_for_quote(&venues[0]);
    signal(venues[1].process("gateway").unwrap(), Signal::STOP).unwrap();
    let mut buyer = venues[0].client(0).unwrap();
    assert_eq!(ask(&mut buyer, &buy(1, 100, 6000), 2)[1], "routed 1 leaves=100");
    relay.as_ref().unwrap().cut(false);
    venues.iter_mut().for_each(|venue| venue.kill().and_then(|()| venue.start()).unwrap());

    assert_has(venues[0].run("admin DIR peers").unwrap(), "symbol=COPEC side=buy price=5990 in_flight=100 broker=B1");
    assert_has(venues[0].run("order DIR cancel 1").unwrap_err(), "quantity-in-flight");
    assert_has(venues[0].run("order DIR buy COPEC 1 1 --id 1").unwrap_err(), "duplicate-order-id");
    assert_has(venues[0].run("order DIR list").unwrap(), "leaves=100");
    assert!(!venues[0].run("book DIR COPEC").unwrap().contains("XPR1"));
    relay.as_ref().unwrap().cut(true);
    assert_eq!(hear(&mut buyer, 1), ["fill 1 100@5990 with B1"]);
}

#[test]
fn a_peer_that_is_switched_off_or_has_the_wrong_secret_gets_nothing() {
    let (mut venues, _) = pair(RUEDA, false).unwrap();
    venues[1].run("order DIR sell COPEC 100 5990").unwrap();
    wait_for_quote(&venues[0]);
    venues[0].run("admin DIR switch-peer XPR1 off").unwrap();
    assert_has(venues[0].run("order DIR buy COPEC 10 6000").unwrap(), "status=accepted filled=0 leaves=10");
    venues[0].run("admin DIR switch-peer XPR1 on").unwrap();
    wait_until("the crossed order to be routed", || {
        Ok(venues[1].run("admin DIR status")?.contains("trades=1").then_some(()))
    })
    .unwrap();

    venues[0].run("admin DIR rotate-secret XPR1").unwrap();
    venues[1].stop().and_then(|()| venues[1].start()).unwrap();
    wait_until("a complaint", || Ok(venues[0].log().contains("secret is wrong").then_some(()))).unwrap();
    assert!(!peer_view(&venues[0]).unwrap().is_linked);
}

#[test]
fn a_peer_follows_a_replicated_venue_through_its_failover() {
    let mut peerings = rueda_node::venue::Peering::mesh(2).unwrap();
    let blueprint = |peering, nodes| rueda_node::venue::Blueprint {
        peering: Some(peering),
        nodes,
        ..rueda_node::venue::Blueprint::new(true)
    };
    let mut nodes = rueda_perf::cluster::Nodes::new(
        RUEDA,
        &blueprint(peerings[1].clone(), 3),
        "storage.segment_mib = 1\nnetwork.peer = '127.0.0.1:0'",
    )
    .unwrap();
    nodes.0.iter_mut().for_each(|node| node.start().unwrap());
    peerings[0].peers[0].connect = nodes.0.iter().map(|node| node.endpoints().unwrap().peer.unwrap()).collect();
    let peer = started(new_venue(&blueprint(peerings[0].clone(), 1), ""));
    peer.run("order DIR sell COPEC 100 5990").unwrap();
    for id in 1..=2 {
        let leader = nodes.settled().unwrap().node as usize - 1;
        let reports = ask(&mut nodes.client(0).unwrap(), &buy(id, 10, 6000), 3);
        assert_eq!(reports[2], format!("fill {id} 10@5990 with B1"));
        nodes.0[leader].kill().and_then(|()| nodes.leader()).and_then(|_| nodes.0[leader].start()).unwrap();
    }
    assert_has(
        peer.run(&format!("reconcile DIR {}", nodes.0[nodes.leader().unwrap()].dir.display())).unwrap(),
        "cross_trades=2 in_doubt=0",
    );
}

#[test]
fn dropped_links_and_kills_under_load_leave_both_venues_agreeing() {
    let findings = interconnect::storm(Path::new(RUEDA), 4, 2000).unwrap();
    assert!(findings.cross_trades > 0 && findings.mismatched == 0 && findings.overfilled == 0, "{findings:?}");
}

#[test]
fn the_demo_trades_with_its_peer() {
    let venue = new_venue(&rueda_node::venue::Blueprint::new(true), "");
    assert_ne!(value(last_line(&venue.run("demo --seconds 3 --peers 1 --dir DIR/day").unwrap()), "cross_trades"), "0");
    assert_has(venue.run("reconcile DIR/day DIR/day/peer1").unwrap(), "mismatched=0");
}
