//! How a rule answers a request, and the checks that many rules share.

use rueda_protocol::Quantity;
use rueda_protocol::venue::refusal::Refusal;
use rueda_protocol::wire::messages::{RefusalReason, RejectReason};

const MAX_REASON_BYTES: usize = 1000;

/// Either the request was carried out, or it was rejected and nothing changed.
pub(crate) type Verdict<T = ()> = Result<T, RejectReason>;

#[inline(always)]
pub(crate) fn require(holds: bool, otherwise: RejectReason) -> Verdict {
    if holds {
        return Ok(());
    }
    std::hint::cold_path();
    Err(otherwise)
}

#[inline(always)]
pub(crate) fn check_quantity(quantity: Quantity) -> Verdict {
    require(!quantity.is_zero() && quantity <= Quantity::MAX, RejectReason::INVALID_QUANTITY)
}

/// Checks the reason that an operator may give with a directive.
pub(crate) fn check_reason(reason: &str) -> Result<(), Refusal> {
    if reason.len() > MAX_REASON_BYTES {
        return Err(RefusalReason::REASON_TOO_LONG.about(&[&MAX_REASON_BYTES]));
    }
    Ok(())
}

/// Checks the reason for a decision that the rulebook does not allow without one.
pub(crate) fn check_required_reason(reason: &str) -> Result<(), Refusal> {
    if reason.trim().is_empty() { Err(RefusalReason::REASON_MISSING.into()) } else { check_reason(reason) }
}
