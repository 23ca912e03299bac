//! The trading day: its timetable, the phase of each instrument, and the timers that move both.

pub(crate) mod phases;
pub(crate) mod stages;
mod timers;
mod timetable;

pub(crate) use rueda_protocol::venue::timer::Timer;
pub(crate) use timers::{Timers, seconds};
pub(crate) use timetable::Day;
