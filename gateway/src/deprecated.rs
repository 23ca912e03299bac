//! Released names that have since changed. They keep code written against an earlier release compiling.

use crate::offline::Offline;
use crate::{FeedSockets, SessionStore};

/// The former name of [`SessionStore`].
#[deprecated(since = "0.2.0", note = "use `SessionStore`")]
pub type Ledger = SessionStore;

/// The former name of [`FeedSockets`].
#[deprecated(since = "0.2.0", note = "use `FeedSockets`")]
pub type Outlets = FeedSockets;

/// Re-exported by [`crate::server`].
pub(crate) mod server {
    /// The former name of [`ListenerConfig`](crate::server::ListenerConfig).
    #[deprecated(since = "0.2.0", note = "use `server::ListenerConfig`")]
    pub type Door = crate::server::ListenerConfig;
}

impl Offline {
    /// The former name of [`Offline::receive`].
    #[deprecated(since = "0.2.0", note = "use `Offline::receive`")]
    pub fn hear(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.receive(bytes)
    }

    /// The former name of [`Offline::store`].
    #[deprecated(since = "0.2.0", note = "use `Offline::store`")]
    pub fn ledger(&self) -> &SessionStore {
        self.store()
    }
}
