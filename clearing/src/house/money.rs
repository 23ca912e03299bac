//! Arithmetic on pesos and units that cannot overflow, and the checks on what people enter.

use super::Outcome;
use rueda_protocol::Symbol;
use rueda_protocol::clearing::house::CASH;
use rust_decimal::{Decimal, RoundingStrategy};

/// The most that one entry may move.
const MAX_ENTERED: i64 = 100_000_000_000_000_000;
const MAX_TEXT: usize = 200;

/// Half up to the peso.
pub fn pesos(amount: Decimal) -> Decimal {
    amount.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero).normalize()
}

/// Capped at 10^20, so that a hundred million such products can still be added.
pub(super) fn times(one: Decimal, other: Decimal) -> Decimal {
    let cap = Decimal::from(10_u128.pow(20));
    one.saturating_mul(other).clamp(-cap, cap)
}

pub(super) fn worth(units: Decimal, price: Decimal) -> Decimal {
    pesos(times(units, price))
}

pub(super) fn percent_of(amount: Decimal, percent: Decimal) -> Decimal {
    worth(amount, percent / Decimal::ONE_HUNDRED)
}

/// Zero if there are no units.
pub(super) fn per_unit(amount: Decimal, units: Decimal) -> Decimal {
    amount.checked_div(units).unwrap_or_default().round_dp(12).normalize()
}

pub(super) fn positive(amount: Decimal) -> Decimal {
    amount.max(Decimal::ZERO)
}

pub(super) fn check_amount(field: &str, amount: Decimal) -> Outcome {
    let is_sound = amount.is_integer() && amount > Decimal::ZERO && amount <= MAX_ENTERED.into();
    require!(is_sound, "{field} must be a whole number from 1 to 10^17, not {amount}");
    Ok(())
}

pub(super) fn check_price(field: &str, price: Decimal) -> Outcome {
    let is_sound = price >= Decimal::new(1, 6) && price <= Decimal::from(100_000_000_000_i64);
    require!(is_sound, "{field} must be from 0.000001 to 10^11, not {price}");
    Ok(())
}

pub(super) fn check_percent(field: &str, percent: Decimal, most: u8) -> Outcome {
    require!(percent >= Decimal::ZERO && percent <= most.into(), "{field} must be 0 to {most}, not {percent}");
    Ok(())
}

pub(super) fn check_security(symbol: Symbol) -> Outcome {
    require!(!symbol.is_empty() && symbol != CASH, "a security needs a symbol, other than {CASH}");
    Ok(())
}

pub(super) fn check_text(field: &str, text: &str) -> Outcome {
    let is_sound = !text.trim().is_empty() && text.chars().count() <= MAX_TEXT && !text.contains(char::is_control);
    require!(is_sound, "{field} must be one line of 1 to {MAX_TEXT} characters");
    Ok(())
}
