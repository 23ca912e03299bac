//! The names of release 0.1.0 that have changed.

use crate::checking_client::CheckingClient;
use crate::cluster::Nodes;
use crate::harness::{TRADING_PROCESSES, Venue};
use anyhow::Result;

/// The checking client.
#[deprecated(since = "0.2.0", note = "use `checking_client`")]
pub mod witness {
    pub use crate::checking_client::{
        CheckingClient as Witness, Findings, WINDOW, check_all as judge, check_orders as judge_orders,
    };
}

/// The old names in [`crate::harness`], which re-exports them.
pub(crate) mod harness {
    /// The names of the processes that trading needs.
    #[deprecated(since = "0.2.0", note = "use `TRADING_PROCESSES`")]
    pub const PARTS: [&str; 3] = super::TRADING_PROCESSES;
}

impl Venue {
    /// Waits for the child process named `job`, and returns its process id.
    #[deprecated(since = "0.2.0", note = "use `Venue::process`")]
    pub fn part(&self, job: &str) -> Result<u32> {
        self.process(job)
    }
}

impl Nodes {
    /// A checking client for each of the first three brokers.
    #[deprecated(since = "0.2.0", note = "use `Nodes::checking_clients`")]
    pub fn witnesses(&self) -> Result<Vec<CheckingClient>> {
        self.checking_clients()
    }
}
