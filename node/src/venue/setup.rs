//! The market as a venue's files configure it, and the directives that bring the journal in line with that.
//!
//! The journal is the authority. It keeps a digest of each item as last applied, so an item is applied again only when
//! its file was edited, and a restart never undoes what an operator did with `rueda admin`.

use super::{Config, Files};
use anyhow::{Context, Result, anyhow};
use rueda_matcher::Engine;
use rueda_protocol::venue::directive::{Directive, Rate, Seed};
use rueda_protocol::venue::reference::{Calendar, Instrument, Rules, Zone};
use rueda_protocol::wire::credentials::random_bytes;
use rueda_protocol::{Date, Price, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The contents of the files that `[files]` names.
#[derive(Clone, Debug, Default)]
pub struct ReferenceData {
    /// The instruments to list, with their payment tables.
    pub instruments: Vec<Instrument>,
    /// The calendar, if there is a holidays file.
    pub calendar: Option<Calendar>,
    /// For each file of daily rates: its path as `[files]` gives it, which rate it holds, and the values.
    pub rates: Vec<(PathBuf, Rate, BTreeMap<Date, Price>)>,
}

/// Reads the reference data of the venue in a folder. The caller supplies it, so that this crate needs no spreadsheet
/// parser.
pub type ReadFiles = fn(&Path, &Files) -> Result<ReferenceData>;

/// Everything in a venue's files that has to be journaled: rules, calendar, instruments, rates and members.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    clock_start: Option<jiff::civil::DateTime>,
    rules: Rules,
    calendar: Calendar,
    instruments: Vec<Instrument>,
    /// The settings of clearing, rates and members, each with the key of its digest.
    others: Vec<(String, Directive)>,
}

fn instrument_key(symbol: rueda_protocol::Symbol, currency: rueda_protocol::wire::messages::Currency) -> String {
    format!("instrument {symbol} {currency}")
}

fn digest(item: &impl Serialize) -> String {
    format!("{:.16x}", Sha256::digest(serde_json::to_vec(item).expect("our types are valid JSON")))
}

impl Setup {
    /// Combines the settings with the reference data that they name.
    pub fn new(config: &Config, data: ReferenceData) -> Result<Self> {
        let ReferenceData { instruments, calendar, rates } = data;
        let mut others = vec![("clearing".to_owned(), config.clearing.directive())];
        for (file, rate, values) in rates {
            others.push((format!("rates {}", file.display()), Directive::SetRates { rate, values }));
        }
        for member in &config.members {
            others.push((
                format!("member {}", member.id),
                Directive::Admit { name: member.id, role: member.role, secret_hash: member.hash()? },
            ));
        }
        let calendar = calendar.unwrap_or_else(Calendar::santiago);
        Ok(Self { clock_start: config.clock_start, rules: config.market.clone(), calendar, instruments, others })
    }

    /// Gives `engine` a directive for each item that has changed since it was last applied, or founds a new venue.
    ///
    /// After an error the engine must be discarded, since only some of the changes may have been applied.
    pub fn apply(&self, engine: &mut Engine, system_time: Timestamp) -> Result<()> {
        let zone = Zone::santiago();
        let mut items = vec![
            ("zone".to_owned(), Directive::SetZone(zone.clone())),
            ("rules".to_owned(), Directive::SetRules(Box::new(self.rules.clone()))),
            ("calendar".to_owned(), Directive::SetCalendar(self.calendar.clone())),
        ];
        let founding =
            if engine.sequence() == 0 { self.found(engine, zone, system_time).map(|()| items.len())? } else { 0 };
        items.extend(self.others.iter().cloned());

        let key = |instrument: &Instrument| instrument_key(instrument.symbol, instrument.currency);
        let mut digests: BTreeMap<String, String> =
            items.iter().map(|(key, item)| (key.clone(), digest(item))).collect();
        digests.extend(self.instruments.iter().map(|instrument| (key(instrument), digest(instrument))));
        let is_edited = |key: &String| engine.configured().get(key) != digests.get(key);

        let mut changes: Vec<(String, Directive)> =
            items.into_iter().skip(founding).filter(|(key, _)| is_edited(key)).collect();
        let edited: Vec<Instrument> =
            self.instruments.iter().filter(|instrument| is_edited(&key(instrument))).cloned().collect();
        changes.extend((!edited.is_empty()).then(|| ("instruments".into(), Directive::List(edited))));
        changes.extend(removals(engine, &digests));
        changes.extend((digests != *engine.configured()).then(|| ("digests".into(), Directive::Configured(digests))));
        let now = engine.venue_time(system_time);
        changes.iter().try_for_each(|(key, change)| {
            engine.direct(change, now).map_err(|why| anyhow!("the configuration ({key}) cannot be applied: {why}"))
        })
    }

    fn found(&self, engine: &mut Engine, zone: Zone, system_time: Timestamp) -> Result<()> {
        let start = self.clock_start.map(|start| {
            Date::from_civil(start.date())
                .map(|date| zone.instant(date, start.time()))
                .context("clock_start is out of range")
        });
        let now = start.transpose()?.unwrap_or(system_time);
        let clock_offset_ns = now.get().wrapping_sub(system_time.get()) as i64;
        let seed = Seed(random_bytes());
        let rules = Box::new(self.rules.clone());
        let calendar = self.calendar.clone();
        engine
            .direct(&Directive::Found { seed, zone, rules, calendar, clock_offset_ns }, now)
            .map_err(|why| anyhow!("the configuration cannot be applied: {why}"))
    }
}

/// The directives that delist the instruments and revoke the members that have been removed from the files.
fn removals(engine: &Engine, digests: &BTreeMap<String, String>) -> Vec<(String, Directive)> {
    let is_removed = |key: &String| engine.configured().contains_key(key) && !digests.contains_key(key);
    let mut listed: Vec<_> = engine.instruments().collect();
    // Delist each series before its generic code.
    listed.sort_by_key(|listing| std::cmp::Reverse(listing.generic));
    let delistings = listed.into_iter().map(|listing| {
        (
            instrument_key(listing.symbol, listing.currency),
            Directive::Delist { symbol: listing.symbol, currency: listing.currency },
        )
    });
    let revocations = engine
        .configured()
        .keys()
        .filter_map(|key| Some((key.clone(), Directive::Revoke { name: key.strip_prefix("member ")?.parse().ok()? })));
    delistings.chain(revocations).filter(|(key, _)| is_removed(key)).collect()
}
