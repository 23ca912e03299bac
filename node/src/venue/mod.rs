//! A venue's folder: its settings, its reference files and its journal.
//!
//! | file | type |
//! |---|---|
//! | `venue.toml` | [`Config`] |
//! | `cluster.toml`, on a replicated venue | [`Cluster`] |
//! | `endpoints.json`, while the venue runs | [`Endpoints`] |
//! | the files that `[files]` names | [`ReferenceData`] |
//!
//! [`Blueprint`] writes a new folder. [`Setup`] journals what was edited in the files since the last start.

pub mod cluster;
mod config;
mod endpoints;
mod init;
mod ports;
mod setup;
mod text;
mod tls;

pub use cluster::Cluster;
pub use config::{Config, Core, Files, Member, Network, Peer, ProcessConfig, Storage};
pub use endpoints::Endpoints;
pub use init::{Blueprint, FIRST_PORT, Peering, SAMPLE_INSTRUMENTS};
pub use ports::free_addresses;
pub(crate) use ports::on_free_port;
pub use setup::{ReadFiles, ReferenceData, Setup};
pub use text::decode_text;
pub use tls::Tls;

use anyhow::{Context, Result};
use rueda_journal::disk::{Folder, SharedDisk};
use rueda_journal::{Log, mapped};
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// The name of the file, in a venue's folder, that holds its [`Config`].
pub const CONFIG_FILE: &str = "venue.toml";

/// The path of the journal's folder in the venue's folder `dir`.
pub fn journal_folder(dir: &Path) -> PathBuf {
    dir.join("journal")
}

/// The storage of the journal of the venue in `dir`. Fails if `dir` is not a venue.
pub fn journal(dir: &Path) -> Result<SharedDisk> {
    anyhow::ensure!(
        dir.join(CONFIG_FILE).exists(),
        "{} is not a venue: it has no {CONFIG_FILE}; `rueda init` makes one",
        dir.display()
    );
    Ok(Folder::at(journal_folder(dir)))
}

/// The lock that a running venue holds, if this one is stopped.
pub(crate) fn lock_if_stopped(dir: &Path) -> Option<File> {
    File::open(journal_folder(dir)).ok().filter(|folder| folder.try_lock().is_ok())
}

/// Like [`journal`], but its segments then hold all that has been acknowledged. With `memory` durability the latest
/// records are only in the rings, for a moment on a running venue and until its next start on one that was killed.
pub fn settled_journal(dir: &Path) -> Result<SharedDisk> {
    let (disk, folder) = (journal(dir)?, journal_folder(dir));
    if !mapped::has_rings(&folder) {
        return Ok(disk);
    }
    match lock_if_stopped(dir) {
        None => mapped::await_segments(&folder)?,
        // Writing to this journal would make the release that ran it refuse it.
        Some(_) if Log::admits_earlier_editions(&disk)? => {
            eprintln!("warning: the venue was killed, and its last records are left out until it has been started");
        }
        Some(_lock) => mapped::recover(&folder, Config::read(dir)?.storage.log_options())?,
    }
    Ok(disk)
}

/// Writes a file that only the venue's user can read, and that is never seen half written.
pub fn write_private(path: &Path, contents: &str) -> Result<()> {
    let draft = path.with_extension("draft");
    let write = || {
        std::fs::File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o600)
            .open(&draft)?
            .write_all(contents.as_bytes())?;
        std::fs::rename(&draft, path)
    };
    write().with_context(|| format!("writing {}", path.display()))
}

/// Creates the journal's folder, readable only by the venue's user, unless it exists.
pub fn make_journal_folder(dir: &Path) -> Result<SharedDisk> {
    let folder = journal_folder(dir);
    std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(&folder)
        .with_context(|| format!("making {}", folder.display()))?;
    journal(dir)
}

/// Copies the configuration, and the files it names that are in the folder, to a new folder.
pub fn copy_settings(from: &Path, to: &Path) -> Result<()> {
    anyhow::ensure!(!to.join(CONFIG_FILE).exists(), "{} is a venue already", to.display());
    for file in Config::read(from)?
        .files()
        .into_iter()
        .filter(|file| file.is_relative() && !file.starts_with(".."))
        .chain([CONFIG_FILE.into()])
    {
        let copy = || {
            std::fs::create_dir_all(to.join(&file).parent().unwrap_or(to))
                .and_then(|()| std::fs::copy(from.join(&file), to.join(&file)))
        };
        copy().with_context(|| format!("copying {} to {}", file.display(), to.display()))?;
    }
    Ok(())
}
