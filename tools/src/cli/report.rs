//! `rueda report`: writes an official report.

use super::access::Access;
use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use rueda_clearing::market::Market;
use rueda_clearing::report::{self, Format, Writer};
use rueda_clearing::store;
use rueda_node::clearing_db;
use rueda_node::venue::Endpoints;
use rueda_protocol::client;
use rueda_protocol::venue::clearing::{Heading, Language, Piece, ReportName, ReportRequest};
use rueda_protocol::wire::messages::Role;
use rueda_protocol::{Date, MemberName, OrderId, TradeId};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const RESTART_TIMEOUT: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(50);

/// Write an official report of a running or a stopped venue
#[derive(clap::Args)]
#[command(after_help = "Reports:
  closings     the Listado de Cierres: a row for each trade of the day that stands
  bulletin     the Informativo Diario
  lending      the day's lending premiums
  presence     market presence, and who is in the closing auction
  obligations  what brokers must settle between themselves, and by when
  annulments   the month's register of annulments and corrections
  fees         the week's statement of fees
  invoices     the month's invoices, with fines and arrears
  audit        the life of one order, of one trade, or of all the day's orders

Example:
  rueda report closings venue
  rueda report bulletin venue --date 2026-03-02 --lang es --output informativo.html
  rueda report audit venue --trade 17")]
pub(super) struct Arguments {
    name: ReportName,
    #[command(flatten)]
    access: Access,
    /// The day, or any day of the week or month; 2026-03 is that month's first [default: the latest with a trade]
    #[arg(long, value_parser = super::trade::day_or_month)]
    date: Option<Date>,
    /// [default: as the output's name ends, else csv in English and excel-csv in Spanish]
    #[arg(long)]
    format: Option<FormatName>,
    #[arg(long, visible_alias = "language", default_value = "en")]
    lang: LanguageName,
    /// Write to this file [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Only this table of a report that has several
    #[arg(long, value_name = "KEY")]
    table: Option<String>,
    /// Only what concerns this broker
    #[arg(long = "for", value_name = "BROKER")]
    only: Option<MemberName>,
    /// For the audit trail: the venue's number for an order
    #[arg(long, conflicts_with_all = ["trade", "date"])]
    order: Option<u64>,
    /// For the audit trail: a trade's number (folio)
    #[arg(long, conflicts_with = "date")]
    trade: Option<u64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    /// Commas, decimal points and ISO dates
    Csv,
    /// For Excel in Chile: semicolons, decimal commas, dd-mm-yyyy and a byte-order mark
    ExcelCsv,
    Xlsx,
    /// A page for printing
    Html,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LanguageName {
    Es,
    En,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let Some(path) = &self.output else {
            let is_binary = self.format() == Format::Xlsx && std::io::stdout().is_terminal();
            ensure!(!is_binary, "a workbook cannot be shown here; give --output FILE");
            return self.write(std::io::stdout()).map(drop);
        };
        // Write to a temporary file, so that a failure neither leaves a partial report nor overwrites a good one.
        let folder = path.parent().filter(|parent| parent.as_os_str() != "").unwrap_or(Path::new("."));
        let about = || format!("writing {}", path.display());
        ensure!(!path.exists() || path.is_file(), "{} is not a plain file", path.display());
        let mut draft = tempfile::NamedTempFile::new_in(folder).with_context(about)?;
        let rows = self.write(draft.as_file_mut())?;
        draft.persist(path).with_context(about)?;
        Ok(print_line!("status=done rows={rows}")?)
    }

    fn format(&self) -> Format {
        let ending = self.output.as_ref().and_then(|path| path.extension()?.to_str()).map(str::to_lowercase);
        match (self.format, ending.as_deref()) {
            (Some(FormatName::Xlsx), _) | (None, Some("xlsx")) => Format::Xlsx,
            (Some(FormatName::Html), _) | (None, Some("html" | "htm")) => Format::Html,
            (Some(FormatName::ExcelCsv), _) => Format::ChileanCsv,
            (None, _) if self.lang == LanguageName::Es => Format::ChileanCsv,
            _ => Format::Csv,
        }
    }

