//! Arithmetic on pesos and units that cannot overflow.

use rust_decimal::{Decimal, RoundingStrategy};

/// Rounds to a whole peso, halves away from zero.
pub fn pesos(amount: Decimal) -> Decimal {
    amount.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero).normalize()
}

/// 10^20, so that a hundred million products can still be added.
pub const MAX_PRODUCT: Decimal = Decimal::from_parts(0x6310_0000, 0x6BC7_5E2D, 5, false, 0);

/// A product that stops at [`MAX_PRODUCT`]. An entry whose result would stop there is refused with `check_value`.
pub fn times(one: Decimal, other: Decimal) -> Decimal {
    one.saturating_mul(other).clamp(-MAX_PRODUCT, MAX_PRODUCT)
}

/// The value of some units at a price, in whole pesos.
pub fn market_value(units: Decimal, price: Decimal) -> Decimal {
    pesos(times(units, price))
}

/// A percentage of an amount, in whole pesos.
pub fn percent_of(amount: Decimal, percent: Decimal) -> Decimal {
    market_value(amount, percent / Decimal::ONE_HUNDRED)
}

/// The price of one unit, or zero if there are no units.
pub fn per_unit(amount: Decimal, units: Decimal) -> Decimal {
    amount.checked_div(units).unwrap_or_default().round_dp(12).normalize()
}

/// The amount if it is positive, else zero.
pub fn positive(amount: Decimal) -> Decimal {
    amount.max(Decimal::ZERO)
}
