//! The journal on several nodes. Consensus is TiKV's `raft` crate, and each frame is one Raft entry.
//!
//! Read [`Replica`] first. It is one node's state machine, with no socket or clock. [`Runner`] connects it to the
//! node's rings and to a [`Transport`], and [`serve`] drives that with real sockets and time. The simulation drives the
//! same `Runner`. [`NodeMessage`] is what replicas send each other, and [`Repair`] mends a journal before it opens.

mod cluster_clock;
mod fetch;
mod identity;
mod links;
mod membership;
mod process;
mod replica;
mod runner;
mod scrubber;
mod startup;
mod storage;
mod transfer;
mod transport;
mod wire;

pub use crate::deprecated::replication::*;
pub use membership::{Membership, ReplicationState};
pub use process::{Network, run, serve};
pub use replica::{Replica, Settings, TICK};
pub use runner::{Exit, Runner};
pub use startup::Repair;
pub use transport::{Arrival, Transport};
pub use wire::NodeMessage;
