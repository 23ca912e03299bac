//! Where the clearing process starts from: its own database or, on a node that lacks the start of the journal,
//! another node's.

use super::desk::Leader;
use super::folder::{self, Follower};
use super::{POLL, Plan};
use anyhow::{Context, Result};
use rueda_clearing::store;
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Position, Reader};
use rueda_protocol::MemberName;
use rueda_protocol::clearing::Entry;
use rueda_protocol::client::BackOffice;
use rueda_protocol::directive::Directive;
use rueda_protocol::record::Record;
use rueda_protocol::shared::Region;
use std::net::SocketAddr;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const OFFER_PATIENCE: Duration = Duration::from_secs(60);

pub(super) fn resume(plan: &Plan, disk: &SharedDisk, region: &Region) -> Result<Follower> {
    loop {
        if plan.cluster.is_some() {
            await_journal(plan, region);
        }
        match folder::open(&plan.dir, &plan.config, disk)? {
            Some(follower) => return Ok(follower),
            None if plan.cluster.is_none() => return folder::lacking_start(&plan.dir),
            None => {
                fetch(plan, disk).context("this node lacks the start of the journal, and no other gave its database")?
            }
        }
    }
}

/// All that the database holds was committed, so a node's journal will come to hold it too.
fn await_journal(plan: &Plan, region: &Region) {
    let at: Position =
        store::read(&folder::database(&plan.dir)).and_then(|db| store::bookmark(&db)).unwrap_or_default();
    while region.control().committed.load(Ordering::Acquire) < at.sequence {
        std::thread::sleep(POLL / 10);
    }
}

/// Nodes do not know each other's clearing ports, so the asking and the offering go through the journal.
fn fetch(plan: &Plan, disk: &SharedDisk) -> Result<()> {
    let mut reader = Reader::oldest(disk)?;
    let asked =
        Leader::default().with(plan, |leader| leader.direct(Entry::CopyWanted.directive(MemberName::default())))?;
    let (mut since, mut offer) = (Instant::now(), None);
    let address = loop {
        if let Some(address) = offer {
            break address;
        } else if let Some(frame) = reader.next_frame()? {
            offer = frame.records().filter(|record| record.header.sequence > asked).find_map(offered);
            since = if frame.position.sequence <= asked { Instant::now() } else { since };
        } else {
            anyhow::ensure!(since.elapsed() < OFFER_PATIENCE, "none has offered it");
            std::thread::sleep(POLL / 10);
        }
    };
    tracing::info!("fetching the clearing database from {address}");
    let mut sibling = BackOffice::connect(address, plan.config.trust(&plan.dir, "clearing")?.as_ref())?;
    sibling.log_in(&plan.clearing)?;
    let draft = folder::draft(&plan.dir);
    let mut file = store::create_private(&draft)?;
    sibling.copy(&mut file)?;
    file.sync_all()?;
    folder::replace(&plan.dir, Some(&draft))
}

fn offered(record: Record<'_>) -> Option<SocketAddr> {
    // A member's attempt at such a directive is journaled too, with its refusal.
    let is_ours = record.header.sender.member == rueda_protocol::MemberId::CLEARING;
    let Directive::Clearing { entry, .. } = record.directive().ok().filter(|_| is_ours)? else { return None };
    if let Entry::CopyOffered(address) = serde_json::from_value(entry).ok()? { Some(address) } else { None }
}
