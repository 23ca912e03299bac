//! The paths and names of release 0.1.0, kept so that programs written against it still compile.

/// Moved to [`crate::venue::admin`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::admin`")]
pub mod admin {
    pub use crate::venue::admin::*;
}

/// Moved to [`crate::venue::after_trade`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::after_trade`")]
pub mod after_trade {
    pub use crate::venue::after_trade::*;
}

/// Moved to [`crate::venue::clearing`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::clearing`")]
pub mod clearing {
    pub use crate::venue::clearing::*;
}

/// Moved to [`crate::venue::cluster`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::cluster`")]
pub mod cluster {
    pub use crate::venue::cluster::*;
}

/// Moved to [`crate::wire::credentials`].
#[deprecated(since = "0.2.0", note = "use `wire::credentials`")]
pub mod credentials {
    pub use crate::wire::credentials::*;
}

/// Moved to [`crate::venue::directive`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::directive`")]
pub mod directive {
    pub use crate::venue::directive::*;
}

/// Moved to [`crate::wire::fixp`].
#[deprecated(since = "0.2.0", note = "use `wire::fixp`")]
pub mod fixp {
    pub use crate::wire::fixp::*;
}

/// Moved to [`crate::venue::image`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::image`")]
pub mod image {
    pub use crate::venue::image::*;
}

/// Moved to [`crate::wire::messages`].
#[deprecated(since = "0.2.0", note = "use `wire::messages`")]
pub mod messages {
    pub use crate::wire::messages::*;
}

/// Moved to [`crate::wire::mold`].
#[deprecated(since = "0.2.0", note = "use `wire::mold`")]
pub mod mold {
    pub use crate::wire::mold::*;
}

/// Moved to [`crate::venue::record`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::record`")]
pub mod record {
    pub use crate::venue::record::*;
}

/// Moved to [`crate::venue::reference`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::reference`")]
pub mod reference {
    pub use crate::venue::reference::*;
}

/// Moved to [`crate::venue::remate`].
#[cfg(feature = "venue")]
#[deprecated(since = "0.2.0", note = "use `venue::remate`")]
pub mod remate {
    pub use crate::venue::remate::*;
}

/// Moved to [`crate::wire::sbe`].
#[deprecated(since = "0.2.0", note = "use `wire::sbe`")]
pub mod sbe {
    pub use crate::wire::sbe::*;
}

/// Moved to [`crate::venue::shared_memory`].
#[cfg(all(feature = "venue", target_os = "linux"))]
#[deprecated(since = "0.2.0", note = "use `venue::shared_memory`")]
pub mod shared {
    pub use crate::venue::shared_memory::*;

    #[deprecated(since = "0.2.0", note = "use `venue::shared_memory::Process`")]
    pub use crate::venue::shared_memory::Process as Part;
}

/// Moved to [`crate::wire::sofh`].
#[deprecated(since = "0.2.0", note = "use `wire::sofh`")]
pub mod sofh {
    pub use crate::wire::sofh::*;
}

/// Moved to [`crate::wire::soup`].
#[deprecated(since = "0.2.0", note = "use `wire::soup`")]
pub mod soup {
    pub use crate::wire::soup::*;
}

/// Moved to [`crate::wire::tls`].
#[cfg(feature = "tls")]
#[deprecated(since = "0.2.0", note = "use `wire::tls`")]
pub mod tls {
    pub use crate::wire::tls::*;
}

#[cfg(feature = "tls")]
impl<S: std::io::Read + std::io::Write> crate::wire::tls::Stream<S> {
    /// Renamed to [`Self::is_handshaking`].
    #[deprecated(since = "0.2.0", note = "use `is_handshaking`")]
    #[inline]
    pub fn is_shaking_hands(&self) -> bool {
        self.is_handshaking()
    }
}

#[cfg(all(feature = "venue", target_os = "linux"))]
mod shared_memory_methods {
    use crate::venue::shared_memory::{Control, Counters, Process, Waiter};

    impl Control {
        /// Renamed to [`Self::heartbeat`].
        #[deprecated(since = "0.2.0", note = "use `heartbeat`")]
        #[inline]
        pub fn beat(&self, process: Process) {
            self.heartbeat(process);
        }

        /// Renamed to [`Self::heartbeats`].
        #[deprecated(since = "0.2.0", note = "use `heartbeats`")]
        #[inline]
        pub fn pulse(&self, process: Process) -> u64 {
            self.heartbeats(process)
        }
    }

    impl Counters {
        /// Renamed to [`Self::record_latency`].
        #[deprecated(since = "0.2.0", note = "use `record_latency`")]
        #[inline]
        pub fn time(&self, latency: std::time::Duration) {
            self.record_latency(latency);
        }
    }

    impl Waiter {
        /// Renamed to [`Self::spin_briefly`].
        #[deprecated(since = "0.2.0", note = "use `spin_briefly`")]
        #[inline]
        pub fn glance(has_work: impl Fn() -> bool) -> bool {
            Self::spin_briefly(has_work)
        }

        /// Renamed to [`Self::yield_and_poll`].
        #[deprecated(since = "0.2.0", note = "use `yield_and_poll`")]
        #[inline]
        pub fn look_around(&mut self, has_work: impl Fn() -> bool) -> std::io::Result<bool> {
            self.yield_and_poll(has_work)
        }
    }
}
