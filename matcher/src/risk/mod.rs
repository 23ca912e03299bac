//! Controls that the rulebooks do not ask for and trading firms do. None applies until someone turns it on.

mod cancels;
mod limits;
mod restrictions;

pub(crate) use limits::{Guard, Worth};
