//! Exchange fees, fines for annulments, and the monthly invoice (MO 87, 95, 101; BPC 40, 41, 44, 45).
//!
//! Nothing here is stored. It is worked out from the trades, the cases and the settings of each day.

mod charges;
mod invoice;
mod schedule;

pub(crate) use charges::{Charge, Concept, charges};
pub(crate) use invoice::{InvoiceState, invoices, month_of, record_payment};
pub use schedule::{Billing, Discount, Fines, Tariff};

use rust_decimal::{Decimal, RoundingStrategy};

/// Ruling: each figure is rounded half up to the peso, once.
fn pesos(value: Decimal) -> Decimal {
    value.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
}

fn percent_of(value: Decimal, percent: rueda_protocol::Price) -> Decimal {
    value * percent.to_decimal() / Decimal::ONE_HUNDRED
}
