//! Whole-system measurements, and the harness that the multi-process tests share. `perf/run` builds and runs the
//! measurements; `docs/performance.md` gives the methods.
//!
//! Start with [`harness`], which runs a real venue in a temporary folder, and [`checking_client`], which checks that no
//! order is lost or duplicated. Every other module is one measurement.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod checking_client;
pub mod cluster;
pub mod crash;
pub mod crowd;
mod deprecated;
mod fix_prober;
mod floor;
pub mod harness;
pub mod interconnect;
pub mod latency;
mod load;
pub mod netting;
mod plot;
pub mod recovery;
pub mod reports;
pub mod simulation;
pub mod soak;
pub mod throughput;
mod usage;
pub mod viewers;

pub use deprecated::*;
