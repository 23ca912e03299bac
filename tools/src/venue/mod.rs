//! A venue's folder: its configuration, its reference files and its journal.

mod config;
mod endpoints;
mod init;
mod setup;

pub use config::{Config, Core, Member, Process};
pub use endpoints::Endpoints;
pub use init::{Blueprint, SAMPLE_INSTRUMENTS};
pub use setup::Setup;

use anyhow::{Context, Result};
use rueda_journal::disk::{Folder, SharedDisk};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

pub const CONFIG_FILE: &str = "venue.toml";

pub fn journal_folder(dir: &Path) -> PathBuf {
    dir.join("journal")
}

pub fn journal(dir: &Path) -> Result<SharedDisk> {
    anyhow::ensure!(
        dir.join(CONFIG_FILE).exists(),
        "{} is not a venue: it has no {CONFIG_FILE}; `rueda init` makes one",
        dir.display()
    );
    Ok(Folder::at(journal_folder(dir)))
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
