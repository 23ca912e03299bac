//! Messages, records and snapshots of other versions than this program's. `released/` has the real last release.

use crate::support::*;
use rueda::files::read_setup;
use rueda_clearing::Clearing;
use rueda_journal::{Durability, Log, Options, snapshot};
use rueda_matcher::Engine;
use rueda_node::state::{self, NodeState};
use rueda_node::venue::{Blueprint, Config};
use rueda_perf::cluster::Nodes;
use rueda_perf::harness::{PATIENCE, Venue, wait_until};
use rueda_protocol::client::{Client, Incoming};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, HEADER_LENGTH, Record, Sender};
use rueda_protocol::wire::messages::{
    AmendOrder, CancelOrder, DirectiveRefused, Message, RefusalReason, Role, SCHEMA_VERSION,
};
use rueda_protocol::wire::release::{Edition, VERSION};
use rueda_protocol::wire::sbe::{self, Body, Header};
use rueda_protocol::{Account, ClientOrderId, Explanation, MemberId, Price, Timestamp};

const OPTIONS: Options = Options { durability: Durability::Fsync, segment_bytes: 1 << 20, prepare_ahead: false };

/// The records of a new sandbox, then of a trade, then of a refused directive.
fn some_records() -> Vec<u8> {
    let venue = new_venue(&Blueprint::new(true), "");
    let mut engine = Engine::default();
    let now = Timestamp::now();
    read_setup(&venue.dir, &Config::read(&venue.dir).unwrap()).unwrap().apply(&mut engine, now).unwrap();
    let mut commands = Vec::new();
    let sender = Sender { member: MemberId(1), ..Sender::default() };
    record::write_message(&mut commands, sender, &sell(1, 10, 6000));
    record::write_message(&mut commands, sender, &buy(2, 10, 6000));
    engine.submit(&commands, now);
    let refusal = engine.direct(&Directive::Resume { symbol: Some("COPEC".parse().unwrap()) }, now);
    assert_eq!(refusal, Err("COPEC is not suspended".into()));
    engine.output().into()
}

