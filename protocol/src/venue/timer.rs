//! The matcher's timers: everything that it does because time has passed.

use crate::{OrderId, RemateId, SecurityId};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Timers due at the same instant fire in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Timer {
    /// An auction stops taking orders.
    Freeze(SecurityId),
    /// An auction's indicative price is published.
    Indicative(SecurityId),
    /// A volatility auction uncrosses.
    VolatilityEnd(SecurityId),
    /// A conditional inscription has not got its documents.
    Lapse(OrderId),
    /// A tender starts, and becomes public.
    Show(OrderId),
    /// A remate's offer, a tender or a direct operation is due to be awarded.
    Award(OrderId),
    /// A remate moves on to its next period.
    Remate(RemateId),
    /// Loan orders expire.
    LendingClose,
    /// The market moves on to the day's next stage, or to the next day.
    Timetable,
    /// Peers are told what has changed.
    Quotes,
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Freeze(security) => write!(f, "the freeze of the auction of instrument {security}"),
            Self::Indicative(security) => write!(f, "the indicative price of instrument {security}"),
            Self::VolatilityEnd(security) => write!(f, "the end of the volatility auction of instrument {security}"),
            Self::Lapse(order) => write!(f, "the lapse of order {order}"),
            Self::Show(order) => write!(f, "the start of tender {order}"),
            Self::Award(order) => write!(f, "the award of order {order}"),
            Self::Remate(remate) => write!(f, "the next period of remate {remate}"),
            Self::LendingClose => f.write_str("the close of lending"),
            Self::Timetable => f.write_str("the next stage of the day"),
            Self::Quotes => f.write_str("the quotes for peers"),
        }
    }
}
