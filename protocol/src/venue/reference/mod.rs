//! Reference data: the venue's settings, its calendar and its instruments.

mod calendar;
mod instrument;
mod limits;
mod rules;
mod zone;

pub use calendar::Calendar;
pub use instrument::{Instrument, Payment, Terms, TickStep, Unit};
pub use limits::Limits;
pub use rules::{Profile, Rules};
pub use zone::Zone;