/// Copies `records`, with `write` encoding each event.
pub fn with_events(records: &[u8], write: impl Fn(Message, &mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::new();
    for record in record::records(records) {
        let start = out.len();
        out.extend(&record.bytes[..HEADER_LENGTH + record.command().len()]);
        record.events().for_each(|event| write(Message::decode(event).unwrap(), &mut out));
        let length = (out.len() - start) as u32;
        out[start..start + 4].copy_from_slice(&length.to_le_bytes());
    }
    out
}

fn replay(records: &[u8]) -> anyhow::Result<Vec<u8>> {
    let disk = rueda_journal::memory_disk::MemoryDisk::default().shared();
    Log::create(&disk)?;
    Log::open(&disk, OPTIONS)?.append(0, records)?;
    Ok(state::recover::<NodeState>(&disk, None)?.0.save())
}

#[test]
fn a_later_release_of_this_edition_may_write_another_schema_version() {
    let records = some_records();
    let later = with_events(&records, |event, out| {
        let start = out.len();
        event.encode(out);
        out[start + 6..start + 8].copy_from_slice(&(SCHEMA_VERSION + 1).to_le_bytes());
    });
    assert!(later != records && replay(&later).unwrap() == replay(&records).unwrap());
}

#[test]
fn replay_holds_a_refusal_to_its_code_and_not_to_its_words() {
    let records = some_records();
    let refusal = record::records(&records).last().and_then(Record::refusal).unwrap();
    assert_eq!(
        refusal,
        DirectiveRefused { reason: RefusalReason::NOT_SUSPENDED, explanation: Explanation::new("COPEC") }
    );
    let replay_with = |other: DirectiveRefused| {
        replay(&with_events(&records, |event, out| match event {
            Message::DirectiveRefused(_) => sbe::encode(&other, out),
            event => event.encode(out),
        }))
    };
    replay_with(DirectiveRefused { explanation: Explanation::new("Copec S.A."), ..refusal }).unwrap();
    let other_code = DirectiveRefused { reason: RefusalReason::UNKNOWN_INSTRUMENT, ..refusal };
    assert_has(replay_with(other_code).unwrap_err(), "does not replay");
}

#[test]
fn a_stored_event_that_cannot_be_read_is_an_error_for_every_reader() {
    let traded = rueda_protocol::wire::messages::Traded::TEMPLATE_ID;
    for (template_id, length, cause) in
        [(9000, 8, "of no known kind"), (traded, 100, "shorter than its fields"), (traded, 500, "does not know")]
    {
        let records = with_events(&some_records(), |event, out| match event {
            Message::Traded(_) => {
                let Header { block_length, template_id, schema_id, version } = Header::new(template_id, length);
                out.extend([block_length, template_id, schema_id, version].map(u16::to_le_bytes).as_flattened());
                out.extend(vec![0; length]);
            }
            event => event.encode(out),
        });
        assert_has(replay(&records).unwrap_err(), cause);
        let mut clearing = Clearing::in_memory().unwrap();
        assert_has(record::records(&records).try_for_each(|record| clearing.apply(record)).unwrap_err(), cause);
    }
}

/// Rewrites the newest snapshot, with one piece of text replaced by another of the same length.
fn edit_snapshot(venue: &Venue, from: &str, to: &str) {
    let disk = rueda_node::venue::journal(&venue.dir).unwrap();
    let snapshot = snapshot::latest(&disk).unwrap().unwrap();
    let mut state = snapshot.state().to_vec();
    let at = state.windows(from.len()).position(|window| window == from.as_bytes()).expect(from);
    state[at..at + to.len()].copy_from_slice(to.as_bytes());
    snapshot::write(&disk, snapshot.position, &state).unwrap();
}

#[test]
fn a_snapshot_that_is_newer_or_has_an_unknown_name_is_refused() {
    for (from, to, error) in [
        (r#""matcher","version":2,"needs":"0.2.0""#, r#""matcher","version":9,"needs":"7.1.0""#, "needs rueda 7.1.0"),
        (r#""gateway","version":2,"needs":"0.2.0""#, r#""gateway","version":9,"needs":"7.1.0""#, "needs rueda 7.1.0"),
        (r#""busted""#, r#""annuls""#, "unknown field `annuls`"),
        (r#""blocks""#, r#""frozen""#, "unknown field `frozen`"),
    ] {
        let mut venue = sandbox();
        venue.stop().unwrap();
        edit_snapshot(&venue, from, to);
        assert_has(venue.start().unwrap_err(), error);
    }
}

#[test]
fn a_follower_compares_only_the_snapshots_that_its_own_release_wrote() {
    let mut nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1").unwrap();
    let leader = nodes.leader().unwrap();
    let taken = nodes.0[leader].run("admin DIR snapshot").unwrap();
    let sequence: u64 = value(&taken, "snapshot").parse().unwrap();
    let has_it =
        |node: &Venue| snapshot::list(&rueda_node::venue::journal(&node.dir).unwrap()).unwrap().contains(&sequence);
    wait_until("the snapshots", || Ok(nodes.0.iter().all(has_it).then_some(()))).unwrap();

    let [other_release, other_state] = [1, 2].map(|step| (leader + step) % 3);
    let written_by = format!(r#""written_by":"{VERSION}""#);
    edit_snapshot(&nodes.0[other_release], &written_by, &written_by.replace('0', "9"));
    edit_snapshot(&nodes.0[other_state], r#""trades":0"#, r#""trades":7"#);
    nodes.0[other_state].wait_for_exit().unwrap();
    assert_has(nodes.0[other_state].log(), "has diverged");
    // With one follower gone, an order is acknowledged only if the other is still there.
    let mut client = nodes.client(0).unwrap();
    assert_eq!(ask(&mut client, &sell(1, 10, 6000), 1), ["accepted 1 leaves=10"]);
    assert!(!nodes.0[other_release].log().contains("diverged"));
}

#[test]
fn status_shows_the_version_of_each_node_and_the_edition() {
    let nodes = Nodes::start(RUEDA, 3, "storage.segment_mib = 1").unwrap();
    nodes.until(|status| status.releases.len() == 3).unwrap();
    let status = nodes.0[0].run("admin DIR status").unwrap();
    assert_eq!(status.lines().filter(|line| line.starts_with("node=") && value(line, "version") == VERSION).count(), 3);
    assert_eq!(value(last_line(&status), "edition"), Edition::LATEST.to_string());
    let refusal = nodes.0[0].operator(Role::OPERATOR).unwrap().direct(Directive::SetEdition(Edition::FIRST));
    assert!(refusal.is_err());
}

fn accounts(client: &mut Client, count: usize) -> Vec<String> {
    let account = |_| match client.receive(PATIENCE).unwrap() {
        Some(Incoming::Report(Message::OrderReport(order))) => format!("{} {}", order.change, order.account),
        Some(Incoming::Report(Message::TradeReport(fill))) => format!("fill {}", fill.account),
        other => panic!("{other:?}"),
    };
    (0..count).map(account).collect()
}

#[test]
fn each_report_names_its_own_orders_account_through_a_restart() {
    let mut venue = sandbox();
    let [ours, theirs]: [Account; 2] = ["11111111-1", "22222222-2"].map(|rut| rut.parse().unwrap());
    let mut seller = venue.client(0).unwrap();
    seller.send(&sell(1, 100, 6010).with_account(ours)).unwrap();
    seller.send(&AmendOrder::new(ClientOrderId(1), None, Some(Price::whole(6000)))).unwrap();
    assert_eq!(accounts(&mut seller, 2), ["accepted 11111111-1", "amended 11111111-1"]);
    venue.stop().unwrap();
    venue.start().unwrap();

    let mut buyer = venue.client(1).unwrap();
    buyer.send(&buy(1, 10, 6000).with_account(theirs)).unwrap();
    buyer.send(&buy(2, 10, 6000)).unwrap();
    assert_eq!(accounts(&mut buyer, 4), ["accepted 22222222-2", "fill 22222222-2", "accepted ", "fill "]);
    assert_eq!(accounts(&mut seller, 2), ["fill 11111111-1"; 2]);
    seller.send(&CancelOrder::new(ClientOrderId(1))).unwrap();
    assert_eq!(accounts(&mut seller, 1), ["cancelled 11111111-1"]);
    let forward = "order DIR sell COPEC 100 0.5 --board forward --days 28 --account 11111111-1 --as B3";
    assert_has(simulated_venue("2026-03-02T10:00:00").run(forward).unwrap(), "account=11111111-1");
}

#[test]
fn a_rebuilt_clearing_database_is_held_to_the_attested_results() {
    let mut venue = simulated_venue("2026-03-02T10:00:00");
    for command in
        ["clearing DIR admit B1 B2", "clearing DIR deposit B1 CLP 5000", "admin DIR clock 2026-03-03T10:00:00"]
    {
        venue.run(command).unwrap();
    }
    wait_until("the attestation", || Ok(venue.run("journal dump DIR")?.contains("attest-clearing").then_some(())))
        .unwrap();
    venue.stop().unwrap();
    venue.run("journal rebuild-clearing DIR").unwrap();

    // Journal a digest that a program with other rules might have computed.
    let disk = rueda_node::venue::journal(&venue.dir).unwrap();
    let (mut engine, _) = state::recover::<Engine>(&disk, None).unwrap();
    engine.direct(&Directive::AttestClearing { sequence: 1, digest: "another".into() }, engine.time()).unwrap();
    Log::open(&disk, OPTIONS).unwrap().append(0, engine.output()).unwrap();
    assert_has(venue.run("journal rebuild-clearing DIR").unwrap_err(), "differ from those that the journal attests");
    venue.run("journal rebuild-clearing DIR --accept-differences").unwrap();
    venue.start().unwrap();
    assert_has(venue.run("clearing DIR accounts --csv").unwrap(), "collateral:B1,CLP,5000");
}
