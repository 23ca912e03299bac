//! The journal on several nodes. Consensus is TiKV's `raft` crate, and each frame is one Raft entry.
//!
//! Read [`Replica`] first. It is one node's state machine, with no socket or clock, so that simulations run the same
//! code as a venue. [`run`] drives it with real sockets and time, and [`NodeMessage`] is what replicas send each other.

mod links;
mod membership;
mod replica;
mod runner;
mod storage;
mod transfer;
mod wire;

pub use crate::deprecated::replication::*;
pub use membership::{Membership, ReplicationState};
pub use replica::{Replica, Settings, TICK};
pub use runner::{Exit, Network, run};
pub use wire::NodeMessage;
