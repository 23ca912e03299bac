//! The clearing process: it follows the committed journal into the clearing database, and serves the clearing port.

mod driver;
mod held;
mod leader;
mod start;

use super::{ChildConfig, EXIT_FATAL, NodeConfig};
use crate::venue::Cluster;
use crate::{clearing_db, damage, panics};
use anyhow::Result;
use driver::Driver;
use rueda_clearing::server::{Node, Server};
use rueda_journal::Position;
use rueda_journal::disk::SharedDisk;
use rueda_protocol::venue::shared_memory::Region;
use rueda_protocol::wire::credentials::Credentials;
use rustix::event::{PollFd, PollFlags, Timespec};
use sha2::{Digest, Sha256};
use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// The pause between polls. A request on the clearing port does not wait for it.
const POLL: Duration = Duration::from_millis(200);
/// The pause after a poll that found more than [`BUSY_RECORDS`]. A commit keeps its core for milliseconds and writes
/// much the same pages each time, so a busy venue makes fewer.
const BUSY_POLL: Duration = Duration::from_secs(1);
const BUSY_RECORDS: u64 = 2000;
/// How long the retirement of segments waits for the clearing database to catch up.
const RETIREMENT_TIMEOUT: Duration = Duration::from_secs(5);
/// More connections than a listening socket's queue holds.
const MAX_WAITING_CLIENTS: usize = 8192;

/// The credentials with which the clearing process logs in. In a cluster they derive from the cluster's secret, so that
/// every node accepts them.
pub(crate) fn credentials(cluster: Option<&Cluster>) -> Result<Credentials> {
    let name = "CLEARING".parse()?;
    let derived = |cluster: &Cluster| format!("{:x}", Sha256::digest(format!("clearing:{}", cluster.secret)));
    Ok(cluster.map_or_else(|| Credentials::generate(name), |cluster| Credentials::new(name, derived(cluster))))
}

/// Opens the database, and then polls the journal on this thread while another serves the clearing port.
pub(super) fn run(child: &ChildConfig, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let node = &child.node;
    let listener = TcpListener::from(child.descriptor("clearing")?);
    let _lock = clearing_db::lock(&node.dir)?;
    let give_up = |error: &anyhow::Error| {
        damage::report(error, disk, region);
        turn_away_waiting_clients(&listener);
    };
    if let Some((sequence, panic)) = panics::of_clearing(disk)? {
        let reader = held::stop_before(sequence, node, disk, region).inspect_err(give_up)?;
        return held::wait(&panic, reader, &listener, node, disk, region);
    }
    let follower = start::resume(node, disk, region).inspect_err(give_up)?;
    let driver = Driver::new(node, disk, region, follower, listener.local_addr()?);
    let server = server(&driver, node)?;
    std::thread::scope(|scope| {
        scope.spawn(|| server.serve(&listener));
        // A matcher's panic restarts this process too, so no file can appear later.
        let mut has_forwarded = false;
        let cleared = || region.control().cleared.load(Ordering::Acquire);
        loop {
            let before = cleared();
            driver.poll();
            has_forwarded = has_forwarded || driver.forward_panics().is_ok();
            std::thread::sleep(if cleared() > before + BUSY_RECORDS { BUSY_POLL } else { POLL });
        }
    })
}

fn server<'a>(node: &'a dyn Node, NodeConfig { dir, config, clearing, .. }: &NodeConfig) -> Result<Server<'a>> {
    let identity = config.identity(dir, "clearing")?;
    Ok(Server { node, database: clearing_db::database(dir), identity, sibling: clearing.clone() })
}

/// Exits on an error, because a half-applied batch leaves the state unusable. The supervisor restarts the process.
fn or_exit<T>(outcome: Result<T>, disk: &SharedDisk, region: &Region) -> T {
    outcome.unwrap_or_else(|error| {
        damage::report(&error, disk, region);
        eprintln!("error: {error:#}");
        std::process::exit(EXIT_FATAL)
    })
}

/// Closes the connections that wait on the clearing port. The supervisor keeps the port open between starts, so they
/// would otherwise wait for a process that cannot start.
fn turn_away_waiting_clients(listener: &TcpListener) {
    let is_waiting = || {
        let mut watched = [PollFd::new(listener, PollFlags::IN)];
        rustix::event::poll(&mut watched, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    };
    for _ in 0..MAX_WAITING_CLIENTS {
        if !is_waiting() || listener.accept().is_err() {
            break;
        }
    }
}

/// The position up to which the clearing database is synced to disk, after a short wait for it to reach `wanted`.
pub(super) fn safe_position(dir: &Path, region: &Region, wanted: u64) -> Result<Position> {
    let start = Instant::now();
    while region.control().cleared.load(Ordering::Acquire) < wanted && start.elapsed() < RETIREMENT_TIMEOUT {
        std::thread::sleep(POLL / 10);
    }
    clearing_db::synced_position(dir)
}
