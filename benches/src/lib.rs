//! In-process benchmarks. `perf/run` builds and runs them; `docs/performance.md` gives the methods.

pub mod auction;
mod baseline;
pub mod market;
pub mod matcher;
pub mod workloads;
