//! Registration, netting and settlement of 100,000 trades and of a million, in the house and from a file.

use anyhow::{Result, ensure};
use rueda_clearing::{Caller, Clearing};
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::venue::clearing::house::{
    self, CASH, Confirmation, OutsideTrade, Party, Purpose, Query, TradeKey, View,
};
use rueda_protocol::venue::record::{self, Record, RecordHeader, Sender};
use rueda_protocol::wire::messages::{Class, Condition, Role};
use rueda_protocol::{MemberName, Quantity, Timestamp};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

const BROKERS: u64 = 30;
const SECURITIES: u64 = 200;
const TRADES_PER_COMMIT: usize = 5000;

fn broker(number: u64) -> MemberName {
    format!("B{number}").parse().expect("a valid code")
}

fn trades(count: u64) -> Result<impl Iterator<Item = OutsideTrade>> {
    let exchange = "XSGO".parse()?;
    let date = "2026-03-02".parse()?;
    let settles = "2026-03-04".parse()?;
    let time = "10:00".parse()?;
    let mut random = fastrand::Rng::with_seed(9);
    Ok((1..=count).map(move |folio| {
        let quantity = random.u64(1..5000);
        OutsideTrade {
            key: TradeKey { exchange, folio },
            date,
            time,
            class: Class::SHARE,
            symbol: format!("S{}", random.u64(..SECURITIES)).parse().expect("a valid symbol"),
            quantity: Quantity(quantity),
            amount: (quantity * random.u64(5900..6100)).into(),
            brokers: [(); 2].map(|()| broker(random.u64(..BROKERS))),
            operators: Default::default(),
            condition: Condition::CN,
            settles,
            simultanea: false,
        }
    }))
}

/// Applies an entry as the journal's next record, and commits it.
fn enter(clearing: &mut Clearing, time: &str, entry: house::Entry) -> Result<()> {
    let mut bytes = Vec::new();
    record::write_directive(&mut bytes, Sender::default(), &Entry::House(entry).directive(MemberName::default()));
    let sequence = clearing.progress().sequence + 1;
    let time: Timestamp = time.parse()?;
    let unstamped = Record::first(&bytes).expect("a whole record");
    clearing.apply(Record { header: &RecordHeader { sequence, time, ..*unstamped.header }, ..unstamped })?;
    clearing.outcome(sequence)?;
    Ok(clearing.commit(&())?)
}

/// Returns the seconds that gross registration of `count` trades takes. Automatic registration does the same work
/// without the check of collateral.
fn house(dir: &Path, count: u64) -> Result<f64> {
    const MONDAY: &str = "2026-03-02T10:00:00Z";
    let mut clearing = Clearing::open(&dir.join(format!("{count}.db")))?;
    let agents: Vec<MemberName> = (0..BROKERS).map(broker).collect();
    let deposit = |&agent: &MemberName| {
        let reference = agent.to_string();
        let party = Party::direct(agent);
        let amount = 10_u64.pow(13).into();
        Confirmation { reference, account: Purpose::Collateral, party, client: None, asset: CASH, amount }
    };
    let deposits = agents.iter().map(deposit).collect();
    enter(&mut clearing, MONDAY, house::Entry::Admit { agents, name: None, rut: None, through: Vec::new() })?;
    enter(&mut clearing, MONDAY, house::Entry::Confirm(deposits))?;
    enter(&mut clearing, MONDAY, house::Entry::Set([("registration".into(), "gross".into())].into()))?;

    let mut trades = trades(count)?.peekable();
    let start = Instant::now();
    while trades.peek().is_some() {
        enter(&mut clearing, MONDAY, house::Entry::Trades(trades.by_ref().take(TRADES_PER_COMMIT).collect()))?;
    }
    let seconds = start.elapsed().as_secs_f64();
    let operator = Caller { name: MemberName::default(), role: Role::OPERATOR };
    let chambers = clearing.ask_house(operator, &Query::new(View::Chambers))?;
    ensure!(chambers.rows[0][3] == count.to_string(), "the chamber holds {:?}", chambers.rows);

    let instructions = Query { date: Some("2026-03-04".parse()?), ..Query::new(View::Instructions) };
    let due = clearing.ask_house(operator, &instructions)?;
    ensure!(due.next.is_none(), "the instructions take more than a page");
    let confirmation = |row: &Vec<String>| {
        let account = row[1].parse()?;
        let party = row[2].parse()?;
        let asset = row[3].parse()?;
        let amount = row[4].parse()?;
        Ok(Confirmation { reference: row[0].clone(), account, party, client: None, asset, amount })
    };
    let start = Instant::now();
    enter(&mut clearing, MONDAY, house::Entry::Confirm(due.rows.iter().map(confirmation).collect::<Result<_>>()?))?;
    enter(&mut clearing, "2026-03-04T15:00:00Z", house::Entry::Confirm(Vec::new()))?;
    ensure!(clearing.ask_house(operator, &Query::new(View::Chambers))?.rows[0][5] == "settled", "it did not settle");
    let settle_ms = start.elapsed().as_millis();
    println!("registration=gross trades={count} seconds={seconds:.2} settle_ms={settle_ms}");
    Ok(seconds)
}

fn file(rueda: &Path, dir: &Path, count: u64) -> Result<f64> {
    let path = dir.join("trades.csv");
    let mut out = BufWriter::new(File::create(&path)?);
    writeln!(
        out,
        "trade_date,trade_time,class,symbol,price,quantity,buyer,seller,folio,condition,settlement_date,exchange"
    )?;
    for OutsideTrade { key, symbol, quantity, brokers: [buyer, seller], .. } in trades(count)? {
        writeln!(
            out,
            "2026-03-02,10:00:00,share,{symbol},6039.8,{quantity},{buyer},{seller},{},CN,2026-03-04,XSGO",
            key.folio
        )?;
    }
    out.flush()?;
    let start = Instant::now();
    let output = Command::new(rueda).args(["clearing", "net"]).arg(&path).output()?;
    let seconds = start.elapsed().as_secs_f64();
    let summary = String::from_utf8_lossy(&output.stderr);
    ensure!(summary.starts_with(&format!("netted={count} ")), "{summary}");
    println!("command=net trades={count} seconds={seconds:.2}");
    Ok(seconds)
}

/// Prints the times at both sizes, and their ratios.
pub fn run(rueda: &Path) -> Result<()> {
    let dir = tempfile::tempdir()?;
    let ratio =
        |measure: &dyn Fn(u64) -> Result<f64>| measure(100_000).and_then(|small| Ok(measure(1_000_000)? / small));
    let gross = ratio(&|count| house(dir.path(), count))?;
    let file = ratio(&|count| file(rueda, dir.path(), count))?;
    println!("gross_ratio={gross:.1} file_ratio={file:.1}");
    Ok(())
}
