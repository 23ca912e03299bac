//! `rueda clearing net` and `rueda clearing var`, which work on files and need no venue.

use super::views::write_csv;
use crate::files::{prices, trades};
use anyhow::{Result, ensure};
use rueda_clearing::house::Netting;
use rueda_clearing::house::var::{MIN_MOVES, Method};
use rueda_protocol::MemberName;
use rueda_protocol::venue::clearing::house::Party;
use rust_decimal::Decimal;
use std::collections::HashMap;
use std::io::{self, Write};
use std::path::PathBuf;

/// Net a file of trades with no venue, and print CSV in which a positive net is received
#[derive(clap::Args)]
#[command(after_help = "The file's columns:
  trade_date,trade_time,class,symbol,price,quantity,buyer,seller,folio,condition,settlement_date,exchange
  and, if wanted, buyer_operator,seller_operator,amount,simultanea

Example:
  rueda clearing net trades.csv")]
pub(super) struct Net {
    file: PathBuf,
    /// Net each direct operator apart, as an indirect agent of its broker
    #[arg(long)]
    operators: bool,
}

/// Maps the free-text names in a file to member codes. Case is ignored, and each name is printed as it was first
/// spelled.
#[derive(Default)]
struct Names {
    codes: HashMap<String, MemberName>,
    spellings: HashMap<MemberName, String>,
}

impl Names {
    fn code(&mut self, name: &str) -> Result<MemberName> {
        let key = name.to_uppercase();
        if let Some(&code) = self.codes.get(&key) {
            return Ok(code);
        }
        ensure!(!name.contains(char::is_control), "{name:?} is not one line");
        let code = self.codes.len().to_string().parse()?;
        self.codes.insert(key, code);
        self.spellings.insert(code, name.into());
        Ok(code)
    }

    fn of(&self, party: Party) -> String {
        let [agent, through] = [party.agent, party.through].map(|code| &self.spellings[&code]);
        if party.is_direct() { agent.clone() } else { format!("{agent}/{through}") }
    }
}

impl Net {
    pub fn run(self) -> Result<()> {
        let mut netting = Netting::default();
        let mut names = Names::default();
        let mut netted = 0;
        let mut bilateral = 0;
        let repeated = trades::read(&self.file, &mut |name| names.code(name), |trade| {
            if netting.add(&trade, self.operators) {
                netted += 1_u64;
            } else {
                bilateral += 1_u64;
            }
            Ok(())
        })?;
        let row = |(date, chamber, party, asset, net)| {
            [format!("{date}"), format!("{chamber}"), names.of(party), format!("{asset}"), format!("{net}")]
        };
        let mut rows: Vec<[String; 5]> = netting.nets().map(row).collect();
        rows.sort();
        let mut out = io::BufWriter::new(io::stdout().lock());
        writeln!(out, "settlement_date,chamber,agent,asset,net")?;
        rows.iter().try_for_each(|row| write_csv(&mut out, row))?;
        out.flush()?;
        eprintln!("netted={netted} bilateral={bilateral} repeated={repeated}");
        Ok(())
    }
}

/// Work out VaR from a price history, print it as a price provider's file, and say how often it was exceeded
#[derive(clap::Args)]
#[command(after_help = "The file's columns: date,symbol,close and, if known, volume,amount

Example:
  rueda clearing var history.csv > var.csv && rueda clearing venue prices var.csv")]
pub(super) struct Var {
    file: PathBuf,
    /// In percent
    #[arg(long, default_value = "99")]
    confidence: Decimal,
    /// How many business days a position takes to close
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=60))]
    days: u8,
    /// How many of the latest moves count
    #[arg(long, default_value_t = 250, value_parser = clap::value_parser!(u16).range(MIN_MOVES as i64..=2500))]
    window: u16,
}

impl Var {
    pub fn run(self) -> Result<()> {
        ensure!(
            self.confidence >= 50.into() && self.confidence < 100.into(),
            "--confidence must be from 50 to under 100"
        );
        let method = Method { confidence_percent: self.confidence, days: self.days.into(), window: self.window.into() };
        let mut rows = Vec::new();
        let mut tested = 0;
        let mut exceeded = 0;
        for (symbol, history) in prices::read_history(&self.file)? {
            let Some(estimate) = method.estimate(&Vec::from_iter(history.into_values())) else {
                eprintln!("{symbol} has fewer than {MIN_MOVES} moves, so it needs a fixed margin");
                continue;
            };
            eprintln!("symbol={symbol} tested={} exceeded={}", estimate.tested, estimate.exceeded);
            tested += estimate.tested;
            exceeded += estimate.exceeded;
            rows.push(format!("{symbol},{}", estimate.var_percent));
        }
        ensure!(!rows.is_empty(), "{}: no security has enough prices", self.file.display());
        print_line!("symbol,var\n{}", rows.join("\n"))?;
        let share = (Decimal::from(100 * exceeded) / Decimal::from(tested.max(1))).round_dp(2).normalize();
        let expected = Decimal::ONE_HUNDRED - self.confidence;
        eprintln!(
            "securities={} tested={tested} exceeded={exceeded} exceeded_percent={share} expected_percent={expected}",
            rows.len()
        );
        Ok(())
    }
}
