//! The command line. Results go to standard output and end in one line of `key=value` pairs; logs go to standard error.

/// Like `println!`, but a closed pipe is an error to return, not a panic.
macro_rules! print_line {
    ($($text:tt)*) => {
        std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($text)*)))
    };
}
pub(crate) use print_line;

mod access;
mod admin;
mod book;
mod certs;
mod clearing;
mod feed;
pub(crate) mod format;
mod init;
mod journal;
mod offers;
mod order;
mod reconcile;
mod replay;
mod report;
mod scenario;
mod trade;
mod up;
mod value;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{CommandFactory, Parser, Subcommand};
use rueda_node::process::{self, Job};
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
    #[command(name = "part", hide = true)]
    Process {
        #[arg(value_parser = job_parser())]
        job: Job,
        /// Only for `ps` to show.
        dir: PathBuf,
    },
}

fn job_parser() -> impl TypedValueParser<Value = Job> {
    PossibleValuesParser::new(Job::ALL.map(Job::name))
        .try_map(|name| Job::ALL.into_iter().find(|job| job.name() == name).ok_or("there is no such job"))
}

/// Parses the command line, runs the command, and returns the program's exit code.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let level = if matches!(command, Command::Up(_) | Command::Process { .. }) {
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
        Command::Process { job, .. } => process::run(job),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        // The reader of our output, such as `head`, has closed the pipe. That is not a failure.
        Err(error)
            if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {}", with_causes(&error));
            ExitCode::FAILURE
        }
    }
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "rueda", &mut script);
    Ok(print_line!("{}", String::from_utf8(script)?)?)
}

/// A flag that SIGINT and SIGTERM set, in place of ending the process.
pub(crate) fn interrupt_flag() -> Result<Arc<AtomicBool>> {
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

/// An error followed by its causes. A cause that the text already ends with is not said again.
fn with_causes(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !text.ends_with(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_is_said_once() {
        let unreachable = rueda_protocol::client::Error::from(std::io::Error::other("reset"));
        let error = anyhow::Error::from(unreachable).context("logging in");
        assert_eq!(with_causes(&error), "logging in: the venue cannot be reached: reset");
    }
}
