//! Plays every file under `scenarios/`.
//!
//! The `#>` lines after a line give, in order, events that it must print; `at=` is the event's time. Every trade,
//! rejection, refusal and cancellation must be listed. The files under `worked/` list theirs for the file as a whole,
//! and only some cancellations.

use crate::support::{assert_has, play, repository};
use rueda::scenario::Player;
use rust_decimal::Decimal;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const EXHAUSTIVE: [&str; 5] = ["trade", "rejected", "routed", "refused", "cancelled"];

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn kind(printed: &str) -> &str {
    printed.split(' ').nth(1).unwrap()
}

fn fits(wanted: &str, printed: &str) -> bool {
    let printed = format!("at={printed}");
    let same =
        |one: &str, other: &str| one == other || one.parse::<Decimal>().is_ok_and(|one| other.parse() == Ok(one));
    let has = |(key, value): (&str, &str)| {
        printed.split(' ').filter_map(|pair| pair.split_once('=')).any(|pair| pair.0 == key && same(pair.1, value))
    };
    wanted.split(' ').next() == Some(kind(&printed))
        && wanted.split(' ').filter_map(|pair| pair.split_once('=')).all(has)
}

fn check_in_order(wanted: &[&str], printed: &[&str], exhaustive: &[&str]) -> Result<(), String> {
    let mut wanted = wanted.iter().peekable();
    for line in printed {
        if wanted.next_if(|wanted| fits(wanted, line)).is_none() && exhaustive.contains(&kind(line)) {
            return Err(format!("unexpected {line}; the next expected was {:?}", wanted.peek()));
        }
    }
    wanted.next().map_or(Ok(()), |missing| Err(format!("missing {missing}")))
}

fn check(text: &str, is_worked: bool) -> Result<(), String> {
    let lines: Vec<&str> = text.lines().collect();
    let mut player = Player::default();
    let mut restored = Player::default();
    let mut all = String::new();
    for block in lines.chunk_by(|_, next| next.starts_with("#>")) {
        let printed = player.play(block[0]).map_err(|error| format!("{}: {error:#}", block[0]))?;
        if restored.play(block[0]).ok().as_ref() != Some(&printed) {
            return Err(format!("{}: a restored snapshot played it differently", block[0]));
        }
        restored.restore_from_snapshot().map_err(|error| error.to_string())?;
        if !is_worked {
            let wanted: Vec<&str> = block[1..].iter().map(|line| &line[3..]).collect();
            check_in_order(&wanted, &printed.lines().collect::<Vec<_>>(), &EXHAUSTIVE)
                .map_err(|fault| format!("{}: {fault}", block[0]))?;
        }
        all += &printed;
    }
    let wanted = lines.iter().filter_map(|line| line.strip_prefix("#> "));
    let printed: Vec<&str> = all.lines().collect();
    let (ordered, others): (Vec<&str>, Vec<&str>) =
        wanted.partition(|line| EXHAUSTIVE[..4].iter().any(|kind| line.starts_with(kind)));
    check_in_order(&ordered, &printed, &EXHAUSTIVE[..4])?;
    others.iter().try_for_each(|wanted| check_in_order(&[wanted], &printed, &[]))
}

