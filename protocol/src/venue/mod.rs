//! What only the venue's own processes, its operators and its back office share. A trading program needs none of it.
//!
//! Read [`record`] first: everything that happens at a venue is a record, which holds one command and its events.
//!
//! - Between processes: records travel through the rings of `shared_memory`.
//! - Operating: an operator sends a [`directive`] over the [`admin`] protocol, and it may meet a [`refusal`].
//!   Directives carry [`reference`](mod@reference) data, [`remate`] schedules and [`cluster`] changes.
//! - Mishaps: a [`clock_hold`] follows a wrong clock, an [`epoch`] a restore, and a [`fault`] a panic, for example in a
//!   [`timer`].
//! - After the trade: [`clearing`] is the back office's protocol, and [`after_trade`] is what the clearing process
//!   tells the matcher.
//! - Stored formats: [`image`] lays out state in a snapshot, and [`migration`] reads what older releases stored.

pub mod admin;
pub mod after_trade;
pub mod clearing;
pub mod clock_hold;
pub mod cluster;
pub mod directive;
pub mod epoch;
pub mod fault;
pub mod image;
pub mod migration;
#[doc(hidden)]
pub mod planted;
pub mod record;
pub mod reference;
pub mod refusal;
pub mod remate;
#[cfg(target_os = "linux")]
pub mod shared_memory;
pub mod timer;
#[doc(hidden)]
pub mod work;
