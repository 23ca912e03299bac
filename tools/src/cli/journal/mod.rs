//! `rueda journal`: verifies, prints, backs up and repairs a venue's journal.

mod dump;
mod verify;

use anyhow::{Result, ensure};
use rueda_journal::disk::Folder;
use rueda_journal::{Log, archive};
use rueda_node::{clearing_db, state, supervisor, venue};
use std::path::{Path, PathBuf};

const NEW_EPOCH: &str = "note: whatever came after that record is lost. At its next start the venue begins a new epoch: \
ids leap, the feed gets a new session, and no earlier session can be resumed. Tell the members to check their orders \
and trades, and revoke and admit again any peer, at both venues.";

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
            Action::Verify { dir, no_replay } => verify::verify(&venue::settled_journal(&dir)?, !no_replay),
            Action::Dump { dir, from, to } => dump::dump(&venue::settled_journal(&dir)?, from, to.unwrap_or(u64::MAX)),
            Action::Snapshot { dir } => {
                let disk = venue::settled_journal(&dir)?;
                let _lock = supervisor::lock(&dir)?;
                Ok(print_line!("snapshot={}", state::take_snapshot(&disk, None)?.sequence)?)
            }
            Action::Backup { dir, to } => venue::copy_settings(&dir, &to).and_then(|()| copy(&dir, &to)),
            Action::Restore { backup, dir } => {
                if !dir.join(venue::CONFIG_FILE).exists() {
                    venue::copy_settings(&backup, &dir)?;
                }
                let disk = venue::make_journal_folder(&dir)?;
                let _lock = supervisor::lock(&dir)?;
                // A new venue's journal folder holds only the file `mark`.
                let files = disk.list()?;
                ensure!(
                    files.iter().all(|name| name == "mark"),
                    "{} has records; move it away first",
                    venue::journal_folder(&dir).display()
                );
                files.iter().try_for_each(|name| disk.remove(name))?;
                let cluster = venue::Cluster::read(&dir)?;
                copy(&backup, &dir)?;
                clear_archive(&dir)?;
                eprintln!("{NEW_EPOCH}");
                if let Some(ids) = cluster.map(|cluster| cluster.addresses().into_keys().collect::<Vec<_>>()) {
                    eprintln!(
                        "note: this folder founds a cluster of nodes {ids:?}; each must have this backup and the same list in its cluster.toml"
                    );
                }
                Ok(())
            }
            Action::RebuildClearing { dir, accept_differences } => {
                let _lock = supervisor::lock(&dir)?;
                Ok(print_line!("status=done records={}", clearing_db::rebuild(&dir, accept_differences)?)?)
            }
            Action::Salvage { dir, .. } => {
                let _lock = supervisor::lock(&dir)?;
                ensure!(
                    venue::Cluster::read(&dir)?.is_none(),
                    "a node of a cluster is not salvaged: start it, and it repairs itself from the others; if it cannot, `rueda admin DIR rejoin`"
                );
                print_line!("records={}", Log::salvage(&venue::journal(&dir)?)?.sequence)?;
                eprintln!("{NEW_EPOCH}");
                Ok(())
            }
        }
    }
}

/// Takes out of the archive the segments that a restored journal overlaps or has abandoned, since reading on from them
/// would lead into the old history. An archive outside the folder may be another venue's too, so it is left alone.
fn clear_archive(dir: &Path) -> Result<()> {
    let Some(folder) = venue::Config::read(dir)?.storage.archive.map(|folder| dir.join(folder)) else { return Ok(()) };
    let (Ok(folder), Ok(own)) = (folder.canonicalize(), dir.canonicalize()) else { return Ok(()) };
    let archived = Folder::at(&folder);
    let names = archive::overlapped(&venue::journal(dir)?, &archived)?;
    let Some(first) = names.first() else { return Ok(()) };
    if folder.starts_with(own) {
        names.iter().try_for_each(|name| archive::abandon(&archived, name))?;
        eprintln!("note: the archive's segments from {first} on are of the old history, and now end in .abandoned");
    } else {
        eprintln!(
            "warning: the segments of {} from {first} on are of the old history; before you start this venue, move \
             them away or give it an archive of its own",
            folder.display()
        );
    }
    Ok(())
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    // Copy the clearing database first, so that the copied journal reaches at least as far as it does.
    clearing_db::copy(from, to)?;
    let end = archive::copy(
        &venue::settled_journal(from)?,
        &venue::make_journal_folder(to)?,
        venue::Config::read(to)?.storage.segment_mib << 20,
    )?;
    clearing_db::check_complete(to)?;
    Ok(print_line!("status=done records={}", end.sequence)?)
}
