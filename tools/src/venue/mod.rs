//! A venue's folder: its configuration, its reference files and its journal.

pub mod cluster;
mod config;
mod endpoints;
mod init;
mod setup;
mod tls;

pub use cluster::Cluster;
pub use config::{Config, Core, Member, Peer, Process};
pub use endpoints::Endpoints;
pub use init::{Blueprint, FIRST_PORT, Peering, SAMPLE_INSTRUMENTS};
pub use setup::Setup;

use anyhow::{Context, Result};
use rueda_journal::disk::{Folder, SharedDisk};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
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

/// Private, and empty if it is new.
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
