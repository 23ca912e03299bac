mod dump;

use crate::node::state::{self, Replica, Whole};
use crate::{node, venue};
use anyhow::{Result, ensure};
use rueda_journal::disk::SharedDisk;
use rueda_journal::{Log, Reader, archive, snapshot};
use rueda_protocol::messages::{TradeBusted, TradeKind, Traded};
use std::path::{Path, PathBuf};

/// Check and read a venue's journal
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rueda journal verify venue")]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Check every checksum and the hash chain, replay every command, and compare each snapshot
    #[command(after_help = "Example:\n  rueda journal verify venue")]
    Verify {
        dir: PathBuf,
        /// Skip the replay, which is much the slowest part
        #[arg(long)]
        no_replay: bool,
    },
    /// Print each command with its events. Secrets are left out
    #[command(after_help = "Example:\n  rueda journal dump venue --from 100 --to 120")]
    Dump {
        dir: PathBuf,
        #[arg(long, default_value_t = 1, value_name = "RECORD")]
        from: u64,
        #[arg(long, value_name = "RECORD")]
        to: Option<u64>,
    },
    /// Write a snapshot of a stopped venue
    #[command(after_help = "Example:\n  rueda journal snapshot venue")]
    Snapshot { dir: PathBuf },
    /// Copy a venue, running or not, to a new folder: its settings, its committed journal, its newest snapshot and its clearing database
    #[command(after_help = "Example:\n  rueda journal backup venue backup-of-monday")]
    Backup { dir: PathBuf, to: PathBuf },
    /// Give a stopped venue, or each node of a new cluster, the journal and the clearing database of a backup
    #[command(after_help = "Example:\n  rueda journal restore backup-of-monday venue")]
    Restore { backup: PathBuf, dir: PathBuf },
    /// Make a stopped venue's clearing database again from its journal. The old one is kept as clearing.old
    #[command(after_help = "Example:\n  rueda journal rebuild-clearing venue")]
    RebuildClearing {
        dir: PathBuf,
        /// Go on even if the results differ from those that members were given
        #[arg(long)]
        accept_differences: bool,
    },
    /// Give up everything from the first damage on, so that a stopped venue can start again
    #[command(after_help = "Example:\n  rueda journal salvage venue --accept-loss")]
    Salvage {
        dir: PathBuf,
        /// Confirm that acknowledged orders and trades may be lost
        #[arg(long, required = true)]
        accept_loss: bool,
    },
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Verify { dir, no_replay } => verify(&venue::journal(&dir)?, !no_replay),
            Action::Dump { dir, from, to } => dump::dump(&venue::journal(&dir)?, from, to.unwrap_or(u64::MAX)),
            Action::Snapshot { dir } => {
                let _lock = node::lock(&dir)?;
                Ok(say!("snapshot={}", state::take_snapshot(&venue::journal(&dir)?, None)?.sequence)?)
            }
            Action::Backup { dir, to } => venue::copy_settings(&dir, &to).and_then(|()| copy(&dir, &to)),
            Action::Restore { backup, dir } => {
                if !dir.join(venue::CONFIG_FILE).exists() {
                    venue::copy_settings(&backup, &dir)?;
                }
                let (disk, _lock) = (venue::make_journal_folder(&dir)?, node::lock(&dir)?);
                // All that `rueda init` leaves there is the mark.
                let files = disk.list()?;
                ensure!(
                    files.iter().all(|name| name == "mark"),
                    "{} has records; move it away first",
                    venue::journal_folder(&dir).display()
                );
                files.iter().try_for_each(|name| disk.remove(name))?;
                copy(&backup, &dir)
            }
            Action::RebuildClearing { dir, accept_differences } => {
                let _lock = node::lock(&dir)?;
                Ok(say!("status=done records={}", node::clearing::folder::rebuild(&dir, accept_differences)?)?)
            }
            Action::Salvage { dir, .. } => {
                let _lock = node::lock(&dir)?;
                Ok(say!("records={}", Log::salvage(&venue::journal(&dir)?)?.sequence)?)
            }
        }
    }
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    // First, so that the journal reaches at least as far.
    node::clearing::folder::copy(from, to)?;
    let end = archive::copy(
        &venue::journal(from)?,
        &venue::make_journal_folder(to)?,
        venue::Config::read(to)?.storage.segment_mib << 20,
    )?;
    node::clearing::folder::check_whole(to)?;
    Ok(say!("status=done records={}", end.sequence)?)
}

fn verify(disk: &SharedDisk, replay: bool) -> Result<()> {
    let mut snapshots = snapshot::list(disk)?.into_iter().peekable();
    let mut reader = Reader::oldest(disk)?;
    // Where old segments have been archived, the replay starts at the first snapshot after them.
    let mut whole = (reader.position().index == 0).then(Whole::default);
    let (first, mut trades, mut annulled, mut compared) = (reader.position().sequence, 0_usize, 0, 0);
    loop {
        let position = reader.position();
        while let Some(sequence) = snapshots.next_if(|&sequence| sequence <= position.sequence) {
            let snapshot = match snapshot::read(disk, sequence) {
                // A running venue has written a newer one, and removed this.
                Err(_) if !snapshot::list(disk)?.contains(&sequence) => continue,
                snapshot => snapshot?,
            };
            if sequence >= first {
                // Saved again, which brings an earlier version's snapshot to this one's layout.
                let stored = Whole::restore(snapshot.state())?;
                let saved = stored.save();
                let state = whole.get_or_insert(stored);
                let agrees = sequence == position.sequence && (!replay || state.save() == saved);
                ensure!(agrees, "the snapshot of record {sequence} differs from what the journal gives");
                compared += 1;
            }
        }
        let Some(frame) = reader.next_frame()? else { break };
        for record in frame.records() {
            trades += record
                .events()
                .filter(|event| event.body::<Traded>().is_ok_and(|trade| trade.kind != TradeKind::ROUTED))
                .count();
            annulled += record
                .events()
                .filter(|event| event.body::<TradeBusted>().is_ok_and(|bust| bust.kind != TradeKind::ROUTED))
                .count();
            whole.as_mut().filter(|_| replay).map_or(Ok(()), |whole| whole.apply(record))?;
        }
    }
    let (is_torn, end) = (reader.check_end()?, reader.position());
    ensure!(snapshots.peek().is_none(), "the journal ends at record {}, before its latest snapshot", end.sequence);
    ensure!(whole.is_some(), "the journal starts after record {first}, and no snapshot holds what came before");
    let hash: String = end.hash.iter().map(|byte| format!("{byte:02x}")).collect();
    let trades = trades.saturating_sub(annulled);
    let torn = if is_torn { "yes" } else { "no" };
    Ok(say!(
        "status=ok records={} frames={} annulled={annulled} trades={trades} snapshots={compared} torn_tail={torn} hash={hash}",
        end.sequence,
        end.index
    )?)
}
