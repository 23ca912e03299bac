//! The journal on several nodes. Consensus is TiKV's `raft`; each frame is one of its entries.
//!
//! [`Replica`] is a node's part in it, with no socket or clock, so that simulations run the same code. [`run`] gives it
//! both.

mod links;
mod membership;
mod replica;
mod runner;
mod storage;
mod transfer;
mod wire;

pub use membership::{Membership, ReplicationState};
pub use replica::{Replica, Settings, TICK};
pub use runner::{Exit, Network, run};
pub use wire::Note;
