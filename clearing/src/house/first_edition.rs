//! How the first edition of the rules treated very large figures. This runs only for that edition's records.
//!
//! Nothing here may ever be corrected, since members were given its results.

use super::at::At;
use rueda_protocol::Quantity;
use rueda_protocol::wire::release::Edition;
use rust_decimal::Decimal;

/// A corporate action or a decision was carried out whatever its size, and a payout was limited like any confirmation.
/// A claim's cost could be negative.
pub(super) fn is_in_force(at: At) -> bool {
    at.market.edition == Edition::FIRST
}

/// The shares beyond 10^15 that a corporate action gave were dropped.
pub(super) fn shares(whole: Decimal) -> Decimal {
    whole.min(Quantity::MAX.get().into())
}
