//! One running node: a supervisor, and the gateway, matcher and journal that are its children.

mod child;
pub mod clearing;
mod console;
mod part;
mod sockets;
pub mod state;
mod supervisor;

pub use part::{Job, run_part};
pub(crate) use sockets::on_free_port;
pub use supervisor::{Node, Switches, lock, supervise};
