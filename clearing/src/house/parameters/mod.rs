//! The settings in force: the configuration's, with the changes that operators have made while the house runs.

mod settings;

pub use settings::{Registration, Settings};

use crate::Result;
use crate::house::at::At;
use crate::house::notices::Notices;
use std::collections::BTreeMap;

/// Keeps `current` equal to `configured` with `overrides` applied.
pub(crate) struct Parameters {
    configured: Settings,
    overrides: BTreeMap<String, String>,
    current: Settings,
    is_changed: bool,
}

impl Parameters {
    pub fn restore(configured: Settings, overrides: BTreeMap<String, String>, current: Settings) -> Self {
        Self { configured, overrides, current, is_changed: false }
    }

    /// Whether anything has changed since this was last called.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.is_changed)
    }

    pub fn current(&self) -> &Settings {
        &self.current
    }

    pub fn configured(&self) -> &Settings {
        &self.configured
    }

    pub fn overrides(&self) -> &BTreeMap<String, String> {
        &self.overrides
    }

    /// Adopts an edited configuration. The operators' overrides are dropped if they are not valid on top of it.
    pub fn configure(&mut self, configured: &Settings) {
        self.is_changed = true;
        if configured.with(&self.overrides).is_err() {
            self.overrides.clear();
        }
        self.current = configured.with(&self.overrides).unwrap_or_else(|_| configured.clone());
        self.configured = configured.clone();
    }

    /// Applies an operator's changes. The value `default` returns a setting to the configuration's value.
    pub fn set(&mut self, at: At, notices: &mut Notices, changes: &BTreeMap<String, String>) -> Result<String> {
        self.is_changed = true;
        self.overrides.extend(changes.clone());
        let known = self.configured.by_name();
        self.overrides.retain(|name, value| value != "default" || !known.contains_key(name));
        self.current = self.configured.with(&self.overrides)?;
        for (name, value) in changes {
            notices.post(at, None, format!("{name} is now {value:.40}"));
        }
        Ok(format!("changed={}", changes.len()))
    }
}
