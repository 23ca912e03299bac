//! Set-up lines: the venue, its instruments, calendar, rates, remates and peers.

use super::{Line, Player};
use crate::files::Table;
use crate::files::instruments::{self, Schedule};
use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::civil::Time;
use rueda_protocol::Date;
use rueda_protocol::venue::directive::{Directive, Rate, Seed};
use rueda_protocol::venue::reference::{Calendar, Payment, Rules, Zone};
use serde_json::Value;
use sha2::{Digest, Sha256};

const DEFAULT_DATE: &str = "2026-03-02";

impl Player {
    pub(super) fn set_up(&mut self, line: &mut Line<'_>) -> Result<()> {
        let word = line.words[0].to_lowercase();
        if word != "venue" {
            self.found_by_default()?;
        }
        match (&*word, &line.words[1..]) {
            ("venue", []) => self.found(line),
            ("instrument", &[symbol]) => self.list(symbol, line),
            ("remate", &[name]) => self.schedule(name.parse()?, line),
            ("peer", &[name]) => self.add_peer(name.parse()?),
            ("holiday", &[date]) => {
                match line.get::<Time>("close")? {
                    Some(close) => drop(self.calendar.early_closes.insert(date.parse()?, close)),
                    None => drop(self.calendar.holidays.insert(date.parse()?)),
                }
                self.configure(&Directive::SetCalendar(self.calendar.clone()))
            }
            ("uf" | "dollar", &[date]) => {
                let rate = if word == "uf" { Rate::Uf } else { Rate::Dollar };
                self.configure(&Directive::SetRates { rate, values: [(date.parse()?, line.need("value")?)].into() })
            }
            _ => bail!(
                "a line starts with a time, `venue`, `instrument SYMBOL`, `remate ID`, `peer MIC`, `holiday DATE`, `uf DATE` or `dollar DATE`"
            ),
        }
    }

    pub(super) fn found_by_default(&mut self) -> Result<()> {
        if self.engine.sequence() == 0 { self.play("venue").map(|printed| self.printed = printed) } else { Ok(()) }
    }

    fn found(&mut self, line: &mut Line<'_>) -> Result<()> {
        ensure!(self.engine.sequence() == 0, "`venue` comes once, before everything else");
        let profile = line.get("rules")?.unwrap_or_default();
        let date: Date = line.get("date")?.map_or_else(|| DEFAULT_DATE.parse(), Ok)?;
        let seed = Seed(Sha256::digest(line.text("seed").unwrap_or("0")).into());
        let (uf, dollar) = (line.get("uf")?, line.get("dollar")?);
        let mut rules = rules_from(&line.rest())?;
        rules.profile = profile;
        rules.fixed_uf = uf;
        rules.fixed_dollar = dollar;
        let zone = Zone::santiago();
        self.now = zone.instant(date, Time::midnight());
        self.calendar = Calendar::santiago();
        self.configure(&Directive::Found {
            seed,
            zone,
            rules: Box::new(rules),
            calendar: self.calendar.clone(),
            clock_offset_ns: 0,
        })
    }

    fn list(&mut self, symbol: &str, line: &mut Line<'_>) -> Result<()> {
        let schedule = line.text("payments").map(schedule_from).transpose().context("payments")?;
        let pairs = [&[("symbol", symbol)], &line.rest()[..]].concat();
        let listed = Table::from_pairs(&pairs, &instruments::COLUMNS)?
            .each(|row| instruments::from_row(row, None, schedule.as_ref()))?;
        self.configure(&Directive::List(listed))
    }
}

/// Builds the rules from pairs whose keys are the settings of `[market]`.
fn rules_from(pairs: &[(&str, &str)]) -> Result<Rules> {
    let mut settings = serde_json::Map::new();
    for &(key, text) in pairs {
        let value = match text {
            "yes" | "no" => Value::Bool(text == "yes"),
            _ => text.parse::<u64>().map_or_else(|_| text.into(), Value::from),
        };
        settings.insert(key.to_lowercase(), value);
        serde_json::from_value::<Rules>(settings.clone().into()).map_err(|error| anyhow!("{key}: {error}"))?;
    }
    Ok(serde_json::from_value(settings.into())?)
}

/// Parses a payment table: `DATE:INTEREST:PRINCIPAL` for each payment, separated by `/`.
fn schedule_from(text: &str) -> Result<Schedule> {
    let payment = |part: &str| match part.split(':').collect::<Vec<_>>()[..] {
        [date, interest, principal] => {
            Ok(Payment { date: date.parse()?, interest: interest.parse()?, principal: principal.parse()? })
        }
        _ => bail!("{part:?} is not DATE:INTEREST:PRINCIPAL"),
    };
    Ok(Schedule { issue: None, payments: text.split('/').map(payment).collect::<Result<_>>()? })
}
