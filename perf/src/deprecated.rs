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

/// The old names in [`crate::simulation`], which re-exports them.
pub(crate) mod simulation {
    use crate::simulation::{Counts, PlantedBug, simulate};

    /// Counts of what happened in the runs.
    #[deprecated(since = "0.2.0", note = "use `Counts`")]
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Tally {
        /// Records that a gateway released to members.
        pub acknowledged: u64,
        /// Times that a node became the leader.
        pub leaders: u64,
        /// Times that a node lost power.
        pub power_cuts: u64,
        /// Times that a node had to rebuild its state from the committed records.
        pub rebuilds: u64,
        /// Nodes that were replaced.
        pub replaced: u64,
    }

    /// Runs one seed, and adds its counts to `tally`. With `lying_disks`, a sync returns before anything is on disk.
    #[deprecated(since = "0.2.0", note = "use `simulate`")]
    #[expect(deprecated, reason = "it fills the deprecated tally")]
    pub fn run(seed: u64, lying_disks: bool, tally: &mut Tally) -> anyhow::Result<()> {
        let counts: Counts = simulate(seed, lying_disks.then_some(PlantedBug::NoSync))?;
        tally.acknowledged += counts.get("acked");
        tally.leaders += counts.get("leaders");
        tally.power_cuts += counts.get("power_cuts");
        tally.rebuilds += counts.get("rebuilds");
        tally.replaced += counts.get("replaced");
        Ok(())
    }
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
