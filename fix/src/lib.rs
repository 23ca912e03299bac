//! The acceptor's side of a FIX 4.4 session. A [`Host`] supplies the clock, the storage and the application.

mod dictionary;
mod session;
pub mod tag;
mod wire;

pub use session::{Admission, Host, Session};
pub use wire::{Body, MAX_MESSAGE, Message, Utc};
