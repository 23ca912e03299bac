//! Which program this is, and which rules it follows.

use serde::{Deserialize, Serialize};
use std::fmt;

/// This program's version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The version to assume when stored data or a handshake names none.
pub const FIRST_RELEASE: &str = "0.1.0";

/// The first release of each edition, oldest first.
const EDITION_RELEASES: [&str; 2] = [FIRST_RELEASE, "0.2.0"];

wire_type! {
    /// An edition of the rules: which commands a journal can hold, and what each of them does.
    ///
    /// All releases of one edition turn the same journal into the same outcomes, so they can share a cluster.
    #[derive(Hash, PartialOrd, Ord, Serialize, Deserialize)]
    #[repr(transparent)]
    pub struct Edition(pub u8);
}

impl Edition {
    /// The edition of release 0.1.0.
    pub const FIRST: Self = Self(1);
    /// The edition that this program applies to new commands.
    pub const LATEST: Self = Self(EDITION_RELEASES.len() as u8);

    /// The first release that follows the latest edition.
    pub const LATEST_SINCE: &str = EDITION_RELEASES[EDITION_RELEASES.len() - 1];
}

/// Data that names no edition was written under the first.
impl Default for Edition {
    fn default() -> Self {
        Self::FIRST
    }
}

impl fmt::Display for Edition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Edition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A release of the program, as one node describes itself to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Release {
    /// The program's version, such as `0.2.0`.
    pub version: String,
    /// The latest edition of the rules that it knows.
    pub edition: Edition,
}

impl Release {
    /// Describes any release.
    pub fn new(version: &str, edition: Edition) -> Self {
        Self { version: version.into(), edition }
    }

    /// Describes this program.
    pub fn current() -> Self {
        Self::new(VERSION, Edition::LATEST)
    }
}

/// A node that does not describe itself runs the first release.
impl Default for Release {
    fn default() -> Self {
        Self::new(FIRST_RELEASE, Edition::FIRST)
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rueda {} (edition {} of the rules)", self.version, self.edition)
    }
}
