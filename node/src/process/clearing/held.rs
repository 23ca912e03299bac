//! The clearing process after a panic: it stops just before the record, and waits for an operator's decision.

use super::leader::Leader;
use super::{POLL, server, start};
use crate::clearing_db::{self, decisions};
use crate::panics::SavedPanic;
use crate::process::{EXIT_REBUILD, NodeConfig};
use rueda_clearing::server::Node;
use rueda_clearing::{Clearing, Error, Result};
use rueda_journal::Reader;
use rueda_journal::disk::SharedDisk;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::shared_memory::Region;
use std::net::TcpListener;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A node that answers every request with why it cannot.
struct Held {
    why: String,
    empty: Mutex<Clearing>,
}

impl Node for Held {
    fn clearing(&self) -> MutexGuard<'_, Clearing> {
        self.empty.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn catch_up(&self) -> Result<()> {
        Err(Error::Unavailable(self.why.clone()))
    }

    fn journal(&self, _: Directive) -> Result<u64> {
        Err(Error::Unavailable(self.why.clone()))
    }
}

/// Applies the records before number `sequence`, and returns a reader from which the decision can be found.
pub(super) fn stop_before(
    sequence: u64,
    node: &NodeConfig,
    disk: &SharedDisk,
    region: &Region,
) -> anyhow::Result<Reader> {
    let oldest = Reader::oldest(disk)?;
    // Opening the database would apply the archive, with that record in it.
    if sequence <= oldest.position().sequence {
        return Ok(oldest);
    }
    let follower = start::resume(node, disk, region)?;
    let reader = Reader::after(disk, &follower.reader.position())?;
    clearing_db::apply_before(follower, sequence)?;
    Ok(reader)
}

/// Turns clients away until an operator has decided, and then exits, so that the supervisor starts clearing afresh.
pub(super) fn wait(
    panic: &SavedPanic,
    mut reader: Reader,
    listener: &TcpListener,
    node: &NodeConfig,
    disk: &SharedDisk,
    region: &Region,
) -> anyhow::Result<()> {
    let held = Held { why: decisions::why_held(panic), empty: Mutex::new(Clearing::in_memory()?) };
    tracing::warn!("{}", held.why);
    let server = server(&held, node)?;
    let mut leader = Leader::default();
    let mut is_journaled = false;
    std::thread::scope(|scope| {
        scope.spawn(|| server.serve(listener));
        while !super::or_exit(decisions::is_decided(&mut reader, panic), disk, region) {
            is_journaled = is_journaled || leader.hold(node, panic).is_ok();
            std::thread::sleep(POLL);
        }
        super::or_exit(panic.remove(disk), disk, region);
        tracing::info!("an operator has decided on {}; clearing starts again", panic.subject);
        std::process::exit(EXIT_REBUILD)
    })
}
