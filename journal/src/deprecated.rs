//! Released names that have since changed. They keep code written against an earlier release compiling.

use crate::Reader;

/// Re-exported by [`crate::replication`].
pub(crate) mod replication {
    // A re-export and not a type alias, because variants cannot be imported through an alias.
    #[deprecated(since = "0.2.0", note = "use `replication::NodeMessage`")]
    pub use crate::replication::NodeMessage as Note;
}

/// Re-exported by [`crate::mapped`].
pub(crate) mod mapped {
    use crate::{Options, Result};
    use std::path::Path;

    /// The former name of [`has_rings`](crate::mapped::has_rings).
    #[deprecated(since = "0.2.0", note = "use `mapped::has_rings`")]
    pub fn is_left(folder: &Path) -> bool {
        crate::mapped::has_rings(folder)
    }

    /// The former name of [`recover`](crate::mapped::recover).
    #[deprecated(since = "0.2.0", note = "use `mapped::recover`")]
    pub fn rescue(folder: &Path, options: Options) -> Result<()> {
        crate::mapped::recover(folder, options)
    }
}

impl Reader {
    /// The former name of [`Reader::assume_committed`].
    #[deprecated(since = "0.2.0", note = "use `Reader::assume_committed`")]
    pub fn vouch_for(&mut self, index: u64) {
        self.assume_committed(index);
    }
}
