//! Plays a transcript on a venue whose clock starts on Monday 2026-03-02 at 10:00, with the UF at 40,000.
//!
//! | line | does |
//! |---|---|
//! | `at 03-04 11:00` | moves the clock |
//! | `trade BUYER SELLER QUANTITY SYMBOL PRICE COLUMN=VALUE…` | loads XSGO's next trade; CN for 03-04 by default |
//! | `file HEADER ROW…` | writes `DIR/input.csv` |
//! | `carry-out except AGENT…` | plays the bank and the depository: confirms the instructions, but for those agents' |
//! | `crash` | kills the venue and starts it again |
//! | `rueda …` | runs that command; any other line follows `rueda clearing DIR` |
//! | `eventually …` | repeats a line until what follows it holds |
//!
//! The indented lines after a command are all of its rows (`none` for no rows), or after `~` a part of its output, or
//! after `!` a part of its error.

use crate::support::simulated_venue;
use anyhow::{Result, ensure};
use rueda_perf::harness::{Venue, wait_until};
use rueda_protocol::venue::clearing::house::View;
use std::collections::BTreeMap;
use std::fs;

pub struct Player {
    pub venue: Venue,
    today: String,
    folio: u32,
}

impl Player {
    pub fn new(venue: Venue) -> Self {
        Self { venue, today: "2026-03-02".into(), folio: 0 }
    }

    fn write(&self, lines: &[&str]) -> Result<String> {
        Ok(fs::write(self.venue.dir.join("input.csv"), lines.join("\n")).map(|()| String::new())?)
    }

    fn trade(&mut self, words: &[&str]) -> Result<String> {
        self.folio += 1;
        let folio = self.folio.to_string();
        let mut cells: BTreeMap<&str, &str> =
            ["buyer", "seller", "quantity", "symbol", "price"].into_iter().zip(words.iter().copied()).collect();
        cells.extend([("trade_date", &*self.today), ("trade_time", "10:00"), ("class", "share"), ("folio", &folio)]);
        cells.extend([("condition", "CN"), ("settlement_date", "2026-03-04"), ("exchange", "XSGO")]);
        cells.extend(words.iter().filter_map(|word| word.split_once('=')));
        let (header, row): (Vec<&str>, Vec<&str>) = cells.into_iter().unzip();
        self.write(&[&header.join(","), &row.join(",")])?;
        self.run("load DIR/input.csv")
    }

    fn run(&mut self, line: &str) -> Result<String> {
        let words: Vec<&str> = line.split(' ').collect();
        match words[..] {
            ["at", day, time] => {
                self.today = format!("2026-{day}");
                self.venue.run(&format!("admin DIR clock {}T{time}:00", self.today))
            }
            ["trade", ..] => self.trade(&words[1..]),
            ["file", ..] => self.write(&words[1..]),
            ["carry-out", ..] => {
                let instructions = self.venue.run("clearing DIR instructions --csv")?;
                let is_done = |row: &&str| row.split(',').nth(2).is_some_and(|agent| !words.contains(&agent));
                self.write(&instructions.lines().filter(is_done).collect::<Vec<_>>())?;
                self.run("confirm DIR/input.csv")
            }
            ["crash"] => self.venue.kill().and_then(|()| self.venue.start()).map(|()| String::new()),
            ["rueda", ..] => self.venue.run(&words[1..].join(" ")),
            [view, ..] if view.parse::<View>().is_ok() => {
                let table = self.venue.run(&format!("clearing DIR {line} --csv"))?;
                Ok(table.split_once('\n').unwrap_or_default().1.into())
            }
            _ => self.venue.run(&format!("clearing DIR {line}")),
        }
    }

    fn check(&mut self, line: &str, expected: &[&str]) -> Result<()> {
        let output = match (self.run(line), expected.first().and_then(|first| first.strip_prefix("! "))) {
            (Err(error), Some(part)) if error.to_string().contains(part) => return Ok(()),
            (output, _) => output?,
        };
        let holds = match expected {
            ["none"] => output.is_empty(),
            _ if expected.iter().all(|line| line.starts_with("~ ")) => {
                expected.iter().all(|it| output.contains(&it[2..]))
            }
            _ => output.lines().eq(expected.iter().copied()),
        };
        ensure!(holds, "expected:\n{}\nfound:\n{output}", expected.join("\n"));
        Ok(())
    }

    pub fn play(&mut self, transcript: &str) {
        let lines: Vec<(usize, &str)> =
            (1..).zip(transcript.lines()).filter(|(_, it)| !it.is_empty() && !it.starts_with('#')).collect();
        for step in lines.chunk_by(|_, (_, next)| next.starts_with(' ')) {
            let (number, line) = step[0];
            let expected = Vec::from_iter(step[1..].iter().map(|(_, line)| line.trim()));
            let outcome = match line.strip_prefix("eventually ") {
                Some(line) => {
                    wait_until(line, || Ok(self.check(line, &expected).ok())).or_else(|_| self.check(line, &expected))
                }
                None => self.check(line, &expected),
            };
            outcome.unwrap_or_else(|error| panic!("line {number}: {line}\n{error:#}"));
        }
    }
}

pub fn play(transcript: &str) {
    Player::new(simulated_venue("2026-03-02T10:00:00")).play(transcript);
}
