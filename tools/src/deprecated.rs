//! The paths of release 0.1.0 that have moved to the `rueda-node` crate.

#![allow(deprecated)]

/// A venue's folder.
#[deprecated(since = "0.2.0", note = "use `rueda_node::venue`")]
pub mod venue {
    use anyhow::Result;
    use rueda_matcher::Engine;
    use rueda_protocol::Timestamp;
    use serde::{Deserialize, Serialize};
    use std::path::Path;

    pub use rueda_node::venue::{
        Blueprint, CONFIG_FILE, Cluster, Config, Core, Endpoints, FIRST_PORT, Member, Peer, Peering,
        ProcessConfig as Process, SAMPLE_INSTRUMENTS, copy_settings, journal, journal_folder, make_journal_folder,
        write_private,
    };

    /// `cluster.toml`.
    pub mod cluster {
        pub use rueda_node::venue::cluster::{CLUSTER_FILE, Cluster, Node};
        pub use rueda_node::venue::free_addresses;
    }

    /// What a venue's files say of the market.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::venue::Setup`")]
    #[derive(Clone, Serialize, Deserialize)]
    #[serde(transparent)]
    pub struct Setup(rueda_node::venue::Setup);

    impl Setup {
        /// Reads the files that `config` names.
        #[deprecated(since = "0.2.0", note = "use `rueda::files::read_setup`")]
        pub fn read(dir: &Path, config: &Config) -> Result<Self> {
            crate::files::read_setup(dir, config).map(Self)
        }

        /// Gives `engine` a directive for each item that has changed.
        pub fn apply(&self, engine: &mut Engine, system_time: Timestamp) -> Result<()> {
            self.0.apply(engine, system_time)
        }
    }
}

/// A running node.
#[deprecated(since = "0.2.0", note = "use `rueda_node`")]
pub mod node {
    use crate::files::read_reference_data;
    use anyhow::Result;
    use rueda_node::venue::Endpoints;
    use rueda_node::{process, supervisor};
    use std::path::Path;

    pub use rueda_node::supervisor::{StopFlags as Switches, lock};

    /// What a child process does.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::process::Job`")]
    #[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
    pub enum Job {
        /// The gateway process.
        Gateway,
        /// The matcher process.
        Matcher,
        /// The journal process.
        Journal,
        /// The snapshot process.
        Snapshot,
        /// The clearing process.
        Clearing,
        /// The console process.
        Console,
    }

    impl Job {
        /// The job's name on the child's command line.
        pub fn name(self) -> &'static str {
            self.current().name()
        }

        fn current(self) -> process::Job {
            match self {
                Self::Gateway => process::Job::Gateway,
                Self::Matcher => process::Job::Matcher,
                Self::Journal => process::Job::Journal,
                Self::Snapshot => process::Job::Snapshot,
                Self::Clearing => process::Job::Clearing,
                Self::Console => process::Job::Console,
            }
        }
    }

    /// Runs this process as a child of the supervisor.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::process::run`")]
    pub fn run_part(job: Job) -> Result<()> {
        process::run(job.current())
    }

    /// Runs the venue in `dir` until a flag is set.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::supervisor::supervise`")]
    pub fn supervise(dir: &Path, switches: &Switches, on_ready: impl FnOnce(&Endpoints)) -> Result<()> {
        supervisor::supervise(dir, read_reference_data, switches, on_ready)
    }

    /// A venue supervised by a thread of this process.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::supervisor::Node`")]
    pub struct Node {
        /// Where the venue listens.
        pub endpoints: Endpoints,
        node: supervisor::Node,
    }

    impl Node {
        /// Starts the venue in `dir`, and returns once it takes orders.
        pub fn start(dir: &Path) -> Result<Self> {
            let node = supervisor::Node::start(dir, read_reference_data)?;
            Ok(Self { endpoints: node.endpoints.clone(), node })
        }

        /// Kills the venue's processes.
        pub fn kill(&mut self) -> Result<()> {
            self.node.kill()
        }

        /// Stops the venue in good order.
        pub fn stop(&mut self) -> Result<()> {
            self.node.stop()
        }
    }

    /// The clearing process.
    pub mod clearing {
        /// The clearing database in a venue's folder.
        #[deprecated(since = "0.2.0", note = "use `rueda_node::clearing_db`")]
        pub mod folder {
            pub use rueda_node::clearing_db::{catch_up, check_complete as check_whole, copy, database, step};
        }
    }

    /// Recovery from snapshots and the journal.
    #[deprecated(since = "0.2.0", note = "use `rueda_node::state`")]
    pub mod state {
        use anyhow::Result;
        use rueda_gateway::SessionStore;
        use rueda_matcher::Engine;
        use rueda_node::state::{self, GatewayState};
        use rueda_protocol::client::Books;
        use rueda_protocol::venue::record::Record;

        pub use rueda_node::state::{Recoverable as Replica, recover, start_from, take_snapshot};

        /// The state that the gateway process recovers.
        #[deprecated(since = "0.2.0", note = "use `rueda_node::state::GatewayState`")]
        #[derive(Default)]
        pub struct Outward {
            /// The members' sessions.
            pub ledger: SessionStore,
            /// The public order books.
            pub books: Books,
        }

        impl Replica for Outward {
            fn restore(state: &[u8]) -> Result<Self> {
                let GatewayState { sessions, books } = GatewayState::restore(state)?;
                Ok(Self { ledger: sessions, books })
            }

            fn apply(&mut self, record: Record<'_>) -> Result<()> {
                state::apply_to_gateway(&mut self.ledger, &mut self.books, record)
            }
        }

        /// Everything that a snapshot holds.
        #[deprecated(since = "0.2.0", note = "use `rueda_node::state::NodeState`")]
        #[derive(Default)]
        pub struct Whole {
            /// The matcher's state.
            pub engine: Engine,
            /// The gateway's state.
            pub outward: Outward,
        }

        impl Whole {
            /// Encodes the state as the contents of a snapshot.
            pub fn save(&self) -> Vec<u8> {
                state::encode(&self.engine, &self.outward.ledger, &self.outward.books)
            }
        }

        impl Replica for Whole {
            fn restore(state: &[u8]) -> Result<Self> {
                Ok(Self { engine: Replica::restore(state)?, outward: Replica::restore(state)? })
            }

            fn apply(&mut self, record: Record<'_>) -> Result<()> {
                Replica::apply(&mut self.engine, record)?;
                self.outward.apply(record)
            }
        }
    }
}
