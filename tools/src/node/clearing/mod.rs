//! The clearing process: it follows the committed journal into the clearing database, and serves the clearing port.

mod checkpoint;
mod desk;
pub mod folder;
mod start;

use super::child::{Brief, Plan};
use crate::venue::Cluster;
use anyhow::Result;
use desk::Desk;
use rueda_clearing::server::Server;
use rueda_journal::Position;
use rueda_journal::disk::SharedDisk;
use rueda_protocol::credentials::Credentials;
use rueda_protocol::shared::Region;
use sha2::{Digest, Sha256};
use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// Records gather for this long, so that a busy venue pays for few commits and an idle one for none.
const POLL: Duration = Duration::from_millis(200);
const RETIREMENT_PATIENCE: Duration = Duration::from_secs(5);

/// What the clearing process presents. A cluster's nodes share it, so that each can reach the leader and the others.
pub(super) fn credentials(cluster: Option<&Cluster>) -> Result<Credentials> {
    let name = "CLEARING".parse()?;
    let derived = |cluster: &Cluster| format!("{:x}", Sha256::digest(format!("clearing:{}", cluster.secret)));
    Ok(cluster.map_or_else(|| Credentials::generate(name), |cluster| Credentials::new(name, derived(cluster))))
}

pub(super) fn run(brief: &Brief<Plan>, disk: &SharedDisk, region: &Arc<Region>) -> Result<()> {
    let (plan, listener) = (&brief.plan, TcpListener::from(brief.descriptor("clearing")?));
    let _lock = folder::lock(&plan.dir)?;
    let desk = Desk::new(plan, region, start::resume(plan, disk, region)?, listener.local_addr()?);
    let server = Server {
        node: &desk,
        database: folder::database(&plan.dir),
        identity: plan.config.identity(&plan.dir, "clearing")?,
        sibling: plan.clearing.clone(),
    };
    std::thread::scope(|scope| {
        scope.spawn(|| server.serve(&listener));
        loop {
            desk.poll();
            std::thread::sleep(POLL);
        }
    })
}

/// How far the clearing database would still reach after a power cut. It is given a moment to reach `wanted`.
pub(super) fn safe_position(dir: &Path, region: &Region, wanted: u64) -> Result<Position> {
    let start = Instant::now();
    while region.control().cleared.load(Ordering::Acquire) < wanted && start.elapsed() < RETIREMENT_PATIENCE {
        std::thread::sleep(POLL / 10);
    }
    folder::synced_position(dir)
}
