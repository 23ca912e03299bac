//! In-process benchmarks of the matcher. `perf/run` builds and runs them; `docs/performance.md` gives the methods.
//!
//! Start with [`matcher`], which times the [`workloads`] on a [`market`] and on the `rust_ob` order book.

#![warn(missing_docs)]

pub mod auction;
mod baseline;
pub mod market;
pub mod matcher;
mod peer;
pub mod workloads;
