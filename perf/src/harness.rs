//! A real venue in a temporary folder, run by the `rueda` program as a user would run it.

pub use crate::deprecated::harness::*;

use anyhow::{Context, Result, bail, ensure};
use rueda_node::venue::{Blueprint, CONFIG_FILE, Config, Endpoints};
use rueda_protocol::client::{Client, Operator, Options};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::wire::messages::Role;
use rustix::process::{Pid, Signal, kill_process};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The timeout for what should take milliseconds. It is long enough that only a real failure reaches it.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// The names of the processes that trading needs.
pub const TRADING_PROCESSES: [&str; 3] = ["gateway", "matcher", "journal"];

/// Calls `probe` until it returns a value. Fails after [`PATIENCE`], naming `what` it waited for.
pub fn wait_until<T>(what: &str, probe: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    wait_within(PATIENCE, what, probe)
}

fn wait_within<T>(patience: Duration, what: &str, mut probe: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let start = Instant::now();
    loop {
        if let Some(found) = probe()? {
            return Ok(found);
        }
        ensure!(start.elapsed() < patience, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Sends a signal to a process. It is not an error if the process has gone.
pub fn signal(pid: u32, signal: Signal) -> Result<()> {
    match kill_process(Pid::from_raw(pid as i32).context("a process id is positive")?, signal) {
        Err(rustix::io::Errno::SRCH) => Ok(()),
        result => Ok(result?),
    }
}

/// A venue in a temporary folder. Its supervisor is killed when this is dropped.
pub struct Venue {
    /// The `rueda` program that runs it.
    pub program: PathBuf,
    /// The venue's folder.
    pub dir: PathBuf,
    /// How long the venue may take to start.
    pub patience: Duration,
    supervisor: Option<Child>,
    guard: Arc<tempfile::TempDir>,
}

impl Venue {
    /// Writes the venue's folder, but does not start it.
    pub fn new(program: impl AsRef<Path>, blueprint: &Blueprint) -> Result<Self> {
        Self::within(&std::env::temp_dir(), program, blueprint)
    }

    /// Like [`Venue::new`], in memory. Latency's tail on a disk is mostly the disk's own.
    pub fn on_tmpfs(program: impl AsRef<Path>, blueprint: &Blueprint) -> Result<Self> {
        Self::within(Path::new("/dev/shm"), program, blueprint)
    }

    fn within(parent: &Path, program: impl AsRef<Path>, blueprint: &Blueprint) -> Result<Self> {
        let guard = tempfile::Builder::new().prefix("rueda-").tempdir_in(parent)?;
        let dir = guard.path().join("venue");
        blueprint.write(&dir)?;
        Ok(Self { program: program.as_ref().into(), dir, patience: PATIENCE, supervisor: None, guard: Arc::new(guard) })
    }

    /// A handle for another venue's folder, which keeps this venue's temporary folder alive.
    pub fn beside(&self, dir: PathBuf) -> Self {
        Self { program: self.program.clone(), dir, patience: PATIENCE, supervisor: None, guard: self.guard.clone() }
    }

    /// Merges some TOML into the configuration.
    pub fn configure(&self, settings: &str) -> Result<()> {
        let path = self.dir.join(CONFIG_FILE);
        let mut config: toml::Table = fs::read_to_string(&path)?.parse()?;
        for (key, value) in settings.parse::<toml::Table>()? {
            match (config.get_mut(&key), value) {
                (Some(toml::Value::Table(table)), toml::Value::Table(more)) => table.extend(more),
                (_, value) => drop(config.insert(key, value)),
            }
        }
        Ok(fs::write(path, config.to_string())?)
    }

    /// Starts `rueda up`, and waits until it is ready. If it exits first, the error is its log.
    pub fn start(&mut self) -> Result<()> {
        self.start_with(Command::new(&self.program))
    }

    /// Like [`Venue::start`], through a wrapper. `command` must end by running the program with the arguments that are
    /// added here.
    pub fn start_with(&mut self, mut command: Command) -> Result<()> {
        let _ = fs::remove_file(Endpoints::path(&self.dir));
        let log = fs::File::create(self.dir.with_extension("log"))?;
        let supervisor =
            self.supervisor.insert(command.arg("up").arg(&self.dir).stdout(Stdio::null()).stderr(log).spawn()?);
        let endpoints = Endpoints::path(&self.dir);
        if wait_within(self.patience, "the venue", || {
            Ok(supervisor.try_wait()?.map(|_| false).or(endpoints.exists().then_some(true)))
        })? {
            Ok(())
        } else {
            bail!(self.log())
        }
    }

    /// What the latest `rueda up` has written to standard error.
    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.with_extension("log")).unwrap_or_default()
    }

    /// The supervisor's process id.
    pub fn pid(&self) -> Result<u32> {
        Ok(self.supervisor.as_ref().context("the venue is not running")?.id())
    }

    /// Waits for the child process named `job`, and returns its process id.
    pub fn process(&self, job: &str) -> Result<u32> {
        let pid = self.pid()?;
        wait_until(job, || {
            let children = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"))?;
            let does_job = |child: &&str| {
                fs::read_to_string(format!("/proc/{child}/cmdline"))
                    .is_ok_and(|line| line.split('\0').nth(2) == Some(job))
            };
            Ok(children.split_whitespace().find(does_job).map(str::parse).transpose()?)
        })
    }

    /// Waits until the supervisor exits.
    pub fn wait_for_exit(&mut self) -> Result<ExitStatus> {
        let supervisor = self.supervisor.as_mut().context("the venue is not running")?;
        let status = wait_until("the supervisor's exit", || Ok(supervisor.try_wait()?))?;
        self.supervisor = None;
        Ok(status)
    }

    /// Stops the venue with SIGTERM, and fails unless it exits cleanly.
    pub fn stop(&mut self) -> Result<()> {
        signal(self.pid()?, Signal::TERM)?;
        ensure!(self.wait_for_exit()?.success(), self.log());
        Ok(())
    }

    /// Kills the supervisor with SIGKILL, which kills its children too.
    pub fn kill(&mut self) -> Result<()> {
        signal(self.pid()?, Signal::KILL)?;
        self.wait_for_exit().map(drop)
    }

    /// Where the running venue listens.
    pub fn endpoints(&self) -> Result<Endpoints> {
        Endpoints::read(&self.dir)
    }

    /// A new session for the sandbox's broker with this index, counted from 0.
    pub fn client(&self, broker: usize) -> Result<Client> {
        let endpoints = self.endpoints()?;
        let mut options = Options::default();
        options.trust = Config::read(&self.dir)?.trust(&self.dir, "binary")?;
        Ok(Client::connect_with(endpoints.binary, endpoints.brokers[broker].clone(), options)?)
    }

    /// Puts each of the sandbox's brokers under every kind of limit, set so high that no measurement reaches it.
    pub fn limit_brokers(&self) -> Result<()> {
        let mut operator = self.operator(Role::OPERATOR)?;
        for broker in self.endpoints()?.brokers {
            operator.direct(Directive::SetLimits { broker: broker.id, limits: rueda_benches::market::limits() })?;
        }
        Ok(())
    }

    /// A connection to the admin port, as a member with this role.
    pub fn operator(&self, role: Role) -> Result<Operator> {
        let config = Config::read(&self.dir)?;
        let credentials = config.credentials(role).pop().context("nobody has that role")?;
        let trust = config.trust(&self.dir, "admin")?;
        Ok(Operator::connect_any(
            &self.endpoints()?.every(|node| node.admin),
            &credentials,
            trust.as_ref(),
            Duration::ZERO,
        )?)
    }

    /// Runs a `rueda` command, with `DIR` standing for the venue's folder. The error is what it wrote to standard
    /// error.
    pub fn run(&self, arguments: &str) -> Result<String> {
        let dir = self.dir.to_string_lossy();
        let output = Command::new(&self.program)
            .args(arguments.split(' ').map(|word| {
                word.strip_prefix("DIR")
                    .filter(|rest| rest.is_empty() || rest.starts_with('/'))
                    .map_or(word.into(), |rest| format!("{dir}{rest}"))
            }))
            .output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?)
    }
}

impl Drop for Venue {
    fn drop(&mut self) {
        if let Some(mut supervisor) = self.supervisor.take() {
            let _ = supervisor.kill();
            let _ = supervisor.wait();
        }
    }
}
