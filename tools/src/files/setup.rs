//! All the files that a venue's `[files]` table names, read for the node to apply when it starts.

use super::{holidays, instruments, rates};
use anyhow::Result;
use rueda_node::venue::{Config, Files, ReferenceData, Setup};
use rueda_protocol::venue::directive::Rate;
use std::path::{Path, PathBuf};

/// Reads `files`, whose paths are relative to the venue's folder `dir`.
pub fn read_reference_data(dir: &Path, files: &Files) -> Result<ReferenceData> {
    let path = |file: &Option<PathBuf>| file.as_ref().map(|file| dir.join(file));
    let mut data = ReferenceData::default();
    if let Some(file) = path(&files.instruments) {
        data.instruments = instruments::read(&file, path(&files.payments).as_deref())?;
    }
    if let Some(file) = path(&files.holidays) {
        data.calendar = Some(holidays::read(&file)?);
    }
    for (rate, list) in [(Rate::Uf, &files.uf), (Rate::Dollar, &files.dollar)] {
        for file in list {
            data.rates.push((file.clone(), rate, rates::read(&dir.join(file), rate, None)?));
        }
    }
    Ok(data)
}

/// The setup of the venue in `dir`: its settings, with the reference data that they name.
pub fn read_setup(dir: &Path, config: &Config) -> Result<Setup> {
    Setup::new(config, read_reference_data(dir, &config.files)?)
}
