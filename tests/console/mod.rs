//! The console's server. `tests/browser` drives its pages.

mod guards;
mod market;
mod members;
mod visitor;
