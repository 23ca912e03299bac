//! The command line. Results go to standard output and end in one line of `key=value` pairs; logs go to standard error.

/// Like `println!`, but a closed pipe is an error to return, not a panic.
macro_rules! say {
    ($($text:tt)*) => {
        std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)))
    };
}
pub(crate) use say;

mod access;
mod admin;
mod book;
mod certs;
mod clearing;
mod feed;
mod init;
mod journal;
mod limits;
mod nodes;
mod offers;
mod order;
mod reconcile;
mod remates;
mod replay;
mod report;
mod scenario;
mod trade;
mod up;
mod value;
pub(crate) mod words;

use crate::node::{self, Job};
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A securities and commodities exchange that follows Chile's rulebooks.
#[derive(Parser)]
#[command(name = "rueda", version, after_help = "Example:\n  rueda demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(crate::demo::Arguments),
    Init(init::Arguments),
    Certs(certs::Arguments),
    Up(up::Arguments),
    Order(order::Arguments),
    Book(book::Arguments),
    Offers(offers::Arguments),
    Feed(feed::Arguments),
    Admin(admin::Arguments),
    Trade(trade::Arguments),
    Report(report::Arguments),
    Clearing(clearing::Arguments),
    Scenario(scenario::Arguments),
    Replay(replay::Arguments),
    Journal(journal::Arguments),
    Reconcile(reconcile::Arguments),
    Value(value::Arguments),
    /// Print the script that completes this program's commands in a shell
    #[command(after_help = "Example:\n  rueda completions bash > ~/.local/share/bash-completion/completions/rueda")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// One child of `rueda up`.
    #[command(hide = true)]
    Part {
        job: Job,
        /// Only for `ps` to show.
        dir: PathBuf,
    },
}

pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let level = if matches!(command, Command::Up(_) | Command::Part { .. }) {
        tracing::Level::INFO
    } else {
        tracing::Level::WARN
    };
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .with_target(false)
        .with_max_level(level)
        .log_internal_errors(false)
        .init();
    // A limit on file size should be an error like a full disk, not a fatal signal.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    let outcome = match command {
        Command::Demo(arguments) => arguments.run(),
        Command::Init(arguments) => arguments.run(),
        Command::Certs(arguments) => arguments.run(),
        Command::Up(arguments) => arguments.run(),
        Command::Order(arguments) => arguments.run(),
        Command::Book(arguments) => arguments.run(),
        Command::Offers(arguments) => arguments.run(),
        Command::Feed(arguments) => arguments.run(),
        Command::Admin(arguments) => arguments.run(),
        Command::Trade(arguments) => arguments.run(),
        Command::Report(arguments) => arguments.run(),
        Command::Clearing(arguments) => arguments.run(),
        Command::Scenario(arguments) => arguments.run(),
        Command::Replay(arguments) => arguments.run(),
        Command::Journal(arguments) => arguments.run(),
        Command::Reconcile(arguments) => arguments.run(),
        Command::Value(arguments) => arguments.run(),
        Command::Completions { shell } => completions(shell),
        Command::Part { job, .. } => node::run_part(job),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever was reading, `head` for one, has seen enough.
        Err(error)
            if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "rueda", &mut script);
    Ok(say!("{}", String::from_utf8(script)?)?)
}

/// A flag that SIGINT and SIGTERM set, in place of ending the process.
pub(crate) fn interruption() -> Result<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
        signal_hook::flag::register(signal, flag.clone())?;
    }
    Ok(flag)
}

/// The folder that was asked for, or one that is removed when its guard is dropped.
pub(crate) fn kept_or_temporary(dir: Option<PathBuf>) -> Result<(PathBuf, Option<tempfile::TempDir>)> {
    match dir {
        Some(dir) => Ok((dir, None)),
        None => {
            Ok(tempfile::Builder::new().prefix("rueda-").tempdir().map(|guard| (guard.path().into(), Some(guard)))?)
        }
    }
}