#[test]
fn every_scenario_prints_what_it_says_with_and_without_snapshots() {
    let files = files_under(&repository().join("tests/scenarios"));
    let fault = |path: &PathBuf| {
        let is_worked = path.components().any(|part| part.as_os_str() == "worked");
        check(&std::fs::read_to_string(path).unwrap(), is_worked)
            .err()
            .map(|fault| format!("{}: {fault}", path.display()))
    };
    let faults: Vec<String> = files.iter().filter_map(fault).collect();
    assert!(!files.is_empty() && faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn the_checker_notices_a_wrong_a_missing_and_an_extra_event() {
    let orders =
        "instrument X\n10:00:00 A buy id=a symbol=X qty=1 price=1\n10:00:00 A sell id=b symbol=X qty=1 price=1\n";
    for (expectation, passes) in
        [("#> trade qty=1", true), ("#> trade qty=2", false), ("", false), ("#> trade\n#> trade", false)]
    {
        for is_worked in [false, true] {
            assert_eq!(check(&format!("{orders}{expectation}"), is_worked).is_ok(), passes, "{expectation}");
        }
    }
}

#[test]
fn every_test_that_the_article_table_names_exists() {
    let table = std::fs::read_to_string(repository().join("docs/articles.md")).unwrap();
    let sources = ["tests", "matcher/src"].iter().flat_map(|folder| files_under(&repository().join(folder)));
    let code: String = sources.filter_map(|path| std::fs::read_to_string(path).ok()).collect();
    let names: Vec<&str> = table
        .lines()
        .filter(|line| line.starts_with('|'))
        .flat_map(|line| line.split('`').skip(1).step_by(2))
        .collect();
    let exists = |name: &&str| {
        repository().join(format!("tests/scenarios/{name}.scn")).exists() || code.contains(&format!("fn {name}("))
    };
    let missing: Vec<&&str> = names.iter().filter(|name| !exists(name)).collect();
    assert!(!names.is_empty() && missing.is_empty(), "{missing:?}");
}

#[test]
fn a_freeze_lies_in_its_window_and_depends_on_the_seed_alone() {
    let freezes = |seed: u32| {
        let day =
            "instrument X ref=1 presence=yes\n10:00:00 DIRECTOR suspend\n10:00:00 DIRECTOR resume\n17:00:00 clock";
        let printed = play(&format!("venue seed={seed}\n{day}")).unwrap();
        printed
            .lines()
            .filter(|line| kind(line) == "freeze")
            .map(|line| line.split(' ').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let days: Vec<Vec<String>> = (0..40).map(freezes).collect();
    assert_eq!(days[7], freezes(7));
    for (index, window) in
        ["09:25:00"..="09:30:00", "10:03:00"..="10:04:00", "16:08:00"..="16:10:00"].iter().enumerate()
    {
        let moments: BTreeSet<&str> = days.iter().map(|day| &*day[index]).collect();
        assert!(moments.len() > 35 && moments.iter().all(|moment| window.contains(moment)), "{moments:?}");
    }
}

#[test]
fn a_fill_or_kill_that_searched_a_long_book_in_vain_makes_its_broker_wait_a_second() {
    let book: String =
        (0..1001).map(|number| format!("10:00:00 A sell id=s{number} symbol=X qty=1 price=1\n")).collect();
    let fok = |(time, broker, quantity)| {
        format!("{time} {broker} buy id={broker}{quantity} symbol=X qty={quantity} price=1 tif=fok\n")
    };
    let orders = [("10:00:01", "B", 2000), ("10:00:01.9", "B", 1), ("10:00:01.9", "C", 1), ("10:00:02", "B", 2)]
        .map(fok)
        .concat();
    let printed = play(&format!("instrument X\n{book}{orders}")).unwrap();
    ["cancelled id=B2000", "rejected id=B1 reason=too-frequent", "buy=C1 ", "buy=B2 "]
        .iter()
        .for_each(|event| assert_has(&printed, event));
}

#[test]
fn a_line_that_cannot_be_read_says_why() {
    for (scenario, cause) in [
        ("venue date=2026-02-30", "date"),
        ("venue colour=red", "colour"),
        ("instrument X class=stamp", "stamp"),
        ("instrument X lot=0", "lot must be"),
        ("10:00:00 A buy id=a symbol=X qty=ten price=1", "qty"),
        ("10:00:00 A buy id=a symbol=X qty=1", "price is missing"),
        ("10:00:00 A buy id=a symbol=X qty=1 price=1 tiff=ioc", "tiff"),
        ("10:00:00 A dance", "dance"),
        ("25:00:00 clock", "not a time"),
        ("10:00:00 clock\n09:00:00 clock", "earlier"),
        ("2140-01-01T10:00:00 clock", "ten years"),
    ] {
        assert_has(play(scenario).unwrap_err(), cause);
    }
}