    /// Returns how many rows it wrote.
    fn write(&self, out: impl Write) -> Result<u64> {
        let language = if self.lang == LanguageName::Es { Language::Spanish } else { Language::English };
        let (order, trade) = (self.order.map(OrderId), self.trade.map(TradeId));
        let request = ReportRequest { name: self.name, date: self.date, language, broker: self.only, order, trade };
        let mut writer = Writer::new(self.format(), language, out);
        let mut filter = TableFilter { key: self.table.as_deref(), ..TableFilter::default() };
        let mut take = |piece: Piece| filter.pass(piece).iter().try_for_each(|piece| writer.write(piece));
        let open = |dir: &Path| {
            self.bring_up_to_date(dir)?;
            let db = store::read(&clearing_db::database(dir))?;
            // An older database belongs to an older program that is still running, and only that one can read it.
            anyhow::Ok(store::is_current(&db)?.then_some(db))
        };
        match self.access.own_folder().map(open).transpose()?.flatten() {
            Some(db) => {
                let own = self.access.member().map(|name| as_broker(&Market::load(&db)?, name)).transpose()?.flatten();
                let broker = own.filter(|_| !self.name.is_public()).or(self.only);
                report::produce(&db, ReportRequest { broker, ..request }, &mut take).map_err(unwrap_io)?;
            }
            None => {
                let mut office = if self.name.is_public() {
                    self.access.public_back_office()?
                } else {
                    self.access.back_office(&[Role::OPERATOR])?
                };
                office.stream_report(request, |piece| take(piece).map_err(unwrap_io))?;
            }
        }
        if let Some(key) = filter.key.filter(|key| filter.keys.iter().all(|known| known != key)) {
            bail!("that report has no table {key}; it has {}", filter.keys.join(", "));
        }
        writer.finish().map_err(unwrap_io).map(|()| filter.rows)
    }

    /// Brings the clearing database up to date, or has the clearing process do so if that holds the lock.
    fn bring_up_to_date(&self, dir: &Path) -> Result<()> {
        let start = Instant::now();
        while !clearing_db::catch_up(dir)? {
            match self.access.public_back_office().and_then(|mut office| Ok(office.progress()?)) {
                Ok(_) => break,
                Err(error) if is_answer(&error) => return Err(error),
                // Give up only on a running venue. On a stopped one, another report holds the lock and will finish.
                Err(error) if start.elapsed() > RESTART_TIMEOUT && Endpoints::path(dir).exists() => {
                    return Err(error.context("the clearing process"));
                }
                Err(_) => std::thread::sleep(RETRY),
            }
        }
        Ok(())
    }
}

/// Whether clearing itself said why it cannot answer, so that waiting for it to restart would not help.
fn is_answer(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(client::Error::Unreachable(cause)) if cause.kind() == ErrorKind::ConnectionAborted)
}

/// `name` if that member is a broker, or `None` for the exchange's staff, who see everything.
fn as_broker(market: &Market, name: MemberName) -> Result<Option<MemberName>> {
    let member = market.member(name).with_context(|| format!("there is no member {name}"))?;
    Ok((member.role == Role::BROKER).then_some(name))
}

/// Unwraps an I/O error, so that `main` can recognise a closed pipe.
fn unwrap_io(error: rueda_clearing::Error) -> anyhow::Error {
    if let rueda_clearing::Error::Io(error) = error { error.into() } else { error.into() }
}

/// Passes the table named by `key`, or every table, and counts the rows passed.
#[derive(Default)]
struct TableFilter<'a> {
    key: Option<&'a str>,
    keys: Vec<String>,
    rows: u64,
}

impl TableFilter<'_> {
    fn pass(&mut self, piece: Piece) -> Option<Piece> {
        match piece {
            Piece::Heading(heading) if self.key.is_some() => {
                return Some(Piece::Heading(Heading { tables: 1, ..heading }));
            }
            Piece::Table(ref table) => self.keys.push(table.key.clone()),
            _ => {}
        }
        let is_wanted = self.key.is_none_or(|key| self.keys.last().is_some_and(|last| last == key));
        self.rows += u64::from(is_wanted && matches!(piece, Piece::Row(_)));
        is_wanted.then_some(piece)
    }
}
