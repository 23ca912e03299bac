//! Where the clearing process starts from: its own database or, on a node that lacks the start of the journal,
//! another node's.

use super::POLL;
use super::leader::Leader;
use crate::clearing_db::{self, Follower};
use crate::process::NodeConfig;
use anyhow::{Context, Result};
use rueda_clearing::store;
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Position, Reader};
use rueda_protocol::MemberName;
use rueda_protocol::client::BackOffice;
use rueda_protocol::venue::clearing::Entry;
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::Record;
use rueda_protocol::venue::shared_memory::Region;
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const OFFER_TIMEOUT: Duration = Duration::from_secs(60);

/// Opens the database, first fetching another node's if this node's journal cannot rebuild it.
pub(super) fn resume(node: &NodeConfig, disk: &SharedDisk, region: &Region) -> Result<Follower> {
    loop {
        if node.cluster.is_some() {
            await_journal(node, region);
        }
        match clearing_db::open(&node.dir, &node.config, disk)? {
            Some(follower) => return Ok(follower),
            None if node.cluster.is_none() => return clearing_db::missing_records_error(&node.dir),
            None => {
                fetch(node, disk).context("this node lacks the start of the journal, and no other gave its database")?
            }
        }
    }
}

/// Waits until the journal has caught up with the database. It will, because the database holds only committed records.
fn await_journal(node: &NodeConfig, region: &Region) {
    let at: Position =
        store::read(&clearing_db::database(&node.dir)).and_then(|db| store::bookmark(&db)).unwrap_or_default();
    while region.control().committed.load(Ordering::Acquire) < at.sequence {
        std::thread::sleep(POLL / 10);
    }
}

/// Copies another node's database. Nodes do not know each other's clearing ports, so the request and the offer go
/// through the journal.
fn fetch(node: &NodeConfig, disk: &SharedDisk) -> Result<()> {
    let mut reader = Reader::oldest(disk)?;
    let asked =
        Leader::default().with(node, |leader| leader.direct(Entry::CopyWanted.directive(MemberName::default())))?;
    let mut since = Instant::now();
    let mut offer = None;
    let address = loop {
        if let Some(address) = offer {
            break address;
        } else if let Some(frame) = reader.next_frame()? {
            offer = frame.records().filter(|record| record.header.sequence > asked).find_map(offered);
            since = if frame.position.sequence <= asked { Instant::now() } else { since };
        } else {
            anyhow::ensure!(since.elapsed() < OFFER_TIMEOUT, "none has offered it");
            std::thread::sleep(POLL / 10);
        }
    };
    tracing::info!("fetching the clearing database from {address}");
    let mut sibling = BackOffice::connect(address, node.config.trust(&node.dir, "clearing")?.as_ref())?;
    sibling.log_in(&node.clearing)?;
    let draft = clearing_db::draft(&node.dir);
    let mut file = store::create_private(&draft)?;
    sibling.copy(&mut file)?;
    file.sync_all()?;
    clearing_db::replace(&node.dir, Some(&draft))
}

fn offered(record: Record<'_>) -> Option<SocketAddr> {
    // Check the sender: a member's attempt to send this directive is journaled too, although it is refused.
    let is_ours = record.header.sender.member == rueda_protocol::MemberId::CLEARING;
    let Directive::Clearing { entry, .. } = record.directive().ok().filter(|_| is_ours)? else { return None };
    if let Entry::CopyOffered(address) = serde_json::from_value(entry).ok()? { Some(address) } else { None }
}
