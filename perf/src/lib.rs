//! Whole-system measurements. `perf/run` builds and runs them; `docs/performance.md` gives the methods.

#![forbid(unsafe_code)]

pub mod cluster;
pub mod crash;
pub mod crowd;
mod floor;
pub mod harness;
pub mod interconnect;
pub mod latency;
pub mod netting;
mod plot;
pub mod recovery;
pub mod reports;
pub mod simulation;
pub mod soak;
pub mod throughput;
pub mod viewers;
pub mod witness;
