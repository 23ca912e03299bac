//! The procedures that span several components. They set the order of the steps, and hold no state of their own.

mod calls;
mod day;
mod maturity;
mod registration;
mod restrictions;
mod retention;
mod settlement;
mod transfers;
