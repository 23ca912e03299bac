//! Makes a new venue's folder.

use super::{CONFIG_FILE, journal, journal_folder, write_private};
use anyhow::{Context, Result, ensure};
use rueda_journal::{Durability, Log};
use rueda_protocol::credentials::Credentials;
use rueda_protocol::messages::Role;
use rueda_protocol::reference::Calendar;
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

/// Their prices are illustrative.
pub const SAMPLE_INSTRUMENTS: &str = include_str!("instruments.csv");
const TEMPLATE: &str = include_str!("venue.toml.template");
const FIRST_PORT: u16 = 7100;

#[derive(Clone, Debug)]
pub struct Blueprint {
    /// Free ports, fixed rates, and secrets in `endpoints.json`. Always open, unless it has a `clock_start`.
    pub sandbox: bool,
    /// Follows the timetable on a simulated clock that starts here.
    pub clock_start: Option<jiff::civil::DateTime>,
    pub durability: Durability,
    pub brokers: usize,
    pub instruments: String,
}

impl Blueprint {
    pub fn new(sandbox: bool) -> Self {
        Self {
            sandbox,
            clock_start: None,
            durability: Durability::Fsync,
            brokers: 4,
            instruments: SAMPLE_INSTRUMENTS.into(),
        }
    }

    pub fn write(&self, dir: &Path) -> Result<()> {
        fs::create_dir_all(dir).with_context(|| format!("making {}", dir.display()))?;
        for name in [CONFIG_FILE, "journal", "instruments.csv", "holidays.csv"] {
            ensure!(!dir.join(name).exists(), "{} already has {name}; a new venue needs a new folder", dir.display());
        }
        let holidays: String = Calendar::santiago().holidays.iter().map(|date| format!("{date},,\n")).collect();
        write_private(&dir.join("holidays.csv"), &format!("date,name,close\n{holidays}"))?;
        write_private(&dir.join("instruments.csv"), &self.instruments)?;
        write_private(&dir.join(CONFIG_FILE), &self.config()?)?;
        fs::DirBuilder::new().mode(0o700).create(journal_folder(dir))?;
        Ok(Log::create(&journal(dir)?)?)
    }

    fn config(&self) -> Result<String> {
        let (mut top, mut market) = (String::new(), String::new());
        if self.sandbox {
            top += "sandbox = true\n";
            market += "fixed_uf = 40000\nfixed_dollar = 950\n";
        }
        match self.clock_start {
            Some(start) => {
                top += &format!("clock_start = \"{start}\"\n");
                market += "simulated_clock = true\n";
            }
            None if self.sandbox => market += "always_open = true\n",
            None => {}
        }
        let brokers = (1..=self.brokers).map(|number| (format!("B{number}"), Role::BROKER));
        let mut members = String::new();
        for (id, role) in brokers.chain([("OPERATOR".into(), Role::OPERATOR), ("DIRECTOR".into(), Role::DIRECTOR)]) {
            let secret = Credentials::generate(id.parse()?).secret;
            members += &format!("[[members]]\nid = \"{id}\"\nrole = \"{role}\"\nsecret = \"{secret}\"\n\n");
        }
        let address = |offset: u16| format!("127.0.0.1:{}", if self.sandbox { 0 } else { FIRST_PORT + offset });
        let values = [
            ("{top}", top),
            ("{binary}", address(0)),
            ("{admin}", address(1)),
            ("{feed}", address(2)),
            ("{durability}", format!("{:?}", self.durability).to_lowercase()),
            ("{segment_mib}", if self.sandbox { "16" } else { "64" }.into()),
            ("{market}", market),
            ("{members}", members.trim_end().into()),
        ];
        Ok(values.iter().fold(TEMPLATE.to_owned(), |text, (name, value)| text.replace(name, value)))
    }
}
